"""Workbooks other than .xlsx. An error such as #REF! stays in its cell, and never becomes a blank.

python-calamine drops errors, so it reads only .xlsb, and the errors are put back from the file's records.
"""

import io
import posixpath
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from structures.core.errors import InputError
from structures.tables.cells import MOST_CELLS, MOST_ROWS, Cell, as_cell, too_large, too_long
from structures.tables.sheets import Rows, SheetRows

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_UNCALCULATED = "#a formula with no stored value"
_ROW, _VALUES, _ERROR_CELLS, _SHEET = 0, range(2, 12), (3, 11), 156  # kinds of record in [MS-XLSB]
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{n}:1.0}}" for n in ("table", "office", "text")
)
_SHORT_CELLS = range(13, 19)
_MOST_COLUMNS = 16_384


def xls_sheets(raw: bytes) -> list[SheetRows]:
    import xlrd

    def value(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return _ERRORS.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        return as_cell(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def rows(sheet: Any) -> Rows:
        return enumerate((list(map(value, row)) for row in sheet.get_rows()), 1)

    book = xlrd.open_workbook(file_contents=raw, ragged_rows=True, logfile=io.StringIO())
    return [SheetRows(sheet.name, partial(rows, sheet), not sheet.visibility) for sheet in book.sheets()]


def xlsb_sheets(raw: bytes, archive: ZipFile, file: str) -> list[SheetRows]:
    from python_calamine import CalamineWorkbook

    def rows(name: str, part: str) -> Rows:
        errors, height, width = _errors_and_size(archive.read(part), file)
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for row in range(height):
            own = [*(values[row] if row < len(values) else ()), *[""] * width][:width]
            yield row + 1, [errors.get((row, column)) or as_cell(value) for column, value in enumerate(own)]

    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    parts = {link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}
    sheets = []
    for data in (data for kind, data in _records(archive.read("xl/workbook.bin")) if kind == _SHEET):
        hidden, _, length = struct.unpack_from("<III", data)
        link, name = (
            text.decode("utf-16-le") for text in (data[12 : 12 + 2 * length], data[16 + 2 * length :])
        )
        if "/worksheets/" in parts[link]:
            sheets.append(SheetRows(name, partial(rows, name, parts[link]), not hidden))
    return sheets


def _errors_and_size(part: bytes, file: str) -> tuple[dict[tuple[int, int], str], int, int]:
    """The errors of an .xlsb sheet by row and column, and its numbers of rows and columns."""
    errors, height, width, row = {}, 0, 0, 0
    for kind, data in _records(part):
        if kind == _ROW:
            row = int.from_bytes(data[:4], "little")
        elif kind in _SHORT_CELLS:  # Excel does not write these, and calamine would pass over them
            raise InputError("This .xlsb file was not written by Excel. Save it as .xlsx.", file=file)
        elif kind in _VALUES:
            column = int.from_bytes(data[:4], "little")
            height, width = max(height, row + 1), max(width, column + 1)
            if kind in _ERROR_CELLS:
                errors[row, column] = _ERRORS.get(data[8], "#ERROR")
    if height * width * 4 > MOST_CELLS:  # calamine holds 32 bytes for each cell, also an empty one
        raise too_large(file)
    return errors, height, width


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """The kind and contents of each record. Its kind and length take seven bits from each byte."""
    at = 0
    while at < len(part):
        numbers = [0, 0]
        for index, most in enumerate((2, 4)):
            for shift in range(0, 7 * most, 7):
                numbers[index] |= (part[at] & 127) << shift
                at += 1
                if part[at - 1] < 128:
                    break
        yield numbers[0], part[at : at + numbers[1]]
        at += numbers[1]


def ods_sheets(archive: ZipFile, file: str) -> list[SheetRows]:
    def rows(table: ElementTree.Element) -> Rows:
        number = 1
        for row in table.iter(f"{_TABLE}table-row"):
            cells, repeats = _ods_cells(row), int(row.get(f"{_TABLE}number-rows-repeated", 1))
            if cells and repeats > MOST_ROWS:
                raise too_long(file)
            yield from ((number + offset, cells) for offset in range(repeats if cells else 0))
            number += repeats

    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(
        f"*/{_OFFICE}spreadsheet/{_TABLE}table"
    )
    return [SheetRows(table.get(f"{_TABLE}name", ""), partial(rows, table)) for table in tables]


def _ods_cells(row: ElementTree.Element) -> list[Cell]:
    cells: list[Cell] = []
    column = 0
    for cell in row:
        end = min(column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)), _MOST_COLUMNS)
        if (value := _ods_value(cell)) != "":
            cells += [""] * (column - len(cells)) + [value] * (end - column)
        column = end
    return cells


def _ods_value(cell: ElementTree.Element) -> Cell:
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    text = "\n".join("".join(line.itertext()) for line in cell.iterfind(f"{_TEXT}p")).strip()
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    if formula and text.startswith(("#", "Err:")) and text.strip("#"):
        return text
    if kind in ("float", "percentage", "currency") and cell.get(f"{_OFFICE}value"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", "").upper()
    return _UNCALCULATED if formula and not len(cell) and kind != "string" else text
