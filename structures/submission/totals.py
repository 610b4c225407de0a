"""The totals that a submission reports, with strategies down the side or along the top."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import Array
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.model import Model
from structures.submission import headings
from structures.submission.headings import Pair, TotalsHeading
from structures.submission.labels import Labels
from structures.submission.layout import NAMING, cell_at
from structures.submission.rounding import half_units
from structures.submission.trace import TraceOptions
from structures.tables import Cell, CellGrid, Source, Table, read_grid
from structures.tables.cells import SEARCHED_ROWS, text_of

_EXPECTED = ("strategy", "cost", "costs", "total cost", "total costs", "qalys", "total qalys", "icer")


@frozen
class ReportedNumber:
    value: float
    rounding: float


@frozen
class Claim:
    """An increment or an ICER in the row of `strategy`: a number, or a `reading` such as "dominant".

    Increments of the same `group` stand together in the table, and so compare the same two strategies.
    """

    strategy: str
    measure: str
    pair: Pair
    group: tuple[int, int]
    number: ReportedNumber | None = None
    reading: str | None = None


@frozen(eq=False)
class SubmittedTotals:
    """`figures` is keyed by strategy and measure, in the order of the table."""

    place: str
    figures: Mapping[tuple[str, str], ReportedNumber]
    claims: tuple[Claim, ...]
    findings: tuple[Finding, ...]

    @property
    def strategies(self) -> list[str]:
        return list(dict.fromkeys(strategy for strategy, _ in self.figures))


@frozen
class _TotalsCell:
    """A cell under a heading, at a row and column of the grid."""

    strategy: str
    heading: TotalsHeading
    group: tuple[int, int]
    at: tuple[int, int]
    cell: Cell

    @property
    def column(self) -> str:
        measure = self.heading.measure
        return f"extra {measure}" if self.heading.pair and measure != "icer" else measure


def read_totals(model: Model, source: Source, reading: TraceOptions) -> SubmittedTotals:
    labels = Labels(model, reading.names)
    sheet = reading.sheet[0] if reading.sheet else None
    expect = [*_EXPECTED, *reading.names]
    grid = read_grid(source, expect=expect, sheet=sheet, cells=reading.cells, encoding=reading.encoding)
    entries = _entries_either_way(grid, labels)
    _refuse_gaps_and_repeats(grid, entries, model)
    findings = [*grid.findings, *_unread(grid, entries, labels)]
    if not (entries := _filled_in(entries, model)):
        raise grid.error("The totals hold no numbers. Fill them in.")
    said = {e: word for e in entries if e.column == "icer" and (word := headings.dominance(e.cell, labels))}
    numbers = dict(_numbers(grid, [e for e in entries if e not in said], reading.decimal, findings))
    figures = {(e.strategy, e.heading.measure): numbers[e] for e in entries if not e.heading.pair}
    claims = tuple(_claim(e, e.heading.pair, numbers.get(e), said.get(e)) for e in entries if e.heading.pair)
    return SubmittedTotals(grid.place, figures, claims, tuple(dict.fromkeys(findings)))


def _entries_either_way(grid: CellGrid, labels: Labels) -> list[_TotalsCell]:
    top = grid.cells[: 10 * SEARCHED_ROWS]
    for turned, cells in enumerate((top, list(zip_longest(*top, fillvalue="")))):
        entries = [evolve(e, at=e.at[::-1]) if turned else e for e in _entries(cells, labels)]
        if any(not entry.column.startswith("extra") for entry in entries):
            return entries
    raise grid.error(
        "No totals were found. Give a row for each strategy, with columns called cost and qalys, and "
        f"life_years or icer if you have them. {NAMING}"
    )


def _entries(cells: Sequence[Sequence[Cell]], labels: Labels) -> list[_TotalsCell]:
    """The cells below a row of headings, in the rows of strategies and in rows such as 'Incremental'."""
    entries: list[_TotalsCell] = []
    columns: dict[int, TotalsHeading] = {}
    above: Sequence[Cell] = ()
    for index, row in enumerate(cells):
        strategy = next((s for cell in row if (s := labels.strategy(cell)) in labels.model.compared), None)
        if strategy:
            entries += _in_row(strategy, columns, index, row)
        elif entries and (icer := _lone_icer(index, row, labels)):
            entries += icer
        elif found := headings.headings_in(row, above, labels):
            columns = found
        elif (pair := headings.compared_in_row(label := next(filter(None, row), ""), labels)) and pair.new:
            increments = {at: evolve(own, pair=pair) for at, own in columns.items() if at != row.index(label)}
            entries += _in_row(pair.new, increments, index, row)
        above = () if strategy else row
    return entries


def _lone_icer(index: int, row: Sequence[Cell], labels: Labels) -> list[_TotalsCell]:
    """A row under the table that holds only the word ICER and its value."""
    filled = [at for at, cell in enumerate(row) if not headings.is_left_empty(cell)]
    named = headings.heading(row[filled[0]], labels) if len(filled) == 2 else None
    if not named or named.measure != "icer" or not headings.states_an_amount(row[filled[1]], labels):
        return []
    if (pair := headings.both_named(named.pair or Pair(), labels)) and pair.new:
        return list(_in_row(pair.new, {filled[1]: TotalsHeading("icer", pair)}, index, row))
    return []


def _in_row(
    strategy: str, columns: Mapping[int, TotalsHeading], index: int, row: Sequence[Cell]
) -> Iterator[_TotalsCell]:
    before: list[TotalsHeading] = []
    for at, heading in columns.items():
        cell = headings.bare_number(cell_at(row, at))
        yield _TotalsCell(strategy, heading, (index, before.count(heading)), (index, at), cell)
        before.append(heading)


def _refuse_gaps_and_repeats(grid: CellGrid, entries: Sequence[_TotalsCell], model: Model) -> None:
    totals = [(entry.strategy, entry.heading.measure) for entry in entries if not entry.heading.pair]
    for strategy, measure in totals:
        if totals.count((strategy, measure)) > 1:
            raise grid.error(
                f"There is more than one figure for the {measure} of {quoted(strategy)}. Keep one, or "
                "give the range that holds the base case with `totals_cells`."
            )
    given = {strategy for strategy, _ in totals} or {entry.strategy for entry in entries}
    if missing := [name for name in model.compared if name not in given]:
        raise grid.error(f"There are no totals for {listed(map(quoted, missing))}. Add them. {NAMING}")


def _filled_in(entries: Sequence[_TotalsCell], model: Model) -> list[_TotalsCell]:
    """Drop empty increments and ICERs, and the #DIV/0! in the comparator's row. Totals are all kept."""
    starts = (model.compared[0], entries[0].strategy)
    return [
        entry
        for entry in entries
        if not entry.heading.pair
        or not (headings.is_left_empty(entry.cell) or (entry.cell == "#DIV/0!" and entry.strategy in starts))
    ]


