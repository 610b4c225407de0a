"""From a path or a DataFrame to a grid or a table."""

import numbers
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from structures.core.converters import described
from structures.core.errors import InputError, under
from structures.core.files import FilePath, read_bytes
from structures.tables import workbook
from structures.tables.cells import MOST_ROWS, Cell, CellGrid, too_long
from structures.tables.delimited import text_grid
from structures.tables.numerals import as_decimal_mark
from structures.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "FilePath | pd.DataFrame"

_MOST_BYTES = 1_000_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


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
    """Read a CSV or TSV file, a sheet of an Excel workbook, or a DataFrame.

    `expect` names headers that the table may have, which finds them under a title and on the right sheet.
    `unnamed` names the columns of a table that turns out to have no header.
    """
    with under("decimal"):
        mark = None if decimal is None else as_decimal_mark(decimal)
    grid = read_grid(source, expect=expect, sheet=sheet, cells=cells, encoding=encoding)
    header = None if isinstance(source, str | os.PathLike) else 0
    if header == 0 and unnamed and all(isinstance(cell, float) for cell in grid.cells[0]):
        grid = CellGrid(grid.file, [list(unnamed), *grid.cells[1:]], grid.rows)
    return Table.from_grid(grid, expect=expect, decimal=mark, unnamed=unnamed, header=header)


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
        return _frame_grid(source)
    raw, file = _contents(source), str(source)
    if raw.startswith(_ZIP):
        grid = workbook.sheet_grid(raw, file, expect, sheet, cells)
    elif sheet is not None:
        raise InputError("This is not a workbook, so it has no sheets. Leave out `sheet`.", file=file)
    else:
        grid = text_grid(raw, file, expect, encoding)
    return grid if cells is None else grid.within(cells)


def sheet_names(path: FilePath) -> tuple[str, ...]:
    """The sheets of a workbook, in order. A text file has none."""
    raw = _contents(path)
    return workbook.names_in(raw, str(path)) if raw.startswith(_ZIP) else ()


def _contents(path: FilePath) -> bytes:
    raw = read_bytes(path, most=_MOST_BYTES + 1)
    if len(raw) > _MOST_BYTES:
        raise InputError("A table can be at most 1 GB. Remove the columns not needed.", file=str(path))
    if raw.startswith(_OLD_EXCEL):
        raise InputError(
            "This is an old (.xls) or password-protected workbook. Save it as .xlsx with no password.",
            file=str(path),
        )
    return raw


def _frame_grid(frame: Any) -> CellGrid:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected the path of a table or a pandas DataFrame, not {described(frame)}.")
    if len(frame) > MOST_ROWS:
        raise too_long("the DataFrame")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [
        ["" if absent else _cell(value) for value, absent in zip(column.tolist(), column.isna(), strict=True)]
        for _, column in frame.items()
    ]
    cells = [[_cell(name) for name in frame.columns], *zip(*columns, strict=True)]
    return CellGrid("the DataFrame", cells, range(len(cells)))


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) or (isinstance(value, numbers.Real) and -(2**53) < float(value) < 2**53):
        return float(value)
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
