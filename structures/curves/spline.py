"""Royston-Parmar splines: a natural cubic spline in log time for a transform of survival."""

from itertools import pairwise

import numpy as np
from attrs import field, frozen
from attrs.converters import optional
from scipy import special

from structures.core.arrays import Array
from structures.core.converters import keyed, one_of
from structures.core.durations import YEARS_IN, as_unit
from structures.core.errors import InputError
from structures.core.quantities import Expression, Number, any_numbers
from structures.core.values import Values
from structures.curves.source import CurveSource
from structures.curves.survival_curve import SurvivalCurve

SCALES = ("hazard", "odds", "normal")
_FLAT = -1e-10


def basis(log_t: Array, knots: Array, *, slope: bool = False) -> list[Array]:
    """The terms that multiply gamma, or with `slope` their derivatives in log time.

    The first axis of `knots` runs over the knots.
    """

    def cube(knot: Array) -> Array:
        past = np.maximum(log_t - knot, 0)
        return np.asarray(3 * past**2 if slope else past**3)

    terms = [np.zeros_like(log_t), np.ones_like(log_t)] if slope else [np.ones_like(log_t), log_t]
    first, last = cube(knots[0]), cube(knots[-1])
    for knot in knots[1:-1]:
        weight = (knots[-1] - knot) / (knots[-1] - knots[0])
        terms.append(cube(knot) - weight * first - (1 - weight) * last)
    return terms


def cumulative_hazard_on(scale: str, predictor: Array) -> Array:
    with np.errstate(over="ignore"):
        if scale == "hazard":
            return np.asarray(np.exp(predictor))
        return np.asarray(np.logaddexp(0, predictor) if scale == "odds" else -special.log_ndtr(-predictor))


def _scale(value: object) -> str:
    return one_of(value, *SCALES)


@frozen(field_transformer=keyed)
class Spline(CurveSource, SurvivalCurve):
    """`knots` are in log time and include both boundary knots; there is one `gamma` for each."""

    key, smooth = "spline", True
    scale: str = field(converter=_scale)
    knots: tuple[Number, ...] = field(converter=any_numbers)
    gamma: tuple[Number, ...] = field(converter=any_numbers)
    time_unit: str | None = field(default=None, converter=optional(as_unit))

    def __attrs_post_init__(self) -> None:
        if len(self.knots) < 2 or len(self.gamma) != len(self.knots):
            raise InputError(
                f"There are {len(self.knots)} knots and {len(self.gamma)} values of gamma. Give one gamma "
                "for each knot, and include both boundary knots."
            )
        if not any(isinstance(number, Expression) for number in self.knots + self.gamma):
            self._check(Values(), self.time_unit or "(in the model's time unit)")

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        t = years / YEARS_IN[self.time_unit or values.time_unit]
        predictor = self._predictor(np.log(np.where(t > 0, t, 1.0)), values)
        return np.where(t > 0, cumulative_hazard_on(self.scale, predictor), 0.0)

    def check(self, values: Values) -> None:
        self._check(values, self.time_unit or values.time_unit)

    def faulty(self, values: Values) -> Array:
        slopes = self._predictor(self._turning_points(values), values, slope=True)
        return np.asarray((slopes < _FLAT).any(axis=1) | (slopes[:, 0] <= 0))

    def _check(self, values: Values, unit: str) -> None:
        if (np.diff(self._knots(values), axis=0) <= 0).any():
            raise InputError("The knots must rise from first to last. Sort them.", "knots")
        if not self.faulty(values)[0]:
            return
        points = self._turning_points(values)[0]
        log_t = np.union1d(points, np.linspace(points.min(), points.max(), 4001))
        first = np.argmax(self._predictor(log_t, values, slope=True)[0] < _FLAT)
        time = np.exp(min(log_t[first], 700)) if first else 0.0
        raise InputError(
            f"Survival under this spline rises from time {time:.3g} {unit}. Check gamma against its "
            "source, and that the knots are in log time.",
            "gamma",
        )

    def _knots(self, values: Values) -> Array:
        return np.stack(np.broadcast_arrays(*(values[knot] for knot in self.knots)))

    def _predictor(self, log_t: Array, values: Values, *, slope: bool = False) -> Array:
        terms = basis(log_t, self._knots(values), slope=slope)
        return np.asarray(sum(values[gamma] * term for gamma, term in zip(self.gamma, terms, strict=True)))

    def _turning_points(self, values: Values) -> Array:
        """The knots, and between each pair the turn of the slope, which is a parabola there."""
        knots = self._knots(values)
        points = list(knots)
        for start, end in pairwise(knots):
            middle = (start + end) / 2
            a, b, c = (self._predictor(x, values, slope=True) for x in (start, middle, end))
            bend = a - 2 * b + c
            offset = (a - c) / np.where(bend > 0, 2 * bend, np.inf)
            points.append(middle + np.clip(offset, -1, 1) * (end - start) / 2)
        return np.hstack(np.broadcast_arrays(*points))
