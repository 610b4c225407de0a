"""What the draws show under each solver, and across them. Each part is worked out when first asked for."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from attrs import frozen

from comparisons.analyses.psa.estimates import MonteCarloEstimate
from comparisons.analyses.psa.evaluating import DrawResults, fits_read
from comparisons.analyses.psa.evppi import evppi
from comparisons.analyses.psa.model_averaging import ModelAveraging
from comparisons.analyses.psa.sample import Choice, PsaSample
from comparisons.analyses.psa.tornado import Tornado
from comparisons.analyses.psa.weights import StructureWeights
from comparisons.base_case.solving import Solved
from structures.core.arrays import Array
from structures.model.sampling import Draws

_STEPS_TO_THRESHOLD = 20
_FEWEST_MULTIPLES, _MOST_MULTIPLES = 2, 5
_WITHOUT_THRESHOLD = 50_000.0


@frozen(eq=False)
class PsaResults:
    solved: Solved
    draws: Draws
    seed: int
    results: Mapping[str, DrawResults]
    tornadoes: Mapping[str, Tornado]
    weights: StructureWeights

    @property
    def has_choice(self) -> bool:
        return len(self.solved.model.compared) > 1

    @cached_property
    def samples(self) -> dict[str, PsaSample]:
        """Each solver's results in the draws that it kept."""
        return {name: self._sample(name, own.kept) for name, own in self.results.items()}

    @cached_property
    def with_drawn_traces(self) -> list[str]:
        """The solvers whose traces change from draw to draw: all but a fixed trace."""
        return [name for name, run in self.solved.runs.items() if not run.traits.fixed]

    @cached_property
    def across(self) -> ModelAveraging | None:
        """The solvers compared draw by draw. None unless at least two have draws in common."""
        common = np.all([self.results[name].kept for name in self.with_drawn_traces], axis=0)
        if len(self.with_drawn_traces) < 2 or not common.any():
            return None
        return ModelAveraging(
            {name: self._sample(name, common) for name in self.with_drawn_traces}, self.weights
        )

    @property
    def rivals(self) -> ModelAveraging | None:
        """The same as `across`, but None unless the solvers have different structures."""
        return self.across if self.across and self.across.has_rivals else None

    @cached_property
    def pooled(self) -> PsaSample | None:
        """The draws of the counted solvers together, by their weights. None where nothing is uncertain."""
        shares = {name: self.weights.shares.get(name, 0.0) for name in self.solved.counted}
        shares = {name: share for name, share in shares.items() if share} or dict.fromkeys(shares, 1.0)
        common = np.all([self.results[name].kept for name in shares], axis=0)
        if not (shares and self.draws.sources and common.any()):
            return None
        totals = np.concatenate([self._sample(name, common).totals for name in shares])
        weights = np.array(list(shares.values()))
        return PsaSample(totals, weights / weights.sum(), self.solved.model.compared, self.solved.threshold)

    @property
    def contender(self) -> str:
        """The strategy with the highest mean net benefit, other than the comparator unless it is alone."""
        sample = self.rivals.averaged if self.rivals else self.samples[self.solved.reference]
        gains = sample.increments
        return max(gains, key=lambda name: gains[name]["nmb"].mean, default=sample.strategies[0])

    @cached_property
    def thresholds(self) -> Array:
        """From 0 to a multiple of the model's threshold that passes the frontier's ICERs, if one does."""
        standings = [s for run in self.solved.runs.values() for s in run.decision.frontier.values()]
        icer = max(standing.icer or 0.0 for standing in standings)
        unit = self.solved.threshold or icer or _WITHOUT_THRESHOLD
        multiple = min(max(math.ceil(1.5 * icer / unit), _FEWEST_MULTIPLES), _MOST_MULTIPLES)
        return unit * (np.arange(multiple * _STEPS_TO_THRESHOLD + 1) / _STEPS_TO_THRESHOLD)

    @cached_property
    def acceptability(self) -> dict[str, list[Choice]]:
        return {name: self._over_thresholds(sample) for name, sample in self.samples.items()}

    @cached_property
    def averaged_acceptability(self) -> list[Choice]:
        return self._over_thresholds(self.rivals.averaged) if self.rivals else []

    @cached_property
    def evppi(self) -> dict[str, dict[str, MonteCarloEstimate]]:
        """For each solver, the value of learning each uncertain input that it reads."""
        return {name: self._evppi(name) if self.has_choice else {} for name in self.results}

    def _sample(self, solver: str, rows: Array) -> PsaSample:
        totals = self.results[solver].totals
        kept = totals if rows.all() else totals.compress(rows, axis=-1)
        return PsaSample(kept[None], np.ones(1), self.solved.model.compared, self.solved.threshold)

    def _over_thresholds(self, sample: PsaSample) -> list[Choice]:
        return [sample.choice_at(threshold) for threshold in self.thresholds.tolist()]

    def _evppi(self, solver: str) -> dict[str, MonteCarloEstimate]:
        model, sample, kept = self.solved.model, self.samples[solver], self.results[solver].kept
        read = {*model.parameters, *fits_read(model, self.solved.runs[solver].solver)}
        sources = [source for source in self.draws.sources if read.issuperset(source.draws)]
        if sample.choice.evpi.value == 0:
            return {source.name: sample.choice.evpi for source in sources}
        benefits = sample.benefits(sample.threshold)[0]
        return {s.name: evppi([column[kept] for column in s.draws.values()], benefits) for s in sources}
