"""The one rule by which time in a state and moves between states are counted and discounted.

A step's time in a state is its length times `w y0 v0 + (1 - w) y1 v1`, where y is the occupancy and v the
discount factor at its two ends. An amount on a transition is discounted by `w v0 + (1 - w) v1`.
"""

from collections.abc import Callable, Hashable

import numpy as np
from attrs import field, frozen

from comparisons.base_case.payments import payments_of
from structures.core.arrays import Array, interpolate, pick
from structures.core.durations import YEARS_IN, Duration
from structures.core.schedules import Schedule, Varying, mean_over_steps
from structures.core.values import Values
from structures.model.conventions import TIMES_IN_CYCLE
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
        price, changing = np.full((1, 1), term.sign), list[Varying]()
        for factor in (each.value for each in term.price):
            if isinstance(factor, Duration):
                price = price * self.values.years(factor)
            elif isinstance(factor, Schedule) or self.values.changes(factor):
                changing.append(factor)
            else:
                price = price * self.values[factor]
        weigh = self.on_flows if term.share.reads == "flows" else self.on_occupancy
        return price[:, 0] / years, weigh(term.weights, *changing)

    def on_occupancy(self, weights: Weights, *prices: Varying) -> Array:
        """The years, or the payments, that each time's occupancy stands for."""
        if weights.once:
            return np.eye(1, len(self.timeline.times))
        if weights.at_set_times:
            return self._remembered(weights, lambda: self._at_set_times(weights))

        def years() -> Array:
            start, end = (part * np.diff(self.timeline.times) for part in self._ends(weights, prices))
            return np.asarray(np.pad(start, ((0, 0), (0, 1))) + np.pad(end, ((0, 0), (1, 0))))

        return self._remembered(("occupancy", weights, prices), years)

    def on_flows(self, weights: Weights, *prices: Varying) -> Array:
        """What one move in each step counts for."""
        return self._remembered(("flows", weights, prices), lambda: np.add(*self._ends(weights, prices)))

    def later(self, shares: Array, by: Duration) -> Array:
        """`shares` at a time `by` after each time, or at the horizon if that comes first.

        They are read in a straight line, or under `continuous` on the parabolas of Simpson's rule.
        """
        times = self.timeline.times
        wanted = np.minimum(times + self.values.years(by), times[-1])
        if self.model.within_cycle != "continuous":
            return interpolate(wanted, times, shares)
        pair = 2 * np.minimum(np.searchsorted(times[::2], wanted, side="right") - 1, len(times) // 2 - 1)
        first, middle, last = (pick(shares, pair + step) for step in range(3))
        x = (wanted - times[pair]) / (times[pair + 1] - times[pair])
        return np.asarray(first + x * (middle - first) + x * (x - 1) / 2 * (first - 2 * middle + last))

    def _at_set_times(self, weights: Weights) -> Array:
        last = self.timeline.follow_up if self.observed_only else np.inf
        total = np.zeros((1, len(self.timeline.times)))
        for payments in payments_of(weights, self.timeline, self.values, last):
            factor = self._discounted(weights, payments.years)
            for index, part in payments.ends:
                amounts = part * factor
                total = total if len(total) >= len(amounts) else total.repeat(len(amounts), axis=0)
                np.add.at(total, (np.arange(len(total))[:, None], index), amounts)
        return total

    def _remembered(self, key: Hashable, make: Callable[[], Array]) -> Array:
        if key in self.constant:
            return self.constant[key]
        if key not in self._known:
            self._known[key] = make()
            if self.values.count > 1 and len(self._known[key]) == 1:
                self.constant[key] = self._known[key]
        return self._known[key]

    def _ends(self, weights: Weights, prices: tuple[Varying, ...]) -> tuple[Array, Array]:
        timeline, w, part = self.timeline, self.timeline.start_weights, self._part_counted(weights)
        cycles = np.searchsorted(timeline.cycle_index, np.arange(1, len(timeline.times)))
        for price in prices:
            if isinstance(price, Schedule):
                part = part * mean_over_steps(price, timeline.times, self.values)
            else:
                part = part * self.values.by_cycle(price, cycles, timeline.cycle)
        timing = weights.discount_at or self.model.discount.timing
        v0, v1 = (self._discounted(weights, time) for time in self._discount_times(timing, cycles))
        start, end = np.broadcast_arrays(w * v0 * part, (1 - w) * v1 * part)
        return start, end

    def _discounted(self, weights: Weights, years: Array) -> Array:
        rate = getattr(self.model.discount, weights.discount) if weights.discount else 0.0
        return self.model.discount.factor(rate, years, self.values)

    def _discount_times(self, timing: str, cycles: Array) -> tuple[Array, Array]:
        """For the two ends of each step. `cycles` holds the cycle of each step, from 1."""
        if timing == "points":
            return self.timeline.times[:-1], self.timeline.times[1:]
        part, nudge = TIMES_IN_CYCLE[timing]
        time = (cycles - 1 + part) * self.timeline.cycle
        return (np.floor(time + nudge) if nudge else time,) * 2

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
