"""The survival times of one curve in one arm."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen

from structures.core.arrays import Array, ratio
from structures.core.errors import InputError


@frozen(eq=False)
class SurvivalSample:
    """Each row is at risk after `entry` and up to `time`, and counts `weight` times.

    `patient` is each row's position among those given, some of whom may never have been at risk.
    In a fit to excess deaths, `population` has two columns: the population's hazard at the row's `time`, and
    its cumulative hazard over the row's time at risk.
    """

    entry: Array
    time: Array
    event: Array
    weight: Array
    patient: Array
    population: Array | None = None

    @classmethod
    def of(
        cls, time: Any, event: Any, *, entry: Any = 0.0, weight: Any = 1.0, patient: Any = None
    ) -> "SurvivalSample":
        """From arrays. A row with no time at risk, or no weight, carries no information and is left out."""
        time, event = np.asarray(time, dtype=float), np.asarray(event, dtype=bool)
        entry, weight = (np.broadcast_to(np.asarray(x, dtype=float), time.shape) for x in (entry, weight))
        keep = time > entry
        if not (np.isfinite(time) & (entry >= 0) & (keep | ((time == entry) & ~event))).all():
            raise InputError("Times must be finite and not negative, and each event must follow its entry.")
        rows = np.flatnonzero(keep & (weight > 0))
        who = rows if patient is None else np.asarray(patient)[rows]
        return cls(entry[rows], time[rows], event[rows], weight[rows], who)

    def resampled(self, counts: Array) -> "SurvivalSample":
        """With each patient picked as often as `counts` says, and keeping their own weight."""
        weight = counts[self.patient] * self.weight
        keep = weight > 0
        columns = (self.entry, self.time, self.event, weight, self.patient, self.population)
        return SurvivalSample(*(column[keep] for column in columns if column is not None))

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
        return SurvivalSample(entry, time, self.event, self.weight, self.patient, self.population)

    @property
    def size(self) -> float:
        """The number of patients: the sum of their weights, as an int if it is whole."""
        return _count(self.weight)

    @property
    def events(self) -> float:
        return _count(self.weight[self.event])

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
        still_to_leave = np.maximum(np.append(np.cumsum(net[::-1])[::-1], 0), 0)
        return np.asarray(still_to_leave[np.searchsorted(moments, times)])

    def event_chances(self, times: Array) -> Array:
        """Events over the number at risk. Exactly 1 where all have the event, however the weights round."""
        chances = ratio(self.events_at(times), self.at_risk(times))
        return np.where(chances > 1 - 1e-11, 1.0, chances)

    def events_at(self, times: Array) -> Array:
        """The number of events at each of `times`, which must be sorted and include every event's."""
        moments, counts = self.event_counts
        return np.bincount(np.searchsorted(times, moments), counts, len(times))


def _count(weights: Array) -> float:
    total = float(f"{weights.sum():.12g}")
    return int(total) if total.is_integer() else total


def _totals(times: Array, amounts: Array) -> tuple[Array, Array]:
    distinct, index = np.unique(times, return_inverse=True)
    return distinct, np.bincount(index, amounts, len(distinct))
