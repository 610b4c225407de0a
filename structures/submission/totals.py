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
_EXPECTED = ("strategy", "cost", "costs", "total cost", "total costs", "qalys", "total qalys", "icer")

Places = dict[tuple[str, str], tuple[int, int]]


@frozen
class Reported:
    value: float
    rounding: float


@frozen(eq=False)
class SubmittedTotals:
    """`figures` is keyed by strategy and measure."""

    place: str
    figures: Mapping[tuple[str, str], Reported]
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
    figures = dict(_figures(grid, places, reading.decimal, findings))
    if missing := [name for name in model.compared if name not in {strategy for strategy, _ in places}]:
        raise grid.error(f"There are no totals for {listed(map(quoted, missing))}. Add them. {NAMING}")
    if not figures:
        raise grid.error("The totals hold no numbers. Fill them in.")
    return SubmittedTotals(grid.place, figures, tuple(dict.fromkeys(findings)))


def _measure(cell: Cell, labels: Labels) -> str | None:
    text = "".join(word for word in words(labels.renamed(cell)) if word not in _FILLER)
    if re.fullmatch(
        f"undiscounted({_SPELLINGS['life_years']})|({_SPELLINGS['life_years']})undiscounted", text
    ):
        return "life_years"
    return next((measure for measure in MEASURES if re.fullmatch(_SPELLINGS[measure], text)), None)


def _places(grid: Grid, cells: Sequence[Sequence[Cell]], labels: Labels) -> Places:
    """The row and column of each figure, where a row of measures has strategies below it."""
    places: Places = {}
    measures: list[tuple[str, int]] = []
    for index, row in enumerate(cells):
        strategy = next((s for cell in row if (s := labels.strategy(cell)) in labels.model.compared), None)
        if strategy is None:
            measures = [(m, i) for i, cell in enumerate(row) if (m := _measure(cell, labels))] or measures
            continue
        for measure, column in measures:
            if (strategy, measure) in places:
                raise grid.error(
                    f"There is more than one figure for the {measure} of {quoted(strategy)}. Keep one, or "
                    "give the range that holds the base case with `totals_cells`."
                )
            places[strategy, measure] = index, column
    return places


def _unread(grid: Grid, places: Places) -> Iterator[Finding]:
    read = set(places.values())
    others = [
        text_of(cell)
        for r, row in enumerate(grid.cells)
        for c, cell in enumerate(row)
        if (r, c) not in read and is_number(cell)
    ]
    if others:
        message = (
            f"{grid.place}: other numbers beside the totals were not checked ({listed(others, most=4)})."
        )
        yield Finding("totals_not_read", message)


def _figures(
    grid: Grid, places: Places, decimal: str | None, findings: list[Finding]
) -> Iterator[tuple[tuple[str, str], Reported]]:
    """An ICER may be empty or a word, such as 'dominant'. Every other figure must be a number."""
    cells = {key: cell_at(grid.cells[row], column) for key, (row, column) in places.items()}
    keys = [key for key, cell in cells.items() if key[1] != "icer" or is_number(cell)]
    if not keys:
        return
    body = [[cells[key] if key[1] == measure else "" for measure in MEASURES] for key in keys]
    rows = [0, *(grid.rows[places[key][0]] for key in keys)]
    table = Table.from_grid(evolve(grid, cells=[MEASURES, *body], rows=rows), decimal=decimal, header=0)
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
