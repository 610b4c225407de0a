"""The decision under uncertainty, for one structure or for a weighted mixture of several."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from comparisons.analyses.psa.estimates import (
    MonteCarloEstimate,
    Spread,
    blended,
    mean_of,
    share_of,
    spread_of,
)
from comparisons.analyses.psa.evaluating import MEASURES
from comparisons.base_case.decisions import Totals, increment
from structures.core.arrays import Array

ROUNDING = 1e-9


def best_of(benefits: Array) -> Array:
    """The index of the best strategy in `benefits[..., strategy, draw]`. A tie goes to the first."""
    top = benefits.max(axis=-2)
    enough = top - ROUNDING * np.maximum(np.abs(top), 1e-3)
    best, open_ = np.zeros(top.shape, dtype=int), np.ones(top.shape, dtype=bool)
    for index in range(benefits.shape[-2] - 1):
        open_ &= benefits[..., index, :] < enough
        best += open_
    return best


@frozen
class Choice:
    """At one threshold: the strategy of highest expected net benefit, and what uncertainty does to it."""

    threshold: float
    best: str
    probability_best: Mapping[str, MonteCarloEstimate]
    evpi: MonteCarloEstimate


@frozen(eq=False)
class PsaSample:
    """`totals[structure, measure, strategy, draw]`, in draws that were all kept."""

    totals: Array
    weights: Array
    strategies: Sequence[str]
    threshold: float

    @property
    def count(self) -> int:
        return int(self.totals.shape[-1])

    def benefits(self, threshold: float) -> Array:
        """Net benefit: `[structure, strategy, draw]`."""
        return np.asarray(threshold * self.totals[:, 1] - self.totals[:, 0])

    @property
    def disagreement(self) -> float:
        """The share of draws in which the structures do not all choose alike."""
        choices = self.benefits(self.threshold).argmax(axis=1)
        return float((choices != choices[0]).any(axis=0).mean())

    def gains(self) -> dict[str, Array]:
        """`[structure, draw]`: each strategy's incremental net benefit; a lone strategy's own net benefit."""
        benefits = self.benefits(self.threshold)
        if len(self.strategies) == 1:
            return {self.strategies[0]: benefits[:, 0]}
        return {name: benefits[:, i] - benefits[:, 0] for i, name in enumerate(self.strategies) if i}

    @cached_property
    def spreads(self) -> dict[str, dict[str, Spread]]:
        benefits = self.benefits(self.threshold)
        return {
            name: self._spreads(self.totals[:, :, index], net_benefit=benefits[:, index])
            for index, name in enumerate(self.strategies)
        }

    @cached_property
    def increments(self) -> dict[str, dict[str, Spread]]:
        gains = self.gains()
        return {
            name: self._spreads(self.totals[:, :, index] - self.totals[:, :, 0], nmb=gains[name])
            for index, name in enumerate(self.strategies)
            if index
        }

    @cached_property
    def choice(self) -> Choice:
        return self.choice_at(self.threshold)

    def choice_at(self, threshold: float) -> Choice:
        benefits = self.benefits(threshold)
        chosen = int(best_of(blended(benefits.mean(axis=-1, keepdims=True), self.weights))[0])
        best = best_of(benefits)
        probabilities = {
            name: mean_of(blended(best == index, self.weights)) for index, name in enumerate(self.strategies)
        }
        regret = (benefits.max(axis=1) - benefits[:, chosen]) * (best != chosen)
        return Choice(
            threshold, self.strategies[chosen], probabilities, mean_of(blended(regret, self.weights))
        )

    def icer(self, strategy: str) -> MonteCarloEstimate:
        """The ratio of the mean increments, with its error by the delta method. NaN under dominance."""
        index = self.strategies.index(strategy)
        cost, qalys = blended(self.totals[:, :2, index] - self.totals[:, :2, 0], self.weights)
        old, new = (
            Totals(self.spreads[s]["cost"].mean, self.spreads[s]["qalys"].mean)
            for s in (self.strategies[0], strategy)
        )
        if increment(new, old, self.threshold).icer is None:
            return MonteCarloEstimate(np.nan, np.nan)
        return share_of(cost, qalys)

    def _spreads(self, totals: Array, **more: Array) -> dict[str, Spread]:
        measures = {measure: totals[:, index] for index, measure in enumerate(MEASURES)} | more
        return {measure: spread_of(rows, self.weights) for measure, rows in measures.items()}
