"""The parametric families as data, with the parameter names and meanings of the R package flexsurv.

Every function takes time and then the parameters in order, and broadcasts over all of them.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from attrs import field, frozen
from scipy import special

from structures.core.arrays import Array
from structures.core.quantities import ANY, NON_NEGATIVE, POSITIVE, Range

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NEARLY_LOGNORMAL = 1e-3
_UNDERFLOW = 1e-280
_SHAPE = {"shape": (-3.0, 3.5)}
_SPREAD = (-3.5, 3.0)


@frozen(eq=False)
class Family:
    """A family of survival curves.

    `near_constant(rate)` gives the member nearest to a constant hazard, as a starting value.
    `stretched(factor, ...)` gives the same curve when every time is multiplied by `factor`.
    `limits` bound a search for some parameters, on the scale of `on_log_scale`, with time in follow-ups.
    `other_starts(rate)` gives more starting values. `same_as` names a family with the same curves.
    """

    name: str
    parameters: Mapping[str, Range]
    _cumulative_hazard: Callable[..., Array]
    _log_hazard: Callable[..., Array]
    near_constant: Callable[[Any], tuple[Any, ...]]
    stretched: Callable[..., tuple[Any, ...]]
    limits: Mapping[str, tuple[float, float]] = field(factory=dict)
    other_starts: Callable[[Any], list[tuple[Any, ...]]] = lambda rate: []
    same_as: str | None = None

    def cumulative_hazard(self, t: Array, *parameters: Array | float) -> Array:
        with np.errstate(all="ignore"):
            return self._cumulative_hazard(t, *parameters)

    def log_hazard(self, t: Array, *parameters: Array | float) -> Array:
        with np.errstate(all="ignore"):
            return self._log_hazard(t, *parameters)

    @property
    def on_log_scale(self) -> tuple[bool, ...]:
        """Which parameters cannot be negative, and so are estimated as logarithms."""
        return tuple(allowed.low == 0 for allowed in self.parameters.values())

    @property
    def unitless(self) -> list[str]:
        """The parameters that do not depend on the unit of time."""
        doubled = self.stretched(2.0, *[1.0] * len(self.parameters))
        return [name for name, value in zip(self.parameters, doubled, strict=True) if value == 1]

    def __reduce__(self) -> tuple[Any, ...]:
        return _family_named, (self.name,)


def _family_named(name: str) -> Family:
    return FAMILIES[name]


def _power(t: Array, shape: Array, log_factor: Array) -> Array:
    """exp(log_factor) * t ** shape, in place, since most draws spend their time here."""
    exponent: Array = np.asarray(shape * np.log(t))
    if np.broadcast_shapes(exponent.shape, np.shape(log_factor)) != exponent.shape:
        return np.asarray(np.exp(exponent + log_factor))
    exponent += log_factor
    return np.exp(exponent, out=exponent)


def _gompertz(t: Array, shape: Array, rate: Array) -> Array:
    return np.where(rate == 0, 0.0, rate * t * special.exprel(shape * t))


def _loglogistic_log_hazard(t: Array, shape: Array, scale: Array) -> Array:
    return np.asarray(np.log(shape / t) - np.logaddexp(0, -shape * np.log(t / scale)))


def _lognormal(t: Array, meanlog: Array, sdlog: Array) -> Array:
    return np.asarray(-special.log_ndtr((meanlog - np.log(t)) / sdlog))


def _lognormal_log_hazard(t: Array, meanlog: Array, sdlog: Array) -> Array:
    z = (np.log(t) - meanlog) / sdlog
    return np.asarray(-0.5 * z * z - _LOG_ROOT_TWO_PI - np.log(sdlog * t) - special.log_ndtr(-z))


def _minus_log_gamma_tail(shape: Array, log_x: Array, upper: Array | bool) -> Array:
    """-log of one tail of the regularised incomplete gamma function, accurate at both extremes."""
    shape, log_x, is_upper = np.broadcast_arrays(shape, log_x, upper)
    x = np.exp(log_x)
    beyond = x > np.where(shape > 0.02, np.maximum(shape, 1), shape)  # the upper tail is slow below 1
    smaller = np.empty(x.shape)
    smaller[beyond] = special.gammaincc(shape[beyond], x[beyond])
    smaller[~beyond] = special.gammainc(shape[~beyond], x[~beyond])
    log_smaller = np.log(smaller)
    if (smaller < _UNDERFLOW).any():
        leading = shape * log_x - x - special.gammaln(shape)
        series = leading - np.log(np.where(beyond, x - shape + 1, shape * (1 - x / (shape + 1))))
        log_smaller = np.where(smaller < _UNDERFLOW, np.where(np.isinf(x), -np.inf, series), log_smaller)
    return np.where(beyond == is_upper, -log_smaller, -np.log1p(-np.exp(log_smaller)))


def _gamma(t: Array, shape: Array, rate: Array) -> Array:
    return _minus_log_gamma_tail(shape, np.log(rate * t), upper=True)


def _gamma_log_hazard(t: Array, shape: Array, rate: Array) -> Array:
    log_density = shape * np.log(rate * t) - np.log(t) - rate * t - special.gammaln(shape)
    return np.asarray(log_density + _gamma(t, shape, rate))


def _gengamma(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    w = (np.log(t) - mu) / sigma
    nearly_lognormal = np.abs(q) < _NEARLY_LOGNORMAL
    safe_q = np.where(nearly_lognormal, 1.0, q)
    exact = _minus_log_gamma_tail(safe_q**-2, safe_q * w - np.log(safe_q**2), upper=safe_q > 0)
    if not np.any(nearly_lognormal):
        return exact
    wilson_hilferty = np.where(t > 0, w * special.exprel(q * w / 3) + q / 3, -np.inf)
    return np.where(nearly_lognormal, -special.log_ndtr(-wilson_hilferty), exact)


def _gengamma_log_hazard(t: Array, mu: Array, sigma: Array, q: Array) -> Array:
    w = (np.log(t) - mu) / sigma
    small = np.abs(q) < 0.05
    shape = np.where(small, 1.0, q) ** -2.0
    stirling_error = np.where(
        small,
        q**2 / 12 - q**6 / 360,
        special.gammaln(shape) - (shape - 0.5) * np.log(shape) + shape - _LOG_ROOT_TWO_PI,
    )
    x = q * w
    bend = np.where(np.abs(x) < 1e-3, 0.5 + x / 6 + x * x / 24 + x**3 / 120, (np.expm1(x) - x) / (x * x))
    log_density = -w * w * bend - stirling_error - _LOG_ROOT_TWO_PI - np.log(sigma * t)
    return np.asarray(log_density + _gengamma(t, mu, sigma, q))


FAMILIES: Mapping[str, Family] = {
    family.name: family
    for family in (
        Family(
            "exponential",
            {"rate": NON_NEGATIVE},
            lambda t, rate: rate * t,
            lambda t, rate: np.log(rate) + np.zeros_like(t),
            lambda rate: (rate,),
            lambda factor, rate: (rate / factor,),
        ),
        Family(
            "weibull",
            {"shape": POSITIVE, "scale": POSITIVE},
            lambda t, shape, scale: _power(t, shape, -shape * np.log(scale)),
            lambda t, shape, scale: np.log(shape / scale) + special.xlogy(shape - 1, t / scale),
            lambda rate: (1.0, 1 / rate),
            lambda factor, shape, scale: (shape, scale * factor),
            _SHAPE,
        ),
        Family(
            "weibull_ph",
            {"shape": POSITIVE, "scale": POSITIVE},
            lambda t, shape, scale: _power(t, shape, np.log(scale)),
            lambda t, shape, scale: np.log(shape * scale) + special.xlogy(shape - 1, t),
            lambda rate: (1.0, rate),
            lambda factor, shape, scale: (shape, scale / factor**shape),
            _SHAPE,
            same_as="weibull",
        ),
        Family(
            "gompertz",
            {"shape": ANY, "rate": NON_NEGATIVE},
            _gompertz,
            lambda t, shape, rate: np.log(rate) + shape * t,
            lambda rate: (0.0, rate),
            lambda factor, shape, rate: (shape / factor, rate / factor),
            {"shape": (-60.0, 60.0)},
        ),
        Family(
            "loglogistic",
            {"shape": POSITIVE, "scale": POSITIVE},
            lambda t, shape, scale: np.logaddexp(0, shape * np.log(t / scale)),
            _loglogistic_log_hazard,
            lambda rate: (1.4, np.log(2) / rate),
            lambda factor, shape, scale: (shape, scale * factor),
            _SHAPE,
        ),
        Family(
            "lognormal",
            {"meanlog": ANY, "sdlog": POSITIVE},
            _lognormal,
            _lognormal_log_hazard,
            lambda rate: (np.log(np.log(2) / rate), 1.2),
            lambda factor, meanlog, sdlog: (meanlog + np.log(factor), sdlog),
            {"sdlog": _SPREAD},
        ),
        Family(
            "gamma",
            {"shape": POSITIVE, "rate": POSITIVE},
            _gamma,
            _gamma_log_hazard,
            lambda rate: (1.0, rate),
            lambda factor, shape, rate: (shape, rate / factor),
            _SHAPE,
        ),
        Family(
            "gengamma",
            {"mu": ANY, "sigma": POSITIVE, "Q": ANY},
            _gengamma,
            _gengamma_log_hazard,
            lambda rate: (-np.log(rate), 1.0, 1.0),
            lambda factor, mu, sigma, q: (mu + np.log(factor), sigma, q),
            {"sigma": _SPREAD, "Q": (-8.0, 8.0)},
            lambda rate: [(np.log(np.log(2) / rate), 1.2, -0.1)],  # near the lognormal
        ),
    )
}


def distinct_families() -> tuple[str, ...]:
    """The families that `fit: best` and the grid try: all but other parameterisations of the same curves."""
    return tuple(name for name, family in FAMILIES.items() if family.same_as is None)
