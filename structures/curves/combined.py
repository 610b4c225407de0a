"""Curves made of other curves: one joined to another at a time, or a mixture of several."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from structures.core.arrays import CERTAIN, Array, side_by_side
from structures.core.converters import keyed, tuple_of
from structures.core.durations import Duration, positive_duration
from structures.core.errors import InputError, under
from structures.core.quantities import Number, probability
from structures.core.values import Values
from structures.curves.curve import Curve
from structures.curves.modified import resolve
from structures.curves.source import CurveSource, Slot
from structures.curves.survival_curve import SurvivalCurve


class Combination(CurveSource):
    """A source whose key holds a list of curves."""

    inline, in_time_unit = True, False

    @property
    def parts(self) -> tuple[Curve, ...]:
        parts: tuple[Curve, ...] = getattr(self, self.key)
        return parts

    def with_parts(self, parts: Sequence[Curve]) -> Any:
        source: Any = self
        return evolve(source, **{self.key: tuple(parts)})

    def slots(self, slot: Slot) -> list[Slot]:
        """Where each part stands."""
        return [slot] * len(self.parts)

    def combine(self, parts: Sequence[SurvivalCurve]) -> SurvivalCurve:
        raise NotImplementedError

    def resolve(self, slot: Slot) -> SurvivalCurve:
        parts = []
        for index, (part, own) in enumerate(zip(self.parts, self.slots(slot), strict=True)):
            with under(self.key, index):
                parts.append(resolve(part, own))
        return self.combine(parts)

    def has_family(self, base: Values) -> bool:
        """Only its parts can have one."""
        return False


@frozen(field_transformer=keyed)
class Join(Combination):
    """The first curve's hazard up to `at`, and the second's after it. Both run on the same clock."""

    key = "join"
    join: tuple[Curve, ...]
    at: Duration = field(converter=positive_duration)

    def __attrs_post_init__(self) -> None:
        if len(self.join) != 2:
            raise InputError("List two curves. For three, make the second one a join too.", "join")

    def slots(self, slot: Slot) -> list[Slot]:
        return [evolve(slot, horizon=min(slot.horizon, slot.base.base_years(self.at))), slot]

    def combine(self, parts: Sequence[SurvivalCurve]) -> SurvivalCurve:
        return Joined(tuple(parts), self.at)


def _weights(value: object) -> tuple[Number, ...]:
    return tuple_of(probability, value)


@frozen(field_transformer=keyed)
class Mix(Combination):
    """Survival is the weighted sum of the curves' survival."""

    key = "mix"
    mix: tuple[Curve, ...]
    weights: tuple[Number, ...] = field(converter=_weights)

    def __attrs_post_init__(self) -> None:
        if not 0 < len(self.mix) == len(self.weights):
            message = f"There are {len(self.mix)} curves and {len(self.weights)} weights. Give one for each."
            raise InputError(message, "weights")

    def combine(self, parts: Sequence[SurvivalCurve]) -> SurvivalCurve:
        return Mixed(tuple(parts), self.weights)

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            total = sum(map(values.number, self.weights))
            raise InputError(f"The weights must sum to 1, not {total:.10g}. Write them as in [w, 1 - w].")

    def faulty(self, values: Values) -> Array:
        return values.misses_one(self.weights)


@frozen(eq=False)
class CombinedCurve(SurvivalCurve):
    parts: tuple[SurvivalCurve, ...]

    def breaks(self, values: Values) -> list[float]:
        return [time for part in self.parts for time in part.breaks(values)]

    def components(self) -> Iterator[SurvivalCurve]:
        return (component for part in self.parts for component in part.components())


@frozen(eq=False)
class Joined(CombinedCurve):
    at: Duration

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        (first, second), at = self.parts, values.years(self.at)
        early = first.cumulative_hazard(np.minimum(years, at), values)
        from_the_join = side_by_side([at, np.maximum(years, at)])
        late = np.minimum(second.cumulative_hazard(from_the_join, values), CERTAIN)
        return np.asarray(early + np.where(years > at, late[:, 1:] - late[:, :1], 0))

    def breaks(self, values: Values) -> list[float]:
        (first, second), at = self.parts, values.base_years(self.at)
        before, after = first.breaks(values), second.breaks(values)
        return [*(t for t in before if t < at), at, *(t for t in after if t > at)]


@frozen(eq=False)
class Mixed(CombinedCurve):
    weights: tuple[Number, ...]

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        total, logs = sum(values[weight] for weight in self.weights), np.full((1, 1), -np.inf)
        with np.errstate(divide="ignore"):
            for weight, part in zip(self.weights, self.parts, strict=True):
                own = np.log(values[weight] / total) - part.cumulative_hazard(years, values)
                logs = np.logaddexp(logs, own)
        return np.where(years > 0, np.maximum(-logs, 0), 0.0)


def nested_curves(curve: Curve) -> Iterator[Curve]:
    """A curve, and every curve that is written inside it."""
    yield curve
    if isinstance(curve.baseline, Combination):
        for part in curve.baseline.parts:
            yield from nested_curves(part)
