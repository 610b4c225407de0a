"""How near each structure came, with Monte Carlo errors."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen

from comparisons.base_case.decisions import Decision, Totals, direction
from comparisons.study.records import StructureEstimate
from structures.core.arrays import Array

TOTALS = ("life_years", "qalys", "cost")
INCREMENTS = (*TOTALS, "nmb")
EVENTS = ("wrong_decision", "curves_cross", "failed")
INCREMENTAL = "incremental_"


def measures(totals: Mapping[str, Totals], threshold: float) -> dict[tuple[str, str], float]:
    """Each strategy's totals, and its increments on the comparator, by strategy and measure."""
    increments, found = Decision(totals, threshold).increments, dict[tuple[str, str], float]()
    for strategy, own in totals.items():
        found |= {(strategy, name): getattr(own, name) for name in TOTALS}
        if strategy in increments:
            found |= {
                (strategy, INCREMENTAL + name): getattr(increments[strategy], name) for name in INCREMENTS
            }
    return found


def is_wrong(estimate: StructureEstimate, truth: Decision) -> bool:
    """Whether the strategy chosen has a lower true net benefit than the best. A tie is not wrong."""
    chosen = Decision(estimate.totals, truth.threshold).best
    return direction(*(truth.totals[name].net_benefit(truth.threshold) for name in (chosen, truth.best))) < 0


@frozen
class Accuracy:
    """Bias and RMSE with their Monte Carlo errors. Each is NaN if there are too few replicates."""

    bias: float
    bias_se: float
    rmse: float
    rmse_se: float

    @classmethod
    def of(cls, errors: Array) -> "Accuracy":
        if not len(errors):
            return cls(math.nan, math.nan, math.nan, math.nan)
        rmse = float(np.sqrt(np.mean(errors**2)))
        return cls(float(errors.mean()), _se(errors), rmse, _se(errors**2) / (2 * rmse or 1))


def _se(values: Array) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values))) if len(values) > 1 else math.nan


def paired(one: Mapping[int, float], other: Mapping[int, float]) -> Accuracy:
    """The mean gap between two structures, over the replicates that both have."""
    return Accuracy.of(np.array([value - other[index] for index, value in one.items() if index in other]))


@frozen
class Frequency:
    """An event that happened in `count` of the `replicates` in which it could have."""

    count: int
    replicates: int
    share: float
    share_se: float

    @classmethod
    def of(cls, happened: Sequence[bool]) -> "Frequency":
        if not happened:
            return cls(0, 0, math.nan, math.nan)
        share = sum(happened) / len(happened)
        return cls(sum(happened), len(happened), share, math.sqrt(share * (1 - share) / len(happened)))


@frozen(eq=False)
class Performance:
    """One structure in one cell."""

    truth: Decision
    estimates: Sequence[StructureEstimate]

    @cached_property
    def fitted(self) -> list[StructureEstimate]:
        return [estimate for estimate in self.estimates if not estimate.failure]

    @cached_property
    def true_values(self) -> dict[tuple[str, str], float]:
        return measures(self.truth.totals, self.truth.threshold)

    @cached_property
    def errors(self) -> dict[tuple[str, str], Array]:
        """The estimate minus the truth, in each replicate that could be fitted."""
        true = self.true_values
        rows = [list(measures(e.totals, self.truth.threshold).values()) for e in self.fitted]
        return dict(zip(true, (np.reshape(rows, (-1, len(true))) - list(true.values())).T, strict=True))

    def squared_errors(self, measure: str) -> dict[int, float]:
        """Each fitted replicate's squared error, summed over the strategies and keyed by its position."""
        squares = np.sum([errors**2 for key, errors in self.errors.items() if key[1] == measure], axis=0)
        positions = [index for index, estimate in enumerate(self.estimates) if not estimate.failure]
        return dict(zip(positions, squares.tolist(), strict=True))

    @cached_property
    def accuracy(self) -> dict[tuple[str, str], Accuracy]:
        return {key: Accuracy.of(errors) for key, errors in self.errors.items()}

    @cached_property
    def frequencies(self) -> dict[str, Frequency]:
        """How often each of EVENTS happened. With a single strategy, no decision is counted."""
        deciding = self.fitted if len(self.truth.totals) > 1 else []
        happened = (
            [is_wrong(estimate, self.truth) for estimate in deciding],
            [e.curves_cross for e in self.estimates if e.curves_cross or not e.failure],
            [bool(estimate.failure) for estimate in self.estimates],
        )
        return dict(zip(EVENTS, map(Frequency.of, happened), strict=True))
