"""The distribution of one parameter, from the numbers that a report gives for it."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from attrs import frozen
from scipy import special

from structures.core.arrays import Z_95, Array
from structures.core.errors import InputError

TAILS = np.array([0.025, 0.975])
SPREADS = {
    "beta": ("se", "interval", "counts"),
    "gamma": ("se", "interval"),
    "normal": ("se", "interval"),
    "lognormal": ("sdlog", "interval"),
    **dict.fromkeys(("uniform", "triangular", "pert"), ("range",)),
}
_AS_GOOD_AS_FIXED = 1e-12


def _triangular_quantile(low: float, mode: float, high: float, p: Array) -> Array:
    rising, falling = p * (high - low) * (mode - low), (1 - p) * (high - low) * (high - mode)
    return np.where(p * (high - low) < mode - low, low + np.sqrt(rising), high - np.sqrt(falling))


_QUANTILES: Mapping[str, Callable[..., Array]] = {
    "beta": special.betaincinv,
    "gamma": lambda shape, scale, p: scale * special.gammaincinv(shape, p),
    "normal": lambda mean, se, p: mean + se * special.ndtri(p),
    "lognormal": lambda centre, sdlog, p: np.exp(centre + sdlog * special.ndtri(p)),
    "uniform": lambda low, high, p: low + (high - low) * p,
    "triangular": _triangular_quantile,
}


@frozen
class Distribution:
    """`start` plus `width` times a draw from NumPy's `sampler`, which takes `arguments`."""

    sampler: str
    arguments: tuple[float, ...]
    start: float = 0.0
    width: float = 1.0

    def sample(self, count: int, random: np.random.Generator) -> Array:
        return np.asarray(self.start + self.width * getattr(random, self.sampler)(*self.arguments, count))

    @property
    def limits(self) -> Array:
        """The 2.5th and the 97.5th percentile."""
        with np.errstate(over="ignore"):
            return self.start + self.width * _QUANTILES[self.sampler](*self.arguments, TAILS)


def distribution_of(family: str, value: float, key: str, numbers: list[float]) -> Distribution | None:
    """`numbers` are those given under `key`, which is one of `SPREADS`. None if the spread is zero."""
    if key == "range":
        return _bounded(family, value, numbers)
    if key == "counts":
        if len(numbers) != 2 or min(numbers) <= 0:
            message = "Give [EVENTS, OTHERS], both above 0. Where one is 0, it is usual to add 0.5 to both."
            raise InputError(message, key)
        if not 0 <= value <= 1:
            raise InputError("A beta distribution holds only numbers between 0 and 1.", "value")
        return Distribution("beta", tuple(numbers))
    if key == "interval" and not (len(numbers) == 2 and numbers[0] < value < numbers[1]):
        raise InputError("Give a lower and an upper limit, on either side of the value.", key)
    _check_support(family, [value, *numbers] if key == "interval" else [value])
    spread = spread_of_interval(family, *numbers) if key == "interval" else numbers[0]
    if family == "beta" and spread**2 >= value * (1 - value):
        if key == "interval":
            raise InputError("No beta distribution with this mean is so wide. Narrow it.", key)
        most = (value * (1 - value)) ** 0.5
        raise InputError(f"A beta distribution with this mean has an se below {most:.3g}.", key)
    varies = spread > _AS_GOOD_AS_FIXED * (1 if family == "lognormal" else abs(value))
    return Distribution(family, _arguments(family, value, spread)) if varies else None


def spread_of_interval(family: str, low: float, high: float) -> float:
    """The `se` that a 95% interval implies, or the `sdlog` of a lognormal."""
    return (math.log(high) - math.log(low) if family == "lognormal" else high - low) / (2 * Z_95)


def _arguments(family: str, value: float, spread: float) -> tuple[float, float]:
    if family == "beta":
        size = value / spread * (1 - value) / spread - 1
        return value * size, (1 - value) * size
    if family == "gamma":
        return value / spread * (value / spread), spread / value * spread
    return (np.log(value) if family == "lognormal" else value), spread


def _check_support(family: str, numbers: list[float]) -> None:
    if family != "normal" and min(numbers) <= 0:
        raise InputError(f"A {family} distribution holds only numbers above 0. Use normal.")
    if family == "beta" and max(numbers) >= 1:
        raise InputError("A beta distribution holds only numbers between 0 and 1. Use another.")


def _bounded(family: str, mode: float, ends: list[float]) -> Distribution | None:
    if len(ends) != 2 or not ends[0] <= mode <= ends[1]:
        raise InputError("Give the lowest and the highest value, on either side of the base case.", "range")
    low, high = ends
    if low == high:
        return None
    if family == "pert":
        place = (mode - low) / (high - low)
        return Distribution("beta", (1 + 4 * place, 5 - 4 * place), low, high - low)
    return Distribution(family, (low, high) if family == "uniform" else (low, mode, high))
