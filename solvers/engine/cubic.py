"""Cubic interpolation that never reaches across a break."""

import numpy as np
from attrs import frozen

from structures.core.arrays import Array


@frozen(eq=False)
class Cubic:
    """The value at each of some times is a weighted sum of the values at up to four of `count` points."""

    index: Array
    weights: Array
    count: int

    @classmethod
    def between(cls, points: Array, is_break: Array, times: Array) -> "Cubic":
        """Through the four nearest points between the same two breaks, or as many as there are."""
        last = len(points) - 1
        step = np.minimum(np.searchsorted(points, times, side="right") - 1, last - 1)
        nearest = step + (times == points[-1])
        if np.array_equal(points[nearest], times):
            return cls(nearest[None], np.ones((1, len(times))), len(points))
        breaks = np.concatenate([[0], np.flatnonzero(is_break), [last]])
        after = np.searchsorted(breaks, step, side="right")
        low, high = breaks[after - 1], breaks[after]
        index = np.maximum(np.minimum(step - 1, high - 3), low) + np.arange(4)[:, None]
        used, index = index <= high, np.minimum(index, high)
        nodes, weights = points[index], used.astype(float)
        for other in range(4):
            gap = nodes - nodes[other]
            weights *= np.divide(
                times - nodes[other], gap, out=np.ones(gap.shape), where=used[other] & (gap != 0)
            )
        return cls(index, weights, len(points))

    def __call__(self, rows: Array) -> Array:
        total = rows.take(self.index[0], axis=-1) * self.weights[0]
        for index, weight in zip(self.index[1:], self.weights[1:], strict=True):
            part = rows.take(index, axis=-1)
            part *= weight
            total += part
        return np.asarray(total)

    def folded(self, weights: Array) -> Array:
        """Weights for the points that give the same sum as these `weights` for the times."""
        return np.bincount(self.index.ravel(), (self.weights * weights).ravel(), self.count)
