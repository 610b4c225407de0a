"""Statistics of the draws, each with its Monte Carlo standard error.

Each statistic is written as a mean of one contribution from each draw, and its error is that mean's.
Rows are structures. They share their draws, so a draw contributes its weighted mean over the rows.
"""

import math

import numpy as np
from attrs import frozen

from structures.core.arrays import Z_95, Array
from structures.model.distributions import TAILS


@frozen
class MonteCarloEstimate:
    value: float
    se: float

    def under(self, key: str) -> dict[str, float]:
        return {key: self.value, f"{key}_se": self.se}


@frozen
class Spread:
    """`lower` and `upper` are the 2.5th and 97.5th percentiles."""

    mean: float
    sd: float
    lower: float
    upper: float
    mean_se: float
    sd_se: float
    lower_se: float
    upper_se: float


def standard_error(contributions: Array) -> float:
    count = len(contributions)
    return float(np.std(contributions, ddof=1) / math.sqrt(count)) if count > 1 else math.nan


def mean_of(contributions: Array) -> MonteCarloEstimate:
    return MonteCarloEstimate(float(np.mean(contributions)), standard_error(contributions))


def share_of(part: Array, whole: Array) -> MonteCarloEstimate:
    """The ratio of two means, by the delta method."""
    total = float(whole.mean())
    share = float(part.mean()) / total
    return MonteCarloEstimate(share, standard_error(part - share * whole) / abs(total))


def blended(rows: Array, weights: Array) -> Array:
    """The weighted mean over the leading axis."""
    return np.asarray(rows[0] if len(rows) == 1 else np.einsum("s,s...->...", weights, rows))


def spread_of(rows: Array, weights: Array) -> Spread:
    """The mean, standard deviation and 95% interval of `rows[structure, draw]`, mixed by `weights`."""
    count, first = rows.shape[1], float(rows[0, 0])
    if (rows == first).all():
        none = 0.0 if count > 1 else math.nan
        return Spread(first, none, first, first, none, none, none, none)
    mean = mean_of(blended(rows, weights))
    squares = mean_of(blended((rows - mean.value) ** 2, weights))
    sd = math.sqrt(squares.value * count / max(count - 1, 1))
    lower, upper = _percentiles(rows, weights)
    sd_se = squares.se / (2 * sd) if sd else 0.0
    return Spread(mean.value, sd, lower.value, upper.value, mean.se, sd_se, lower.se, upper.se)


def _percentiles(rows: Array, weights: Array) -> list[MonteCarloEstimate]:
    """The 2.5th and 97.5th percentiles, with standard errors by Woodruff's method."""
    order = np.argsort(rows, axis=None)
    ordered, mass = rows.ravel()[order], weights[order // rows.shape[1]] / rows.shape[1]
    below = np.cumsum(mass) - mass / 2
    estimates = []
    for tail in TAILS:
        value = float(np.interp(tail, below, ordered))
        reach = Z_95 * standard_error(blended((rows <= value).astype(float), weights))
        low, high = np.interp([tail - reach, tail + reach], below, ordered)
        estimates.append(MonteCarloEstimate(value, float(high - low) / (2 * Z_95)))
    return estimates
