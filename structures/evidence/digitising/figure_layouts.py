"""Layouts of a figure's numbers that are not one table with a row of headers."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from attrs import frozen

from structures.tables import Cell, CellGrid
from structures.tables.cells import SEARCHED_ROWS, bare, folded, text_of
from structures.tables.numerals import is_number, leading_count, read_number
from structures.tables.units import unit_in

_AT_RISK = re.compile(r"(n|no\.?|numbers?|patients)?(of)?(patients|subjects)?\.?(at)?risk:?")
_NOT_AT_RISK = re.compile(r"(cum\w*|n|no\.?|numbers?)?(of)?(cum\w*)?(events?|censor(ed|ing|ings)?|deaths):?")

Rows: TypeAlias = list[tuple[int, Cell, Cell]]
"""The file's row number, the time and the value."""


@frozen(eq=False)
class NamedCurve:
    name: str
    rows: Rows
    time_header: str = "time"


def side_by_side(grid: CellGrid) -> list[NamedCurve]:
    """WebPlotDigitizer's export: a row of names, then X and Y for each curve."""
    at = next((i for i, row in enumerate(grid.cells[:SEARCHED_ROWS]) if any(map(is_number, row[:2]))), 0)
    axes = [folded(cell) for cell in _trimmed(grid.cells[at - 1])] if at > 1 else []
    if not axes or axes != ["x", "y"] * (len(axes) // 2):
        return []
    names, _, *body = ([*row, *[""] * len(axes)] for row in grid.cells[at - 2 :])
    curves = []
    for left in range(0, len(axes), 2):
        rows = [(number, row[left], row[left + 1]) for number, row in zip(grid.rows[at:], body, strict=True)]
        curves.append(NamedCurve(text_of(names[left]), [row for row in rows if row[1:] != ("", "")]))
    return curves


def stacked(grid: CellGrid) -> list[NamedCurve]:
    """Engauge's export of one curve after another, each under a header such as x,Curve1."""
    rows = list(zip(grid.rows, map(_trimmed, grid.cells), strict=True))
    starts = [index for index, (_, row) in enumerate(rows) if not any(map(is_number, row))]
    two_columns = all(len(row) == 2 for _, row in rows)
    if len(starts) < 2 or starts[0] or not two_columns or len({rows[i][1][0] for i in starts}) > 1:
        return []
    curves = []
    for start, end in pairwise([*starts, len(rows)]):
        time_header, name = map(text_of, rows[start][1])
        curves.append(NamedCurve(name, [(n, x, y) for n, (x, y) in rows[start + 1 : end]], time_header))
    return curves


def across(grid: CellGrid) -> list[NamedCurve]:
    """Numbers as printed under a figure: a row of times, then a row for each arm.

    Rows of events or of censored patients are passed over. A row called 'At risk' takes the name above it.
    """
    top_rows = zip(grid.rows[:SEARCHED_ROWS], grid.cells, strict=False)
    rows = [(number, _counts(row, grid.delimiter)) for number, row in top_rows]
    lines = [(number, row) for number, row in rows if any(map(is_number, row[1:]))]
    if len(lines) < 2 or not _is_times(lines[0][1], lines[1][1]):
        return []
    top = lines[0][1]
    start = next(index for index, cell in enumerate(top) if is_number(cell))
    times, heading, title, curves = top[start:], " ".join(map(text_of, top[:start])) or "time", "", []
    for number, row in rows:
        if number <= lines[0][0] or not row or all(re.fullmatch(r"(\(.*\))?", text_of(cell)) for cell in row):
            continue
        if len(row) < 2 and not is_number(row[0]):
            title = text_of(row[0])
            continue
        first = start or int(row[0] != "" and not is_number(row[0]))
        name, counts = " ".join(map(text_of, row[:first])).strip(), row[first:]
        if _NOT_AT_RISK.fullmatch(bare(name)) or _NOT_AT_RISK.fullmatch(bare(title)):
            continue
        if len(counts) > len(times) or (len(counts) < len(times) and is_number(name)):
            raise grid.error("Give the arm's name, then one number at risk under each time.", rows=[number])
        name = title if title and _AT_RISK.fullmatch(bare(name)) else name
        points = [(number, time, count) for time, count in zip(times, counts, strict=False)]
        curves.append(NamedCurve(name, points, heading))
    return curves


def _counts(row: Sequence[Cell], delimiter: str | None) -> Sequence[Cell]:
    """A row without the numbers in brackets. Where spaces part the cells, a name's words are joined."""
    cells = [leading_count(cell) for cell in _trimmed(row)]
    words = max((index + 1 for index, cell in enumerate(cells) if not is_number(cell)), default=0)
    return [" ".join(map(text_of, cells[:words])), *cells[words:]] if delimiter == " " and words else cells


def _is_times(row: Sequence[Cell], below: Sequence[Cell]) -> bool:
    """Times rise along a row, over counts that do not. In a table that runs down, both rows rise."""
    times, counts = _rough(row), _rough(below)
    if (bare(row[0]).startswith("time") or unit_in(text_of(row[0]))) and len(times) > 1:
        return True
    rising = len(times) > 2 and all(a < b for a, b in pairwise(times))
    return rising and counts[0] >= max(counts)


def _rough(row: Sequence[Cell]) -> list[float]:
    """The numbers in a row, read well enough to tell the layout."""
    return [read_number(cell, ".") or read_number(cell, ",") or 0.0 for cell in row if is_number(cell)]


def _trimmed(row: Sequence[Cell]) -> Sequence[Cell]:
    """A row without the empty cells and dashes at its end."""
    used = (index + 1 for index, cell in enumerate(row) if cell not in ("", "-", "–", "..", "··", "NA"))
    return row[: max(used, default=0)]
