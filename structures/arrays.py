"""Array types. Draws are always the leading axis and time the last; an axis of one broadcasts."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def running_total(amounts: Array) -> Array:
    """Cumulative sums along time, starting from zero, so one longer than `amounts`."""
    total = np.zeros((*amounts.shape[:-1], amounts.shape[-1] + 1))
    np.cumsum(amounts, axis=-1, out=total[..., 1:])
    return total


def ratio(top: Array, bottom: Array, otherwise: float = 0.0) -> Array:
    """`top / bottom` where `bottom` is positive, and `otherwise` where it is not."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        quotient: Array = top / bottom
    empty = bottom <= 0
    return np.where(empty, otherwise, quotient) if empty.any() else quotient


def pick(rows: Array, index: Array) -> Array:
    """`rows[draw, index[draw]]`, where either may have a single row that serves every draw."""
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
