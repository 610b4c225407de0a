"""The stored values of an Excel workbook. Nothing in it is run."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from structures.core.errors import InputError, listed, quoted, suggestion
from structures.tables.cells import SEARCHED_ROWS, Cell, CellGrid, best_match, bounds, filled, folded

_MOST_BYTES = 1_000_000_000
_EXCEL_ROWS = 1_048_576


def names_in(raw: bytes, file: str) -> tuple[str, ...]:
    with _opened(raw, file) as book:
        return tuple(sheet.title for sheet in book.worksheets)


def sheet_grid(
    raw: bytes, file: str, expect: Sequence[str], sheet: str | None, cells: str | None
) -> CellGrid:
    with _opened(raw, file) as book:
        chosen = _likeliest(book, file, expect) if sheet is None else _named(book, file, sheet)
        rows = [(number, row) for number, row in enumerate(_values(chosen), 1) if filled(row)]
        grid = CellGrid(file, [row for _, row in rows], [number for number, _ in rows], sheet=chosen.title)
        _require_results(raw, grid, chosen, cells)
    return grid


@contextmanager
def _opened(raw: bytes, file: str, *, formulas: bool = False) -> Iterator[Any]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise InputError("The workbook unpacks to over 1 GB. Save the one sheet as CSV.", file=file)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it skips
            yield openpyxl.load_workbook(
                io.BytesIO(raw), read_only=True, data_only=not formulas, keep_links=False
            )
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise InputError(
            "This is not an Excel workbook that can be read. Save it again as .xlsx or CSV.", file=file
        ) from error


def _rows(sheet: Any, *, values_only: bool) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the sheet short
    return islice(sheet.iter_rows(values_only=values_only), _EXCEL_ROWS)


def _values(sheet: Any) -> Iterator[list[Cell]]:
    return ([_cell(value) for value in row] for row in _rows(sheet, values_only=True))


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value).strip()


def _named(book: Any, file: str, name: str) -> Any:
    for same in (str, folded):
        for sheet in book.worksheets:
            if same(sheet.title) == same(name):
                return sheet
    known = [sheet.title for sheet in book.worksheets]
    raise InputError(f"There is no sheet called {quoted(name)}. {suggestion(name, known)}", file=file)


def _likeliest(book: Any, file: str, expect: Sequence[str]) -> Any:
    """The one sheet that has the expected headers, or the one that holds anything."""
    merits = {}
    for sheet in book.worksheets:
        top = list(islice(_values(sheet), SEARCHED_ROWS))
        merits[sheet.title] = (
            any(map(filled, top)),
            best_match(top, expect)[0],
            sheet.sheet_state == "visible",
        )
    most = max(merits.values())
    best = [title for title, merit in merits.items() if merit == most]
    if len(best) > 1 and most[0]:
        raise InputError(
            f"The table could be on the sheet {listed(map(quoted, best), 'or')}. Name one with `sheet`.",
            file=file,
        )
    return book[best[0]]


def _require_results(raw: bytes, grid: CellGrid, sheet: Any, cells: str | None) -> None:
    """Refuse formulas that were never calculated: they read as empty, or as zero, which is worse."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = [name for name in archive.namelist() if name.endswith(".xml")]
        if not any(re.search(rb"[<:]f[ >]", archive.read(name)) for name in parts if "worksheets/" in name):
            return
        settings = b"".join(archive.read(name) for name in parts if name.endswith("workbook.xml"))
    top, bottom, left, right = bounds(cells or "A:XFD")
    with _opened(raw, grid.file, formulas=True) as book:
        pairs = zip(_rows(book[sheet.title], values_only=False), _rows(sheet, values_only=False), strict=True)
        results = [
            (written.coordinate, stored.value, stored.data_type)
            for written_row, stored_row in islice(pairs, top - 1, bottom)
            for written, stored in zip(
                written_row[left : right + 1], stored_row[left : right + 1], strict=True
            )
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
