"""A curve whose hazard is constant between given times."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.durations import YEARS_IN
from structures.core.quantities import NON_NEGATIVE, Number
from structures.core.schedules import Schedule, read_schedule
from structures.core.values import Values
from structures.curves.source import CurveSource
from structures.curves.survival_curve import SurvivalCurve


@frozen
class Piecewise(CurveSource, SurvivalCurve):
    """`rates.values` are hazards for one of the model's time units."""

    key = "piecewise"
    rates: Schedule

    @classmethod
    def key_types(cls) -> Mapping[str, Any]:
        return {cls.key: dict.fromkeys(("breaks", "rates"), tuple[Number, ...])}

    @classmethod
    def from_key(cls, key: str, value: Any) -> Self:
        return cls(read_schedule(value, NON_NEGATIVE, "rates"))

    def written(self) -> object:
        return {"breaks": self.rates.breaks, "rates": self.rates.values}

    def check(self, values: Values) -> None:
        self.rates.check(values)

    def faulty(self, values: Values) -> Array:
        return self.rates.faulty(values)

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        total = sum(rate * span for rate, span in self.rates.pieces(years, values))
        return np.asarray(total / YEARS_IN[values.time_unit])

    def breaks(self, values: Values) -> list[float]:
        return [float(time[0, 0]) for time in self.rates.times(values)]
