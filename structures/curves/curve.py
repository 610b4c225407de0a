"""A curve as it is declared: where it comes from, its modifiers and its clock."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.converters import keys_set, one_of, tuple_of
from structures.core.durations import Duration, duration
from structures.core.errors import InputError
from structures.core.quantities import POSITIVE, Number, positive, probability
from structures.core.schedules import Schedule, Varying, read_varying
from structures.core.values import Values
from structures.curves.source import CurveSource

CLOCKS = ("forward", "reset")


def as_clock(value: object) -> str:
    return one_of(value, *CLOCKS)


def as_wanes(value: object) -> tuple[Duration, ...]:
    times = tuple_of(duration, value)
    if len(times) != 2:
        raise InputError("Give two times, such as [2 years, 5 years]. Make them equal for a sudden stop.")
    return times


MODIFIERS: Mapping[str, Callable[[Any], Any]] = {
    "time_ratio": positive,
    "cure": probability,
    "hazard_ratio": partial(tuple_of, partial(read_varying, allowed=POSITIVE)),
    "wanes": as_wanes,
    "clock": as_clock,
}


@frozen
class Curve:
    """`baseline` is read from the key `source`. The other fields are the `MODIFIERS`."""

    source: str
    baseline: CurveSource
    time_ratio: Number | None = None
    cure: Number | None = None
    hazard_ratio: tuple[Varying, ...] = ()
    wanes: tuple[Duration, ...] = ()
    clock: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.wanes and not self.hazard_ratio:
            raise InputError("There is no hazard_ratio on this curve to wane. Add one here.", "wanes")

    def written(self) -> object:
        beside = keys_set(self.baseline) if self.baseline.inline else {}
        modifiers = {key: value for key, value in keys_set(self).items() if key in MODIFIERS}
        return {**beside, self.source: self.baseline, **modifiers}

    @property
    def changes_over_time(self) -> bool:
        """Whether its hazard ratio does."""
        return bool(self.wanes) or any(isinstance(factor, Schedule) for factor in self.hazard_ratio)

    @property
    def is_modified(self) -> bool:
        return self.time_ratio is not None or self.cure is not None or bool(self.hazard_ratio)

    def check(self, values: Values) -> None:
        check_waning(self.wanes, values)

    def faulty(self, values: Values) -> Array:
        return ends_before_it_starts(self.wanes, values)


def ends_before_it_starts(wanes: tuple[Duration, ...], values: Values) -> Array:
    if not wanes:
        return np.zeros(1, dtype=bool)
    return np.asarray(values.years(wanes[0]) > values.years(wanes[1]) + 1e-12)[:, 0]


def check_waning(times: tuple[Duration, ...], values: Values, key: str = "wanes") -> None:
    if ends_before_it_starts(times, values)[0]:
        raise InputError("Waning ends before it starts. Put the earlier time first.", key)
