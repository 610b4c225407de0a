"""Text whose columns are parted by spaces, as R, SAS listings and mortality databases print it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from structures.tables.numerals import is_number

Row = tuple[str, ...]

_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+(?: +\([\d.,%]+\))?)')
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?[%+]?( +\(.*\))?|NA|\.")
_RULE = re.compile(r"[-=_ ]*")
_SAMPLE = 500


def is_spaced(line: str) -> bool:
    """Whether a line has several words, and no other separator outside quotation marks and numbers."""
    plain = re.sub(r'"[^"]*"', "x", line.strip())
    commas_in_numbers = all(is_number(word) and word[-1] != "," for word in plain.split() if "," in word)
    return " " in plain and not re.search("[;|\t]", plain) and commas_in_numbers


def aligned_rows(lines: Sequence[str]) -> Iterator[tuple[int, Row]]:
    """Each non-empty line with its number. A title or a note is one cell."""
    numbered = [(n, line.rstrip()) for n, line in enumerate(lines, 1) if not _RULE.fullmatch(line.rstrip())]
    texts = [line for _, line in numbered]
    words = [_words(line) for line in texts]
    start, end = _extent(words)
    rows = _split(texts[start:end], words[start:end])
    notes = [(line.strip(),) for line in texts]
    yield from zip((n for n, _ in numbered), [*notes[:start], *rows, *notes[end:]], strict=True)


def _words(line: str) -> Row:
    if '"' not in line and "(" not in line:
        return tuple(line.split())
    return tuple(plain or re.sub(r'["\\]"', '"', text) for text, plain in _WORD.findall(line))


def _extent(words: Sequence[Row]) -> tuple[int, int]:
    """From the line before the first row of numbers, to the last line that has a number."""

    def numbers(row: Row) -> int:
        return sum(bool(_NUMBER.fullmatch(word)) for word in row)

    counts = [numbers(row) for row in words[:_SAMPLE]]
    if not any(counts):
        return 0, len(words)
    usual = Counter(filter(None, counts)).most_common(1)[0][0]
    width = Counter(map(len, words[:_SAMPLE])).most_common(1)[0][0]
    runs = zip(counts, [*counts[1:], 1], words, strict=False)
    alike = [(count != usual, not following, len(row) > width + 2) for count, following, row in runs]
    start = alike.index(min(alike))
    while start and 2 * counts[start - 1] >= len(words[start - 1]):
        start -= 1
    end = next(index for index in range(len(words), 0, -1) if numbers(words[index - 1]))
    return max(start - 1, 0), end


def _split(lines: Sequence[str], words: Sequence[Row]) -> Sequence[Row]:
    """By wide gaps, by single spaces or by position: the first that gives every line the same cells."""
    if any('"' in line for line in lines):
        return words
    wide = [tuple(re.split(r" {2,}", line.strip())) for line in lines]
    if len({len(row) for row in wide}) == 1 and len(wide[0]) > 1 and not _joins_numbers(wide[1:]):
        return wide
    if len({len(row) for row in words}) == 1:
        return words
    placed = _by_position(lines)
    return placed if len(placed[0]) > 1 and not _joins_numbers(placed[1:]) else words


def _joins_numbers(rows: Sequence[Row]) -> bool:
    """Whether any cell holds several numbers, and so is really several cells."""
    cells = (_words(cell) for row in rows[:_SAMPLE] for cell in row if " " in cell)
    return any(sum(bool(_NUMBER.fullmatch(word)) for word in cell) > 1 for cell in cells)


def _by_position(lines: Sequence[str]) -> list[Row]:
    """Columns of fixed width. A part with no header, or with nothing under it, joins its nearer neighbour."""
    used = {index for line in lines for match in re.finditer(r"\S+", line) for index in range(*match.span())}
    starts, ends = (i for i in used if i - 1 not in used), (i + 1 for i in used if i + 1 not in used)
    spans = list(zip(sorted(starts), sorted(ends), strict=True))
    index = 0
    while index < len(spans) > 1:
        head, *body = (line[slice(*spans[index])].strip() for line in lines)
        if any(body) and (head or (index == 0 and all(map(str.isdigit, body)))):
            index += 1
            continue
        before = spans[index][0] - spans[index - 1][1] if index else len(used)
        after = spans[index + 1][0] - spans[index][1] if index + 1 < len(spans) else len(used) + 1
        index -= (index > 0 and before < after) or index + 1 == len(spans)
        spans[index : index + 2] = [(spans[index][0], spans[index + 1][1])]
    return [tuple(line[left:right].strip() for left, right in spans) for line in lines]
