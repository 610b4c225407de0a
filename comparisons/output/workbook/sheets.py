"""A workbook as it is laid out, before it is written: sheets of single cells, and tables of columns."""

import re
from collections.abc import Iterable, Sequence
from itertools import count
from typing import TypeAlias

import numpy as np
from attrs import define, evolve, field, frozen

from comparisons.output.workbook.formulas import Formula, Key, Place, Span, Term, as_formula, made_from
from comparisons.output.workbook.functions import total
from structures.core.arrays import Array
from structures.core.quantities import Range

BAND_ROW, HEADING_ROW, KIND_ROW, TOTAL_ROW, FIRST_ROW = range(2, 7)
FRONT, SHARED, STRATEGIES, WORKINGS, ANALYSES = range(5)
MONEY, PENCE, YEARS, SHARE, PLAIN = "#,##0", "#,##0.00", "0.0000", "0.000000", "General"

_LONGEST_NAME = 31
# Excel forbids some of these; the rest would be taken for part of a formula, a link or an escape.
_UNFIT_FOR_A_NAME = re.compile(r"""[][:*?/\\'"(){}!#\s\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]|_(?=x)""")

Content: TypeAlias = Formula | float | str | None


@frozen
class Cell:
    """`allowed` is what may be typed into it, and `link` the sheet that a click on it opens."""

    content: Content
    style: str
    digits: str = PLAIN
    allowed: Range | None = None
    link: str | None = None


@frozen(eq=False)
class Column:
    """One formula filled down from the row `start`, or pasted values."""

    index: int
    content: Formula | Array
    digits: str
    start: int = 0


@frozen
class Highlight:
    """Cells of one row that turn red while `condition` holds. `struck` also strikes them out."""

    row: int
    columns: range
    condition: Formula
    struck: bool = False


@define(eq=False)
class Sheet:
    """`part` says where in the workbook it stands, and `about` what it holds."""

    name: str
    part: int
    about: str
    cells: dict[tuple[int, int], Cell] = field(factory=dict)
    columns: list[Column] = field(factory=list)
    flags: list[Highlight] = field(factory=list)
    widths: list[float] = field(factory=list)
    frozen_at: tuple[int, int] | None = None

    def put(self, row: int, column: int, content: Term | str, style: str, digits: str = PLAIN) -> Formula:
        """Fills a cell, and gives a reference to it."""
        self.cells[row, column] = Cell(content, style, digits)
        return as_formula(content).stored_at(Place(self.name, column, row))

    def put_row(self, row: int, texts: Iterable[str], style: str, start: int = 0) -> None:
        for column, text in enumerate(texts, start):
            self.put(row, column, text, style)

    def put_headings(self, row: int, words: Sequence[str], numbers: Sequence[str], start: int = 0) -> None:
        self.put_row(row, words, "heading", start)
        self.put_row(row, numbers, "number heading", start + len(words))


