"""Text tables, whatever their encoding and delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from structures.core.errors import InputError
from structures.core.files import decode
from structures.core.findings import Finding
from structures.tables.aligned import aligned_rows, is_spaced
from structures.tables.cells import MOST_ROWS, SEARCHED_ROWS, CellGrid, best_match, encoding_guessed, too_long
from structures.tables.numerals import is_number

_DELIMITERS = " \t;|,"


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
        for number, row in _records(_from_eurostat(text), delimiter):
            rows.append(number)
            cells.append(row)
    except csv.Error:
        raise InputError(
            "A quotation mark opens a cell and does not close at the cell's end. Remove it or close it.",
            file=f"{file}, after row {rows[-1]}" if rows else file,
        ) from None
    if _has_row_names(text, cells, delimiter):
        cells[0] = ("", *cells[0])
        if not text.startswith('"'):
            message = f"{file}: the first column has no header, and was taken as R's row names."
            findings += (Finding("row_names", message),)
    return CellGrid(file, cells, rows, delimiter=delimiter, findings=findings)


def _has_row_names(text: str, cells: Sequence[Sequence[str]], delimiter: str) -> bool:
    """Whether R's write.table wrote this: every row starts with its own name, which has no header."""
    if len(cells) < 3 or len(cells[0]) < 2 or any(len(row) != len(cells[0]) + 1 for row in cells[1:]):
        return False
    names = [row[0] for row in cells[1:]]
    if len(set(names)) < len(names) or not any(row[-1] for row in cells[1:]) or any(map(is_number, cells[0])):
        return False
    in_quotes = re.match(r'".*[\r\n]+"', text[:100_000]) is not None
    counted = names == [str(number) for number in range(1, len(cells))]
    return in_quotes or counted or (delimiter != "," and all(map(str.isdigit, names)))


def _from_eurostat(text: str) -> str:
    """Eurostat's TSV joins its first columns with commas, and puts flags such as 'p' after numbers."""
    if not re.match(r"\w+(,\w+)+\\\w+\t", text[:500]):
        return text
    text = re.sub(r"\\\w+", "", text, count=1)
    return re.sub(r"(?m)(?<=[\d:]) [a-z]+(?=\s*(\t|$))", "", text).replace(",", "\t")


def _decoded(raw: bytes, file: str, encoding: str | None) -> tuple[str, tuple[Finding, ...]]:
    try:
        text, guess = decode(raw, encoding)
    except InputError as error:
        raise InputError(error.message, file=file, line=error.line) from None
    text = text.rstrip("\x1a\0")
    if text.startswith("```"):  # copied with its Markdown fence
        text = re.sub(r"(?m)^```\w*", "", text)
    if "\0" in text:
        raise InputError(
            "This is not a table. Give a text file, a workbook, or a data file of SAS, Stata, SPSS or R.",
            file=file,
        )
    return text, (encoding_guessed(file, guess),) if guess else ()


def _lines(text: str) -> int:
    """Count the non-empty lines, up to just over the limit."""
    if max(text.count("\n"), text.count("\r")) <= MOST_ROWS:
        return 0
    return sum(1 for _ in islice(re.finditer(r"\w[^\r\n]*", text), MOST_ROWS + SEARCHED_ROWS + 1))


def _records(text: str, delimiter: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Each non-empty row, numbered as a spreadsheet would show it."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        yield from aligned_rows(list(lines))
        return
    if '" ' in text:
        padding = re.compile(rf'" +(?=[{delimiter}]|$)')
        lines = (padding.sub('"', line) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    for number, record in enumerate(reader, 1):
        row = tuple(map(str.strip, record))
        if any(row):
            yield number, row


def _merit(sample: str, delimiter: str, expect: Sequence[str]) -> tuple[int, int]:
    """Score a delimiter by the expected headers that it finds, then by the rows of equal width."""
    lines = list(islice(filter(str.strip, sample.splitlines()), SEARCHED_ROWS))
    spaced = sum(map(is_spaced, lines)) if delimiter == " " else 0
    if delimiter == " " and spaced < max(0.6 * len(lines), 2):
        return -1, 0
    rows: list[tuple[str, ...]] = []
    try:
        for _, row in islice(_records("\n".join(lines) if spaced else sample, delimiter), SEARCHED_ROWS):
            rows.append(row)
    except csv.Error:
        pass
    width, alike = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
    return best_match(rows, expect)[0], spaced or (alike if width > 1 else 0)
