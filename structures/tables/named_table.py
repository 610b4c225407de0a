"""The keys that name a table in a model, and say how to read it."""

import os
from pathlib import Path
from typing import Any

from attrs import field, frozen
from attrs.converters import optional

from structures.core.converters import as_text, described
from structures.core.errors import InputError
from structures.tables import Table, read_table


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
    """`table` is a path or a DataFrame."""

    table: Any = field(converter=as_source)
    sheet: str | None = field(default=None, converter=optional(as_text))
    cells: str | None = field(default=None, converter=optional(as_text))
    decimal: str | None = field(default=None, converter=optional(as_text))
    encoding: str | None = field(default=None, converter=optional(as_text))

    def read(self, *expect: str) -> Table:
        """`expect` are headings that help to find the header row under a title."""
        options: dict[str, Any] = {
            key: getattr(self, key) for key in ("sheet", "cells", "decimal", "encoding")
        }
        return read_table(self.table, expect=expect, **options)
