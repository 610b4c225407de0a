"""The one rule by which time in a state and moves between states are counted and discounted.

A step's time in a state is its length times `w y0 v0 + (1 - w) y1 v1`, where y is the occupancy and v the
discount factor at its two ends. An amount on a transition is discounted by `w v0 + (1 - w) v1`.
"""

from collections.abc import Callable, Hashable

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.durations import YEARS_IN, Duration
from structures.core.schedules import Schedule, mean_over_steps
from structures.core.values import Values
from structures.model.model import Model
from structures.model.rewards.terms import RewardTerm, Weights
from structures.model.timeline import Timeline


@frozen(eq=False)
class Accrual:
    """Prices and weights for a batch of draws. With `observed_only`, nothing counts after the follow-up.

    `constant` keeps the weights that are the same in every draw, and may be handed from batch to batch.
    """

    model: Model
    timeline: Timeline
    values: Values
    observed_only: bool = False
    constant: dict[Hashable, Array] = field(factory=dict)
    _known: dict[Hashable, Array] = field(init=False, factory=dict)

    def priced(self, term: RewardTerm) -> tuple[Array, Array]:
        """A term's price in each draw, and its weights. The weights take in any change of price over time."""
        years = self.timeline.cycle if term.per == "cycle" else YEARS_IN[term.per]
        price, changing = np.full((1, 1), term.sign), []
        for factor in (each.value for each in term.price):
            if isinstance(factor, Schedule):
                changing.append(factor)
            else:
                price = price * (
                    self.values.years(factor) if isinstance(factor, Duration) else self.values[factor]
                )
        weigh = self.on_flows if term.share.reads == "flows" else self.on_occupancy
        return price[:, 0] / years, weigh(term.weights, *changing)

    def on_occupancy(self, weights: Weights, *prices: Schedule) -> Array:
        """The years that each time's occupancy stands for."""
        if weights.once:
            return np.eye(1, len(self.timeline.times))

        def years() -> Array:
            start, end = (part * np.diff(self.timeline.times) for part in self._ends(weights, prices))
            return np.asarray(np.pad(start, ((0, 0), (0, 1))) + np.pad(end, ((0, 0), (1, 0))))

        return self._remembered(("occupancy", weights, prices), years)

    def on_flows(self, weights: Weights, *prices: Schedule) -> Array:
        """What one move in each step counts for."""
        return self._remembered(("flows", weights, prices), lambda: np.add(*self._ends(weights, prices)))

    def _remembered(self, key: Hashable, make: Callable[[], Array]) -> Array:
        if key in self.constant:
            return self.constant[key]
        if key not in self._known:
            self._known[key] = make()
            if self.values.count > 1 and len(self._known[key]) == 1:
                self.constant[key] = self._known[key]
        return self._known[key]

    def _ends(self, weights: Weights, prices: tuple[Schedule, ...]) -> tuple[Array, Array]:
        w, part, discount = self.timeline.start_weights, self._part_counted(weights), self.model.discount
        for price in prices:
            part = part * mean_over_steps(price, self.timeline.times, self.values)
        rate = getattr(discount, weights.discount) if weights.discount else 0.0
        v0, v1 = (discount.factor(rate, time, self.values) for time in self._discount_times())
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

    def _part_counted(self, weights: Weights) -> Array:
        times, values = self.timeline.times, self.values
        opens = values.years(weights.from_.value) if weights.from_ else np.zeros((1, 1))
        closes = values.years(weights.until.value) if weights.until else np.full((1, 1), np.inf)
        if self.observed_only:
            closes = np.minimum(closes, self.timeline.follow_up)
        part = np.maximum(np.minimum(times[1:], closes) - np.maximum(times[:-1], opens), 0) / np.diff(times)
        if weights.by_age and self.model.age_adjustment:
            part = part * self.model.age_adjustment.mean_over_steps(times, values)
        return np.asarray(part)
