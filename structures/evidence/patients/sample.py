"""The survival times of one curve in one arm."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.errors import InputError


@frozen(eq=False)
class SurvivalSample:
    """Each row is at risk after `entry` and up to `time`, and counts `weight` times.

    `patient` is each row's position among those given, some of whom may never have been at risk.
    """

    entry: Array
    time: Array
    event: Array
    weight: Array
    patient: Array

    @classmethod
    def of(cls, time: Any, event: Any, *, entry: Any = 0.0, patient: Any = None) -> "SurvivalSample":
        """From arrays. A censored row with no time at risk carries no information, and is left out."""
        time, event = np.asarray(time, dtype=float), np.asarray(event, dtype=bool)
        entry = np.broadcast_to(np.asarray(entry, dtype=float), time.shape)
        keep = time > entry
        if not (np.isfinite(time) & (entry >= 0) & (keep | ((time == entry) & ~event))).all():
            raise InputError("Times must be finite and not negative, and each event must follow its entry.")
        rows = np.flatnonzero(keep)
        who = rows if patient is None else np.asarray(patient)[rows]
        return cls(entry[rows], time[rows], event[rows], np.ones(len(rows)), who)

    def resampled(self, counts: Array) -> "SurvivalSample":
        """With each patient counted as often as `counts` says."""
        weight = counts[self.patient]
        keep = weight > 0
        return SurvivalSample(
            self.entry[keep], self.time[keep], self.event[keep], weight[keep], self.patient[keep]
        )

    def after(self, cut: float) -> "SurvivalSample":
        """Those at risk beyond `cut`, with time counted from it."""
        keep = self.time > cut
        entry = np.maximum(self.entry[keep] - cut, 0)
        return SurvivalSample(
            entry, self.time[keep] - cut, self.event[keep], self.weight[keep], self.patient[keep]
        )

    def rounded(self) -> "SurvivalSample":
        """With times rounded to 2%, so that few are distinct however many patients there are."""
        with np.errstate(divide="ignore"):
            entry, time = (np.exp(np.round(np.log(t) * 50) / 50) for t in (self.entry, self.time))
        return SurvivalSample(entry, time, self.event, self.weight, self.patient)

    @property
    def size(self) -> int:
        return round(float(self.weight.sum()))

    @property
    def events(self) -> int:
        return round(float(self.weight[self.event].sum()))

    @property
    def exposure(self) -> float:
        return float((self.weight * (self.time - self.entry)).sum())

    @cached_property
    def event_counts(self) -> tuple[Array, Array]:
        """The distinct times of events, and how many there are at each."""
        return _totals(self.time[self.event], self.weight[self.event])

    @cached_property
    def net_exits(self) -> tuple[Array, Array]:
        """Distinct times after zero, and how many more leave than enter at each."""
        times = np.concatenate([self.time, self.entry])
        times, net = _totals(times, np.concatenate([self.weight, -self.weight]))
        keep = (times > 0) & (net != 0)
        return times[keep], net[keep]

    def at_risk(self, times: Array) -> Array:
        """How many are at risk just before each time; at time zero, how many start."""
        moments, net = self.net_exits
        still_to_leave = np.append(np.cumsum(net[::-1])[::-1], 0)
        return np.asarray(still_to_leave[np.searchsorted(moments, times)])

    def events_at(self, times: Array) -> Array:
        """The number of events at each of `times`, which must be sorted and include every event's."""
        moments, counts = self.event_counts
        return np.bincount(np.searchsorted(times, moments), counts, len(times))


def _totals(times: Array, amounts: Array) -> tuple[Array, Array]:
    distinct, index = np.unique(times, return_inverse=True)
    return distinct, np.bincount(index, amounts, len(distinct))
