"""Numbers as spreadsheets write them: either decimal mark, thousands separators, percent and currency."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from structures.core.converters import as_text
from structures.core.errors import InputError, quoted
from structures.tables.cells import Cell, text_of

_PLAIN = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,40})?")
_GROUP = re.compile(r"(?<![0-9])[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9])")
_CURRENCY = r"[$£€¥₹]?\s?"
_PARTS = re.compile(
    rf"([-+]?){_CURRENCY}(-?)([0-9.,][0-9.,\s'’]*?)((?:[eE][-+]?[0-9]{{1,3}})?)\s?(%?){_CURRENCY}"
)
_DIGITS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{other}\s'’][0-9]{{3}})+|[1-9][0-9]?(?:{other}[0-9]{{2}})+{other}[0-9]{{3}})"
        rf"(?:[{mark}]([0-9]*))?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def as_decimal_mark(value: object) -> str:
    word = as_text(value).casefold()
    if word not in _MARKS:
        raise InputError(f"{quoted(value)} is not a decimal mark. Write point or comma.")
    return _MARKS[word]


def read_number(cell: Cell, mark: str = ".") -> float | None:
    """The number in a cell when `mark` is the decimal mark, or None if it holds no finite number."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    if mark == "." and _PLAIN.fullmatch(cell):
        return float(cell)
    exact = _exact(cell, mark)
    return None if exact is None or not math.isfinite(exact) else float(exact)


def decimals_of(cell: Cell, mark: str = ".") -> int | None:
    """The decimal places that a number was written with: 2 for 0.50, 3 for 12.5%, -2 for 1.2e3.

    A number that a workbook stored has the fewest places that give it exactly.
    """
    exact = _exact(cell, mark) if isinstance(cell, str) else _exact(text_of(cell), ".")
    return None if exact is None else -int(exact.as_tuple().exponent)


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks in use, judged by the cells that are a number with only one of the marks."""
    shown = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in shown)):
            possible = [mark for mark in ".," if _exact(cell, mark) is not None]
            if len(possible) == 1:
                shown.add(possible[0])
    return shown


def is_ambiguous(cell: Cell) -> bool:
    """Whether this is a different number with each decimal mark, as 1,234 is."""
    if not isinstance(cell, str) or not _GROUP.search(cell):
        return False
    point, comma = _exact(cell, "."), _exact(cell, ",")
    return point is not None and comma is not None and point != comma


def leading_count(cell: Cell) -> Cell:
    """The 227 of '227 (21)', as journals print a number at risk with the number censored."""
    return re.sub(r"(?<=\d)\s*[(\[][\d\s.,%]*[)\]]$", "", cell) if isinstance(cell, str) else cell


def is_number(cell: Cell) -> bool:
    return any(read_number(cell, mark) is not None for mark in ".,")


def _exact(cell: str, mark: str) -> Decimal | None:
    if len(cell) > 100:
        return None
    text = re.sub("[\u2212\u2013]", "-", text_of(cell)).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    parts = _PARTS.fullmatch(text)
    digits = _DIGITS[mark].fullmatch(parts[3]) if parts and not (parts[1] and parts[2]) else None
    if parts is None or digits is None or not (digits[1] or digits[2]):
        return None
    whole = re.sub("[^0-9]", "", digits[1])
    power = int(parts[4][1:] or 0) - (2 if parts[5] else 0)
    return Decimal(f"{parts[1]}{parts[2]}{whole or 0}.{digits[2] or ''}e{power}")
