"""What the user says about a submitted table: where it is, which rows count, and what its labels mean."""

import re
from collections.abc import Collection, Mapping

from attrs import evolve, field, frozen
from attrs.converters import optional

from structures.core.converters import as_text, as_texts, keyed, mapping_of
from structures.core.errors import InputError, quoted, suggestion
from structures.core.quantities import POSITIVE
from structures.submission.labels import spaced
from structures.tables.cells import CellGrid, bounds, cell_at, folded, text_of
from structures.tables.columns import as_names
from structures.tables.numerals import as_decimal_mark, is_number
from structures.tables.table import Conditions, as_where, comparable

Used = frozenset[tuple[str, str]]
"""The options that had an effect, each as its name and its key or value."""


def _cohort(value: object) -> float:
    return POSITIVE.read_fixed(value)


def _letters(value: object) -> range:
    """The positions, from 0, of columns such as E:I."""
    if found := re.fullmatch(r"([A-Z]{1,3})(?::([A-Z]{1,3}))?", re.sub(r"[\s$]", "", as_text(value).upper())):
        ends = [bounds(f"{letters}:{letters}")[2] for letters in filter(None, found.groups())]
        return range(min(ends), max(ends) + 1)
    raise InputError(f"{quoted(value)} is not a range of columns. Write their letters alone, such as E:I.")


def _columns(value: object) -> Mapping[str, range]:
    return mapping_of(_letters, value)


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class TraceOptions:
    sheet: tuple[str, ...] = field(default=(), converter=as_texts)
    cells: str | None = field(default=None, converter=optional(as_text))
    columns: Mapping[str, range] = field(default=None, converter=_columns)
    where: Conditions = field(default=None, converter=as_where)
    names: Mapping[str, str] = field(default=None, converter=as_names)
    cohort: float | None = field(default=None, converter=optional(_cohort))
    decimal: str | None = field(default=None, converter=optional(as_decimal_mark))
    encoding: str | None = field(default=None, converter=optional(as_text))

    def kept_rows(self, grid: CellGrid) -> CellGrid:
        """The grid without the rows of numbers that `where` leaves out."""
        for column, values in self.where.items():
            grid = _rows_where(grid, column, values)
        return grid

    def used_in(self, grid: CellGrid, meanings: Collection[str]) -> Used:
        """The entries that apply to a grid, in which a label can stand only for one of `meanings`."""
        found = []
        if self.encoding and (grid.delimiter or (grid.headed and grid.file != "the DataFrame")):
            found.append(("encoding", self.encoding))
        if not self.names and not self.where:
            return frozenset(found)
        cells = {cell for row in grid.cells for cell in row} | {grid.sheet or ""}
        texts, headers = "|".join(spaced(cell) for cell in cells), set(map(folded, cells))
        names = (label for label, meaning in self.names.items() if meaning in meanings)
        found += [("names", label) for label in names if spaced(label) in texts]
        return frozenset(found + [("where", column) for column in self.where if folded(column) in headers])

    def refuse_unused(self, used: Used) -> None:
        if self.encoding and ("encoding", self.encoding) not in used:
            raise InputError("No text file was read, so this has no effect. Leave it out.", "encoding")
        for option, keys, what in (("names", self.names, "label"), ("where", self.where, "column")):
            for key in (key for key in keys if (option, key) not in used):
                message = (
                    f"What was read has no such {what}, so this has no effect. Correct it, or leave it out."
                )
                raise InputError(message, option, key)


def _rows_where(grid: CellGrid, column: str, values: tuple[str, ...]) -> CellGrid:
    """The condition holds below each header `column`. An empty cell continues the one above, as if merged."""
    wanted, header = {comparable(value): value for value in values}, folded(column)
    kept, seen, position, value = [], dict[str, str](), None, ""
    for index, row in enumerate(grid.cells):
        if header in (texts := list(map(folded, row))):
            position, value = texts.index(header), ""
        elif position is not None:
            value = text_of(cell_at(row, position)) or value
            if value and any(map(is_number, row)):
                seen[comparable(value)] = value
                if comparable(value) not in wanted:
                    continue
        kept.append(index)
    for absent in (wanted[key] for key in wanted if key not in seen and position is not None):
        raise grid.error(f"No row has {quoted(absent)}. {suggestion(absent, seen.values())}", column=column)
    return evolve(grid, cells=[grid.cells[i] for i in kept], rows=[grid.rows[i] for i in kept])
