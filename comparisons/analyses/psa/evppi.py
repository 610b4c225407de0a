"""The expected value of partial perfect information, by regression (Strong, Oakley and Brennan, 2014).

Each strategy's incremental net benefit is regressed on one source's draws, which estimates its expectation
given them. The EVPPI is the mean of the highest fitted value less the highest mean.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from comparisons.analyses.psa.estimates import MonteCarloEstimate, standard_error
from comparisons.analyses.psa.sample import best_of
from structures.core.arrays import Array

DRAWS_PER_TERM = 20
_KNOTS = (0.005, 0.15, 0.5, 0.85, 0.995)  # far out, since decisions often turn in the tails
_BLOCK = 20_000


def evppi(columns: Sequence[Array], benefits: Array) -> MonteCarloEstimate:
    """The value of learning `columns` together, given `benefits[strategy, draw]`. NaN with too few draws."""
    count = benefits.shape[1]
    if count < DRAWS_PER_TERM * (1 + len(columns) * (len(_KNOTS) - 1) + math.comb(len(columns), 2)):
        return MonteCarloEstimate(math.nan, math.nan)
    chosen = int(best_of(benefits.mean(axis=1, keepdims=True))[0])
    gains = benefits - benefits[chosen]
    fitted = _fitted([(c - c.mean()) / c.std() for c in columns if c.min() < c.max()], gains)
    realised = gains[fitted.argmax(axis=0), np.arange(count)]
    return MonteCarloEstimate(float(fitted.max(axis=0).mean()), standard_error(realised))


def _fitted(columns: Sequence[Array], outcomes: Array) -> Array:
    """Least squares, a block of draws at a time."""
    knots = [np.unique(np.quantile(column, _KNOTS)) for column in columns]
    count = outcomes.shape[1]
    blocks = [slice(start, min(start + _BLOCK, count)) for start in range(0, count, _BLOCK)]

    def design(block: slice) -> Array:
        return np.array([np.ones(block.stop - block.start), *_terms([c[block] for c in columns], knots)])

    products = sum((terms := design(block)) @ np.vstack([terms, outcomes[:, block]]).T for block in blocks)
    gram, moments = np.hsplit(np.asarray(products), [len(np.asarray(products))])
    scale = np.sqrt(np.diag(gram))[:, None] + 1e-150
    coefficients = np.linalg.lstsq(gram / scale / scale.T, moments / scale, rcond=1e-11)[0] / scale
    return np.hstack([coefficients.T @ design(block) for block in blocks])


def _terms(columns: Sequence[Array], knots: Sequence[Array]) -> Iterator[Array]:
    """A natural cubic spline in each column, and the product of each pair."""
    for column, own in zip(columns, knots, strict=True):
        yield column
        cubes = [(over := np.maximum(column - knot, 0)) * over * over for knot in own]
        slopes = [(cube - cubes[-1]) / (own[-1] - knot) for cube, knot in zip(cubes, own[:-1], strict=False)]
        yield from (slope - slopes[-1] for slope in slopes[:-1])
    yield from (first * second for first, second in combinations(columns, 2))
