"""Totals that are given in thousands or millions, or for a thousand patients."""

import math
import re

from structures.tables.cells import Cell, text_of
from structures.tables.numerals import is_number

_CURRENCY = r"(?:[$£€¥₹]|\b(?:gbp|usd|eur|inr|chf))"
_THOUSAND = r"(?<![\d,.])(?:[x×] ?)?(?:1[,. ]?)?000['’]?s?\b(?![,.]\d)"
_SCALES = {
    1e-3: r"per 1[,. ]?000 (?:patients|people|persons)",
    1e6: rf"\b(?:millions?|mio)\b|{_CURRENCY} ?mn?\b|\bm ?(?:[$£€]|eur\b)|\(m\)",
    1e3: rf"\bthousands?\b|{_CURRENCY}? ?['’]?{_THOUSAND}|{_CURRENCY} ?k\b|\b[kt] ?(?:[$£€]|eur\b)|\(k\)",
}
_SUFFIXES = {"k": 1e3, "thousand": 1e3, "m": 1e6, "mn": 1e6, "million": 1e6}
_NOTE = re.compile(
    rf"(?i)\b(?:in (?:\S{{1,3}} ?)?(?:thousands|millions|1[,. ]?000(?:s\b| ?{_CURRENCY})))"
    r"|[$£€'’] ?(?:000|[km]\b)|[$£€] ?(?:thous|mill)"
)


def without_scale(heading: str) -> tuple[str, float | None]:
    """A heading without words such as '(£000)' or 'in millions', and the factor that they stand for."""
    factors = []
    for factor, spelling in _SCALES.items():
        heading, count = re.subn(rf"(?i)(?:\bin )?(?:{spelling})(?: of\b)?", " ", heading[:300])
        factors += [factor] * bool(count)
    return heading.strip(), (float(f"{math.prod(factors):.1e}") if factors else None)


def without_suffix(cell: Cell) -> tuple[Cell, float | None]:
    """A number such as '£28.9k' without its suffix, and the factor that the suffix stands for."""
    found = re.fullmatch(r"(.*?) ?([A-Za-z]+)", text_of(cell)[:100])
    if found and found[2].casefold() in _SUFFIXES and is_number(found[1]):
        return found[1], _SUFFIXES[found[2].casefold()]
    return cell, None


def scale_in_note(cell: Cell) -> float | None:
    """The factor in a title or a footnote such as 'All costs are in £ thousands'."""
    return without_scale(cell)[1] if isinstance(cell, str) and _NOTE.search(cell[:300]) else None
