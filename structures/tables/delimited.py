"""Text tables, whatever their encoding and delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from structures.core.errors import InputError
from structures.core.files import decode
from structures.core.findings import Finding
from structures.tables.cells import MOST_ROWS, SEARCHED_ROWS, CellGrid, best_match, too_long

_DELIMITERS = "\t;|, "


def text_grid(raw: bytes, file: str, expect: Sequence[str], encoding: str | None) -> CellGrid:
    text, findings = _decoded(raw, file, encoding)
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text[:200]):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda option: _merit(text[:200_000], option, expect))
    if delimiter not in _DELIMITERS + ":":
        raise InputError("The first line names an unusual separator. Save the file again as CSV.", file=file)
    if len(text) > 2 * MOST_ROWS and _lines(text) > MOST_ROWS + SEARCHED_ROWS:
        raise too_long(file)
    rows: list[int] = []
    cells: list[tuple[str, ...]] = []
    try:
        for number, row in _records(text, delimiter):
            rows.append(number)
            cells.append(row)
    except csv.Error:
        raise InputError(
            "A quotation mark opens a cell and does not close at the cell's end. Remove it or close it.",
            file=f"{file}, after row {rows[-1]}" if rows else file,
        ) from None
    return CellGrid(file, cells, rows, delimiter=delimiter, findings=findings)


def _decoded(raw: bytes, file: str, encoding: str | None) -> tuple[str, tuple[Finding, ...]]:
    try:
        text, guess = decode(raw, encoding)
    except InputError as error:
        raise InputError(error.message, file=file, line=error.line) from None
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError("This is not a table. Give a CSV, TSV or .xlsx file.", file=file)
    if guess is None:
        return text, ()
    message = f"{Path(file).name} is not UTF-8 and was read as {guess}. If names look odd, set `encoding`."
    return text, (Finding("encoding_guessed", message),)


def _lines(text: str) -> int:
    """Count the non-empty lines, up to just over the limit."""
    if max(text.count("\n"), text.count("\r")) <= MOST_ROWS:
        return 0
    return sum(1 for _ in islice(re.finditer(r"\w[^\r\n]*", text), MOST_ROWS + SEARCHED_ROWS + 1))


def _records(text: str, delimiter: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Each non-empty row, numbered as a spreadsheet would show it."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    elif '" ' in text:
        padding = re.compile(rf'" +(?=[{delimiter}]|$)')
        lines = (padding.sub('"', line) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    for number, record in enumerate(reader, 1):
        row = tuple(map(str.strip, record))
        if any(row):
            yield number, row


def _merit(sample: str, delimiter: str, expect: Sequence[str]) -> tuple[int, int]:
    """Score a delimiter by the expected headers that it finds, then by the rows of equal width."""
    rows: list[tuple[str, ...]] = []
    try:
        for _, row in islice(_records(sample, delimiter), SEARCHED_ROWS):
            rows.append(row)
    except csv.Error:
        pass
    width, alike = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
    matches = best_match(rows, expect)[0]
    if delimiter == " ":
        words = [cell for row in rows[1:] for cell in row]
        bare = width > 1 and alike == len(rows) > 1 and not any(re.search("[,;|\t]", cell) for cell in words)
        return (matches, 1) if bare else (-1, 0)
    return matches, alike if width > 1 else 0
