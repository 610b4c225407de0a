"""From a path or a DataFrame to a grid or a table. A file's kind is told by its contents, not its name."""

import io
import os
import re
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, TypeAlias

from structures.core.errors import InputError, under
from structures.core.files import FilePath, read_bytes
from structures.tables import workbook
from structures.tables.cells import MOST_BYTES, CellGrid, too_large
from structures.tables.data_files import data_grid, frame_grid, kind_of
from structures.tables.delimited import text_grid
from structures.tables.numerals import as_decimal_mark
from structures.tables.sheets import reading_as
from structures.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "FilePath | pd.DataFrame"

_COMPRESSED = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY", "lzma": rb"\xfd7zXZ"}
_PIECE = 1 << 24


def read_table(
    source: Source,
    *,
    expect: Sequence[str] = (),
    sheet: str | None = None,
    cells: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    unnamed: Sequence[str] = (),
) -> Table:
    """Read a text file, a sheet of a workbook, a data file of SAS, Stata, SPSS or R, or a DataFrame.

    `expect` names headers that the table may have, which finds them under a title and on the right sheet.
    `unnamed` names the columns of a table that turns out to have no header.
    """
    mark = decimal_mark(decimal)
    grid = read_grid(source, expect=expect, sheet=sheet, cells=cells, encoding=encoding)
    return Table.from_grid(grid, expect=expect, decimal=mark, unnamed=unnamed)


def decimal_mark(decimal: str | None) -> str | None:
    with under("decimal"):
        return None if decimal is None else as_decimal_mark(decimal)


def read_grid(
    source: Source,
    *,
    expect: Sequence[str] = (),
    sheet: str | None = None,
    cells: str | None = None,
    encoding: str | None = None,
) -> CellGrid:
    """Every cell of a file, a sheet or a range. The rows of a DataFrame count from 1, below its header."""
    if not isinstance(source, str | os.PathLike):
        if sheet is not None or cells is not None:
            raise InputError("A DataFrame has no sheets or ranges. Leave out `sheet` and `cells`.")
        return frame_grid(source)
    raw, file = _contents(source), str(source)
    if kind_of(raw):
        if cells is not None:
            raise InputError("A data file has no ranges. Leave out `cells`.", file=file)
        return data_grid(raw, file, expect, sheet, encoding)
    if workbook.is_workbook(raw):
        grid = workbook.sheet_grid(raw, file, expect, sheet, cells)
    elif sheet is not None:
        raise InputError("This is not a workbook, so it has no sheets. Leave out `sheet`.", file=file)
    else:
        grid = text_grid(raw, file, expect, encoding)
    return grid if cells is None else grid.within(cells)


def sheet_names(path: FilePath) -> tuple[str, ...]:
    """The sheets of a workbook, in order. Any other file has none."""
    raw = _contents(path)
    return workbook.names_in(raw, str(path)) if workbook.is_workbook(raw) else ()


def _contents(path: FilePath) -> bytes:
    """The bytes of a file, decompressed if need be, within the limit on size."""
    raw, file = read_bytes(path, most=MOST_BYTES + 1), str(path)
    for _ in range(3):
        if len(raw) > MOST_BYTES:
            raise too_large(file)
        module = next((name for name, start in _COMPRESSED.items() if re.match(start, raw[:8])), None)
        if module is None:
            return raw
        with reading_as("a compressed file", file), import_module(module).open(io.BytesIO(raw)) as stream:
            size = 0
            while size <= MOST_BYTES and (piece := stream.read(_PIECE)):
                size += len(piece)
            if size > MOST_BYTES:
                raise too_large(file)
            stream.seek(0)
            raw = stream.read()
    raise InputError("This file is compressed several times over. Unpack it first.", file=file)
