"""A curve read from a table of time and survival."""

from collections.abc import Mapping

import numpy as np
from attrs import field, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import check_keys, keyed
from structures.core.durations import YEARS_IN, as_unit
from structures.core.errors import InputError
from structures.core.values import Values
from structures.curves.probabilities import ALL_LEAVE
from structures.curves.source import CurveSource
from structures.curves.survival_curve import SurvivalCurve
from structures.tables import Table
from structures.tables.columns import ColumnFinder, as_names
from structures.tables.named_table import NamedTable
from structures.tables.notes import say_read
from structures.tables.units import unit_in


def _columns(value: object) -> Mapping[str, str]:
    check_keys(named := as_names(value), ["time", "survival"])
    return named


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class SurvivalTable(NamedTable, CurveSource, SurvivalCurve):
    """The hazard is constant between rows, and the last one continues.

    Times are in `time_unit`, or in the model's where that is None. `columns` names other headers.
    """

    key, inline = "table", True
    time_unit: str | None = field(default=None, converter=optional(as_unit))
    columns: Mapping[str, str] = field(factory=dict, converter=_columns)
    rows: Table = field(init=False, repr=False)
    time_header: str = field(init=False)
    times: Array = field(init=False, repr=False)
    hazards: Array = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        table = self.rows_of(self.grid("time", "survival"), expect=("time", "survival"))
        finder = ColumnFinder(table, self.columns)
        time, share = finder.require("time"), finder.require("survival", "survival", "surv")
        say_read(table, finder.found)
        times, survival = table.numbers(time), table.numbers(share)
        table.refuse(times < 0, "A time cannot be negative.", time)
        table.refuse(np.diff(times, prepend=-1) <= 0, "Times must rise. Keep one row for each time.", time)
        outside = (survival < 0) | (survival > 1)
        table.refuse(outside, "Survival must be from 0 to 1. Divide a percentage by 100.", share)
        table.refuse((times == 0) & (survival < 1), "Survival must be 1 at time 0.", share)
        table.refuse(np.diff(survival, prepend=1) > 0, "Survival cannot rise. Correct it.", share)
        if not (times > 0).any():
            raise table.error("Add a row with a time after 0.")
        with np.errstate(divide="ignore"):
            hazards = np.where(survival > 0, -np.log(survival), ALL_LEAVE * np.cumsum(survival == 0))
        object.__setattr__(self, "rows", table)
        object.__setattr__(self, "time_header", time)
        object.__setattr__(self, "times", np.append(0, times[times > 0]))
        object.__setattr__(self, "hazards", np.append(0, hazards[times > 0]))

    def check(self, values: Values) -> None:
        unit = self.time_unit or values.time_unit
        if (stated := unit_in(self.time_header)) not in (None, unit):
            message = f"Its times are in {stated}, and not in {unit}. Add time_unit: {stated} to this curve."
            raise InputError(message)

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        t = np.atleast_2d(years) / YEARS_IN[self.time_unit or values.time_unit]
        last = np.diff(self.hazards[-2:]) / np.diff(self.times[-2:])
        return np.asarray(np.interp(t, self.times, self.hazards) + last * np.maximum(t - self.times[-1], 0))

    def breaks(self, values: Values) -> list[float]:
        return list(self.times[1:-1] * YEARS_IN[self.time_unit or values.time_unit])
