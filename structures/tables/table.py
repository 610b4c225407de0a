"""Named columns, read as text or as numbers, with errors that give the file's own row numbers."""

import json
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain, islice, repeat, zip_longest
from typing import TypeAlias

import numpy as np
from attrs import evolve, field, frozen

from structures.core.arrays import Array
from structures.core.converters import as_texts, mapping_of
from structures.core.errors import InputError, listed, quoted, suggestion
from structures.core.findings import Finding
from structures.tables.cells import (
    MOST_ROWS,
    Cell,
    CellGrid,
    filled,
    folded,
    text_of,
    too_long,
)
from structures.tables.headers import (
    AGE,
    column_names,
    end_of_data,
    group_titles,
    header_index,
    refuse_ragged,
)
from structures.tables.numerals import decimals_of, is_ambiguous, is_number, marks_shown, read_number

_NO_NUMBER = {"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "..", "...", "-", ":", "<na>"}
_CHOICES = re.compile(r"(?i)qual|eval|cat|param|type|fl$|year|sex")


_FEW_VALUES = 300

Conditions: TypeAlias = Mapping[str, tuple[str, ...]]


def as_where(value: object) -> Conditions:
    return mapping_of(as_texts, value)


def setting(key: str, value: str, name: str | None = None) -> str:
    """A setting as a model file writes it, for advice. The command line turns it into an option."""
    name, value = (text and _as_yaml(text) for text in (name or "", value))
    return f"`{key}: {{{name}: {value}}}`" if name else f"`{key}: {value}`"


def _as_yaml(text: str) -> str:
    return text if re.fullmatch(r"\w[\w .()+/=<-]*", text) else json.dumps(text, ensure_ascii=False)


def comparable(text: str) -> str:
    """A value in the form in which it is compared: without letter case, and with 1.0 as 1."""
    number = read_number(text.replace(",", "."))
    return text.casefold() if number is None else f"{number + 0:.15g}"


@frozen(eq=False)
class Table:
    """`rows` holds the file's number for each row of data. `decimal` is None unless the user set it.

    `titles` holds the title of each column's group, or ''. A header that is repeated has its title put
    before it. Of the file's `total` rows, those that meet `conditions` are here.
    """

    headers: tuple[str, ...]
    rows: Array
    _columns: Sequence[Sequence[Cell]] = field(repr=False)
    _origin: CellGrid = field(repr=False)
    decimal: str | None
    _noticed: list[Finding]
    titles: tuple[str, ...]
    total: int
    conditions: tuple[str, ...] = ()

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
        """The table under the row of `grid.cells` with index `header`, which by default is looked for.

        `unnamed` names the columns in order, if the table has no names of its own.
        """
        if not grid.cells:
            raise grid.error("The table is empty. Give a row of column names and rows of values below it.")
        at = header if header is not None else 0 if grid.headed else header_index(grid, expect)
        names, start = column_names(grid, at, unnamed)
        end = end_of_data(grid, start, filled(names))
        body, rows = grid.cells[start:end], np.array(grid.rows[start:end], dtype=int)
        if len(body) > MOST_ROWS:
            raise too_long(grid.place)
        if not body:
            raise grid.error("There are no rows under the column names.", rows=[grid.rows[at]])
        refuse_ragged(grid, names, body, rows)
        titles = group_titles(grid.cells[at - 1] if at else (), names)
        repeats = Counter(names)
        names = [
            f"{t} {n}".strip() if n and repeats[n] > 1 else n for t, n in zip(titles, names, strict=True)
        ]
        columns = list(islice(chain(zip_longest(*body, fillvalue=""), repeat(("",) * len(body))), len(names)))
        kept = [index for index, name in enumerate(names) if name]
        note = f"{grid.place}: the text under the table (row {listed(grid.rows[end:])}) was taken as a note."
        notes = [Finding("table_notes", note)] if end < len(grid.cells) else []
        headers, groups = (tuple(texts[index] for index in kept) for texts in (names, titles))
        origin = evolve(grid, cells=(), rows=())
        return cls(headers, rows, [columns[i] for i in kept], origin, decimal, notes, groups, len(rows))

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
        return bool(self._called(name))

    def header(self, name: str) -> str:
        """A column's name as the file spells it."""
        return self.headers[self._index(name)]

    def cells(self, name: str) -> Sequence[Cell]:
        return self._columns[self._index(name)]

    def only(self, keep: Array) -> "Table":
        """The rows marked in `keep`."""
        chosen = np.flatnonzero(keep).tolist()
        columns = [[column[index] for index in chosen] for column in self._columns]
        return evolve(self, rows=self.rows[keep], columns=columns)

    def where(self, conditions: Conditions) -> "Table":
        """The rows that have, in each of these columns, one of the values given for it."""
        table = self
        for name, values in conditions.items():
            keep = table.meeting(name, values)
            table = table.selected(keep, f"{table.header(name)} is {listed(values, 'or')}")
        return table

    def selected(self, keep: Array, condition: str) -> "Table":
        return evolve(self.only(keep), conditions=(*self.conditions, condition))

    def meeting(self, name: str, values: Sequence[str], *, require: bool = True) -> Array:
        """Flag the rows whose value, or its label, is one of `values`. With `require`, each must occur."""
        cells, labels = self.cells(name), self._origin.labels.get(self.header(name), {})
        spelt = {c: {comparable(text_of(c)), comparable(labels.get(c, text_of(c)))} for c in set(cells)}
        wanted = {comparable(value): value for value in values}
        for absent in sorted(wanted.keys() - set().union(*spelt.values())) if require else ():
            known = suggestion(wanted[absent], filter(None, self.labels(name, allow_missing=True)))
            among = f" where {' and '.join(self.conditions)}" * bool(self.conditions)
            raise self.error(f"No row{among} has {quoted(wanted[absent])}. {known}", column=self.header(name))
        meets = {cell for cell, spellings in spelt.items() if spellings & wanted.keys()}
        return np.array([cell in meets for cell in cells], dtype=bool)

    def separating(self, keys: Sequence[object], skip: Collection[str] = ()) -> str:
        """A sentence that names the columns which tell apart the rows with the same key, or else ''."""
        groups = len(set(keys))
        options = {}
        for header, cells in zip(self.headers, self._columns, strict=True):
            count = len(set(cells))
            if header not in skip and 1 < count <= _FEW_VALUES and self.headers.count(header) == 1:
                separated = len(set(zip(keys, cells, strict=True)))
                if separated > groups and count <= 2 * separated / groups + 1:
                    options[header] = (-separated, count, not _CHOICES.search(header))
        chosen: dict[str, list[str]] = {}
        for header in sorted(options, key=options.__getitem__):
            keys = list(zip(keys, self.cells(header), strict=True))
            if len(set(keys)) > groups:
                groups = len(set(keys))
                chosen[header] = list(filter(None, dict.fromkeys(self.labels(header, allow_missing=True))))
        return " ".join(
            f"They differ in the column {quoted(header)} ({listed(map(quoted, values), 'or')}): keep one "
            f"value, as in {setting('where', values[0], header)}."
            for header, values in chosen.items()
        )

    def notice(self, code: str, message: str) -> None:
        """Add a finding about this table."""
        self._noticed.append(Finding(code, f"{self.place}: {message}"))

    def replaced(self, name: str, change: Callable[[Cell], Cell]) -> "Table":
        """The same table with each cell of one column changed."""
        columns = list(self._columns)
        columns[self._index(name)] = list(map(change, self.cells(name)))
        return evolve(self, columns=columns)

    def labels(self, name: str, *, allow_missing: bool = False) -> list[str]:
        """As `texts`, but with the label of each code where the file has labels, as Stata and SPSS do."""
        texts = self.texts(name, allow_missing=allow_missing)
        labels = self._origin.labels.get(self.header(name))
        return [labels.get(c, t) for c, t in zip(self.cells(name), texts, strict=True)] if labels else texts

    def texts(self, name: str, *, allow_missing: bool = False) -> list[str]:
        """A column as text. Only an empty cell counts as missing, since NA and None may be names."""
        cells = self.cells(name)
        texts = {cell: text_of(cell) for cell in set(cells)}
        if not allow_missing and "" in texts.values():
            missing = np.array([not texts[cell] for cell in cells])
            self.refuse(missing, "A value is missing. Fill it in.", name)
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

    def _called(self, name: str) -> list[int]:
        """The columns with this header; or else with this title and header, or either one alone."""
        for same in (text_of, folded):
            if found := [index for index, header in enumerate(self.headers) if same(header) == same(name)]:
                return found
        pairs = [(t, h.removeprefix(f"{t} ")) for t, h in zip(self.titles, self.headers, strict=True)]
        for same in (text_of, folded):
            names = [(f"{t} {h}", f"{h} {t}", h, "" if AGE.match(h) else t) if t else () for t, h in pairs]
            if found := [index for index, own in enumerate(names) if same(name) in map(same, own)]:
                return found
        return []

    def _index(self, name: str) -> int:
        found = self._called(name)
        if not found:
            raise self.error(f"There is no column called {quoted(name)}. {suggestion(name, self.headers)}")
        if len(found) == 1:
            return found[0]
        names = dict.fromkeys(self.headers[index] for index in found)
        advice = "Rename all but one, or choose a range with `cells`."
        if len(names) == len(found):
            advice = f"Write {listed(map(quoted, names), 'or')}."
        raise self.error(f"{len(found)} columns are called {quoted(name)}. {advice}")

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
                f"{quoted(cell)} in row {row} was read as {read_number(cell, mark):.12g}, "
                f"since other numbers there have {quoted(mark)} as their decimal mark. If not, set `decimal`."
            )
            self.notice("thousands_separator", message)
        return mark