@define(eq=False)
class ColumnSheet:
    """A sheet of columns of `rows` entries. Each new column stands under the current `band`."""

    sheet: Sheet
    rows: int
    band: str = ""
    _last_band: str | None = None

    def add(self, heading: str, formula: Term, digits: str = SHARE) -> Formula:
        formula = self._filled(formula)
        index = self._open(heading, "formula")
        self.sheet.columns.append(Column(index, formula, digits))
        return formula.stored_at(Place(self.sheet.name, index))

    def add_steps(
        self, heading: str, formula: Term, digits: str = SHARE, *, first: Term | None = None
    ) -> Formula:
        """A column for the step that ends at each row. The first row holds `first`, or nothing."""
        formula = self._filled(formula)
        index = self._open(heading, "formula")
        self.sheet.columns.append(Column(index, formula, digits, start=1))
        opening = as_formula(np.nan if first is None else first)
        if first is not None:
            self.sheet.put(FIRST_ROW, index, opening, "formula", digits)
        values = np.append(opening.value, formula.value[1:])
        return made_from([Place(self.sheet.name, index)], values, (formula, opening))

    def ahead(self, offset: int, like: Formula) -> Formula:
        """A reference to a column that is yet to be added, for formulas that use their own row above."""
        return like.stored_at(Place(self.sheet.name, len(self.sheet.widths) + offset))

    def add_running_total(self, heading: str, step: Formula) -> Formula:
        own = self.ahead(0, evolve(step, value=np.append(0.0, np.cumsum(step.value[1:]))))
        return self.add_steps(heading, own.before + step, first=0)

    def add_each(self, heading: str, entries: Sequence[Term], digits: str = SHARE) -> Formula:
        """A column whose rows differ: each is a formula of its own, or a pasted number."""
        kinds = ["formula" if isinstance(entry, Formula) else "pasted" for entry in entries]
        index = self._open(heading, ", ".join(sorted(set(kinds))))
        for row, (entry, kind) in enumerate(zip(entries, kinds, strict=True), FIRST_ROW):
            self.sheet.cells[row, index] = Cell(entry, kind, digits)
        live = list(map(as_formula, entries))
        return made_from([Place(self.sheet.name, index)], np.array([entry.value for entry in live]), live)

    def paste(
        self, heading: str, values: Array, missed: Iterable[tuple[Key, str]] = (), digits: str = SHARE
    ) -> Formula:
        """Values for every row, or for every step between two rows."""
        start = self.rows - len(values)
        values = np.append([np.nan] * start, values)
        index = self._open(heading, "pasted")
        self.sheet.columns.append(Column(index, values, digits, start))
        return Formula((Place(self.sheet.name, index),), values, missed=frozenset(missed))

    def add_total(self, column: Formula, digits: str) -> Formula:
        (place,) = column.parts
        assert isinstance(place, Place)
        self.sheet.put(TOTAL_ROW, 0, "Total", "label")
        return self.sheet.put(TOTAL_ROW, place.column, total(whole(column)), "total", digits)

    def _filled(self, term: Term) -> Formula:
        formula = as_formula(term)
        return evolve(formula, value=np.broadcast_to(formula.value, self.rows))

    def _open(self, heading: str, kind: str) -> int:
        index = len(self.sheet.widths)
        self.sheet.widths.append(min(max(13.0, len(heading) / 3 + 5), 40))
        starts = self.band != self._last_band
        self.sheet.cells[BAND_ROW, index] = Cell(self.band, "band start") if starts else Cell(None, "band")
        self.sheet.put(HEADING_ROW, index, heading, "number heading")
        self.sheet.put(KIND_ROW, index, kind, "kind")
        self._last_band = self.band
        return index


def whole(column: Formula) -> Formula:
    """The range of all the rows of a column."""
    (place,) = column.parts
    assert isinstance(place, Place)
    last = FIRST_ROW + len(column.value) - 1
    return column.stored_at(Span(evolve(place, row=FIRST_ROW), evolve(place, row=last)))


def in_first_row(formula: Formula) -> Formula:
    parts = (evolve(p, row=FIRST_ROW) if isinstance(p, Place) and p.row is None else p for p in formula.parts)
    return evolve(formula, parts=tuple(parts), value=formula.value[0])


def blocked(inputs: Iterable[Key], what: str) -> frozenset[tuple[Key, str]]:
    """Marks the inputs as not reaching the pasted values called `what`."""
    return frozenset((key, what) for key in inputs)


@define(eq=False)
class Book:
    sheets: list[Sheet] = field(factory=list)

    def sheet(self, words: Sequence[str], part: int, title: str, note: str) -> Sheet:
        sheet = Sheet(sheet_name(words, [sheet.name for sheet in self.sheets]), part, title)
        sheet.put(0, 0, title, "title")
        sheet.put(1, 0, note, "note")
        self.sheets.append(sheet)
        return sheet

    def grid(self, words: Sequence[str], part: int, title: str, note: str, rows: int) -> ColumnSheet:
        sheet = self.sheet(words, part, title, note)
        sheet.frozen_at = (FIRST_ROW, 0)
        return ColumnSheet(sheet, rows)

    @property
    def in_order(self) -> list[Sheet]:
        return sorted(self.sheets, key=lambda sheet: sheet.part)


def sheet_name(words: Sequence[str], taken: Iterable[str]) -> str:
    """A name that Excel accepts and that is not `taken`, with as much of each of `words` as fits."""
    used = {name.upper().casefold() for name in (*taken, "History")}
    fit = [" ".join(_UNFIT_FOR_A_NAME.sub(" ", word).split())[:_LONGEST_NAME] or "unnamed" for word in words]
    names = (_shortened(fit, f" {number}" * (number > 1)) for number in count(1))
    return next(name for name in names if name.upper().casefold() not in used)


def _shortened(words: Sequence[str], suffix: str) -> str:
    words = list(words)
    while len((name := ", ".join(map(str.strip, words)) + suffix).encode("utf-16-le")) > 2 * _LONGEST_NAME:
        longest = words.index(max(words, key=len))
        words[longest] = words[longest][:-1]
    return name
