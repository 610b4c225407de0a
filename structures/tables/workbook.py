"""The stored values of a workbook. Nothing in it is run."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from structures.core.errors import listed
from structures.tables.cells import MOST_BYTES, CellGrid, as_cell, bounds, too_large
from structures.tables.other_workbooks import ods_sheets, xls_sheets, xlsb_sheets
from structures.tables.sheets import Rows, SheetRows, chosen_sheet, reading_as

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_EXCEL_ROWS = 1_048_576


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def names_in(raw: bytes, file: str) -> tuple[str, ...]:
    with _reading(raw, file):
        return tuple(sheet.name for sheet in _other_sheets(raw, file) or _sheets(_opened(raw)))


def sheet_grid(
    raw: bytes, file: str, expect: Sequence[str], sheet: str | None, cells: str | None
) -> CellGrid:
    with _reading(raw, file):
        if others := _other_sheets(raw, file):
            return chosen_sheet(others, file, expect, sheet).grid(file)
        book = _opened(raw)
        grid = chosen_sheet(_sheets(book), file, expect, sheet).grid(file)
        _require_results(raw, grid, book[grid.sheet], cells)
        return grid


def _reading(raw: bytes, file: str) -> Any:
    return reading_as("an Excel workbook" if raw.startswith(_ZIP) else "an old (.xls) workbook", file)


def _other_sheets(raw: bytes, file: str) -> list[SheetRows]:
    """The sheets of an .xls, .xlsb or .ods workbook, and none for .xlsx."""
    if raw.startswith(_OLD_EXCEL):
        return xls_sheets(raw)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
        raise too_large(file)
    if "xl/workbook.bin" in archive.namelist():
        return xlsb_sheets(raw, archive, file)
    return ods_sheets(archive, file) if "content.xml" in archive.namelist() else []


def _opened(raw: bytes, *, formulas: bool = False) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=not formulas, keep_links=False)


def _sheets(book: Any) -> list[SheetRows]:
    return [SheetRows(s.title, partial(_values, s), s.sheet_state == "visible") for s in book.worksheets]


def _rows(sheet: Any, *, values_only: bool) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the sheet short
    return islice(sheet.iter_rows(values_only=values_only), _EXCEL_ROWS)


def _values(sheet: Any) -> Rows:
    return enumerate((list(map(as_cell, row)) for row in _rows(sheet, values_only=True)), 1)


def _require_results(raw: bytes, grid: CellGrid, sheet: Any, cells: str | None) -> None:
    """Refuse formulas that were never calculated: they read as empty, or as zero, which is worse."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = [name for name in archive.namelist() if name.endswith(".xml")]
        if not any(re.search(rb"[<:]f[ >]", archive.read(name)) for name in parts if "worksheets/" in name):
            return
        settings = b"".join(archive.read(name) for name in parts if name.endswith("workbook.xml"))
    top, bottom, left, right = bounds(cells or "A:XFD")
    book = _opened(raw, formulas=True)
    pairs = zip(_rows(book[sheet.title], values_only=False), _rows(sheet, values_only=False), strict=True)
    results = [
        (written.coordinate, stored.value, stored.data_type)
        for written_row, stored_row in islice(pairs, top - 1, bottom)
        for written, stored in zip(written_row[left : right + 1], stored_row[left : right + 1], strict=True)
        if written.data_type == "f"
    ]
    missing = [place for place, value, kind in results if value is None and kind == "n"]
    if re.search(rb'fullCalcOnLoad="(1|true)"', settings) and all(value == 0 for _, value, _ in results):
        missing = [place for place, _, _ in results]
    if missing:
        raise grid.error(
            f"The formulas in {listed(missing, most=4)} have no stored values. Open the workbook in a "
            "spreadsheet program, let it calculate, and save it."
        )
