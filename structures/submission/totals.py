"""The totals that a submission reports, with strategies down the side or along the top."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

import numpy as np
from attrs import evolve, frozen

from structures.arrays import Array
from structures.errors import listed, quoted
from structures.findings import Finding
from structures.model import Model
from structures.submission.labels import MEASURES, Labels, words
from structures.submission.layout import NAMING, cell_at
from structures.submission.rounding import half_units
from structures.submission.trace import Reading
from structures.tables import Cell, Grid, Source, Table, read_grid
from structures.tables.grid import SEARCHED_ROWS, text_of
from structures.tables.numerals import is_number

_SPELLINGS = {
    "cost": "costs?",
    "qalys": "qalys?|qualityadjustedlifeyears?",
    "life_years": "(un)?(lys?|lygs?|lifeyears?(gained)?)",
    "icer": "icer.*|(incremental)?costqaly(gained)?",
}
_FILLER = {"total", "discounted", "mean", "expected", "per", "patient", "person", "gbp", "usd", "eur", "inr"}
_INCREMENT = {"inc", "incr", "increment", "increments", "incremental", "difference", "diff", "extra", "δ"}
_EXTRA = "extra "
_EXPECTED = ("strategy", "cost", "costs", "total cost", "total costs", "qalys", "total qalys", "icer")

Places = dict[tuple[str, str], tuple[int, int]]


@frozen
class Reported:
    value: float
    rounding: float


@frozen(eq=False)
class SubmittedTotals:
    """Both mappings are keyed by strategy and measure. A row of `increments` goes under the comparator."""

    place: str
    figures: Mapping[tuple[str, str], Reported]
    increments: Mapping[tuple[str, str], Reported]
    findings: tuple[Finding, ...]


def read_totals(model: Model, source: Source, reading: Reading) -> SubmittedTotals:
    labels = Labels(model, reading.names)
    sheet = reading.sheet[0] if reading.sheet else None
    expect = [*_EXPECTED, *reading.names]
    grid = read_grid(source, expect=expect, sheet=sheet, cells=reading.cells, encoding=reading.encoding)
    top = grid.cells[: 10 * SEARCHED_ROWS]
    turned = list(zip_longest(*top, fillvalue=""))
    places = _places(grid, top, labels) or {k: (r, c) for k, (c, r) in _places(grid, turned, labels).items()}
    if not places:
        raise grid.error(
            "No totals were found. Give a row for each strategy, with columns called cost and qalys, and "
            f"life_years or icer if you have them. {NAMING}"
        )
    findings = [*grid.findings, *_unread(grid, places)]
    read = dict(_figures(grid, places, reading.decimal, findings))
    figures = {key: figure for key, figure in read.items() if key[1] in MEASURES}
    increments = {(s, m.removeprefix(_EXTRA)): f for (s, m), f in read.items() if m not in MEASURES}
    given = {strategy for strategy, measure in places if measure in MEASURES}
    if missing := [name for name in model.compared if name not in given]:
        raise grid.error(f"There are no totals for {listed(map(quoted, missing))}. Add them. {NAMING}")
    if not figures:
        raise grid.error("The totals hold no numbers. Fill them in.")
    return SubmittedTotals(grid.place, figures, increments, tuple(dict.fromkeys(findings)))


def _measure(cell: Cell, labels: Labels) -> str | None:
    text = "".join(word for word in words(labels.renamed(cell)) if word not in _FILLER)
    if re.fullmatch(
        f"undiscounted({_SPELLINGS['life_years']})|({_SPELLINGS['life_years']})undiscounted", text
    ):
        return "life_years"
    return next((measure for measure in MEASURES if re.fullmatch(_SPELLINGS[measure], text)), None)


def _increment(cell: Cell, labels: Labels) -> str | None:
    """For a header such as 'Inc. costs'."""
    said = words(cell)
    if _INCREMENT.isdisjoint(said) or "%" in text_of(cell):
        return None
    measure = _measure(" ".join(word for word in said if word not in {*_INCREMENT, "in"}), labels)
    return _EXTRA + measure if measure and measure != "icer" else None


def _is_increment_row(row: Sequence[Cell], labels: Labels) -> bool:
    """A row such as 'Incremental' or 'B vs A'. Only with two strategies is it plain what it compares."""
    label = next((cell for cell in row if cell != ""), "")
    said, names = set(words(label)), labels.model.compared
    known = {word for name in (*names, *labels.names) for word in words(name)}
    marks = _INCREMENT | {"vs", "versus", "minus"}
    plain = said <= marks | known | _FILLER | {"results"} and "%" not in text_of(label)
    return len(names) == 2 and plain and not marks.isdisjoint(said - known)


def _increment_row(
    index: int, row: Sequence[Cell], measures: list[tuple[str, int]], labels: Labels
) -> Places:
    first, second = labels.model.compared
    return {
        (second, measure) if measure == "icer" else (first, _EXTRA + measure.removeprefix(_EXTRA)): (
            index,
            at,
        )
        for measure, at in measures
        if is_number(cell_at(row, at))
    }


def _places(grid: Grid, cells: Sequence[Sequence[Cell]], labels: Labels) -> Places:
    """The row and column of each figure, where a row of measures has strategies below it."""
    places: Places = {}
    below: Places = {}
    measures: list[tuple[str, int]] = []
    for index, row in enumerate(cells):
        strategy = next((s for cell in row if (s := labels.strategy(cell)) in labels.model.compared), None)
        if strategy is None:
            named = (_measure(cell, labels) or _increment(cell, labels) for cell in row)
            if found := [(measure, i) for i, measure in enumerate(named) if measure]:
                measures = found
            elif _is_increment_row(row, labels):
                below = _increment_row(index, row, measures, labels) | below
            continue
        for measure, column in measures:
            if measure not in MEASURES:
                if is_number(cell_at(row, column)):
                    places.setdefault((strategy, measure), (index, column))
                continue
            if (strategy, measure) in places:
                raise grid.error(
                    f"There is more than one figure for the {measure} of {quoted(strategy)}. Keep one, or "
                    "give the range that holds the base case with `totals_cells`."
                )
            places[strategy, measure] = index, column
    if not any(measure in MEASURES for _, measure in places):
        return {}
    return below | {
        key: (r, c) for key, (r, c) in places.items() if key not in below or is_number(cell_at(cells[r], c))
    }


def _unread(grid: Grid, places: Places) -> Iterator[Finding]:
    read = set(places.values())
    others = [
        _shortened(cell)
        for r, row in enumerate(grid.cells)
        for c, cell in enumerate(row)
        if (r, c) not in read and is_number(cell)
    ]
    if others:
        message = (
            f"{grid.place}: other numbers beside the totals were not checked ({listed(others, most=4)})."
        )
        yield Finding("totals_not_read", message)


def _shortened(cell: Cell) -> str:
    """A workbook holds more digits than it shows."""
    text = text_of(cell)
    if not re.fullmatch(r"-?\d+\.\d{5,}", text):
        return text
    return format(float(text), ",.0f" if abs(float(text)) >= 1000 else ".4g")


def _figures(
    grid: Grid, places: Places, decimal: str | None, findings: list[Finding]
) -> Iterator[tuple[tuple[str, str], Reported]]:
    """An ICER may be empty or a word, such as 'dominant'. Every other figure must be a number."""
    cells = {key: cell_at(grid.cells[row], column) for key, (row, column) in places.items()}
    keys = [key for key, cell in cells.items() if key[1] != "icer" or is_number(cell)]
    if not keys:
        return
    measures = list(dict.fromkeys([*MEASURES, *(measure for _, measure in keys)]))
    body = [[cells[key] if key[1] == measure else "" for measure in measures] for key in keys]
    rows = [0, *(grid.rows[places[key][0]] for key in keys)]
    table = Table.from_grid(evolve(grid, cells=[measures, *body], rows=rows), decimal=decimal, header=0)
    for measure in dict.fromkeys(measure for _, measure in keys):
        mine = np.array([key[1] == measure for key in keys])
        numbers = table.numbers(measure, allow_missing=True)
        table.refuse(mine & np.isnan(numbers), "A number is missing. Fill it in.", measure)
        rounding = half_units(numbers[mine], table.decimals(measure)[mine])
        if (unit := _round_unit(numbers[mine])) > 2 * rounding.max():
            rounding = np.full(len(rounding), unit / 2)
            message = f"{grid.place}: every {measure} was taken as rounded to the nearest {unit:,}."
            findings.append(Finding("round_totals", message))
        figures = (Reported(float(n), float(r)) for n, r in zip(numbers[mine], rounding, strict=True))
        yield from zip((key for key in keys if key[1] == measure), figures, strict=True)
    findings += table.findings


def _round_unit(numbers: Array) -> int:
    """100 or 1,000 where several large numbers are all multiples of it, which chance would not give."""
    several = len(set(numbers)) > 1
    units = (
        u for u in (1000, 100) if several and np.abs(numbers).min() >= 10 * u and not (numbers % u).any()
    )
    return next(units, 0)
