"""A curve as it is declared: where it comes from, its modifiers and its clock."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.converters import as_mapping, as_text, build, check_keys, one_of, tuple_of
from structures.core.durations import Duration, duration
from structures.core.errors import InputError, listed, under
from structures.core.quantities import NON_NEGATIVE, POSITIVE, Number, positive, probability
from structures.core.schedules import Varying, read_schedule, read_varying
from structures.core.values import Values
from structures.curves.families import FAMILIES
from structures.curves.parametric import Parametric
from structures.curves.piecewise import PerCycle, Piecewise
from structures.curves.spline import Spline
from structures.curves.survival_curve import Deferred, Slot, SurvivalCurve

CLOCKS = ("forward", "reset")


def as_clock(value: object) -> str:
    return one_of(value, *CLOCKS)


@frozen
class Like:
    """Another strategy's curve of the same key."""

    strategy: str


@frozen
class Probabilities(Deferred):
    """Probabilities for each cycle, which become a curve once the cycle is known."""

    values: tuple[Number, ...]

    def resolve(self, slot: Slot) -> SurvivalCurve:
        return PerCycle(self.values, slot.model.cycle)


def _probabilities(value: object) -> Probabilities:
    return Probabilities(tuple_of(probability, value) or (probability(None),))


@cache
def sources() -> Mapping[str, Callable[[Any], SurvivalCurve | Deferred | Like]]:
    """Each key that can say where a curve comes from, and how its value is read."""
    from structures.evidence.sources import SOURCES

    return {
        **{family: partial(Parametric.read, family) for family in FAMILIES},
        "spline": partial(build, Spline),
        "piecewise": lambda value: Piecewise(read_schedule(value, NON_NEGATIVE, "rates")),
        "like": lambda value: Like(as_text(value)),
        "probability": _probabilities,
        **SOURCES,
    }


def _wanes(value: object) -> tuple[Duration, ...]:
    times = tuple_of(duration, value)
    if len(times) != 2:
        raise InputError("Give two times, such as [2 years, 5 years]. Make them equal for a sudden stop.")
    return times


MODIFIERS: Mapping[str, Callable[[Any], Any]] = {
    "time_ratio": positive,
    "cure": probability,
    "hazard_ratio": partial(tuple_of, partial(read_varying, allowed=POSITIVE)),
    "wanes": _wanes,
    "clock": as_clock,
}


@frozen(init=False)
class Curve:
    """A survival curve, with the keys of the model file.

    For example `Curve(weibull={"shape": 1.2, "scale": 9})` or `Curve(like="Usual care", hazard_ratio=0.7)`.
    """

    source: str
    baseline: SurvivalCurve | Deferred | Like
    time_ratio: Number | None = None
    cure: Number | None = None
    hazard_ratio: tuple[Varying, ...] = ()
    wanes: tuple[Duration, ...] = ()
    clock: str | None = None

    def __init__(self, /, **keys: Any) -> None:
        readers = {**sources(), **MODIFIERS}
        check_keys(keys, readers)
        named = [key for key in keys if key in sources()]
        if len(named) != 1:
            raise InputError(
                f"A curve has one source, and this has {listed(named) or 'none'}. Use one of "
                f"{listed(sources(), 'or', most=30)}."
            )
        read = {}
        for key, value in keys.items():
            with under(key):
                read[key] = readers[key](value)
        self.__attrs_init__(named[0], read.pop(named[0]), **read)
        if self.wanes and not self.hazard_ratio:
            raise InputError("There is no hazard_ratio on this curve to wane. Add one here.", "wanes")

    @property
    def is_modified(self) -> bool:
        return self.time_ratio is not None or self.cure is not None or bool(self.hazard_ratio)

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            raise InputError("Waning ends before it starts. Put the earlier time first.", "wanes")

    def faulty(self, values: Values) -> Array:
        if not self.wanes:
            return np.zeros(1, dtype=bool)
        return np.asarray(values.years(self.wanes[0]) > values.years(self.wanes[1]) + 1e-12)[:, 0]


def as_curve(value: object) -> Curve:
    return value if isinstance(value, Curve) else Curve(**as_mapping(value, ["weibull"]))
