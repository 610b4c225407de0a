"""Array helpers. The first axis is draws and the last is time. A single row applies to every draw."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

TINY = 1e-300  # added to a divisor that may be zero
CERTAIN = 1e9  # a cumulative hazard that nobody survives
Z_95 = 1.959963984540054  # standard errors from the middle of a 95% interval to either end


def running_total(amounts: Array) -> Array:
    """Cumulative sums over time, with a zero in front."""
    total = np.empty((*amounts.shape[:-1], amounts.shape[-1] + 1))
    total[..., 0] = 0
    np.cumsum(amounts, axis=-1, out=total[..., 1:])
    return total


def ratio(top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
    """`top / bottom` where `bottom` is positive, and `otherwise` where it is not."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quotient: Array = top / bottom
    empty = bottom <= 0
    return np.where(empty, otherwise, quotient) if empty.any() else quotient


def not_negative(amounts: Array) -> Array:
    """Set negative rounding errors to zero, in place."""
    return np.asarray(amounts.clip(0, np.inf, out=amounts))


def pick(rows: Array, index: Array) -> Array:
    """`rows[draw, index[draw]]`, where either array may have one row for all draws."""
    index = np.atleast_2d(index)
    if len(index) == 1:
        return np.asarray(rows.take(index[0], axis=-1))
    return np.take_along_axis(np.broadcast_to(rows, (len(index), rows.shape[-1])), index, axis=-1)


def interpolate(times: Array, known_times: Array, known: Array) -> Array:
    """Linear interpolation of every row of `known`, constant beyond its ends."""
    index = np.clip(np.searchsorted(known_times, times, side="right") - 1, 0, len(known_times) - 2)
    part = np.clip((times - known_times[index]) / (known_times[index + 1] - known_times[index]), 0, 1)
    blend: Array = pick(known, index) * (1 - part) + pick(known, index + 1) * part
    return blend


def locate(nodes: Array, times: Array) -> Array:
    """The index of the last node at or before each time. Either may have one row or a row for each draw."""
    if len(nodes) == 1:
        return np.searchsorted(nodes[0], times, side="right") - 1
    row = np.arange(len(nodes))[:, None]
    found = np.searchsorted((row + 1j * nodes).ravel(), row + 1j * np.atleast_2d(times), side="right")
    return np.asarray(found - 1 - row * nodes.shape[1])


def side_by_side(blocks: list[Array]) -> Array:
    """Join blocks of columns. A block with one row is repeated for every draw."""
    rows = max(len(block) for block in blocks)
    return np.hstack([np.broadcast_to(block, (rows, block.shape[1])) for block in blocks])


def increments(cumulative_hazard: Array) -> Array:
    """The rise in cumulative hazard over each step. After an overflow, the event is certain."""
    with np.errstate(invalid="ignore"):
        steps = cumulative_hazard[..., 1:] - cumulative_hazard[..., :-1]
    np.fmin(steps, CERTAIN, out=steps)
    return not_negative(steps)
