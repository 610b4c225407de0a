"""Numbers put into words, in the same way in the terminal and in every report."""

import math
from collections.abc import Iterable

from comparisons.base_case.decisions import Increment


def money(amount: float, currency: str = "", *, signed: bool = False) -> str:
    """Whole units with thousands separators; small amounts keep two decimals."""
    digits = f"{abs(amount):,.{2 if 0.005 <= abs(amount) < 10 else 0}f}"
    sign = "" if digits == "0" else "-" if amount < 0 else "+" if signed else ""
    return f"{sign}{currency}{' ' if currency[-1:].isalpha() else ''}{digits}"


def fixed(number: float | None, places: int = 3, *, signed: bool = False) -> str:
    """A number with no minus sign on zero, and nothing at all for a missing one."""
    if number is None or math.isnan(number):
        return ""
    return f"{number:{'+' if signed and round(number, places) else ''}z,.{places}f}"


def icer_text(increment: Increment, currency: str = "") -> str:
    if increment.icer is None:
        return increment.reading
    saved = " saved per QALY lost" if increment.reading == "south-west" else ""
    return money(increment.icer, currency) + saved


def percent(share: float) -> str:
    """To one decimal, and never 0% or 100% for what is only near it."""
    if math.isnan(share):
        return ""
    if 1e-12 < min(share, 1 - share) < 0.0005:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:z.1%}"


def span(ordered: Iterable[str]) -> str:
    """From the first to the last, or just one where they read the same."""
    texts = list(ordered)
    return texts[0] if texts[0] == texts[-1] else f"{texts[0]} to {texts[-1]}"


def in_currency(label: str, currency: str) -> str:
    """The label of an axis of money."""
    return f"{label} ({currency})" if currency else label


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]
