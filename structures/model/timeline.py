"""The one time grid that every solver and the valuation share."""

import math
from collections.abc import Iterable
from itertools import product

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.durations import Duration
from structures.model.cycles import cycle_count
from structures.model.model import Model

_SAME_TIME = 1e-11


@frozen(eq=False)
class Timeline:
    """`times` are where solvers give occupancy, in years.

    They are the ends of the cycles, and under `within_cycle: continuous` the points of a fine quadrature
    as well. `start_weights` is the weight w of each step's start.
    """

    cycle: float
    cycles: int
    times: Array
    start_weights: Array
    follow_up: float

    @property
    def horizon(self) -> float:
        return self.cycle * self.cycles

    @property
    def cycle_times(self) -> Array:
        return np.arange(self.cycles + 1) * self.cycle

    @property
    def cycle_index(self) -> Array:
        """Where the ends of the cycles are in `times`."""
        return np.searchsorted(self.times, self.cycle_times)


def timeline_of(model: Model, cycles: int | None = None) -> Timeline:
    cycle, cycles = model.years(model.cycle), cycles or cycle_count(model)
    times = np.arange(cycles + 1) * cycle
    follow_up = evidence_end(model) or float(times[-1])
    if model.within_cycle == "continuous":
        times = _quadrature(model, times, follow_up)
    return Timeline(cycle, cycles, times, _start_weights(model.within_cycle, len(times) - 1), follow_up)


def evidence_end(model: Model) -> float | None:
    """Where extrapolation begins, if the model or its data say."""
    if model.follow_up:
        return model.years(model.follow_up)
    return model.data.follow_up() if model.data else None


def with_points(points: Array, extra: Iterable[float] | Array) -> Array:
    """`points` and those of `extra` that lie among them and are not there already, but for rounding."""
    new = np.unique(np.asarray(extra if isinstance(extra, np.ndarray) else list(extra), dtype=float))
    new = new[(new > points[0]) & (new < points[-1])]
    after = np.searchsorted(points, new)
    apart = np.minimum(points[after] - new, new - points[after - 1]) > _SAME_TIME * new
    apart[1:] &= np.diff(new) > _SAME_TIME * new[1:]
    return np.insert(points, after[apart], new[apart])


def crowded_at_zero(step: float, cells: int = 16) -> Array:
    """Points in the first `cells` steps that close up towards zero, where a hazard may be infinite."""
    return np.asarray(cells * step * (np.arange(1, 4 * cells) / (4 * cells)) ** 4)


def _quadrature(model: Model, cycle_times: Array, follow_up: float) -> Array:
    """Pairs of equal steps for Simpson's rule, which end wherever a reward or a hazard jumps."""
    horizon, cycles = cycle_times[-1], len(cycle_times) - 1
    parts = math.ceil(cycle_times[1] / min(1 / 32, horizon / 256))
    jumps = [follow_up]
    for _, item in model.declarations:
        if isinstance(item, Duration):
            jumps.append(model.years(item))
    for part in (*map(model.background_of, model.arms), model.age_adjustment):
        jumps += part.breaks(model.base) if part else []
    for arm, key in product(model.arms, [*model.structure.endpoints, *model.structure.edges]):
        if any(not curve.baseline.smooth for curve in model.lineage(arm, key)):
            jumps += model.curve(arm, key).breaks(model.base)
    edges = with_points(cycle_times, np.linspace(0, horizon, cycles * parts + 1))
    edges = with_points(with_points(edges, jumps), crowded_at_zero(edges[1]))
    return np.insert(edges, np.arange(1, len(edges)), (edges[1:] + edges[:-1]) / 2)


def _start_weights(rule: str, steps: int) -> Array:
    if rule not in ("simpson", "continuous"):
        return np.full(steps, {"trapezoid": 0.5, "start": 1.0, "end": 0.0}[rule])
    weights = np.resize([1 / 3, 2 / 3], steps)
    if steps % 2:
        weights[-1] = 0.5
    return weights
