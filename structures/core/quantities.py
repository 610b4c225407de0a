"""Numbers, each written out or given by a parameter or a formula, and the range that each must lie in."""

import math
import numbers
import re
from decimal import Decimal
from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import Array
from structures.core.converters import as_text, described, tuple_of
from structures.core.errors import InputError, quoted
from structures.core.formulas.evaluation import Evaluation
from structures.core.formulas.scope import Scope

DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"
LARGEST = 1e100


@frozen
class Range:
    """The allowed range of a number, and the `times` that its formula may use.

    `fraction` adds a hint for users who type 35 to mean 35%.
    """

    wanted: str
    low: float = -LARGEST
    high: float = LARGEST
    includes_low: bool = True
    fraction: bool = False
    times: tuple[str, ...] = ()

    @property
    def by_cycle(self) -> "Range":
        """The same range, for a number that may change from cycle to cycle."""
        return evolve(self, times=("cycle", "years"))

    @property
    def by_time(self) -> "Range":
        """The same range, for a function of continuous time."""
        return evolve(self, times=("t",))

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
        """A checked number, or an expression that is checked once the parameters are known."""
        if isinstance(value, Expression):
            return Expression(value.text, self)
        if isinstance(value, str) and _needs_working_out(value):
            return Expression(as_text(value), self)
        return self.read_fixed(value)

    def read_fixed(self, value: object) -> float:
        """A checked number, in a place that takes no parameter."""
        return self.check(as_float(value))


@frozen
class Expression:
    """Text in place of a number: a parameter's name, or a formula. Its value must lie in `allowed`."""

    text: str
    allowed: Range

    def __str__(self) -> str:
        return self.text


Number: TypeAlias = float | Expression

ANY = Range("a number")
POSITIVE = Range("above 0", 0, includes_low=False)
NON_NEGATIVE = Range("0 or more", 0)
PROBABILITY = Range("between 0 and 1", 0, 1, fraction=True)


def as_float(value: object) -> float:
    """A number as people type it: 0.035, 3.5%, 1e-3, 1_000, or a formula with no names, such as 1/3."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return math.inf if isinstance(value, int) and abs(value) > LARGEST else float(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"Expected a number, not {described(value)}.")
    if match := _written_out(value):
        return float(Decimal(match[1]) / 100) if match[2] else float(match[1])
    if _has_separator(value):
        raise InputError(
            f"{quoted(value)} has a comma or a space that could be a thousands separator or a decimal "
            "mark. Write numbers with a decimal point and no separator, such as 25000 or 0.035."
        )
    if (number := constant(Expression(value, ANY))) is None:
        has_names = re.search(r"[^\W\d].*[+*/^]|[-+*/^].*[^\W\d]", value[:400])
        why = " A formula cannot use a parameter here." if has_names else ""
        raise InputError(f"{quoted(value)} is not a number.{why} Write digits alone, such as 25000 or 0.035.")
    return number


def constant(number: Number) -> float | None:
    """The value of a number, or of a formula that has no names. None for any other text."""
    if not isinstance(number, Expression):
        return number
    try:
        tree = Scope().checked_tree(number.text)
    except InputError:
        return None
    if fault := Evaluation(Scope(), {}).fault(tree):
        raise fault.error()
    return number.allowed.check(float(Evaluation(Scope(), {}).of(tree)[0, 0]))


def _written_out(text: str) -> re.Match[str] | None:
    digits = re.sub(r"(?<=\d)_(?=\d)", "", text.strip().replace("\u2212", "-"))
    return re.fullmatch(rf"({DECIMAL})\s*(%?)", digits) if len(digits) < 400 else None


def _has_separator(text: str) -> bool:
    return re.fullmatch(r"[-+\u2212]?[\d.]+[,\s'’][\d.,\s'’]*%?", text.strip()[:400]) is not None


def _needs_working_out(text: str) -> bool:
    return bool(text.strip()) and not _written_out(text) and not _has_separator(text)


def any_number(value: object) -> Number:
    return ANY.read(value)


def any_numbers(value: object) -> tuple[Number, ...]:
    return tuple_of(ANY.read, value)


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
