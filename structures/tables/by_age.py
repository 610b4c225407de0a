"""Tables of one figure by age, such as death rates or population utilities."""

import re

import numpy as np
from attrs import evolve, field, frozen
from attrs.converters import optional

from structures.core.arrays import Array, running_total
from structures.core.converters import as_text
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.core.quantities import Range
from structures.tables import Cell, CellGrid, Table
from structures.tables.cells import SEARCHED_ROWS, cell_at, text_of
from structures.tables.columns import ColumnFinder
from structures.tables.headers import AGE
from structures.tables.named_table import NamedTable
from structures.tables.notes import say_read
from structures.tables.numerals import is_number
from structures.tables.table import setting

_YEARS = r"(?: ?(?:years?|yrs?|y|ans?|jahre?|años?)(?: old)?)?"
_UNDER_ONE = re.compile(rf"(?:<|&lt;|under|less than|y_lt|age ?lt|lt|moins d[e'’]) ?(?:1|one|un){_YEARS}")
_FROM = re.compile(
    rf"(?:y_ge|y|ages?|years|from|[≥>]=?)? ?(\d+)(?:[.,]0+)?{_YEARS}"
    rf"(?: ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up)|(?:et|ou) plus"
    rf"|(?:[-–—]|to|à) ?(?:under )?\d+))?{_YEARS}\.?\*?"
)
_EXPONENT = re.compile(r"\d(\.\d+)?e[+-]?\d+")
_ALL_AGES = re.compile(r"(?i)total|all( ages)?|unk(nown)?")
_UNDER_HEADER = re.compile(r"(?i)|\(?(x( to x ?\+ ?[n1])?|years?)\)?")


@frozen(eq=False)
class ByAge:
    """Each figure holds from its age until the next; the last continues."""

    ages: Array
    figures: Array
    findings: tuple[Finding, ...] = ()

    def integral(self, ages: Array) -> Array:
        """The area under the figures, from the first age of the table."""
        row = np.maximum(np.searchsorted(self.ages, ages, side="right") - 1, 0)
        whole = running_total(self.figures[:-1] * np.diff(self.ages))
        return np.asarray(whole[row] + self.figures[row] * (ages - self.ages[row]))

    def at(self, ages: Array) -> Array:
        return np.asarray(self.figures[np.maximum(np.searchsorted(self.ages, ages, side="right") - 1, 0)])


@frozen(kw_only=True, eq=False)
class AgeTable(NamedTable):
    """`age_column` names the column of ages, where its header does not start with Age."""

    age_column: str | None = field(default=None, converter=optional(as_text))

    def read_ages(self, *columns: str) -> Table:
        """The rows that `where` keeps, under a header that may take two rows."""
        words = [word for column in columns for word in column.split()]
        grid = self.grid("age", *columns, *words)
        for index, row in enumerate(grid.cells[:SEARCHED_ROWS]):
            for at, cell in enumerate(row):
                if self._is_header(cell) and (found := _under_header(grid, index, at)):
                    return self.rows_of(found[0], header=found[1])
        return self.rows_of(grid, expect=columns)

    def by_age(self, table: Table, column: str, allowed: Range, per: float = 1.0) -> ByAge:
        """The figures of one column, divided by `per`, in the order of age."""
        column = table.header(column)
        heading = self._ages_for(table, column)
        table = _rows_with_ages(table, heading, column)
        ages = np.array([age_in(text) for text in table.texts(heading)])
        table.refuse(np.isnan(ages), "Write each age in whole years, such as 62, 60-64 or 100+.", heading)
        distinct, counts = np.unique(ages, return_counts=True)
        if len(repeated := distinct[counts > 1]):
            advice = table.separating(ages.tolist(), (heading, column))
            advice = advice or "Keep one row for each, or choose a range with `cells`."
            table.refuse(np.isin(ages, repeated), f"The age {repeated[0]:g} is repeated. {advice}", heading)
        known = ~np.isnan(table.numbers(column, allow_missing=True))
        if known.any() and (oldest := ages[known].max()) >= 85 and oldest < ages.max():
            message = f"{quoted(column)} has no figures above age {oldest:g}. The last one continues."
            table.notice("ages_missing", message)
            table, ages = table.only(ages <= oldest), ages[ages <= oldest]
        figures, order = table.numbers(column) / per, ages.argsort()
        table.refuse(~allowed.holds(figures), f"Each figure must be {allowed.wanted}.", column)
        say_read(table, {"age": heading, column: column})
        findings = table.findings
        if (np.diff(ages[order]) > 1).any():
            message = f"The table of {column} by age skips some ages. Each row is used until the next one."
            findings += (Finding("ages_skipped", message),)
        return ByAge(ages[order], figures[order], findings)

    def _is_header(self, cell: Cell) -> bool:
        text = text_of(cell)
        return text.casefold() == self.age_column.casefold() if self.age_column else bool(AGE.match(text))

    def _ages_for(self, table: Table, column: str) -> str:
        """A group of columns uses its own ages. Of several columns, those with the most ages count."""
        titles = dict(zip(table.headers, table.titles, strict=True))
        options = [h for h, title in titles.items() if h != column and AGE.match(h.removeprefix(f"{title} "))]
        options = [h for h in options if titles[h] == titles[column]] or options
        ages = {h: tuple(map(age_in, table.texts(h, allow_missing=True))) for h in options}
        counts = {h: len({age for age in own if age >= 0}) for h, own in ages.items()}
        best = {str(ages[h]): h for h in reversed(options) if counts[h] == max(counts.values())}
        named = {"age": self.age_column} if self.age_column else {}
        finder = ColumnFinder(table, named, lambda _, header: setting("age_column", header))
        return finder.require("age", lambda header: header in best.values())


