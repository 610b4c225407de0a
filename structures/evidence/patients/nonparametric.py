"""Non-parametric estimates: Kaplan-Meier survival, Aalen-Johansen occupancy and a smoothed hazard."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np
from attrs import frozen

from structures.core.arrays import Z_95, Array, ratio
from structures.evidence.patients.sample import SurvivalSample


@frozen(eq=False)
class KaplanMeier:
    """S(t) = product over event times up to t of (1 - events / at risk). The first row is time zero.

    The 95% limits use Greenwood's variance on the scale of log(-log S).
    """

    time: Array
    at_risk: Array
    events: Array
    survival: Array
    lower: Array
    upper: Array

    def at(self, times: Array) -> Array:
        return np.asarray(self.survival[np.searchsorted(self.time, times, side="right") - 1])

    def restricted_mean(self, limit: float) -> float:
        return float(self.survival @ np.diff(np.minimum(self.time, limit), append=limit))

    @property
    def median(self) -> float:
        """The first time at which survival is a half or less, and NaN if it never is."""
        reached = self.time[self.survival <= 0.5 + 1e-12]
        return float(reached[0]) if len(reached) else np.nan


def kaplan_meier(sample: SurvivalSample) -> KaplanMeier:
    """One row for time zero and one for each time at which someone has the event or is censored."""
    time = np.union1d(sample.time, [0.0])
    at_risk, events = sample.at_risk(time), sample.events_at(time)
    survival = np.cumprod(1 - sample.event_chances(time))
    greenwood = np.cumsum(ratio(events, at_risk * np.where(survival > 0, at_risk - events, 0)))
    with np.errstate(divide="ignore"):
        spread = np.exp(Z_95 * ratio(np.sqrt(greenwood), -np.log(survival)))
    known = np.where(survival > 0, survival, np.nan)
    return KaplanMeier(time, at_risk, events, survival, known**spread, known ** (1 / spread))


def aalen_johansen(moves: Mapping[tuple[int, int], SurvivalSample], states: int) -> tuple[Array, Array]:
    """Times, and the share in each state from each time on, for moves that only go to later states."""
    time = np.unique(np.concatenate([[0.0], *(sample.time for sample in moves.values())]))
    chances = {ends: sample.event_chances(time) for ends, sample in moves.items()}
    occupancy, arrivals = np.zeros((2, states, len(time)))
    arrivals[0, 0] = 1
    for state in range(states):
        exits = {to: chance for (origin, to), chance in chances.items() if origin == state}
        staying = 1 - sum(exits.values(), np.zeros(len(time)))
        steps = zip(staying.tolist(), arrivals[state].tolist(), strict=True)
        shares = np.array(list(accumulate(steps, lambda y, step: y * step[0] + step[1], initial=0.0)))
        occupancy[state] = shares[1:]
        for to, chance in exits.items():
            arrivals[to] += shares[:-1] * chance
    return time, occupancy


def smoothed_hazard(
    sample: SurvivalSample, *, points: int = 100, least_at_risk: int = 10
) -> tuple[Array, Array]:
    """The hazard by local linear smoothing, at times when enough patients are at risk.

    A local line has less bias at the ends than a local mean. The Epanechnikov kernel's half-width is
    the span divided by 2 events ** 0.2.
    """
    enough = sample.time[sample.at_risk(sample.time) >= least_at_risk]
    if not len(enough) or not sample.events:
        return np.empty(0), np.empty(0)
    edges = np.linspace(0, enough.max(), 4 * points + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    event_times, counts = sample.event_counts
    events = np.histogram(event_times, edges, weights=counts)[0]
    exposure = sample.at_risk(middles) * edges[1]
    times = middles[::4][sample.at_risk(middles[::4]) >= least_at_risk]
    offsets = (middles - times[:, None]) / (edges[-1] / sample.events**0.2 / 2)
    kernel = np.maximum(1 - offsets**2, 0)
    first, second = (((kernel * offsets**power) @ exposure)[:, None] for power in (1, 2))
    kernel = kernel * (second - first * offsets)
    return times, np.maximum(ratio(kernel @ events, kernel @ exposure, np.nan), 0)
