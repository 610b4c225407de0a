"""A laid-out workbook written as .xlsx, within Excel's limits."""

import math
import tempfile
import textwrap
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from comparisons.output.workbook.formulas import Formula
from comparisons.output.workbook.sheets import FIRST_ROW, Book, Cell, Column, Sheet
from structures.core.errors import InputError, quoted
from structures.core.files import FilePath, replacing
from structures.tables.writing import as_inert

MOST_ROWS, MOST_COLUMNS, LONGEST_FORMULA, LONGEST_TEXT = 1_048_576, 16_384, 8_192, 32_767
MOST_CELLS = 10_000_000
_INSTEAD = "or write the tables as CSV with --export"

_LINE_HEIGHT, _TALLEST_ROW = 15.5, 409
_NAVY = "#1F3864"
_WRAPPED = {"text_wrap": True, "valign": "top"}
_HEADING = {"bold": True, "font_color": "#FFFFFF", "bg_color": _NAVY, "text_wrap": True}
_BAND = {"bold": True, "font_color": _NAVY, "bg_color": "#D9E1F2"}
_PASTED = {"italic": True, "font_color": "#404040", "bg_color": "#E7E6E6", "valign": "top"}
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": _NAVY},
    "note": {"font_color": "#595959", "valign": "top"},
    "label": {"bold": True},
    "text": _WRAPPED,
    "lead": {**_WRAPPED, "bold": True, "font_size": 12},
    "caution": {**_WRAPPED, "font_color": "#9C5700"},
    "link": {**_WRAPPED, "font_color": "#0563C1", "underline": 1},
    "heading": _HEADING,
    "number heading": {**_HEADING, "align": "right"},
    "band": _BAND,
    "band start": {**_BAND, "left": 1},
    "kind": {"italic": True, "font_size": 9, "font_color": "#595959", "align": "right", "bottom": 1},
    "input": {"font_color": "#0000FF", "bg_color": "#FFF2CC", "border": 4, "valign": "top"},
    "formula": {"valign": "top"},
    "words": {**_WRAPPED, "align": "left", "indent": 1},
    "total": {"bold": True, "valign": "top"},
    "pasted": _PASTED,
    "pasted text": {**_PASTED, **_WRAPPED},
}
_RED = {"font_color": "#9C0006", "bg_color": "#FFC7CE"}
_TABS = (_NAVY, "#2E75B6", "#70AD47", "#2E75B6", "#A6A6A6")

Formats = Callable[[str, str, bool], Any]


def check_size(rows: int, columns: int) -> None:
    """Refuses sheets of `columns` in all that Excel could not hold, or could hardly open."""
    if rows + FIRST_ROW > MOST_ROWS or rows * columns > MOST_CELLS:
        raise InputError(
            f"The workbook would have {rows:,} rows and at least {rows * columns:,} cells. The limits are "
            f"{MOST_ROWS:,} rows and {MOST_CELLS:,} cells. Use a longer cycle or fewer solvers, {_INSTEAD}."
        )


def write(book: Book, path: FilePath, title: str) -> None:
    _check_limits(book)
    with replacing(path) as scratch, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as rows:
        workbook = Workbook(str(scratch), {"constant_memory": True, "tmpdir": rows})
        workbook.set_properties({"title": title[:255], "comments": "Made by twintrace"})

        @cache
        def formats(style: str, digits: str, quote: bool) -> Any:
            """`quote` keeps text that looks like a formula as text, even if its cell is edited."""
            return workbook.add_format({**STYLES[style], "num_format": digits, "quote_prefix": quote})

        red = [workbook.add_format({**_RED, "font_strikeout": struck}) for struck in (False, True)]
        for sheet in book.in_order:
            page = workbook.add_worksheet(sheet.name)
            _set_up(page, sheet, red)
            _fill(page, sheet, formats)
        try:
            workbook.close()
        except FileCreateError as error:
            raise OSError(str(error)) from None


