"""Newton's method for a log-likelihood that can be evaluated at many points in one call.

Derivatives are central differences along the axes of the last Hessian, each a hundredth of a standard
error long, so that correlated parameters lose no accuracy.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np
from attrs import frozen

from structures.core.arrays import Array

_STEP = 0.01
_GAIN_LEFT = 1e-7
_FLAT = 1e-4
_MOST_STEPS = 80
_SHORTER = 0.4 ** np.arange(1, 11)


@frozen(eq=False)
class Peak:
    """Where the search ended. `root @ root.T` is the covariance; None unless this is a true maximum."""

    point: Array
    value: float
    root: Array | None = None


def maximise(
    function: Callable[[Array], Array], start: Array, *, information: float, lost: Callable[[Array], bool]
) -> Peak:
    """`function` takes a point in each row, in units where 1 is a large change.

    `information` is a rough size of its curvature. The search stops at a point that is `lost`.
    """
    point, reach = start, 2.0
    frame = np.eye(len(start)) * _STEP / np.sqrt(max(information, 1))
    values = function(point + _stencil(len(start)) @ frame.T)
    for _ in range(_MOST_STEPS):
        if not np.isfinite(values[0]) or lost(point):
            break
        if not np.isfinite(values).all():
            frame = frame / 8
            values = function(point + _stencil(len(start)) @ frame.T)
            continue
        slope, curvature, axes = _derivatives(values, frame)
        size = np.maximum(np.abs(curvature), 1e-9)
        step, gain = axes @ (slope / size), float(slope @ (slope / size)) / 2
        root = axes / np.sqrt(size) if curvature.min() > _FLAT else None
        if gain < _GAIN_LEFT:
            return Peak(point, values[0]) if root is None else Peak(point + step, values[0] + gain, root)
        length = float(np.linalg.norm(step))
        step *= min(1, reach / length)
        frame = axes * _STEP / np.sqrt(np.maximum(size, 1))
        trial = function(point + step + _stencil(len(start)) @ frame.T)
        if trial[0] > values[0]:
            reach *= 2 if length > reach else 1
        else:
            shorter = function(point + _SHORTER[:, None] * step)
            if not shorter.max() > values[0]:
                return Peak(point, values[0], root if gain < 1e-4 else None)
            step, reach = step * _SHORTER[shorter.argmax()], max(reach / 2, 1)
            trial = function(point + step + _stencil(len(start)) @ frame.T)
        point, values = point + step, trial
    return Peak(point, values[0])


@cache
def _pairs(size: int) -> tuple[Array, Array]:
    first, second = np.array(list(combinations(range(size), 2)), dtype=int).reshape(-1, 2).T
    return first, second


@cache
def _stencil(size: int) -> Array:
    """The centre; a step along each axis and each pair of axes; and the same steps backwards."""
    axes = np.eye(size)
    first, second = _pairs(size)
    forwards = np.vstack([axes, axes[first] + axes[second]])
    return np.vstack([np.zeros(size), forwards, -forwards])


def _derivatives(values: Array, frame: Array) -> tuple[Array, Array, Array]:
    """The slope and the downward curvature along the Hessian's own axes, and those axes."""
    size = len(frame)
    forwards, backwards = (values[1:] - values[0]).reshape(2, -1)
    bends = forwards + backwards
    first, second = _pairs(size)
    hessian = np.diag(bends[:size])
    hessian[first, second] = hessian[second, first] = (bends[size:] - bends[first] - bends[second]) / 2
    inverse = (frame / (frame**2).sum(axis=0)).T
    curvature, axes = np.linalg.eigh(-inverse.T @ hessian @ inverse)
    return axes.T @ inverse.T @ (forwards - backwards)[:size] / 2, curvature, axes
