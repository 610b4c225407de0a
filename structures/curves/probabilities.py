"""The probability of an event in each cycle, or over a stated period."""

import numpy as np
from attrs import evolve, field, frozen
from attrs.converters import optional

from structures.core.arrays import Array, pick, running_total, side_by_side
from structures.core.converters import keyed, tuple_of
from structures.core.durations import Duration, positive_duration
from structures.core.errors import InputError
from structures.core.quantities import PROBABILITY, Number
from structures.core.values import Values
from structures.curves.source import CurveSource, Slot
from structures.curves.survival_curve import SurvivalCurve

STAY = "\0stay"  # a column of Values that picks one item of each list of probabilities
ALL_LEAVE = 700.0  # a cumulative hazard that stands for a probability of 1


def _probabilities(value: object) -> tuple[Number, ...]:
    return tuple_of(PROBABILITY.by_cycle.read, value) or (PROBABILITY.read(None),)


@frozen(field_transformer=keyed)
class Probabilities(CurveSource):
    """One for each cycle, or for each period of length `per`. The last continues."""

    key, inline, in_time_unit = "probability", True, False
    probability: tuple[Number, ...] = field(converter=_probabilities)
    per: Duration | None = field(default=None, converter=optional(positive_duration))

    @property
    def per_cycle(self) -> bool:
        return self.per is None

    def own_clock(self, base: Values) -> str | None:
        return "forward" if any(map(base.changes, self.probability)) else None

    def check(self, values: Values) -> None:
        if self.per and len(self.probability) > 1 and self.own_clock(values):
            raise InputError("With `per`, give either a list of numbers or one formula of time, not both.")

    def resolve(self, slot: Slot) -> SurvivalCurve:
        if not self.own_clock(slot.base):
            return PerPeriod(self.probability, self.per or slot.cycle, self.per is not None)
        cycles = int(np.ceil(slot.horizon / slot.base.base_years(slot.cycle) - 1e-9))
        return ByCycle(self.probability, self.per or slot.cycle, slot.cycle, cycles)


@frozen
class PerPeriod(SurvivalCurve):
    """A constant hazard in each period. Solvers step onto the periods' ends if it `jumps`."""

    probabilities: tuple[Number, ...]
    period: Duration
    jumps: bool

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        chances = side_by_side([values[p] for p in self.probabilities])
        return _accumulated(_hazards(chances), years / values.years(self.period))

    def breaks(self, values: Values) -> list[float]:
        period = values.base_years(self.period)
        return [period * k for k in range(1, len(self.probabilities))] if self.jumps else []


@frozen
class ByCycle(SurvivalCurve):
    """Probabilities over `period` that are formulas of time. After `cycles` cycles, the last value holds."""

    probabilities: tuple[Number, ...]
    period: Duration
    cycle: Duration
    cycles: int

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        length = values.base_years(self.cycle)
        cycles = np.arange(1, min(int(np.max(years) / length) + 1, self.cycles) + 1)
        *first, last = self.probabilities
        if STAY in values.columns:
            first, last = [], self.probabilities[min(values.columns[STAY][0], len(first))]
        parts = [*zip(first, cycles[:, None], strict=False), (last, cycles[len(first) :])]
        chances = side_by_side([values.by_cycle(p, own, length) + np.zeros(len(own)) for p, own in parts])
        return _accumulated(_hazards(chances) * (length / values.years(self.period)), years / length)

    def breaks(self, values: Values) -> list[float]:
        return list(values.base_years(self.cycle) * np.arange(1, self.cycles))


def in_stay(values: Values, earlier_cycles: int) -> Values:
    """`values` for those who have been in a state for so many cycles, whatever the model's cycle is."""
    return evolve(values, columns={**values.columns, STAY: np.array([earlier_cycles])})


def _hazards(chances: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(-np.log1p(-chances), ALL_LEAVE))


def _accumulated(hazards: Array, periods: Array) -> Array:
    """The sum of each period's hazard over so many periods. The last hazard continues."""
    periods = np.atleast_2d(periods)
    index = np.minimum(periods, hazards.shape[1] - 1).astype(int)
    return np.asarray(pick(running_total(hazards), index) + pick(hazards, index) * (periods - index))
