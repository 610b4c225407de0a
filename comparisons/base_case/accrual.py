"""The one rule by which time in a state and moves between states are counted and discounted.

A step's time in a state is its length times `w y0 v0 + (1 - w) y1 v1`, where y is the occupancy and v the
discount factor at its two ends. An amount on a transition is discounted by `w v0 + (1 - w) v1`.
"""

from collections.abc import Callable, Hashable

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.durations import Duration
from structures.core.schedules import Schedule, Varying, mean_over_steps
from structures.core.values import Values
from structures.model.model import Model
from structures.model.timeline import Timeline


@frozen
class Terms:
    """How a reward is counted: its discount `rate`, its window, and what it is multiplied by over time."""

    rate: Varying = 0.0
    from_: Duration | None = None
    until: Duration | None = None
    schedule: Schedule | None = None
    by_age: bool = False


@frozen(eq=False)
class Accrual:
    """Weights for a batch of draws. With `observed_only`, nothing counts after the follow-up.

    `constant` keeps the weights that are the same in every draw, and may be handed from batch to batch.
    """

    model: Model
    timeline: Timeline
    values: Values
    observed_only: bool = False
    constant: dict[Hashable, Array] = field(factory=dict)
    _known: dict[Hashable, Array] = field(init=False, factory=dict)

    def on_occupancy(self, terms: Terms) -> Array:
        """The years that each time's occupancy stands for."""

        def weights() -> Array:
            start, end = (part * np.diff(self.timeline.times) for part in self._ends(terms))
            return np.asarray(np.pad(start, ((0, 0), (0, 1))) + np.pad(end, ((0, 0), (1, 0))))

        return self._remembered(("occupancy", terms), weights)

    def on_flows(self, terms: Terms) -> Array:
        """What one move in each step counts for."""
        return self._remembered(("flows", terms), lambda: np.add(*self._ends(terms)))

    def _remembered(self, key: Hashable, make: Callable[[], Array]) -> Array:
        if key in self.constant:
            return self.constant[key]
        if key not in self._known:
            self._known[key] = make()
            if self.values.count > 1 and len(self._known[key]) == 1:
                self.constant[key] = self._known[key]
        return self._known[key]

    def _ends(self, terms: Terms) -> tuple[Array, Array]:
        w, part = self.timeline.start_weights, self._part_counted(terms)
        v0, v1 = (self.model.discount.factor(terms.rate, t, self.values) for t in self._discount_times())
        start, end = np.broadcast_arrays(w * v0 * part, (1 - w) * v1 * part)
        return start, end

    def _discount_times(self) -> tuple[Array, Array]:
        timeline, timing = self.timeline, self.model.discount.timing
        if timing == "points":
            return timeline.times[:-1], timeline.times[1:]
        start = np.repeat(timeline.cycle_times[:-1], np.diff(timeline.cycle_index))
        if timing == "yearly":
            return (np.floor(start + 1e-9),) * 2
        return (start + timeline.cycle * {"start": 0, "middle": 0.5, "end": 1}[timing],) * 2

    def _part_counted(self, terms: Terms) -> Array:
        times, values = self.timeline.times, self.values
        opens = values.years(terms.from_) if terms.from_ else np.zeros((1, 1))
        closes = values.years(terms.until) if terms.until else np.full((1, 1), np.inf)
        if self.observed_only:
            closes = np.minimum(closes, self.timeline.follow_up)
        part = np.maximum(np.minimum(times[1:], closes) - np.maximum(times[:-1], opens), 0) / np.diff(times)
        if terms.schedule:
            part = part * mean_over_steps(terms.schedule, times, values)
        if terms.by_age and self.model.age_adjustment:
            part = part * self.model.age_adjustment.mean_over_steps(times, values)
        return np.asarray(part)
