"""Curves whose hazard is constant between given times."""

import numpy as np
from attrs import frozen

from structures.core.arrays import Array, pick, running_total, side_by_side
from structures.core.durations import YEARS_IN, Duration
from structures.core.quantities import Number
from structures.core.schedules import Schedule
from structures.core.values import Values
from structures.curves.survival_curve import SurvivalCurve

_ALL_LEAVE = 700.0


@frozen
class Piecewise(SurvivalCurve):
    """`rates.values` are hazards for one of the model's time units."""

    rates: Schedule

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        total = sum(rate * span for rate, span in self.rates.pieces(years, values))
        return np.asarray(total / YEARS_IN[values.time_unit])

    def breaks(self, values: Values) -> list[float]:
        return [float(time[0, 0]) for time in self.rates.times(values)]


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
