"""Levenberg-Marquardt within bounds, for many small problems at once.

Each row is its own problem and stops on its own, so its answer does not depend on the other rows.
"""

from collections.abc import Callable

import numpy as np
from attrs import fields_dict, frozen

from structures.core.arrays import Array

Residuals = Callable[[Array, Array], Array]

_NUDGE = 1e-6
_LONGEST_STEP = 2.0
_SHORT_STEP = 0.02
_NO_GAIN = 1e-12
_SLOW = 0.01
_FLAT = 1e-6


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
    residuals: Residuals,
    start: Array,
    low: Array,
    high: Array,
    *,
    tolerance: float,
    most: int,
    middle: Array | None = None,
    near: float = 0.0,
) -> Minimum:
    """`residuals(parameters, rows)` gives one row of residuals for each row of parameters.

    A log rate that starts far out has no slope to bring it back, however much better that would fit. A row
    with such parameters is searched a second time, with their values taken from `middle`.
    A short step that would lower the cost by under `near` is taken on trust, and ends the search.
    """
    found, flat = _descend(residuals, start, low, high, tolerance, most, near)
    if middle is not None and len(rows := np.flatnonzero(flat.any(axis=1))):
        starts = np.where(flat[rows], middle, start[rows])
        again, _ = _descend(
            lambda point, own: residuals(point, rows[own]), starts, low, high, tolerance, most, near
        )
        better = again.cost < found.cost[rows] * (1 - tolerance)
        found.update(rows[better], again.of(better))
    return found


def _descend(
    residuals: Residuals, start: Array, low: Array, high: Array, tolerance: float, most: int, near: float
) -> tuple[Minimum, Array]:
    """One search. It also flags the parameters that hardly moved the residuals at the start."""
    point, rows = np.clip(start, low, high), np.arange(len(start))
    cost, slope, curvature = _linearised(residuals, point, rows, high)
    flat = np.einsum("rii->ri", curvature) < _FLAT
    found = Minimum(point, cost, curvature, np.zeros(len(point), dtype=bool))
    search = _Search(found, slope, curvature.copy(), np.full(len(point), 1e-4), low, high)
    rows = rows[np.isfinite(cost)]
    for _ in range(most):
        search.finish(rows, tolerance, near)
        if not len(rows := rows[~found.converged[rows]]):
            break
        search.advance(residuals, rows, tolerance)
    return found, flat


@frozen(eq=False)
class _Search:
    """`hessian` is J'J while the cost falls fast. After that it learns from each step, as in BFGS.

    J'J alone zigzags when the curves cannot be met, which is the usual case (Fletcher and Xu, 1987).
    """

    at: Minimum
    slope: Array
    hessian: Array
    damping: Array
    low: Array
    high: Array

    def finish(self, rows: Array, tolerance: float, near: float) -> None:
        """End the search in the rows where a full step would gain too little."""
        at, step = self.at, self._step(rows, np.full(len(rows), 1e-9))
        fall, trial = -np.vecdot(self.slope[rows], step), at.parameters[rows] + step
        safe = (np.abs(step) < _SHORT_STEP) & (trial >= self.low) & (trial <= self.high)
        last = (fall < near) & safe.all(axis=1)
        at.converged[rows] |= last | (fall <= tolerance * at.cost[rows] + 1e-20)
        at.parameters[rows[last]] = trial[last]
        at.cost[rows[last]] = np.maximum(at.cost[rows] - fall, 0)[last]

    def advance(self, residuals: Residuals, rows: Array, tolerance: float) -> None:
        at, step = self.at, self._step(rows, self.damping[rows])
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        hoped = self._fall(rows, step)
        trial = np.clip(at.parameters[rows] + step, self.low, self.high)
        step = trial - at.parameters[rows]
        cost, slope, curvature = _linearised(residuals, trial, rows, self.high)
        gain, expected = at.cost[rows] - cost, self._fall(rows, step)
        stalled = np.maximum(np.abs(gain), hoped) <= tolerance * at.cost[rows] + _NO_GAIN
        at.converged[rows] = stalled | (self.damping[rows] > 1e8)
        change = np.select([gain <= 0, gain > 0.7 * expected, gain > 0.3 * expected], [10, 0.2, 1], 3)
        self.damping[rows] = np.maximum(self.damping[rows] * change, 1e-9)
        learnt = _bfgs(self.hessian[rows], step, slope - self.slope[rows])
        slow = (np.abs(gain) < _SLOW * cost) & np.isfinite(learnt).all(axis=(1, 2))
        self.hessian[rows[slow]], fast = learnt[slow], ~slow & (gain > 0)
        self.hessian[rows[fast]] = curvature[fast]
        for kept, new in (
            (at.parameters, trial),
            (at.cost, cost),
            (at.curvature, curvature),
            (self.slope, slope),
        ):
            kept[rows[gain > 0]] = new[gain > 0]

    def _fall(self, rows: Array, step: Array) -> Array:
        return np.asarray(
            -np.vecdot(step, 2 * self.slope[rows] + np.vecdot(self.hessian[rows], step[:, None]))
        )

    def _step(self, rows: Array, damping: Array) -> Array:
        """A parameter on a bound stays there if its slope, or the step itself, leads out."""
        point, slope, hessian = self.at.parameters[rows], self.slope[rows], self.hessian[rows]
        side = (point >= self.high).astype(int) - (point <= self.low)
        free = side * slope >= 0
        step = _damped_step(slope, hessian, free, damping)
        while (leaving := side * step > 0).any():
            free &= ~leaving
            step = _damped_step(slope, hessian, free, damping)
        return step


def _bfgs(hessian: Array, step: Array, change: Array) -> Array:
    """The Hessian that explains the `change` in slope over `step`; NaN where no convex one does."""
    predicted = np.vecdot(hessian, step[:, None])
    seen, assumed = np.vecdot(change, step), np.vecdot(predicted, step)
    convex = np.where((seen > 1e-3 * assumed) & (assumed > 1e-30), 1, np.nan)[:, None, None]
    return np.asarray(
        hessian
        + change[:, :, None] * change[:, None] / (seen[:, None, None] * convex)
        - predicted[:, :, None] * predicted[:, None] / (assumed[:, None, None] * convex)
    )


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


def _damped_step(slope: Array, curvature: Array, free: Array, damping: Array) -> Array:
    diagonal = np.einsum("rii->ri", curvature)
    scale = diagonal + 1e-6 * diagonal.max(axis=1, keepdims=True, initial=0) + 1e-14
    matrix = curvature * (free[:, :, None] & free[:, None, :])
    matrix = matrix + np.eye(slope.shape[1]) * np.where(free, damping[:, None] * scale, 1)[:, None, :]
    return np.asarray(-np.linalg.solve(matrix, (slope * free)[:, :, None])[:, :, 0])
