"""Payments at set times, such as doses and visits, and where each falls among the ends of the cycles."""

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from structures.core.arrays import Array, side_by_side
from structures.core.values import Values
from structures.model.rewards.terms import Weights
from structures.model.timeline import Timeline

_SAME_TIME = 1e-8  # in years: a dose that is due at `until`, but for rounding, is not paid
_CELLS_AT_ONCE = 250_000


@frozen(eq=False)
class Payments:
    """`[draw, payment]`. Those who pay are read in a straight line between the two ends of the cycle.

    `ends` holds, for each end, its index in the timeline and its weight. An unpaid time has weights of 0.
    """

    years: Array
    ends: tuple[tuple[Array, Array], ...]


def payments_of(
    weights: Weights, timeline: Timeline, values: Values, last: float = np.inf
) -> Iterator[Payments]:
    """A few at a time, so that memory stays flat. None is paid after `last`."""
    opens = values.years(weights.from_.value) if weights.from_ else np.zeros((1, 1))
    closes = np.minimum(values.years(weights.until.value) if weights.until else np.inf, timeline.horizon)
    for years in _times(weights, values, opens, closes - opens):
        paid = (years < closes - _SAME_TIME) & (years <= last + _SAME_TIME)
        position = np.minimum(years / timeline.cycle, timeline.cycles)
        cycle = np.minimum(position.astype(int), timeline.cycles - 1)
        gone, rows = position - cycle, timeline.cycle_index
        yield Payments(years, ((rows[cycle], paid * (1 - gone)), (rows[cycle + 1], paid * gone)))


def _times(weights: Weights, values: Values, opens: Array, span: Array) -> Iterator[Array]:
    if weights.every is None:
        yield side_by_side([values.years(time.value) for time in weights.at])
        return
    interval, size = values.years(weights.every.value), max(_CELLS_AT_ONCE // values.count, 1)
    count = max(int(np.ceil(np.max(span / interval))), 1)
    for first in range(0, count, size):
        yield opens + interval * np.arange(first, min(first + size, count))
