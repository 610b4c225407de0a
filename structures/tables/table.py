"""Named columns, read as text or as numbers, with errors that give the file's own row numbers."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.errors import InputError, listed, quoted, suggestion
from structures.core.findings import Finding
from structures.tables.cells import (
    MOST_ROWS,
    SEARCHED_ROWS,
    Cell,
    CellGrid,
    best_match,
    filled,
    folded,
    text_of,
    too_long,
)
from structures.tables.numerals import decimals_of, is_ambiguous, is_number, marks_shown, read_number

_NO_NUMBER = {"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-"}


@frozen(eq=False)
class Table:
    """`rows` holds the file's number for each row of data. `decimal` is None unless the user set it."""

    headers: tuple[str, ...]
    rows: Array
    _columns: Sequence[Sequence[Cell]] = field(repr=False)
    _origin: CellGrid = field(repr=False)
    decimal: str | None = None
    _noticed: list[Finding] = field(factory=list)

    @classmethod
    def from_grid(
        cls,
        grid: CellGrid,
        *,
        expect: Sequence[str] = (),
        decimal: str | None = None,
        unnamed: Sequence[str] = (),
        header: int | None = None,
    ) -> "Table":
        """The table under the row of `grid.cells` with index `header`, which by default is looked for."""
        if not grid.cells:
            raise grid.error("The table is empty. Give a row of column names and rows of values below it.")
        at = _header_index(grid, expect) if header is None else header
        names, start = [text_of(cell) for cell in grid.cells[at]], at + 1
        if unnamed and all(is_number(name) for name in names if name):
            labels = iter(unnamed)
            names, start = [name and next(labels, "(no name)") for name in names], at
        end = _end_of_data(grid, start, filled(names))
        body, rows = grid.cells[start:end], np.array(grid.rows[start:end], dtype=int)
        if len(body) > MOST_ROWS:
            raise too_long(grid.place)
        if not body:
            raise grid.error("There are no rows under the column names.", rows=[grid.rows[at]])
        _refuse_overflow(grid, names, body, rows)
        columns = chain(zip_longest(*body, fillvalue=""), [("",) * len(body)] * len(names))
        named = [(name, column) for name, column in zip(names, columns, strict=False) if name]
        origin = CellGrid(grid.file, (), (), grid.sheet, delimiter=grid.delimiter, findings=grid.findings)
        notes = [_footnote(grid, end)] if end < len(grid.cells) else []
        return cls(tuple(name for name, _ in named), rows, [c for _, c in named], origin, decimal, notes)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def place(self) -> str:
        """The file, and the sheet if there is one."""
        return self._origin.place

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What was assumed in reading the file, and in reading the columns asked for so far."""
        return (*self._origin.findings, *dict.fromkeys(self._noticed))

    def error(self, message: str, *, rows: Iterable[int] = (), column: str | None = None) -> InputError:
        """An error that names the file. `rows` are the file's row numbers, as in `self.rows`."""
        return self._origin.error(message, rows=rows, column=column)

    def refuse(self, faulty: Array, message: str, column: str | None = None) -> None:
        """Raise an error that lists the rows marked as `faulty`, if there are any."""
        if faulty.any():
            raise self.error(message, rows=self.rows[faulty], column=column and self.header(column))

    def has(self, name: str) -> bool:
        return folded(name) in map(folded, self.headers)

    def header(self, name: str) -> str:
        """A column's name as the file spells it."""
        return self.headers[self._index(name)]

    def cells(self, name: str) -> Sequence[Cell]:
        return self._columns[self._index(name)]

    def only(self, keep: Array) -> "Table":
        """The rows marked in `keep`."""
        chosen = np.flatnonzero(keep).tolist()
        columns = [[column[index] for index in chosen] for column in self._columns]
        return Table(self.headers, self.rows[keep], columns, self._origin, self.decimal, self._noticed)

    def texts(self, name: str, *, allow_missing: bool = False) -> list[str]:
        """A column as text. Only an empty cell counts as missing, since NA and None may be names."""
        cells = self.cells(name)
        texts = {cell: text_of(cell) for cell in set(cells)}
        if not allow_missing and "" in texts.values():
            self.refuse(
                np.array([not texts[cell] for cell in cells]), "A value is missing. Fill it in.", name
            )
        return [texts[cell] for cell in cells]

    def numbers(self, name: str, *, allow_missing: bool = False) -> Array:
        """Finite numbers, with NaN for a missing one if that is allowed."""
        cells, mark = self.cells(name), self._mark(name)
        known = {cell: read_number(cell, mark) for cell in set(cells)}
        numbers = np.array([known[cell] for cell in cells], dtype=float)
        unread = {cell for cell, number in known.items() if number is None}
        if wrong := {cell for cell in unread if text_of(cell).casefold() not in _NO_NUMBER}:
            first = next(cell for cell in cells if cell in wrong)
            advice = "Check the `decimal` setting." if is_number(first) else "Write digits alone."
            message = f"{quoted(first)} is not a number. {advice}"
            self.refuse(np.array([cell in wrong for cell in cells]), message, name)
        if not allow_missing:
            self.refuse(np.isnan(numbers), "A number is missing. Fill it in, or remove the row.", name)
        return numbers

    def decimals(self, name: str) -> Array:
        """The decimal places that each number was written with, and NaN where there is no number."""
        mark = self._mark(name)
        return np.array([decimals_of(cell, mark) for cell in self.cells(name)], dtype=float)

    def _index(self, name: str) -> int:
        for same in (text_of, folded):
            found = [index for index, header in enumerate(self.headers) if same(header) == same(name)]
            if len(found) > 1:
                raise self.error(
                    f"{len(found)} columns are called {quoted(name)}. Rename all but one, or choose "
                    "a range with `cells`."
                )
            if found:
                return found[0]
        raise self.error(f"There is no column called {quoted(name)}. {suggestion(name, self.headers)}")

    def _mark(self, name: str) -> str:
        """The decimal mark: the user's, or else the one that this column or the other columns show."""
        if self.decimal:
            return self.decimal
        cells = self.cells(name)
        shown = marks_shown(set(cells))
        if len(shown) == 2:
            rows = sorted(
                next(r for r, c in zip(self.rows, cells, strict=True) if m in marks_shown([c])) for m in ".,"
            )
            message = "Both the point and the comma are used as the decimal mark. Use one throughout."
            raise self.error(message, rows=rows, column=self.header(name))
        doubtful = next((index for index, cell in enumerate(cells) if is_ambiguous(cell)), None)
        if doubtful is None:
            return shown.pop() if shown else "."
        return self._settled(name, doubtful, shown)

    def _settled(self, name: str, doubtful: int, shown: set[str]) -> str:
        cell, row = str(self.cells(name)[doubtful]), self.rows[doubtful]
        if not shown and "." in cell and self._origin.delimiter == ",":
            shown = {"."} | marks_shown(cell for cell in set(chain(*self._columns)) if "," in str(cell))
        shown = shown or marks_shown(set(chain(*self._columns)))
        if len(shown) != 1:
            raise self.error(
                f"In {quoted(cell)} the mark could be a thousands separator or a decimal mark. Set "
                "`decimal` to point or comma, whichever is the decimal mark in this file.",
                rows=[row],
                column=self.header(name),
            )
        mark = shown.pop()
        if mark not in cell:
            message = (
                f"{self.place}: {quoted(cell)} in row {row} was read as {read_number(cell, mark):.12g}, "
                f"since other numbers there have {quoted(mark)} as their decimal mark. If not, set `decimal`."
            )
            self._noticed.append(Finding("thousands_separator", message))
        return mark


