"""Levenberg-Marquardt within bounds, for many small problems at once.

Each row is its own problem and stops on its own, so its answer does not depend on the other rows.
"""

from collections.abc import Callable

import numpy as np
from attrs import fields_dict, frozen

from structures.arrays import Array

Residuals = Callable[[Array, Array], Array]

_NUDGE = 1e-6
_LONGEST_STEP = 2.0
_NO_GAIN = 1e-12


@frozen(eq=False)
class Minimum:
    """For each row: the parameters, the sum of squares, J'J there, and whether the search came to rest."""

    parameters: Array
    cost: Array
    curvature: Array
    converged: Array

    def of(self, rows: Array) -> "Minimum":
        return Minimum(self.parameters[rows], self.cost[rows], self.curvature[rows], self.converged[rows])

    def update(self, rows: Array, found: "Minimum") -> None:
        for name in fields_dict(Minimum):
            getattr(self, name)[rows] = getattr(found, name)


def minimise(
    residuals: Residuals, start: Array, low: Array, high: Array, *, tolerance: float, most: int
) -> Minimum:
    """`residuals(parameters, rows)` gives one row of residuals for each row of parameters."""
    point = np.clip(start, low, high)
    cost, slope, curvature = _linearised(residuals, point, np.arange(len(point)), high)
    damping, stalled = np.full(len(point), 1e-4), np.zeros(len(point), dtype=bool)
    converged = stalled
    for _ in range(most):
        free = ~(((point <= low) & (slope > 0)) | ((point >= high) & (slope < 0)))
        enough = tolerance * cost + 1e-20
        within_reach = -np.vecdot(slope, _step(slope, curvature, free, np.full(len(point), 1e-9)))
        converged = np.isfinite(cost) & ((within_reach <= enough) | stalled)
        rows = np.flatnonzero(~converged & np.isfinite(cost))
        if not len(rows):
            break
        step = _step(slope[rows], curvature[rows], free[rows], damping[rows])
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        expected = -np.vecdot(step, 2 * slope[rows] + np.vecdot(curvature[rows], step[:, None]))
        trial = np.clip(point[rows] + step, low, high)
        found = _linearised(residuals, trial, rows, high)
        gain = cost[rows] - found[0]
        stalled[rows] = (np.maximum(np.abs(gain), expected) <= enough[rows] + _NO_GAIN) | (
            damping[rows] > 1e8
        )
        change = np.select([gain > 0.7 * expected, gain > 0.3 * expected, gain > 0], [0.2, 1, 3], 10)
        damping[rows] = np.maximum(damping[rows] * change, 1e-9)
        for kept, new in zip((point, cost, slope, curvature), (trial, *found), strict=True):
            kept[rows[gain > 0]] = new[gain > 0]
    return Minimum(point, cost, curvature, converged)


def _linearised(residuals: Residuals, point: Array, rows: Array, high: Array) -> tuple[Array, Array, Array]:
    """The sum of squares, J'r and J'J, from one call with every parameter nudged in turn."""
    count, size = point.shape
    nudge = np.where(point + _NUDGE > high, -_NUDGE, _NUDGE)
    points = point[:, None, :] + np.eye(size + 1, size, k=-1) * nudge[:, None, :]
    found = residuals(points.reshape(count * (size + 1), size), np.repeat(rows, size + 1)).reshape(
        count, size + 1, -1
    )
    broken = ~np.isfinite(found).all(axis=(1, 2))
    found[broken] = 0
    centre = found[:, 0]
    jacobian = (found[:, 1:] - centre[:, None]) / nudge[:, :, None]
    cost = np.where(broken, np.inf, np.vecdot(centre, centre))
    return cost, np.vecdot(jacobian, centre[:, None]), np.vecdot(jacobian[:, :, None], jacobian[:, None])


def _step(slope: Array, curvature: Array, free: Array, damping: Array) -> Array:
    diagonal = np.einsum("rii->ri", curvature)
    scale = diagonal + 1e-6 * diagonal.max(axis=1, keepdims=True, initial=0) + 1e-14
    matrix = curvature * (free[:, :, None] & free[:, None, :])
    matrix = matrix + np.eye(slope.shape[1]) * np.where(free, damping[:, None] * scale, 1)[:, None, :]
    return np.asarray(-np.linalg.solve(matrix, (slope * free)[:, :, None])[:, :, 0])