def _claim(
    entry: _TotalsCell, pair: Pair, number: ReportedNumber | None, said: tuple[str, Pair] | None
) -> Claim:
    reading, named = said or (None, pair)
    pair = named if named.new or named.old else pair
    return Claim(entry.strategy, entry.heading.measure, pair, entry.group, number, reading)


def _unread(grid: CellGrid, entries: Sequence[_TotalsCell], labels: Labels) -> Iterator[Finding]:
    read = {entry.at for entry in entries}
    others = [
        _shortened(cell)
        for r, row in enumerate(grid.cells)
        for c, cell in enumerate(row)
        if (r, c) not in read and cell != "" and headings.states_an_amount(cell, labels)
    ]
    if others:
        message = (
            f"{grid.place}: other figures beside the totals were not checked ({listed(others, most=4)})."
        )
        yield Finding("totals_not_read", message)


def _shortened(cell: Cell) -> str:
    """A cell's text, with a long number rounded for display."""
    text = text_of(cell)
    if not re.fullmatch(r"-?\d+\.\d{5,}", text):
        return text
    return format(float(text), ",.0f" if abs(float(text)) >= 1000 else ".4g")


def _numbers(
    grid: CellGrid, entries: Sequence[_TotalsCell], decimal: str | None, findings: list[Finding]
) -> Iterator[tuple[_TotalsCell, ReportedNumber]]:
    if not entries:
        return
    columns = list(dict.fromkeys(entry.column for entry in entries))
    # Each row begins with its place, so that one with no figure is not taken for a footnote.
    body = [[*map(str, e.at), *(e.cell if e.column == own else "" for own in columns)] for e in entries]
    rows = [0, *(grid.rows[entry.at[0]] for entry in entries)]
    table = Table.from_grid(
        evolve(grid, cells=[["row", "column", *columns], *body], rows=rows), decimal=decimal, header=0
    )
    for column in columns:
        mine = np.array([entry.column == column for entry in entries])
        numbers = table.numbers(column, allow_missing=True)
        table.refuse(mine & np.isnan(numbers), "A number is missing. Fill it in.", column)
        rounding = half_units(numbers[mine], table.decimals(column)[mine])
        if (unit := _round_unit(numbers[mine])) > 2 * rounding.max():
            rounding = np.full(len(rounding), unit / 2)
            message = f"{grid.place}: every {column} was taken as rounded to the nearest {unit:,}."
            findings.append(Finding("round_totals", message))
        figures = (ReportedNumber(float(n), float(r)) for n, r in zip(numbers[mine], rounding, strict=True))
        yield from zip((entry for entry in entries if entry.column == column), figures, strict=True)
    findings += table.findings


def _round_unit(numbers: Array) -> int:
    """100 or 1,000 if several large numbers all seem rounded to it; otherwise 0."""
    several = len(set(numbers)) > 1
    units = (
        u for u in (1000, 100) if several and np.abs(numbers).min() >= 10 * u and not (numbers % u).any()
    )
    return next(units, 0)
