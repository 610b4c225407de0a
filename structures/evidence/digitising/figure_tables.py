"""One arm's times and values, from a table of points or of numbers at risk that may hold several arms."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from attrs import evolve, frozen

from structures.core.errors import listed, quoted, under
from structures.core.findings import Finding
from structures.tables import Cell, CellGrid, Source, Table, read_grid, read_table
from structures.tables.cells import SEARCHED_ROWS, folded, text_of
from structures.tables.numerals import as_decimal_mark, is_number, read_number

_TIME = ("time", "x", "t", "months", "month", "years", "year", "weeks", "week", "days", "day")
_SURVIVAL = ("survival", "y", "s", "surv", "probability", "percent")
_AT_RISK = ("at_risk", "n_risk", "number_at_risk", "numbers_at_risk", "n_at_risk", "n")
_ARM = ("arm", "strategy", "treatment", "group")
_NO_ARM = ("risk", "dataset", "patients", "number")

_Rows: TypeAlias = list[tuple[int, Cell, Cell]]
"""The file's row number, the time and the value."""


@frozen(eq=False)
class Columns:
    """A table of one arm, its columns of times and of values, and what it calls the arm."""

    table: Table
    time: str
    value: str
    arm: str = ""

    def findings(self, wanted: str | None) -> tuple[Finding, ...]:
        """What was assumed in reading, and whether the table's only arm is not the one wanted."""
        own = folded(self.arm)
        if not wanted or own in ("", "n", folded(wanted)) or any(word in own for word in _NO_ARM):
            return self.table.findings
        message = f"{self.table.place} holds only {quoted(self.arm)}, which was used for {quoted(wanted)}."
        return (*self.table.findings, Finding("arm_differs", f"{message} Check the file."))


def points_of(source: Source, arm: str | None, **options: Any) -> Columns:
    expect = _TIME[:2] + _SURVIVAL[:2]
    grid = read_grid(source, expect=expect, encoding=options["encoding"])
    if curves := _datasets(grid):
        return _one_of(grid, curves, arm, "survival", options["decimal"])
    table = read_table(source, expect=expect, unnamed=("time", "survival"), **options)
    return _down(table, _SURVIVAL, arm)


def at_risk_of(source: Source, arm: str | None, **options: Any) -> Columns:
    expect = _TIME[:1] + _AT_RISK[:3]
    grid = read_grid(source, expect=expect, encoding=options["encoding"])
    if arms := _across(grid):
        return _one_of(grid, arms, arm, "at_risk", options["decimal"])
    return _down(read_table(source, expect=expect, unnamed=("time", "at_risk"), **options), _AT_RISK, arm)


