"""Transition probabilities for each cycle."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from attrs import frozen

from structures.core.arrays import Array, pick, running_total, side_by_side
from structures.core.converters import tuple_of
from structures.core.durations import Duration
from structures.core.quantities import Number, probability
from structures.core.values import Values
from structures.curves.source import CurveSource, Slot
from structures.curves.survival_curve import SurvivalCurve

_ALL_LEAVE = 700.0


@frozen
class Probabilities(CurveSource):
    key, smooth = "probability", True
    values: tuple[Number, ...]

    @classmethod
    def key_types(cls) -> Mapping[str, Any]:
        return {cls.key: tuple[Number, ...]}

    @classmethod
    def read(cls, key: str, value: Any) -> Self:
        return cls(tuple_of(probability, value) or (probability(None),))

    def written(self) -> object:
        return self.values

    def resolve(self, slot: Slot) -> SurvivalCurve:
        return PerCycle(self.values, slot.cycle)


@frozen
class PerCycle(SurvivalCurve):
    """The probability of a transition in each cycle, the last continuing."""

    probabilities: tuple[Number, ...]
    cycle: Duration

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        with np.errstate(divide="ignore"):
            rates = np.minimum(-np.log1p(-side_by_side([values[p] for p in self.probabilities])), _ALL_LEAVE)
        cycles = np.atleast_2d(years / values.years(self.cycle))
        index = np.minimum(cycles, len(self.probabilities) - 1).astype(int)
        return np.asarray(pick(running_total(rates), index) + pick(rates, index) * (cycles - index))