def age_in(label: str) -> float:
    """The first age of a row such as 62, <1 year, 65-74, Y_GE85 or 100 and older; NaN for anything else."""
    text = re.sub(r"\s+", " ", label.casefold()).partition(":")[0].strip()
    if _UNDER_ONE.fullmatch(text):
        return 0.0
    match = _FROM.fullmatch(str(float(text)) if _EXPONENT.fullmatch(text) else text)
    return float(match[1]) if match and len(match[1]) < 4 and int(match[1]) <= 150 else np.nan


def _under_header(grid: CellGrid, index: int, at: int) -> tuple[CellGrid, int] | None:
    """Move 'Age' down to the last row of a header that takes several. Returns the grid and that row.

    None if no ages stand under the cell at row `index` and column `at`.
    """
    cells, last = list(grid.cells), index
    while last + 1 < len(cells) and _UNDER_HEADER.fullmatch(text_of(cell_at(cells[last + 1], at))):
        last += 1
    below = [text_of(cell_at(row, at)) for row in cells[last + 1 : last + 4]]
    is_age = [age_in(label) >= 0 for label in below]
    if not any(is_age) or (AGE.match(below[0]) and not is_age[0]):
        return None
    if len(cells[last]) < 2 or last - index > 3:
        return None
    if last > index:
        lower = [*cells[last], *[""] * (len(cells[index]) - len(cells[last]))]
        upper = list(cells[index])
        for place, cell in enumerate(upper):
            heads_ages = cell != "" and (place == at or AGE.match(text_of(cell)))
            if heads_ages and _UNDER_HEADER.fullmatch(text_of(lower[place])):
                lower[place], upper[place] = cell, ""
        cells[index], cells[last] = upper, lower
    return evolve(grid, cells=cells), last


def _rows_with_ages(table: Table, heading: str, column: str) -> Table:
    """Without a row for all ages together, and without the notes that follow the last figure."""
    labels, figures = table.texts(heading, allow_missing=True), table.cells(column)
    data = [is_number(figure) or age_in(label) >= 0 for label, figure in zip(labels, figures, strict=True)]
    end = max((index for index, own in enumerate(data) if own), default=len(table))
    idle = np.array([index > end or bool(_ALL_AGES.fullmatch(label)) for index, label in enumerate(labels)])
    if said := table.rows[idle & (np.array(labels) != "")].tolist():
        table.notice("table_notes", f"row {listed(said)} has no single age, and was left out.")
    return table.only(~idle) if not idle.all() else table