def _datasets(grid: CellGrid) -> list[tuple[str, _Rows]]:
    """WebPlotDigitizer's export: a row of names, then X and Y for each curve, side by side."""
    axes = [folded(cell) for cell in _trimmed(grid.cells[1])] if len(grid.cells) > 2 else []
    if not axes or axes != ["x", "y"] * (len(axes) // 2):
        return []
    names, _, *body = ([*row, *[""] * len(axes)] for row in grid.cells)
    curves = []
    for left in range(0, len(axes), 2):
        rows = [(number, row[left], row[left + 1]) for number, row in zip(grid.rows[2:], body, strict=True)]
        curves.append((text_of(names[left]), [row for row in rows if row[1:] != ("", "")]))
    return curves


def _across(grid: CellGrid) -> list[tuple[str, _Rows]]:
    """Numbers as printed under a figure: a row of times, then a row for each arm."""
    numbered = zip(grid.rows[:SEARCHED_ROWS], map(_trimmed, grid.cells), strict=False)
    lines = [(number, row) for number, row in numbered if any(map(is_number, row[1:]))]
    if len(lines) < 2 or not _is_times(lines[0][1], lines[1][1]):
        return []
    top = lines[0][1]
    start = next(index for index, cell in enumerate(top) if is_number(cell))
    times, arms = top[start:], []
    for number, row in zip(grid.rows, map(_trimmed, grid.cells), strict=True):
        if number <= lines[0][0] or (len(row) < 2 and not any(map(is_number, row))):
            continue
        first = start or int(row[0] != "" and not is_number(row[0]))
        name, counts = " ".join(map(text_of, row[:first])).strip(), row[first:]
        if len(counts) > len(times) or (len(counts) < len(times) and is_number(name)):
            message = "Give the arm's name, then one number at risk under each time."
            raise grid.error(message, rows=[number])
        arms.append((name, [(number, *pair) for pair in zip(times, counts, strict=False)]))
    return arms


def _is_times(row: Sequence[Cell], below: Sequence[Cell]) -> bool:
    """Times rise along a row, over counts that do not. In a table that runs down, both rows rise."""
    times, counts = _rough(row), _rough(below)
    if folded(row[0]) in set(_TIME) - {"x", "t"} and len(times) > 1:
        return True
    return len(times) > 2 and all(a < b for a, b in pairwise(times)) and counts[0] >= max(counts)


def _rough(row: Sequence[Cell]) -> list[float]:
    """The numbers in a row, read well enough to tell the layout."""
    return [read_number(cell, ".") or read_number(cell, ",") or 0.0 for cell in row if is_number(cell)]


def _trimmed(row: Sequence[Cell]) -> Sequence[Cell]:
    return row[: max((index + 1 for index, cell in enumerate(row) if cell not in ("", "-")), default=0)]


def _one_of(
    grid: CellGrid, arms: list[tuple[str, _Rows]], arm: str | None, value: str, decimal: str | None
) -> Columns:
    name, rows = arms[_chosen(grid, [name for name, _ in arms], arm)]
    if not rows:
        raise grid.error(f"There are no numbers for {quoted(name)}. Add them.")
    cells = [("time", value), *(row[1:] for row in rows)]
    own = evolve(grid, cells=cells, rows=[0, *(row[0] for row in rows)])
    with under("decimal"):
        mark = None if decimal is None else as_decimal_mark(decimal)
    return Columns(Table.from_grid(own, decimal=mark, header=0), "time", value, name)


def _down(table: Table, names: tuple[str, ...], arm: str | None) -> Columns:
    """Columns by name, or in order where there are two. Arms are in a column, or have a column each."""
    time, value, label = (
        next((table.header(name) for name in known if table.has(name)), None)
        for known in (_TIME, names, _ARM)
    )
    headers, own = list(table.headers), ""
    if label and len(headers) > 2 and (value or not all(map(is_number, table.cells(label)[:1]))):
        labels = table.texts(label)
        arms = list(dict.fromkeys(labels))
        own = arms[_chosen(table, arms, arm)]
        table = table.only(np.array(labels) == own)
        headers.remove(label)
    others = [header for header in headers if header not in (time, value)]
    if len(headers) == 2:
        time = time or others.pop(0)
        value = value or others.pop(0)
    elif time and others and not value and "(no name)" not in headers:
        endpoints = [name for name in others if folded(name) in ("pfs", "os")]
        value = endpoints[0] if len(endpoints) == 1 else others[_chosen(table, others, arm)]
        table = table.only(np.array([cell != "" for cell in table.cells(value)]))
        if not len(table):
            raise table.error(f"There are no numbers for {quoted(value)}. Add them.")
    if time is None or value is None or "(no name)" in headers:
        raise table.error(
            f"Expected the columns 'time' and {quoted(names[0])}, and found "
            f"{listed(map(quoted, table.headers))}. Name them, or name 'time' and a column for each arm."
        )
    return Columns(table, time, value, own)


def _chosen(place: CellGrid | Table, names: Sequence[str], arm: str | None) -> int:
    if len(names) == 1:
        return 0
    if "" in names:
        raise place.error(f"There are {len(names)} arms here, and not all have a name. Name each.")
    offered = listed(map(quoted, names), "or")
    if arm is None:
        raise place.error(f"There are {len(names)} arms here. Choose {offered} with `arm`.")
    found = [index for index, name in enumerate(names) if folded(name) == folded(arm)]
    if not found:
        raise place.error(f"There is no arm called {quoted(arm)} here. Choose from {offered}.")
    if len(found) > 1:
        raise place.error(f"{quoted(arm)} is here {len(found)} times. Give each endpoint its own file.")
    return found[0]
