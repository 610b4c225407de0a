"""A curve read from a table of time and survival."""

import numpy as np
from attrs import field, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import keyed
from structures.core.durations import YEARS_IN, as_unit
from structures.core.values import Values
from structures.curves.probabilities import ALL_LEAVE
from structures.curves.source import CurveSource
from structures.curves.survival_curve import SurvivalCurve
from structures.tables import Table
from structures.tables.named_table import NamedTable


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class SurvivalTable(NamedTable, CurveSource, SurvivalCurve):
    """The hazard is constant between rows, and the last one continues.

    Times are in `time_unit`, or in the model's where that is None.
    """

    key, inline = "table", True
    time_unit: str | None = field(default=None, converter=optional(as_unit))
    rows: Table = field(init=False, repr=False)
    times: Array = field(init=False, repr=False)
    hazards: Array = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        table = self.read("time", "survival")
        times, survival = table.numbers("time"), table.numbers("survival")
        table.refuse(times < 0, "A time cannot be negative.", "time")
        table.refuse(np.diff(times, prepend=-1) <= 0, "Times must rise. Keep one row for each time.", "time")
        outside = (survival < 0) | (survival > 1)
        table.refuse(outside, "Survival must be from 0 to 1. Divide a percentage by 100.", "survival")
        table.refuse((times == 0) & (survival < 1), "Survival must be 1 at time 0.", "survival")
        table.refuse(np.diff(survival, prepend=1) > 0, "Survival cannot rise. Correct it.", "survival")
        if not (times > 0).any():
            raise table.error("Add a row with a time after 0.")
        with np.errstate(divide="ignore"):
            hazards = np.where(survival > 0, -np.log(survival), ALL_LEAVE * np.cumsum(survival == 0))
        object.__setattr__(self, "rows", table)
        object.__setattr__(self, "times", np.append(0, times[times > 0]))
        object.__setattr__(self, "hazards", np.append(0, hazards[times > 0]))

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        t = np.atleast_2d(years) / YEARS_IN[self.time_unit or values.time_unit]
        last = np.diff(self.hazards[-2:]) / np.diff(self.times[-2:])
        return np.asarray(np.interp(t, self.times, self.hazards) + last * np.maximum(t - self.times[-1], 0))

    def breaks(self, values: Values) -> list[float]:
        return list(self.times[1:-1] * YEARS_IN[self.time_unit or values.time_unit])
