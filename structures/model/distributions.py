"""The distribution of one parameter, from its base-case value and its spread."""

from collections.abc import Callable, Mapping

import numpy as np
from attrs import frozen
from scipy import special

from structures.core.arrays import Array
from structures.model.parameters import Parameter

TAILS = np.array([0.025, 0.975])
_AS_GOOD_AS_FIXED = 1e-12


@frozen
class _Family:
    """`arguments` turns a value and a spread into the two arguments of `quantile` and of NumPy's sampler."""

    arguments: Callable[[float, float], tuple[float, float]]
    quantile: Callable[[float, float, Array], Array]


def _beta(mean: float, se: float) -> tuple[float, float]:
    size = mean / se * (1 - mean) / se - 1
    return mean * size, (1 - mean) * size


_FAMILIES: Mapping[str | None, _Family] = {
    "beta": _Family(_beta, lambda a, b, p: special.betaincinv(a, b, p)),
    "gamma": _Family(
        lambda mean, se: (mean / se * (mean / se), se / mean * se),
        lambda shape, scale, p: scale * special.gammaincinv(shape, p),
    ),
    "normal": _Family(lambda mean, se: (mean, se), lambda mean, se, p: mean + se * special.ndtri(p)),
    "lognormal": _Family(
        lambda median, sdlog: (np.log(median), sdlog),
        lambda centre, sdlog, p: np.exp(centre + sdlog * special.ndtri(p)),
    ),
}


def varies(parameter: Parameter) -> bool:
    scale = 1 if parameter.distribution == "lognormal" else abs(parameter.value)
    return parameter.spread > _AS_GOOD_AS_FIXED * scale


def sample(parameter: Parameter, count: int, random: np.random.Generator) -> Array:
    arguments = _FAMILIES[parameter.distribution].arguments(parameter.value, parameter.spread)
    return np.asarray(getattr(random, str(parameter.distribution))(*arguments, count))


def limits(parameter: Parameter) -> Array:
    """The 2.5th and the 97.5th percentile."""
    family = _FAMILIES[parameter.distribution]
    with np.errstate(over="ignore"):
        return family.quantile(*family.arguments(parameter.value, parameter.spread), TAILS)
