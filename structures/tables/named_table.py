"""The keys that name a table in a model, and say how to read it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attrs import field, frozen
from attrs.converters import optional

from structures.core.converters import as_text, described
from structures.core.errors import InputError
from structures.tables import CellGrid, Table, read_grid
from structures.tables.notes import say_read
from structures.tables.reading import decimal_mark
from structures.tables.table import as_where


def as_source(value: Any) -> Any:
    """A path, or a copy of a DataFrame."""
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if hasattr(value, "to_frame") and not hasattr(value, "to_csv"):
        return value.to_frame()
    if not hasattr(value, "columns"):
        raise InputError(f"Expected the path of a table or a pandas DataFrame, not {described(value)}.")
    return value.copy()


@frozen(kw_only=True, eq=False)
class NamedTable:
    """`table` is a path or a DataFrame. `where` keeps only the rows with these values in these columns."""

    table: Any = field(converter=as_source)
    sheet: str | None = field(default=None, converter=optional(as_text))
    cells: str | None = field(default=None, converter=optional(as_text))
    decimal: str | None = field(default=None, converter=optional(as_text))
    encoding: str | None = field(default=None, converter=optional(as_text))
    where: Mapping[str, tuple[str, ...]] = field(factory=dict, converter=as_where)

    def read(self, *expect: str) -> Table:
        """`expect` are the columns wanted. They help to find the header row under a title."""
        table = self.rows_of(self.grid(*expect), expect=expect)
        say_read(table, {name: name for name in expect if table.has(name)})
        return table

    def grid(self, *expect: str) -> CellGrid:
        return read_grid(
            self.table, expect=expect, sheet=self.sheet, cells=self.cells, encoding=self.encoding
        )

    def rows_of(self, grid: CellGrid, **options: Any) -> Table:
        return Table.from_grid(grid, decimal=decimal_mark(self.decimal), **options).where(self.where)