def _header_index(grid: CellGrid, expect: Sequence[str]) -> int:
    """The row with the expected names, or else the first that is about as wide as the data."""
    matches, index = best_match(grid.cells, expect)
    if matches:
        return index
    widths = [filled(row) for row in grid.cells[:SEARCHED_ROWS]]
    usual = max(Counter(widths).items(), key=lambda item: (item[1], item[0]))[0]
    return next(index for index, width in enumerate(widths) if width >= max(usual - 1, min(usual, 2)))


def _end_of_data(grid: CellGrid, start: int, width: int) -> int:
    """Where the notes under a table begin: after an empty row, only lone cells of text."""
    end = index = len(grid.cells)
    while width > 1 and index > start + 1:
        index -= 1
        if filled(grid.cells[index]) > 1 or any(map(is_number, grid.cells[index])):
            break
        if grid.rows[index] > grid.rows[index - 1] + 1:
            end = index
    return end


def _footnote(grid: CellGrid, end: int) -> Finding:
    rows = listed(grid.rows[end:])
    return Finding("table_notes", f"{grid.place}: the text under the table (row {rows}) was taken as a note.")


def _refuse_overflow(
    grid: CellGrid, names: Sequence[str], body: Sequence[Sequence[Cell]], rows: Array
) -> None:
    width = len(names)
    if grid.delimiter is None or max(map(len, body)) <= width:
        return
    if over := [number for number, row in zip(rows, body, strict=True) if filled(row[width:])]:
        raise grid.error(
            f"There are more cells than the {width} column names. Name every column, and put quotation "
            f"marks around any cell that holds {quoted(grid.delimiter)}.",
            rows=over,
        )
