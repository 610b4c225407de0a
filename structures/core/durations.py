"""Lengths of time. Inside twintrace every time is in years."""

import re

from attrs import frozen

from structures.core.converters import as_text, described, tuple_of
from structures.core.errors import InputError, quoted, suggestion
from structures.core.formulas.parsing import MOST_CHARACTERS
from structures.core.quantities import DECIMAL, NON_NEGATIVE, POSITIVE, Number, Range

YEARS_IN = {"years": 1.0, "months": 1 / 12, "weeks": 7 / 365.25, "days": 1 / 365.25}
_SHORT = {"y": "years", "yr": "years", "mo": "months", "w": "weeks", "wk": "weeks", "d": "days"}


@frozen
class Duration:
    """An amount of `unit`, or of the model's own time unit where `unit` is None."""

    amount: Number
    unit: str | None = None

    def __str__(self) -> str:
        amount = f"{self.amount:.12g}" if isinstance(self.amount, float) else str(self.amount)
        if self.unit is None:
            return amount
        return f"{amount} {self.unit.removesuffix('s') if self.amount == 1 else self.unit}"


def as_unit(value: object) -> str:
    """'Year', 'yrs' and 'years' are all 'years'."""
    unit = _unit_named(as_text(value))
    if unit is None:
        raise InputError(f"{quoted(value)} is not a unit of time. {suggestion(value, YEARS_IN)}")
    return unit


def _unit_named(word: str) -> str | None:
    stem = word.casefold().removesuffix("s")
    return f"{stem}s" if f"{stem}s" in YEARS_IN else _SHORT.get(stem)


def duration(value: object) -> Duration:
    """A number, a parameter or a formula, with or without a unit after it: '20 years'. Zero or more."""
    return _read(value, NON_NEGATIVE)


def positive_duration(value: object) -> Duration:
    return _read(value, POSITIVE)


def positive_durations(value: object) -> tuple[Duration, ...]:
    return tuple_of(positive_duration, value)


def _read(value: object, allowed: Range) -> Duration:
    if isinstance(value, Duration):
        return Duration(allowed.read(value.amount), value.unit)
    if value is None:
        raise InputError(f"Expected a length of time, such as 6 months, not {described(value)}.")
    if isinstance(value, str) and len(value) < 2 * MOST_CHARACTERS:
        if match := re.fullmatch(rf"({DECIMAL})\s*([^\W\d_]+)", value.strip()[:400]):
            return Duration(allowed.read(match[1]), as_unit(match[2]))
        *amount, last = value.split() or [""]
        if amount and _unit_named(last) and amount[-1][-1] not in "+-*/^<>=−×÷":
            return Duration(allowed.read(" ".join(amount)), _unit_named(last))
    return Duration(allowed.read(value))
