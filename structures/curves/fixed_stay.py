"""A move that everyone makes who is still in a state after a fixed time."""

import numpy as np
from attrs import field, frozen

from structures.core.arrays import CERTAIN, Array
from structures.core.converters import keyed
from structures.core.durations import Duration, positive_duration
from structures.core.values import Values
from structures.curves.source import CurveSource
from structures.curves.survival_curve import SurvivalCurve


@frozen(field_transformer=keyed)
class FixedStay(CurveSource, SurvivalCurve):
    """The cumulative hazard is 0 until `after`, and then so large that nobody stays."""

    key, inline, in_time_unit = "after", True, False
    after: Duration = field(converter=positive_duration)

    def own_clock(self, base: Values) -> str:
        return "reset"

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        return np.where(years >= values.years(self.after) * (1 - 1e-10), CERTAIN, 0.0)

    def breaks(self, values: Values) -> list[float]:
        """In every draw, the move gets a very short step of its own."""
        return list(np.outer(np.unique(values.years(self.after)), [1 - 1e-9, 1]).flat)
