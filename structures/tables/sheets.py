"""Choosing among the sheets of a workbook, or the data sets of a file."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from attrs import frozen

from structures.core.errors import InputError, listed, quoted, suggestion
from structures.tables.cells import (
    MOST_CELLS,
    MOST_ROWS,
    SEARCHED_ROWS,
    Cell,
    CellGrid,
    best_match,
    filled,
    folded,
    too_large,
    too_long,
)
from structures.tables.table import setting

Rows = Iterator[tuple[int, Sequence[Cell]]]


@frozen(eq=False)
class SheetRows:
    """`rows` gives each row with its number, afresh at each call."""

    name: str
    rows: Callable[[], Rows]
    visible: bool = True

    def grid(self, file: str) -> CellGrid:
        cells, numbers, size = [], [], 0
        for number, row in self.rows():
            if filled(row):
                cells.append(row)
                numbers.append(number)
                size += len(row)
            if len(cells) > MOST_ROWS + SEARCHED_ROWS or size > MOST_CELLS:
                raise too_large(file) if size > MOST_CELLS else too_long(file)
        return CellGrid(file, cells, numbers, sheet=self.name)


def chosen_sheet(
    sheets: Sequence[SheetRows], file: str, expect: Sequence[str], name: str | None
) -> SheetRows:
    """The sheet that was named, or the one with the expected headers, or the one that holds anything."""
    if name is not None:
        for same in (str, folded):
            for sheet in sheets:
                if same(sheet.name) == same(name):
                    return sheet
        known = suggestion(name, [sheet.name for sheet in sheets])
        raise InputError(f"There is no sheet called {quoted(name)}. {known}", file=file)
    if len(sheets) == 1:
        return sheets[0]
    tops = [[row for _, row in islice(sheet.rows(), SEARCHED_ROWS)] for sheet in sheets]
    merits = [
        (any(map(filled, top)), best_match(top, expect)[0], s.visible)
        for s, top in zip(sheets, tops, strict=True)
    ]
    best = [sheet for sheet, merit in zip(sheets, merits, strict=True) if merit == max(merits)]
    if len(best) > 1 and max(merits)[0]:
        raise InputError(
            f"The table could be on the sheet {listed((quoted(sheet.name) for sheet in best), 'or')}. Name "
            f"one with `sheet`, as in {setting('sheet', best[0].name)}.",
            file=file,
        )
    return best[0]


@contextmanager
def reading_as(kind: str, file: str) -> Iterator[None]:
    """Turn a library's failure on a damaged file into one message, and silence its warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # each library, and each parser under it, has errors of its own
        message = f"This is not {kind} that can be read. Save it again with no password, or as CSV."
        raise InputError(message, file=file) from error
