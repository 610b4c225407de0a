"""Curves from published summaries alone: a median, or survival at landmark times."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from attrs import field, frozen
from attrs.converters import optional
from scipy import special

from structures.core.arrays import Array, increments, side_by_side
from structures.core.converters import as_mapping, build, keyed, one_of, tuple_of
from structures.core.durations import Duration, positive_duration, positive_durations
from structures.core.errors import InputError, under
from structures.core.quantities import Number, Range, positive
from structures.core.values import Values
from structures.curves.source import CurveSource
from structures.curves.spline import cumulative_hazard_on
from structures.curves.survival_curve import SurvivalCurve

# Each family is a straight line in log time, on one of the scales of a spline.
_SCALES = {"exponential": "hazard", "weibull": "hazard", "loglogistic": "odds", "lognormal": "normal"}
_SURVIVING = Range("above 0 and at most 1", 0, 1, includes_low=False, fraction=True)
_MISS = 0.05


def _straightened(survival: Array | float, family: str) -> Array:
    if _SCALES[family] == "hazard":
        return np.asarray(np.log(-np.log(survival)))
    return np.asarray(-special.logit(survival) if family == "loglogistic" else -special.ndtri(survival))


def _line(years: Array, family: str, log_time: Array, level: Array, slope: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return cumulative_hazard_on(_SCALES[family], level + slope * (np.log(years) - log_time))


def _median_family(value: object) -> str:
    return one_of(value, *_SCALES)


@frozen(field_transformer=keyed)
class Median(CurveSource, SurvivalCurve):
    """The member of `family` with this median. All but the exponential need `shape` (lognormal: `sdlog`)."""

    key, smooth, short_form = "median", True, True
    time: Duration = field(converter=positive_duration)
    family: str = field(default="exponential", converter=_median_family)
    shape: Number | None = field(default=None, converter=optional(positive))
    sdlog: Number | None = field(default=None, converter=optional(positive))

    def __attrs_post_init__(self) -> None:
        needed = {"exponential": None, "lognormal": "sdlog"}.get(self.family, "shape")
        for key in ("shape", "sdlog"):
            if key == needed and getattr(self, key) is None:
                raise InputError(
                    f"A median does not fix a {self.family} curve. Give its {key} too.", "family"
                )
            if key != needed and getattr(self, key) is not None:
                raise InputError(f"The {self.family} family has no {key}. Remove it, or change family.", key)

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        slope = values[self.shape or 1.0] / values[self.sdlog or 1.0]
        log_median = np.log(values.years(self.time))
        return _line(years, self.family, log_median, _straightened(0.5, self.family), slope)


def _shares(value: object) -> tuple[Number, ...]:
    return tuple_of(_SURVIVING.read, value)


def _landmark_family(value: object) -> str:
    return one_of(value, "piecewise", *_SCALES)


@frozen(field_transformer=keyed)
class LandmarkCurve(CurveSource, SurvivalCurve):
    """By default the hazard is constant between `times`, meets each `survival`, and its last value continues.

    Another `family` is the least-squares line on the scale where that family is straight.
    """

    key = "landmarks"
    times: tuple[Duration, ...] = field(converter=positive_durations)
    survival: tuple[Number, ...] = field(converter=_shares)
    family: str = field(default="piecewise", converter=_landmark_family)

    @classmethod
    def key_types(cls) -> Mapping[str, Any]:
        return {cls.key: Any}

    @classmethod
    def from_key(cls, key: str, value: Any) -> Self:
        """Its own keys, or in short each time with its survival: {1 year: 0.8, 2 years: 0.6}."""
        if isinstance(value, cls) or (given := as_mapping(value, ["2 years"])).keys() & {"times", "survival"}:
            return build(cls, value)
        family = given.pop("family", "piecewise")
        for time, share in given.items():
            with under(time):
                positive_duration(time)
                _SURVIVING.read(share)
        return cls(list(given), list(given.values()), family)

    def __attrs_post_init__(self) -> None:
        least = 1 if self.family in ("piecewise", "exponential") else 2
        if not least <= len(self.times) == len(self.survival):
            raise InputError(f"Give at least {least} of times, and one survival for each.")

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        times, survival = self._points(values)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.family != "piecewise":
                return _line(years, self.family, *self._regression(times, survival))
            edges = side_by_side([np.zeros((1, 1)), times])
            rates = increments(side_by_side([np.zeros((1, 1)), -np.log(survival)])) / np.diff(edges)
        changes = np.diff(rates, prepend=0)
        pieces = (changes[:, [i]] * np.maximum(years - edges[:, [i]], 0) for i in range(len(self.times)))
        return np.asarray(sum(pieces))

    def breaks(self, values: Values) -> list[float]:
        return self._points(values)[0][0, :-1].tolist() if self.family == "piecewise" else []

    def faulty(self, values: Values) -> Array:
        times, survival = self._points(values)
        faulty = (np.diff(times) <= 0).any(axis=1) | (np.diff(survival) > 0).any(axis=1)
        if self.family not in ("piecewise", "exponential"):
            faulty = faulty | (survival[:, 0] == survival[:, -1])
        return np.asarray(faulty | ((survival[:, 0] == 1) & (self.family != "piecewise")))

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            raise InputError(
                "Times must rise and survival must fall from 1. Check the order of the landmarks."
            )
        times, survival = self._points(values)
        miss = np.abs(np.exp(-self.cumulative_hazard(times, values)) - survival)[0]
        if miss.max() > _MISS:
            raise InputError(
                f"The nearest {self.family} curve misses the survival at {self.times[miss.argmax()]} by "
                f"{miss.max():.2f}. Choose another family, or piecewise, which meets every landmark.",
                "family",
            )

    def _points(self, values: Values) -> tuple[Array, Array]:
        times = side_by_side([values.years(time) for time in self.times])
        return times, side_by_side([values[share] for share in self.survival])

    def _regression(self, times: Array, survival: Array) -> tuple[Array, Array, Array]:
        x, y = np.log(times), _straightened(survival, self.family)
        centre, level = x.mean(axis=1, keepdims=True), y.mean(axis=1, keepdims=True)
        if self.family == "exponential":
            return centre, level, np.ones((1, 1))
        spread = ((x - centre) ** 2).sum(axis=1, keepdims=True)
        return centre, level, ((x - centre) * y).sum(axis=1, keepdims=True) / spread
