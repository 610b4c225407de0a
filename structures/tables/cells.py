"""The raw cells of a file or sheet, before the header row is found."""

import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from attrs import evolve, field, frozen

from structures.core.errors import InputError, listed, quoted
from structures.core.findings import Finding
from structures.tables.units import without_unit

MOST_ROWS = 2_000_000
MOST_BYTES = 1_000_000_000
MOST_CELLS = MOST_BYTES // 8
SEARCHED_ROWS = 200

Cell: TypeAlias = str | float
"""Text as it was written (empty where there is nothing), or a number that a workbook stored as one."""


@frozen(eq=False)
class CellGrid:
    """`cells[i]` is row `rows[i]` of the file. Empty rows are left out, and rows may differ in length.

    `first_column` counts from zero. `delimiter` is None unless the source was text. `headed` is true where
    the first row is known to be the header, and `labels` holds the labels of coded values, by column.
    """

    file: str
    cells: Sequence[Sequence[Cell]]
    rows: Sequence[int]
    sheet: str | None = None
    first_column: int = 0
    delimiter: str | None = None
    findings: tuple[Finding, ...] = ()
    headed: bool = False
    labels: Mapping[str, Mapping[Cell, str]] = field(factory=dict)

    @property
    def place(self) -> str:
        return self.file if self.sheet is None else f"{self.file}, sheet {quoted(self.sheet)}"

    def error(self, message: str, *, rows: Iterable[int] = (), column: str | None = None) -> InputError:
        """An error that names the file and, if given, the file's row numbers and a column."""
        numbers = [int(row) for row in rows]
        where = [self.place]
        if numbers:
            where.append(f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers)}")
        if column is not None:
            where.append(f"column {quoted(column)}")
        return InputError(message, file=", ".join(where))

    def within(self, cells: str) -> "CellGrid":
        """The part in a range such as B4:F60, or B:F for whole columns."""
        top, bottom, left, right = bounds(cells)
        start, end = max(left - self.first_column, 0), max(right + 1 - self.first_column, 0)
        kept = [
            (number, row[start:end])
            for number, row in zip(self.rows, self.cells, strict=True)
            if top <= number <= bottom and filled(row[start:end])
        ]
        return evolve(self, cells=[row for _, row in kept], rows=[n for n, _ in kept], first_column=left)


def bounds(cells: str) -> tuple[int, int, int, int]:
    """The first and last row (from 1) and the first and last column (from 0) of a range."""
    corner = r"([A-Z]{1,3})([0-9]{0,7})"
    match = re.fullmatch(f"{corner}:{corner}", re.sub(r"[\s$]", "", cells.upper()))
    if match:
        top, bottom = int(match[2] or 1), int(match[4] or 10**9)
        left, right = _column_number(match[1]), _column_number(match[3])
        if top <= bottom and left <= right:
            return top, bottom, left, right
    raise InputError(f"{quoted(cells)} is not a range of cells. Write one such as B4:F60.", "cells")


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def cell_at(row: Sequence[Cell], column: int) -> Cell:
    return row[column] if column < len(row) else ""


def filled(row: Sequence[Cell]) -> int:
    return len(row) - row.count("")


def text_of(cell: Cell) -> str:
    """A cell as trimmed text, without the apostrophe or ="..." that protects text in a spreadsheet."""
    if not isinstance(cell, str):
        return repr(cell).removesuffix(".0")
    if cell.isascii() and cell[:1].isalnum():
        return cell.rstrip()
    text = unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", cell).replace("\xa0", " ")).strip()
    return re.sub(r"""^'(?=[=+\-@])|^="(.*)"$""", lambda match: match[1] or "", text)


def folded(name: Cell) -> str:
    """A header in lower case and without spaces, for comparing names."""
    return re.sub(r"[\s_]|(?<=[^\W\d])[-.](?=[^\W\d])", "", text_of(name).casefold())


@lru_cache(maxsize=4096)
def bare(name: Cell) -> str:
    """A folded header without its unit and brackets: 'ostime' for 'OS time (months)'."""
    return folded(without_unit(text_of(name)))


def best_match(cells: Sequence[Sequence[Cell]], expect: Iterable[str]) -> tuple[int, int]:
    """The most expected headers in any row near the top, and the index of the first such row."""
    wanted = {folded(name) for name in expect}

    def matches(row: Sequence[Cell]) -> int:
        texts = [cell for cell in row if isinstance(cell, str) and cell and not cell[0].isdigit()]
        return len(wanted.intersection([*map(folded, row), *map(bare, texts if len(texts) > 1 else ())]))

    counts = [matches(row) for row in cells[:SEARCHED_ROWS]] if wanted else []
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


def as_cell(value: object) -> Cell:
    """A value that a library read, as a number or as text."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) or (isinstance(value, numbers.Real) and -(2**53) < float(value) < 2**53):
        return float(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return "" if value is None else str(value).strip()


def encoding_guessed(file: str, encoding: str) -> Finding:
    message = f"{Path(file).name} is not UTF-8 and was read as {encoding}. If names look odd, set `encoding`."
    return Finding("encoding_guessed", message)


def too_large(file: str) -> InputError:
    return InputError(
        "A table can be at most 1 GB, also once unpacked. Remove what is not needed.", file=file
    )


def too_long(file: str) -> InputError:
    return InputError(f"A table can have at most {MOST_ROWS:,} rows. Use a part of it.", file=file)
