"""Numbers, each either written out or the name of a parameter, and the range that each must lie in."""

import math
import numbers
import re
from decimal import Decimal
from typing import TypeAlias

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.converters import as_text, described
from structures.core.errors import InputError, quoted

DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
LARGEST = 1e100


@frozen
class Range:
    """The allowed range of a number. `fraction` adds a hint for users who type 35 to mean 35%."""

    wanted: str
    low: float = -LARGEST
    high: float = LARGEST
    includes_low: bool = True
    fraction: bool = False

    def holds(self, value: Array) -> Array:
        above = value >= self.low if self.includes_low else value > self.low
        return above & (value <= self.high)

    def check(self, value: float) -> float:
        if self.holds(np.asarray(value)):
            return value
        if not abs(value) <= LARGEST:
            raise InputError(f"{value:g} cannot be used. Write a finite number smaller than {LARGEST:g}.")
        hint = ""
        if self.fraction and self.holds(np.asarray(value / 100)):
            hint = f" If you mean {value:g}%, write {value / 100:g}."
        raise InputError(f"This must be {self.wanted}, not {value:g}.{hint}")

    def read(self, value: object) -> "Number":
        """A checked number, or a reference that is checked once its parameter is known."""
        if isinstance(value, Reference):
            return Reference(value.name, self)
        if isinstance(value, str) and _is_name(value):
            return Reference(as_text(value), self)
        return self.check(as_float(value))


@frozen
class Reference:
    """A parameter's name, written in place of a number. Its value must lie in `allowed`."""

    name: str
    allowed: Range

    def __str__(self) -> str:
        return self.name


Number: TypeAlias = float | Reference

ANY = Range("a number")
POSITIVE = Range("above 0", 0, includes_low=False)
NON_NEGATIVE = Range("0 or more", 0)
PROBABILITY = Range("between 0 and 1", 0, 1, fraction=True)


def as_float(value: object) -> float:
    """A number as people type it: 0.035, 3.5%, 1e-3 or 1_000."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return math.inf if isinstance(value, int) and abs(value) > LARGEST else float(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"Expected a number, not {described(value)}.")
    text = re.sub(r"(?<=\d)_(?=\d)", "", value.strip().replace("\u2212", "-"))
    match = re.fullmatch(rf"({DECIMAL})\s*(%?)", text) if len(text) < 400 else None
    if match:
        return float(Decimal(match[1]) / 100) if match[2] else float(match[1])
    if re.fullmatch(r"[-+]?[\d.]+[,\s'’][\d.,\s'’]*%?", text[:400]):
        raise InputError(
            f"{quoted(value)} has a comma or a space that could be a thousands separator or a decimal "
            "mark. Write numbers with a decimal point and no separator, such as 25000 or 0.035."
        )
    raise InputError(f"{quoted(value)} is not a number. Write digits alone, such as 25000 or 0.035.")


def _is_name(text: str) -> bool:
    return re.match(r"\s*[^\W\d]", text) is not None


def any_number(value: object) -> Number:
    return ANY.read(value)


def positive(value: object) -> Number:
    return POSITIVE.read(value)


def non_negative(value: object) -> Number:
    return NON_NEGATIVE.read(value)


def probability(value: object) -> Number:
    return PROBABILITY.read(value)


def whole_number(value: object, least: int = 0, most: int = 2**53) -> int:
    number = as_float(value)
    if not least <= number <= most or number != int(number):
        raise InputError(f"This must be a whole number from {least:,} to {most:,}, not {number:,.10g}.")
    return int(number)