def _check_limits(book: Book) -> None:
    lengths = [len(_values(column)) for sheet in book.sheets for column in sheet.columns]
    check_size(max(lengths), sum(lengths) // max(lengths))
    for sheet in book.sheets:
        if len(sheet.widths) > MOST_COLUMNS:
            raise InputError(
                f"The sheet {quoted(sheet.name)} would have {len(sheet.widths):,} columns, and Excel's "
                f"limit is {MOST_COLUMNS:,}. Use fewer states or solvers, {_INSTEAD}."
            )
        contents = [*(c.content for c in sheet.cells.values()), *(c.content for c in sheet.columns)]
        templates = (c.template(sheet.name) for c in contents if isinstance(c, Formula))
        longest = max((len(text.format(MOST_ROWS, MOST_ROWS)) for text in templates), default=0)
        if longest >= LONGEST_FORMULA:
            raise InputError(
                f"A formula on the sheet {quoted(sheet.name)} would have {longest:,} characters, and "
                f"Excel's limit is {LONGEST_FORMULA:,}. Use fewer breaks, states or costs, {_INSTEAD}."
            )
        if not all(np.isfinite(_values(column)[column.start :]).all() for column in sheet.columns):
            raise InputError(
                f"A number on the sheet {quoted(sheet.name)} is too large for Excel. Check the curves for "
                f"extreme values, {_INSTEAD}."
            )


def _values(column: Column) -> Any:
    return column.content.value if isinstance(column.content, Formula) else column.content


def _set_up(page: Any, sheet: Sheet, red: list[Any]) -> None:
    page.set_tab_color(_TABS[sheet.part])
    page.set_landscape()
    page.set_paper(9)
    page.fit_to_pages(math.ceil(sum(sheet.widths) / 290) or 1, 0)
    if not sheet.columns:
        page.hide_gridlines(2)
    for index, width in enumerate(sheet.widths):
        page.set_column(index, index, width)
    if sheet.frozen_at:
        page.freeze_panes(*sheet.frozen_at)
        page.repeat_rows(0, sheet.frozen_at[0] - 1)
    for flag in sheet.flags:
        criteria = "=" + flag.condition.template(sheet.name)
        rule = {"type": "formula", "criteria": criteria, "format": red[flag.struck]}
        page.conditional_format(flag.row, flag.columns[0], flag.row, flag.columns[-1], rule)


def _fill(page: Any, sheet: Sheet, formats: Formats) -> None:
    """Row by row, since each row leaves memory once the next is begun."""
    by_row = defaultdict(list)
    for (row, index), cell in sheet.cells.items():
        by_row[row].append((index, cell))
    writers = [_column_writer(page, sheet, column, formats) for column in sheet.columns]
    entries = max((len(_values(column)) for column in sheet.columns), default=0)
    for row in range(max(max(by_row) + 1, FIRST_ROW + entries)):
        cells = by_row.get(row, ())
        if (lines := max((_lines(cell, sheet, index) for index, cell in cells), default=1)) > 1:
            page.set_row(row, min(_LINE_HEIGHT * lines, _TALLEST_ROW))
        for index, cell in cells:
            quote = isinstance(cell.content, str) and as_inert(cell.content) != cell.content
            _write_cell(page, sheet, row, index, cell, formats(cell.style, cell.digits, quote))
        for write_entry in writers if 0 <= row - FIRST_ROW < entries else ():
            write_entry(row)


def _lines(cell: Cell, sheet: Sheet, index: int) -> int:
    """How many lines a cell's text wraps to, since not every viewer fits a row to its text."""
    text = cell.content.value if isinstance(cell.content, Formula) else cell.content
    style = STYLES[cell.style]
    if not isinstance(text, str) or not style.get("text_wrap"):
        return 1
    room = int(sheet.widths[index] * 11 / style.get("font_size", 11) * (0.9 if style.get("bold") else 1))
    return len(textwrap.wrap(text[:LONGEST_TEXT], room)) if len(text) > room else 1


def _column_writer(page: Any, sheet: Sheet, column: Column, formats: Formats) -> Callable[[int], None]:
    values, content = _values(column).astype(float).tolist(), column.content
    template = "=" + content.template(sheet.name) if isinstance(content, Formula) else None
    style = formats("formula" if template else "pasted", column.digits, False)

    def write_entry(row: int) -> None:
        if (at := row - FIRST_ROW) < column.start:
            return
        if template:
            page.write_formula(row, column.index, template.format(row + 1, row), style, values[at])
        else:
            page.write_number(row, column.index, values[at], style)

    return write_entry


def _write_cell(page: Any, sheet: Sheet, row: int, index: int, cell: Cell, style: Any) -> None:
    content = cell.content
    if cell.link:
        page.write_url(row, index, f"internal:'{cell.link}'!A1", style, cell.link)
    if isinstance(content, Formula):
        value = str(content.value) if isinstance(content.value, str) else float(content.value)
        page.write_formula(row, index, "=" + content.template(sheet.name), style, value)
    elif content is None or content == "":
        page.write_blank(row, index, None, style)
    elif isinstance(content, str):
        _write_text(page, row, index, content, style)
    else:
        page.write_number(row, index, content, style)
    if cell.allowed:
        limits = {"minimum": cell.allowed.low, "maximum": cell.allowed.high}
        message = f"This must be {cell.allowed.wanted}."
        rule = {"validate": "decimal", "criteria": "between", **limits, "error_message": message}
        page.data_validation(row, index, row, index, rule)


def _write_text(page: Any, row: int, index: int, text: str, style: Any) -> None:
    """Always as a string, whatever it begins with. XlsxWriter takes `<r>...</r>` for markup of its own."""
    if len(text) >= LONGEST_TEXT:
        text = text[: LONGEST_TEXT - 2] + "…"
    if text.startswith("<r>") and text.endswith("</r>"):
        page.write_rich_string(row, index, text[0], text[1], text[2:], style)
    else:
        page.write_string(row, index, text, style)
