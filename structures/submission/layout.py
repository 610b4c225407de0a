"""Finding the traces on a sheet: in long form, side by side, or one under another."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, field, frozen

from structures.core.arrays import Array
from structures.core.errors import InputError, listed, quoted
from structures.core.findings import Finding
from structures.submission.labels import Labels, words
from structures.tables import Cell, CellGrid, Table
from structures.tables.cells import SEARCHED_ROWS, filled, text_of
from structures.tables.numerals import is_number

NAMING = "If the file has other names, say what they mean with `names` (--name 'IN FILE=IN MODEL')."
_TITLE_ROWS = 4


@frozen(eq=False)
class TraceColumn:
    header: str
    numbers: Array
    decimals: Array

    def at(self, rows: Array) -> "TraceColumn":
        return TraceColumn(self.header, self.numbers[rows], self.decimals[rows])


@frozen(eq=False)
class TracePart:
    """Rows of one strategy's trace. `clocks` are keyed by 'cycle', 'time' or a unit of time.

    `unread` are the headers of the other columns of numbers.
    """

    strategy: str
    grid: CellGrid
    rows: Array
    clocks: dict[str, TraceColumn]
    states: dict[str, TraceColumn]
    unread: tuple[str, ...] = ()


def other_columns(unread: Sequence[str]) -> str:
    """Advice for when the states may have been read from the wrong columns."""
    return (
        f"These columns of numbers were not read: {listed(map(quoted, unread), most=20)}. If the states are "
        "among them, say which with `names` (--name 'IN FILE=IN MODEL')."
    )


def cell_at(row: Sequence[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def holds_trace(grid: CellGrid, labels: Labels) -> bool:
    return any(_is_header(row, labels) for row in grid.cells[:SEARCHED_ROWS])


def trace_parts(
    grid: CellGrid, labels: Labels, strategy: str | None, decimal: str | None, findings: list[Finding]
) -> Iterator[TracePart]:
    """Every trace in the grid. `strategy` is used if the grid itself names none."""
    starts = [index for index, row in enumerate(grid.cells) if _is_header(row, labels)]
    if not starts:
        raise _no_header(grid, labels)
    for start, end in zip(starts, [*starts[1:], len(grid.cells)], strict=True):
        block = _TraceBlock(grid, labels, start, end, strategy, decimal)
        yield from block.pieces()
        findings += block.findings


def _is_header(row: Sequence[Cell], labels: Labels) -> bool:
    living = set(labels.model.structure.living)
    texts = [cell for cell in row if isinstance(cell, str) and any(c.isalpha() for c in cell[:40])]
    if not texts or len(texts) < sum(map(is_number, row[:3])) or filled(row) < 2:
        return False
    if {"state", "share"} <= {labels.role(cell) for cell in texts}:
        return True
    if len(living) == 1 and any(map(is_number, row)):
        return False
    named = {labels.state(cell)[1] for cell in row if cell != ""}
    by_number = all(map(is_number, living))
    return living <= named and (not by_number or any(map(labels.clock, texts)))


def _is_summary(row: Sequence[Cell], labels: Labels) -> bool:
    label = next(cell for cell in row if cell != "")
    return words(label)[:1] in (("total",), ("totals",), ("sum",)) and not labels.strategy(label)


def _no_header(grid: CellGrid, labels: Labels) -> InputError:
    living = labels.model.structure.living
    top = grid.cells[:SEARCHED_ROWS]
    if not top:
        return grid.error("The table is empty. Give a column of times and a column for each state.")
    merits = [sum(bool(labels.state(c)[1] or labels.clock(c)) for c in row if c != "") for row in top]
    best = merits.index(max(merits))
    missing = [s for s in living if s not in {labels.state(cell)[1] for cell in top[best]}] or list(living)
    return grid.error(
        f"There is no column for {listed(map(quoted, missing))}. This row has "
        f"{listed(quoted(text_of(cell)) for cell in top[best] if cell != '')}. {NAMING}",
        rows=[grid.rows[best]],
    )


def _refuse_early_end(table: Table, headers: Sequence[str], unread: Sequence[str]) -> None:
    """Refuse columns that lack their last row: they may be half-cycle-corrected copies of the trace."""
    if short := [
        header for header in headers if np.isnan(table.numbers(header, allow_missing=True)[-1:]).any()
    ]:
        raise table.error(
            f"The states were read from {listed(map(quoted, headers))}, but the numbers in "
            f"{listed(map(quoted, short))} end early, as half-cycle-corrected ones do. "
            f"{other_columns(unread)} Otherwise fill in the missing numbers.",
            rows=table.rows[-1:],
        )


@frozen(eq=False)
class _TraceBlock:
    """A row of headers at `start`, the titles above it, and the rows below it up to `end`."""

    grid: CellGrid
    labels: Labels
    start: int
    end: int
    strategy: str | None
    decimal: str | None
    findings: list[Finding] = field(factory=list)

    def pieces(self) -> Iterator[TracePart]:
        long = {"state", "share"} <= set(self._roles)
        columns = {} if long else self._state_columns()
        used = [self._roles["share"]] if long else [c for own in columns.values() for c in own.values()]
        table = self._table(used)
        owners = self._owners(table)
        known = {*used, *self._clocks, *(self._roles.get(role) for role in ("strategy", "state"))}
        unread = {i: text_of(h) for i, h in enumerate(self._headers) if h != "" and i not in known}
        numeric = (h for i, h in unread.items() if any(map(is_number, table.cells(self._name(i)))))
        others = tuple(dict.fromkeys(numeric))
        for strategy, own in ({None: {}} if long else columns).items():
            for name in dict.fromkeys(owners) if strategy is None else [strategy]:
                mine = np.array([strategy is not None or owner == name for owner in owners])
                part, name = table.only(mine), name or self._titled()
                yield self._from_long(name, part) if long else self._from_wide(name, part, own, others)
        self.findings.extend(table.findings)
        if headers := listed(dict.fromkeys(unread.values())):
            message = f"{self.grid.place}: these columns were not read: {headers}."
            self.findings.append(Finding("columns_not_read", message))

    @cached_property
    def _titles(self) -> list[Sequence[Cell]]:
        """The rows of text just above the headers, nearest first."""
        titles = []
        for row in self.grid.cells[max(self.start - _TITLE_ROWS, 0) : self.start][::-1]:
            if sum(is_number(cell) and not self.labels.strategy(cell) for cell in row) > 1:
                break
            titles.append(row)
        return titles

    @cached_property
    def _headers(self) -> list[Cell]:
        """Each column's header. One that is merged over two rows is taken from the upper row."""
        row, above = self.grid.cells[self.start], self._titles[0] if self._titles else ()
        lifted = [c if self.labels.clock(c) or self.labels.role(c) else "" for c in above]
        return [
            cell_at(lifted, i) if cell_at(row, i) == "" else row[i] for i in range(max(len(row), len(above)))
        ]

    @cached_property
    def _roles(self) -> dict[str | None, int]:
        others = [(i, h) for i, h in enumerate(self._headers) if not self.labels.state(h)[1]]
        return {self.labels.role(h): i for i, h in reversed(others) if not self._holds_amounts(i)}

    def _holds_amounts(self, column: int) -> bool:
        """Whether a column called 'Treatment' or the like is one of costs, and not of names."""
        first = cell_at(self.grid.cells[min(self.start + 1, self.end - 1)], column)
        named = self.labels.role(self._headers[column]) == "strategy"
        return named and is_number(first) and not self.labels.strategy(first)

    @cached_property
    def _clocks(self) -> dict[int, str]:
        kinds = {i: self.labels.clock(h) for i, h in enumerate(self._headers) if not self.labels.state(h)[1]}
        if clocks := {index: kind for index, kind in kinds.items() if kind}:
            return clocks
        raise self._error(f"There is no column of times. Head one 'cycle', 'time' or 'years'. {NAMING}")

    def _state_columns(self) -> dict[str | None, dict[str, int]]:
        """Each state's column, by strategy. One given in `names` wins; one under 'Costs' comes last."""
        found: dict[str | None, dict[str, list[tuple[tuple[bool, int], int]]]] = {}
        for index, header in enumerate(self._headers):
            strategy, state = self.labels.state(header)
            if state:
                above, doubt = (strategy, 0) if strategy or "strategy" in self._roles else self._above(index)
                unnamed = self.labels.renamed(header) == header
                found.setdefault(above, {}).setdefault(state, []).append(((unnamed, doubt), index))
        for strategy, own in found.items():
            for state, options in own.items():
                if sum(doubt == min(options)[0] for doubt, _ in options) > 1:
                    raise self._error(
                        f"Several columns hold {quoted(state)}{f' for {quoted(strategy)}' * bool(strategy)}. "
                        f"Put each strategy's name above its columns, or give a range with `cells`. {NAMING}"
                    )
        return {who: {state: min(options)[1] for state, options in own.items()} for who, own in found.items()}

    def _above(self, column: int) -> tuple[str | None, int]:
        """The strategy named above a column, and the number of other headings (such as 'Costs') there."""
        doubt = 0
        for row in self._titles:
            heading = next((c for c in row[: column + 1][::-1] if c != "" and not self.labels.clock(c)), "")
            named = [(i, s) for i, c in enumerate(row) if c != "" and (s := self.labels.strategy(c))]
            if len(named) > 1 and (centred := self._group_heading(column, named)):
                return centred, doubt
            if strategy := self.labels.strategy_within(heading):
                return strategy, doubt + (self.labels.strategy(heading) is None)
            doubt += heading != "" and not self.labels.is_generic(heading)
        return None, doubt

    def _group_heading(self, column: int, named: list[tuple[int, str]]) -> str | None:
        """The strategy named anywhere above this column's group of states, as a centred title is."""
        runs: list[dict[str, int]] = [{}]
        for index, header in enumerate(self._headers):
            if state := self.labels.state(header)[1]:
                if state in runs[-1]:
                    runs.append({})
                runs[-1][state] = index
        run = next(list(own.values()) for own in runs if column in own.values())
        inside = {strategy for index, strategy in named if run[0] <= index <= run[-1]}
        return inside.pop() if len(inside) == 1 else None

    def _titled(self) -> str:
        model, titles = self.labels.model, (cell for row in self._titles for cell in row if cell != "")
        named = set(filter(None, map(self.labels.strategy_within, titles)))
        only = model.arms[0] if len(model.arms) == 1 else None
        if strategy := self.strategy or (named.pop() if len(named) == 1 else only):
            return strategy
        raise self._error(
            "Nothing says whose trace this is. Add a column called strategy, or put the strategy's name "
            f"above its columns or in the name of its sheet. {NAMING}"
        )

    def _table(self, used: list[int]) -> Table:
        """The rows that have a time and an occupancy, with the columns numbered."""
        below = range(self.start + 1, self.end)
        cells, rows = self.grid.cells, self.grid.rows
        timed = {i for i in below if any(is_number(cell_at(cells[i], c)) for c in self._clocks)}
        timed -= {i for i in timed if _is_summary(cells[i], self.labels)}
        body = [i for i in below if i in timed and any(cell_at(cells[i], c) != "" for c in used)]
        if not body:
            raise self._error("There are no rows with a time and an occupancy under these column names.")
        if left := [rows[i] for i in below if i not in timed and any(map(is_number, cells[i]))]:
            message = f"{self.grid.place}: totals and rows with no time were not read ({listed(left)})."
            self.findings.append(Finding("rows_not_read", message))
        width = max(len(self._headers), len(cells[self.start]))
        names = [self._name(index) for index in range(width)]
        grid = evolve(self.grid, cells=[names, *(cells[i] for i in body)], rows=[0, *(rows[i] for i in body)])
        return Table.from_grid(grid, decimal=self.decimal, header=0)

    def _name(self, column: int) -> str:
        header = text_of(self._headers[column])
        alone = header and [text_of(other) for other in self._headers].count(header) == 1
        return header if alone else f"{header} (column {self.grid.first_column + column + 1})".strip()

    def _owners(self, table: Table) -> list[str | None]:
        """Each row's strategy. An empty cell continues the one above, as a merged cell does."""
        if "strategy" not in self._roles:
            return [None] * len(table)
        column, owners = self._name(self._roles["strategy"]), list[str | None]()
        texts = table.texts(column, allow_missing=True)
        known = {text: self.labels.strategy(text) for text in set(texts)}
        for row, text in zip(table.rows, texts, strict=True):
            if not known[text] and (text or not owners):
                options = listed(map(quoted, self.labels.model.strategies))
                message = f"{quoted(text)} is not a strategy of the model, which has {options}. {NAMING}"
                raise table.error(message, rows=[row], column=column)
            owners.append(known[text] or owners[-1])
        return owners

    def _from_wide(
        self, strategy: str, table: Table, columns: dict[str, int], unread: tuple[str, ...]
    ) -> TracePart:
        texts = [table.texts(self._name(index), allow_missing=True) for index in columns.values()]
        table = table.only(np.array([any(row) for row in zip(*texts, strict=True)]))
        if unread:
            _refuse_early_end(table, [self._name(index) for index in columns.values()], unread)
        states = {state: self._column(table, index) for state, index in columns.items()}
        clocks = self._times(table, min(columns.values()))
        return TracePart(strategy, self.grid, table.rows, clocks, states, unread)

    def _from_long(self, strategy: str, table: Table) -> TracePart:
        column = self._name(self._roles["state"])
        named = np.array([self.labels.state(text)[1] or "" for text in table.texts(column)])
        table.refuse(named == "", f"This is not a state of the model. {NAMING}", column)
        clocks, shares = self._times(table, self._roles["share"]), self._column(table, self._roles["share"])
        keys = np.array([clock.numbers for clock in clocks.values()])
        order = np.lexsort(keys)
        rows = {str(state): order[named[order] == state] for state in dict.fromkeys(named)}
        first = next(iter(rows.values()))
        for state, own in rows.items():
            if not np.array_equal(keys[:, own], keys[:, first], equal_nan=True):
                raise table.error(f"In {strategy}, {quoted(state)} has other times than the first state.")
        states = {state: shares.at(own) for state, own in rows.items()}
        return TracePart(
            strategy, self.grid, table.rows[first], {k: c.at(first) for k, c in clocks.items()}, states
        )

    def _times(self, table: Table, near: int) -> dict[str, TraceColumn]:
        """One column for each kind of time: the nearest on the left, or else the nearest on the right."""
        order = sorted(self._clocks, key=lambda index: (index > near, abs(index - near)), reverse=True)
        chosen = {self._clocks[index]: index for index in order}
        return {kind: self._column(table, i, gaps=len(chosen) > 1) for kind, i in chosen.items()}

    def _column(self, table: Table, index: int, *, gaps: bool = False) -> TraceColumn:
        name = self._name(index)
        return TraceColumn(name, table.numbers(name, allow_missing=gaps), table.decimals(name))

    def _error(self, message: str) -> InputError:
        return self.grid.error(message, rows=[self.grid.rows[self.start]])
