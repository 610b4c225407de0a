"""Where a table lies among the cells of a file: its header, the titles over it, and its last row."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from structures.core.arrays import Array
from structures.core.errors import quoted
from structures.tables.cells import SEARCHED_ROWS, Cell, CellGrid, best_match, cell_at, filled, text_of
from structures.tables.numerals import is_number, leading_count

NO_NAME = "(no name)"
AGE = re.compile(r"(?i)(exact |single |year of )?([aâ]ge|alter|edad|idade)|x$")
_AUTOMATIC = re.compile(r"(?i)(v|x|col|column|var|unnamed:) ?\d+")


def header_index(grid: CellGrid, expect: Sequence[str]) -> int:
    """The row with the expected names, or else the first that is about as wide as the data."""
    matches, index = best_match(grid.cells, expect)
    if matches:
        return index
    widths = [filled(row) for row in grid.cells[:SEARCHED_ROWS]]
    usual = max(Counter(widths).items(), key=lambda item: (item[1], item[0]))[0]
    return next(index for index, width in enumerate(widths) if width >= max(usual - 1, min(usual, 2)))


def end_of_data(grid: CellGrid, start: int, width: int) -> int:
    """Where the notes under a table begin: after an empty row, only lone cells of text."""
    end = index = len(grid.cells)
    while width > 1 and index > start + 1:
        index -= 1
        if filled(grid.cells[index]) > 1 or any(map(is_number, grid.cells[index])):
            break
        if grid.rows[index] > grid.rows[index - 1] + 1:
            end = index
    return end


def column_names(grid: CellGrid, at: int, unnamed: Sequence[str]) -> tuple[list[str], int]:
    """The name of each column, and the index of the first row of data.

    `unnamed` is used in order where there is no header, or only an automatic one such as V1, V2.
    """
    names = [text_of(cell) for cell in grid.cells[at]]
    headless = all(is_number(leading_count(name)) for name in names if name)
    if not unnamed or not (headless or all(_AUTOMATIC.fullmatch(name) for name in names if name)):
        return names, at + 1
    start = at if headless and not grid.headed else at + 1
    numbered = all(text_of(row[0]) == str(number) for number, row in enumerate(grid.cells[start:], 1))
    labels = iter(["row"] * (numbered and filled(names) > len(unnamed)) + list(unnamed))
    return [name and next(labels, NO_NAME) for name in names], start


def group_titles(above: Sequence[Cell], names: Sequence[str]) -> list[str]:
    """For each column, the title that spans it in the row above the header.

    Empty columns divide the groups. Within one, a lone title covers it all, and each of several runs to the
    next. A lone title in the first column is the table's own.
    """
    texts = [text_of(cell_at(above, index)) for index in range(len(names))]
    if filled(above) == 1 and any(texts[: next((i for i, name in enumerate(names) if name), 0) + 1]):
        return [""] * len(names)
    titles: list[str] = []
    for _, columns in groupby(range(len(names)), key=lambda index: names[index] != ""):
        own = [texts[index] for index in columns]
        title = max(own) if filled(own) == 1 else ""
        titles += [title := text or title for text in own]
    return titles


def refuse_ragged(grid: CellGrid, names: Sequence[str], body: Sequence[Sequence[Cell]], rows: Array) -> None:
    """Refuse rows of a text file whose cells cannot be matched to the column names."""
    width = len(names)
    if grid.delimiter == " " and any(1 < len(row) < width for row in body):
        short = [number for number, row in zip(rows, body, strict=True) if 1 < len(row) < width]
        message = f"There are fewer cells than the {width} column names. Write NA for a missing value, and "
        raise grid.error(message + "put quotation marks around any name that holds a space.", rows=short)
    if grid.delimiter is None or max(map(len, body)) <= width:
        return
    if over := [number for number, row in zip(rows, body, strict=True) if filled(row[width:])]:
        raise grid.error(
            f"There are more cells than the {width} column names. Name every column, and put quotation "
            f"marks around any cell that holds {quoted(grid.delimiter)}.",
            rows=over,
        )
