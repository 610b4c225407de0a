"""The structures compared draw by draw, in the draws that all of them kept."""

import math
from collections.abc import Mapping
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
from comparisons.analyses.psa.sample import ROUNDING, PsaSample, best_of
from comparisons.analyses.psa.weights import StructureWeights
from structures.core.arrays import Array

PARTS = ("parameters", "structure", "interaction")


@frozen(eq=False)
class ModelAveraging:
    """`samples` holds each solver that follows the draws, the reference first."""

    samples: Mapping[str, PsaSample]
    weights: StructureWeights

    @property
    def reference(self) -> str:
        return next(iter(self.samples))

    @property
    def count(self) -> int:
        return self.samples[self.reference].count

    @property
    def has_rivals(self) -> bool:
        """Whether there are at least two structures that do not restate each other."""
        return len(self.weights.shares) > 1

    def gaps(self, solver: str) -> dict[str, Array]:
        """In each draw, a solver's incremental net benefit less the reference's."""
        first = self.samples[self.reference]
        own, reference = self.samples[solver].gains(), first.gains()
        rounding = ROUNDING * np.abs(first.totals[0, 0] + first.threshold * first.totals[0, 1]).max(axis=0)
        gaps = {strategy: own[strategy][0] - reference[strategy][0] for strategy in own}
        return {strategy: np.where(np.abs(gap) > rounding, gap, 0.0) for strategy, gap in gaps.items()}

    @cached_property
    def gap_spreads(self) -> dict[str, dict[str, Spread]]:
        return {
            solver: {
                strategy: spread_of(gap[None], np.ones(1)) for strategy, gap in self.gaps(solver).items()
            }
            for solver in list(self.samples)[1:]
        }

    @cached_property
    def parting(self) -> list[str]:
        """The solvers whose gap is ever more than rounding."""
        return [name for name in self.samples if any(gap.any() for gap in self.gaps(name).values())]

    def parts_from_reference(self, solver: str) -> MonteCarloEstimate:
        """The share of draws in which a solver chooses another strategy than the reference."""
        return mean_of(self._best[solver] != self._best[self.reference])

    @cached_property
    def decisions_differ(self) -> MonteCarloEstimate:
        """The share of draws in which the structures, whatever their weights, do not all choose alike."""
        choices = np.array([self._best[name] for name in self.weights.shares])
        return mean_of((choices != choices[0]).any(axis=0))

    @cached_property
    def averaged(self) -> PsaSample:
        shares = {name: share for name, share in self.weights.shares.items() if share > 0}
        totals = np.concatenate([self.samples[name].totals for name in shares])
        first = self.samples[self.reference]
        return PsaSample(totals, np.array(list(shares.values())), first.strategies, first.threshold)

    @cached_property
    def variance(self) -> dict[str, dict[str, MonteCarloEstimate]]:
        """For each strategy, the `total` variance of incremental net benefit and the share of each part."""
        sample = self.averaged
        noise = (ROUNDING * np.abs(sample.benefits(sample.threshold)).mean()) ** 2
        return {name: _variance(rows, sample.weights, noise) for name, rows in sample.gains().items()}

    @cached_property
    def value_of_structure(self) -> MonteCarloEstimate:
        """The expected value of knowing the right structure, with the parameters still unknown."""
        benefits, chosen = self._benefits
        informed = best_of(benefits.mean(axis=-1, keepdims=True))[:, 0]
        gained = benefits[np.arange(len(benefits)), informed] - benefits[:, chosen]
        return mean_of(blended(gained, self.averaged.weights))

    @cached_property
    def value_of_parameters(self) -> MonteCarloEstimate:
        """The expected value of knowing every parameter, with the structure still unknown."""
        benefits, chosen = self._benefits
        expected = blended(benefits, self.averaged.weights)
        return mean_of(expected[best_of(expected), np.arange(self.count)] - expected[chosen])

    @property
    def _benefits(self) -> tuple[Array, int]:
        sample = self.averaged
        return sample.benefits(sample.threshold), sample.strategies.index(sample.choice.best)

    @cached_property
    def _best(self) -> dict[str, Array]:
        return {name: best_of(own.benefits(own.threshold))[0] for name, own in self.samples.items()}


def _variance(rows: Array, weights: Array, noise: float) -> dict[str, MonteCarloEstimate]:
    """The two-way analysis of variance of `rows[structure, draw]`, from each draw's contributions."""
    centred = rows - blended(rows, weights).mean()
    effects = centred.mean(axis=1, keepdims=True)
    total = blended(centred**2, weights)
    if total.mean() <= noise:
        return {"total": MonteCarloEstimate(0.0, 0.0)} | dict.fromkeys(
            PARTS, MonteCarloEstimate(math.nan, math.nan)
        )
    parameters = blended(centred, weights) ** 2
    structure = blended(effects * (2 * centred - effects), weights)
    interaction = blended((centred - effects - blended(centred, weights)) ** 2, weights)
    parts = dict(zip(PARTS, (parameters, structure, interaction), strict=True))
    return {"total": mean_of(total)} | {name: share_of(part, total) for name, part in parts.items()}
