"""Curves estimated from data, as a model evaluates them, and their values in each draw."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
from attrs import frozen

from structures.core.arrays import CERTAIN, Array, pick, ratio, running_total
from structures.core.values import Values
from structures.curves.survival_curve import SurvivalCurve
from structures.evidence.fitting.maximum_likelihood import Fit
from structures.evidence.patients.sample import SurvivalSample

_CELLS = 1_000_000


@frozen(eq=False)
class ArmSample:
    """One curve's sample in one arm. The bootstrap resamples a `pool`, of `pooled` patients, as a whole.

    `curve` is its name without the clock. `clock` is None where the curve can have only one. `note` is added
    to the name of a fit to excess deaths, so that it differs from an ordinary fit to the same patients.
    """

    arm: str
    curve: str
    clock: str | None
    sample: SurvivalSample
    pool: str
    pooled: int
    note: str = ""

    @property
    def label(self) -> str:
        return f"{self.curve} ({self.clock})" if self.clock else self.curve

    @property
    def resample_column(self) -> str:
        return f"resample of {self.pool}"

    def counts(self, resamples: Array) -> Array:
        """How often each patient is picked in each resample: a hash (SplitMix64) of its number."""
        picks = np.arange(1, self.pooled + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        bits = resamples.astype(np.uint64)[:, None] + picks
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        cells = (bits % np.uint64(self.pooled)).astype(int) + self.pooled * np.arange(len(bits))[:, None]
        return np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape).astype(float)

    def resample_numbers(self, count: int, seed: np.random.SeedSequence) -> Array:
        return np.floor(named_stream(seed, self.resample_column).random(count) * 1e15)


def named_stream(seed: np.random.SeedSequence, name: str) -> np.random.Generator:
    """Random numbers that depend on the seed and a name, and on nothing else in the model."""
    key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    return np.random.default_rng(np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, key)))


@frozen(eq=False)
class ChosenFit:
    """A fit and the series behind it, one for each arm. `rivals` are all the fits it was chosen from."""

    fit: Fit
    series: tuple[ArmSample, ...]
    rivals: tuple[Fit, ...] = ()

    @property
    def columns(self) -> list[str]:
        """The name of each parameter among the draws."""
        arms = " and ".join(series.arm for series in self.series)
        label = self.series[0].label + "".join(dict.fromkeys(series.note for series in self.series))
        return [f"{arms}, {label}, {self.fit.shape}: {name}" for name in self.fit.shape.names]

    def from_covariance(self, count: int, seed: np.random.SeedSequence) -> dict[str, Array]:
        """A transition uses the same random numbers on both clocks, so that their draws can be compared."""
        name = repr([(series.arm, series.curve) for series in self.series])
        streams = (named_stream(seed, f"{name} {index}") for index in range(len(self.columns)))
        drawn = self.fit.drawn(np.column_stack([stream.standard_normal(count) for stream in streams]))
        return dict(zip(self.columns, np.where(self.fit.shape.rises(drawn), np.nan, drawn), strict=True))

    def from_bootstrap(self, count: int, seed: np.random.SeedSequence) -> dict[str, Array]:
        """A rate of zero, in a resample with no events, is an estimate. Any other unsound fit gives NaN."""
        drawn = np.full((len(self.columns), count), np.nan)
        numbers = [series.resample_numbers(count, seed) for series in self.series]
        for draw in range(count):
            pairs = zip(self.series, numbers, strict=True)
            fit = self.fit.again([s.sample.resampled(s.counts(n[[draw]])[0]) for s, n in pairs])
            if fit.ok or fit.shape.names == ("rate",):
                drawn[:, draw] = fit.estimates
        return dict(zip(self.columns, drawn, strict=True))


@frozen(eq=False)
class Fitted(SurvivalCurve):
    """The curve of the arm at position `arm` of an estimate. The data's unit of time is `unit` years."""

    estimate: ChosenFit
    arm: int
    unit: float

    @property
    def series(self) -> ArmSample:
        return self.estimate.series[self.arm]

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        fit = self.estimate.fit
        parameters = [
            values.columns[name][:, None] if name in values.columns else np.array([[point]])
            for name, point in zip(self.estimate.columns, fit.estimates, strict=True)
        ]
        return fit.shape.cumulative_hazard(years / self.unit, parameters, self.arm)


@frozen(eq=False)
class KaplanMeierCurve(SurvivalCurve):
    """The Kaplan-Meier curve up to `cut`, in the data's unit, and from there the hazard of `tail`.

    The tail's own time starts at `origin`. In a draw the steps are those of a resample of the patients.
    """

    series: ArmSample
    cut: float
    tail: Fitted
    origin: float

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        unit, times = self.tail.unit, self._step_times()
        reached = np.searchsorted(times, np.atleast_2d(years) / unit * (1 + 1e-12), side="right")
        observed = pick(np.vstack(list(self._totals(times, values.columns))), reached)
        start = np.array([[(self.cut - self.origin) * unit]])
        beyond = self.tail.cumulative_hazard(np.maximum(years - self.origin * unit, start), values)
        return np.asarray(observed + np.maximum(beyond - self.tail.cumulative_hazard(start, values), 0))

    def breaks(self, values: Values) -> list[float]:
        """Each fall gets a step of its own, from just before it."""
        falls = self._step_times()
        return [time * self.tail.unit for time in (*falls.tolist(), *(falls * (1 - 1e-9)).tolist(), self.cut)]

    def _step_times(self) -> Array:
        times = self.series.sample.event_counts[0]
        return np.asarray(times[times <= self.cut * (1 + 1e-12)])

    def _totals(self, times: Array, columns: Mapping[str, Array]) -> Iterator[Array]:
        """-log S after each step, for a few draws at a time."""
        sample, resamples = self.series.sample, columns.get(self.series.resample_column)
        if resamples is None:
            yield _minus_log_survival(sample, times, sample.weight[None, :])
            return
        batches = min(1 + len(resamples) * self.series.pooled // _CELLS, len(resamples))
        for batch in np.array_split(resamples, batches):
            weights = self.series.counts(batch)[:, sample.patient] * sample.weight
            yield _minus_log_survival(sample, times, weights)


def _minus_log_survival(sample: SurvivalSample, times: Array, weights: Array) -> Array:
    def before(moments: Array, amounts: Array, side: Literal["left", "right"] = "left") -> Array:
        order = moments.argsort()
        return running_total(amounts[:, order])[:, np.searchsorted(moments[order], times, side)]

    at_risk = before(sample.entry, weights) - before(sample.time, weights)
    events = np.diff(before(sample.time, weights * sample.event, "right"), prepend=0)
    with np.errstate(divide="ignore"):
        chances = ratio(events, np.where(events > 0, at_risk, 0))
        return running_total(np.minimum(-np.log1p(-np.where(chances > 1 - 1e-11, 1, chances)), CERTAIN))
