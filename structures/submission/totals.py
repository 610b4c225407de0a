"""The totals that a submission reports, with strategies down the side or along the top."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress, zip_longest

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import Array
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.model import Model
from structures.submission import headings
from structures.submission.headings import Pair, TotalsHeading
from structures.submission.labels import Labels
from structures.submission.options import TraceOptions, Used
from structures.submission.parts import NAMING
from structures.submission.rounding import half_units
from structures.submission.scales import scale_in_note, without_suffix
from structures.submission.unread import not_checked, unread_figures
from structures.tables import Cell, CellGrid, Source, Table, read_grid
from structures.tables.cells import SEARCHED_ROWS, cell_at, filled
from structures.tables.notes import say_read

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
    """`figures` is keyed by strategy and measure, in the order of the table.

    `unread` are the labels of figures that were not read, and that may be the cost, the QALYs or the ICER.
    """

    place: str
    figures: Mapping[tuple[str, str], ReportedNumber]
    claims: tuple[Claim, ...]
    findings: tuple[Finding, ...]
    unread: tuple[str, ...]
    options_used: Used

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
    used, grid = reading.used_in(grid, labels.totals_meanings), reading.kept_rows(grid)
    entries = list(_scaled(grid, _entries_either_way(grid, labels), reading.names))
    _refuse_gaps_and_repeats(grid, entries, model)
    findings = list(grid.findings)
    read = {e.at for e in entries if e.cell != "#N/A" or e.strategy == model.compared[0]}
    if not (entries := _filled_in(entries, model)):
        raise grid.error("The totals hold no numbers. Fill them in.")
    said = {e: word for e in entries if e.column == "icer" and (word := headings.dominance(e.cell, labels))}
    numbers = dict(_numbers(grid, [e for e in entries if e not in said], reading.decimal, findings))
    figures = {(e.strategy, e.heading.measure): numbers[e] for e in entries if not e.heading.pair}
    claims = tuple(_claim(e, e.heading.pair, numbers.get(e), said.get(e)) for e in entries if e.heading.pair)
    complete = {"cost", "qalys", "icer"} <= {entry.column for entry in entries}
    if unread := list(unread_figures(grid, read, labels, complete=complete)):
        findings.append(not_checked(grid.place, unread))
    say_read(f"the totals from {grid.place}", {e.column: e.heading.text for e in entries})
    headlines = tuple(dict.fromkeys(figure.label for figure in unread if figure.headline))
    return SubmittedTotals(grid.place, figures, claims, tuple(dict.fromkeys(findings)), headlines, used)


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
    given = [at for at, cell in enumerate(row) if not headings.is_left_empty(cell)]
    named = headings.heading(row[given[0]], labels) if len(given) == 2 else None
    if not named or named.measure != "icer" or not headings.states_an_amount(row[given[1]], labels):
        return []
    if (pair := headings.both_named(named.pair or Pair(), labels)) and pair.new:
        return list(_in_row(pair.new, {given[1]: evolve(named, pair=pair)}, index, row))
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
                f"There is more than one figure for the {measure} of {quoted(strategy)}. Give the range "
                "that holds the base case with `totals_cells`, or keep its rows with `where` "
                "(--where COLUMN=VALUE)."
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


def _scaled(
    grid: CellGrid, entries: Sequence[_TotalsCell], names: Mapping[str, str]
) -> Iterator[_TotalsCell]:
    """A suffix such as 'k' outranks a heading's scale, which outranks that of a note about the costs."""
    alone = (cell for row in grid.cells if filled(row) == 1 for cell in row)
    stated = [meaning for meaning in names.values() if meaning.startswith("cost in")]
    notes = set(filter(None, map(scale_in_note, stated or alone)))
    for entry in entries:
        cell, suffix = without_suffix(entry.cell)
        noted = next(iter(notes)) if len(notes) == 1 and entry.heading.measure == "cost" else 1
        scale = suffix or (noted if entry.heading.scale == 1 else entry.heading.scale)
        yield evolve(entry, cell=cell, heading=evolve(entry.heading, scale=scale))


def _numbers(
    grid: CellGrid, entries: Sequence[_TotalsCell], decimal: str | None, findings: list[Finding]
) -> Iterator[tuple[_TotalsCell, ReportedNumber]]:
    if not entries:
        return
    columns = list(dict.fromkeys(entry.column for entry in entries))
    # Each row begins with its place, so that one with no figure is not taken for a footnote.
    body = [[*map(str, e.at), *(e.cell if e.column == own else "" for own in columns)] for e in entries]
    rows = [0, *(grid.rows[entry.at[0]] for entry in entries)]
    grid = evolve(grid, cells=[["row", "column", *columns], *body], rows=rows)
    table = Table.from_grid(grid, decimal=decimal, header=0)
    for column, scale in dict.fromkeys((entry.column, entry.heading.scale) for entry in entries):
        mine = np.array([(entry.column, entry.heading.scale) == (column, scale) for entry in entries])
        numbers = table.numbers(column, allow_missing=True)
        table.refuse(mine & np.isnan(numbers), "A number is missing. Fill it in.", column)
        rounding = half_units(numbers[mine], table.decimals(column)[mine])
        if (unit := _round_unit(numbers[mine])) > 2 * rounding.max():
            rounding = np.full(len(rounding), unit / 2)
            message = f"{grid.place}: every {column} was taken as rounded to the nearest {unit:,}."
            findings.append(Finding("round_totals", message))
        if scale != 1:
            message = f"{grid.place}: the {column} was multiplied by {scale:,.10g}, as the table says."
            findings.append(Finding("scaled_totals", message))
        figures = (
            ReportedNumber(float(n * scale), float(r * scale))
            for n, r in zip(numbers[mine], rounding, strict=True)
        )
        yield from zip(compress(entries, mine), figures, strict=True)
    findings += table.findings


def _round_unit(numbers: Array) -> int:
    """100 or 1,000 if several large numbers all seem rounded to it; otherwise 0."""
    for unit in (1000, 100):
        if len(set(numbers)) > 1 and np.abs(numbers).min() >= 10 * unit and not (numbers % unit).any():
            return unit
    return 0
