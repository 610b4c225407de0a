"""Finding the traces on a sheet: in long form, side by side, or one under another."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from attrs import evolve, frozen

from structures.core.errors import InputError, listed, quoted
from structures.core.findings import Finding
from structures.submission.columns import TraceHeaders
from structures.submission.labels import Labels, words
from structures.submission.parts import NAMING, TraceColumn, TracePart
from structures.tables import Cell, CellGrid, Table
from structures.tables.cells import SEARCHED_ROWS, cell_at, filled, text_of
from structures.tables.numerals import is_number


def holds_trace(grid: CellGrid, labels: Labels) -> bool:
    return any(_is_header(row, labels) for row in grid.cells[:SEARCHED_ROWS])


def trace_parts(
    grid: CellGrid,
    labels: Labels,
    strategy: str | None,
    spans: Mapping[str, range],
    decimal: str | None,
    findings: list[Finding],
) -> Iterator[TracePart]:
    """Every trace in the grid. `strategy` is used if neither `spans` nor the grid itself names one."""
    starts = [index for index, row in enumerate(grid.cells) if _is_header(row, labels)]
    if not starts:
        raise _no_header(grid, labels)
    for start, end in zip(starts, [*starts[1:], len(grid.cells)], strict=True):
        headers = TraceHeaders(grid, labels, start, spans)
        yield from _TraceBlock(headers, end, decimal, findings).parts(strategy)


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


@frozen(eq=False)
class _TraceBlock:
    """The rows below some headers, up to `end`."""

    headers: TraceHeaders
    end: int
    decimal: str | None
    findings: list[Finding]

    def parts(self, default: str | None) -> Iterator[TracePart]:
        headers, roles = self.headers, self.headers.roles
        long = {"state", "share"} <= set(roles)
        if long and headers.spans:
            raise headers.error(
                "This table has its states in rows, so `columns` has no effect. Leave it out."
            )
        columns = {} if long else headers.state_columns()
        used = [roles["share"]] if long else [c for own in columns.values() for c in own.values()]
        table = self._table([roles["state"], *used] if long else used)
        owners = [] if columns and None not in columns else self._owners(table)
        known = {*used, *headers.clocks, *(roles.get(role) for role in ("strategy", "state"))}
        unread = {i: text_of(h) for i, h in enumerate(headers.cells) if h != "" and i not in known}
        numeric = (h for i, h in unread.items() if any(map(is_number, table.cells(headers.name(i)))))
        others = tuple(dict.fromkeys(numeric))
        for strategy, own in ({None: {}} if long else columns).items():
            for name in dict.fromkeys(owners) if strategy is None else [strategy]:
                rows = table if strategy else table.only(np.array([owner == name for owner in owners]))
                name = name or default or headers.titled()
                yield self._from_long(name, rows) if long else self._from_wide(name, rows, own, others)
        self.findings.extend(table.findings)
        if names := listed(dict.fromkeys(unread.values())):
            message = f"{headers.grid.place}: these columns were not read: {names}."
            self.findings.append(Finding("columns_not_read", message))

    def _table(self, used: list[int]) -> Table:
        """The rows that have a time and an occupancy."""
        headers, grid = self.headers, self.headers.grid
        below, cells, rows = range(headers.start + 1, self.end), grid.cells, grid.rows
        timed = {i for i in below if any(is_number(cell_at(cells[i], c)) for c in headers.clocks)}
        timed -= {i for i in timed if _is_summary(cells[i], headers.labels)}
        body = [i for i in below if i in timed and any(cell_at(cells[i], c) != "" for c in used)]
        if not body:
            raise headers.error("There are no rows with a time and an occupancy under these column names.")
        if left := [rows[i] for i in below if i not in timed and any(map(is_number, cells[i]))]:
            message = f"{grid.place}: totals and rows with no time were not read ({listed(left)})."
            self.findings.append(Finding("rows_not_read", message))
        names = [headers.name(index) for index in range(len(headers.cells))]
        grid = evolve(grid, cells=[names, *(cells[i] for i in body)], rows=[0, *(rows[i] for i in body)])
        return Table.from_grid(grid, decimal=self.decimal, header=0)

    def _owners(self, table: Table) -> list[str | None]:
        """Each row's strategy. An empty cell continues the one above, as a merged cell does."""
        headers, labels = self.headers, self.headers.labels
        if "strategy" not in headers.roles:
            return [None] * len(table)
        column, owners = headers.name(headers.roles["strategy"]), list[str | None]()
        texts = table.labels(column, allow_missing=True)
        known = {text: labels.strategy(text) for text in set(texts)}
        for row, text in zip(table.rows, texts, strict=True):
            if not known[text] and (text or not owners):
                options = listed(map(quoted, labels.model.strategies))
                message = f"{quoted(text)} is not a strategy of the model, which has {options}. {NAMING}"
                raise table.error(message, rows=[row], column=column)
            owners.append(known[text] or owners[-1])
        return owners

    def _from_wide(
        self, strategy: str, table: Table, columns: dict[str, int], unread: tuple[str, ...]
    ) -> TracePart:
        texts = [table.texts(self.headers.name(index), allow_missing=True) for index in columns.values()]
        table = table.only(np.array([any(row) for row in zip(*texts, strict=True)]))
        states = {state: self._column(table, index) for state, index in columns.items()}
        clocks = self._times(table, min(columns.values()))
        times = list(zip(*(clock.numbers for clock in clocks.values()), strict=True))
        repeats = self._table_below(table, times) or _repeats(table, times, states)
        return TracePart(strategy, self.headers.grid, table.rows, clocks, states, unread, repeats)

    def _table_below(self, table: Table, times: Sequence[object]) -> str:
        """Advice for when times are repeated only after a gap in the rows, where another table may begin."""
        headers, count = self.headers, int(np.argmax(np.diff(table.rows) > 1)) + 1 if len(table) > 1 else 0
        if "strategy" in headers.roles or count < 2 or len(set(times[:count])) < count:
            return ""
        cells = f"{headers.letters(0)}1:{headers.letters(len(headers.cells) - 1)}{table.rows[count - 1]}"
        return f"If what stands below it is another table, leave that out with `cells` (--cells {cells})."

    def _from_long(self, strategy: str, table: Table) -> TracePart:
        """A state that has no row for some time is blank there."""
        headers, roles = self.headers, self.headers.roles
        column = headers.name(roles["state"])
        named = np.array([headers.labels.state(text)[1] or "" for text in table.labels(column)])
        table.refuse(named == "", f"This is not a state of the model. {NAMING}", column)
        clocks, shares = self._times(table, roles["share"]), self._column(table, roles["share"])
        times = np.nan_to_num([clock.numbers for clock in clocks.values()], nan=-1).T
        _, first, moment = np.unique(times, axis=0, return_index=True, return_inverse=True)
        keys = list(zip(moment.ravel(), named, strict=True))
        if len(set(keys)) < len(keys):
            advice = _repeats(table, keys, {"share": shares}) or "Keep one trace for each strategy."
            raise table.error(f"{strategy} has more than one row for a state at one time. {advice}")
        states = {}
        for state in dict.fromkeys(named):
            own, cells = named == state, np.full((2, len(first)), np.nan)
            cells[:, moment.ravel()[own]] = shares.numbers[own], shares.decimals[own]
            states[str(state)] = TraceColumn(shares.header, *cells)
        clocks = {kind: clock.at(first) for kind, clock in clocks.items()}
        return TracePart(strategy, headers.grid, table.rows[first], clocks, states)

    def _times(self, table: Table, near: int) -> dict[str, TraceColumn]:
        """One column for each kind of time: the nearest on the left, or else the nearest on the right."""
        clocks = self.headers.clocks
        order = sorted(clocks, key=lambda index: (index > near, abs(index - near)), reverse=True)
        chosen = {clocks[index]: index for index in order}
        return {kind: self._column(table, i, blanks=len(chosen) > 1) for kind, i in chosen.items()}

    def _column(self, table: Table, index: int, *, blanks: bool = True) -> TraceColumn:
        name = self.headers.name(index)
        return TraceColumn(name, table.numbers(name, allow_missing=blanks), table.decimals(name))


def _repeats(table: Table, keys: Sequence[object], read: Mapping[str, TraceColumn]) -> str:
    """If keys are repeated, advice on how to keep one row for each, in Python and on the command line."""
    advice = table.separating(keys, [c.header for c in read.values()]) if len(set(keys)) < len(keys) else ""
    return re.sub(r'`where: \{"?(.+?)"?: "?(.+?)"?\}`', r"`where` (--where '\1=\2')", advice)
