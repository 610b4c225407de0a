"""The operators and functions of a formula, on arrays. NaN means that there is no value.

A result that misses a whole number, a key or the other side of a comparison only by rounding counts as
equal to it. Otherwise `ceil(1.1 * 100 / 10)` would buy 12 vials.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
from attrs import frozen

from structures.core.arrays import Array

ROUNDING = 1e-12


@frozen
class Operation:
    """It takes from `fewest` to `most` arguments. `fault` says why it can have no value."""

    compute: Callable[..., Array]
    fewest: int
    most: float
    fault: str = "a number that is too large"


def _comparison(test: Callable[[Array, float], Array]) -> Operation:
    def compare(a: Array, b: Array) -> Array:
        gap = np.where(np.isclose(a, b, rtol=ROUNDING, atol=0), 0.0, a - b)
        return np.where(np.isnan(gap), np.nan, test(gap, 0.0))

    return Operation(compare, 2, 2)


def _divide(a: Array, b: Array) -> Array:
    return np.where(b == 0, np.nan, a / b)


def _power(a: Array, b: Array) -> Array:
    return np.where(np.isnan(a) | np.isnan(b) | ((a == 0) & (b < 0)), np.nan, np.power(a, b))


def _whole_if_close(x: Array) -> Array:
    return np.where(np.isclose(x, np.rint(x), rtol=ROUNDING, atol=ROUNDING), np.rint(x), x)


def _choose(test: Array, then: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, then, otherwise))


_LOG = Operation(np.log, 1, 1, "the logarithm of a number that is not above 0")

FUNCTIONS: Mapping[str, Operation] = {
    "exp": Operation(np.exp, 1, 1),
    "log": _LOG,
    "ln": _LOG,
    "sqrt": Operation(np.sqrt, 1, 1, "the square root of a negative number"),
    "abs": Operation(np.abs, 1, 1),
    "min": Operation(lambda *all_: reduce(np.minimum, all_), 2, math.inf),
    "max": Operation(lambda *all_: reduce(np.maximum, all_), 2, math.inf),
    "ceil": Operation(lambda x: np.ceil(_whole_if_close(x)), 1, 1),
    "floor": Operation(lambda x: np.floor(_whole_if_close(x)), 1, 1),
    "if": Operation(_choose, 3, 3),
}
COMPARISONS: Mapping[str, Operation] = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}
OPERATIONS: Mapping[str, Operation] = {
    "negative": Operation(np.negative, 1, 1),
    "+": Operation(np.add, 2, 2),
    "-": Operation(np.subtract, 2, 2),
    "*": Operation(np.multiply, 2, 2),
    "/": Operation(_divide, 2, 2, "a division by zero"),
    "^": Operation(_power, 2, 2, "a power that is too large or is not a real number"),
    **COMPARISONS,
    **FUNCTIONS,
}


def look_up(keys: Array, figures: Array, x: Array) -> Array:
    """`figures[draw, key]` at the greatest key that is at most `x`; NaN below the first."""
    index = np.searchsorted(keys, np.where(np.isfinite(x), x + ROUNDING * np.abs(x), x), side="right") - 1
    found = figures[np.arange(len(figures))[:, None], index]
    return np.where((index < 0) | np.isnan(x), np.nan, found)
