"""The steps that solvers take inside each cycle, halved until the trace stops changing."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from solvers.protocol import Problem, Solution, Trace
from structures.core.arrays import Array
from structures.core.findings import Finding
from structures.model.timeline import crowded_at_zero, with_points

if TYPE_CHECKING:
    from solvers.engine.fine_trace import FineTrace

PROMISED = 1e-4
_FEWEST_STEPS = 240
_MOST_STEPS = 2**17
_MOST_COSTLY_STEPS = 2**14


@frozen(eq=False)
class Mesh:
    """`points` hold the `times` that are wanted, an even lattice of `step`, and any others that help."""

    points: Array
    times: Array
    step: float

    @classmethod
    def through(cls, times: Array, step: float, breaks: Iterable[float] = (), crowded: int = 16) -> "Mesh":
        points = with_points(times, np.arange(round(times[-1] / step) + 1) * step)
        return cls(with_points(with_points(points, breaks), crowded_at_zero(step, crowded)), times, step)

    @cached_property
    def wanted(self) -> Array:
        """Where `times` are among the points."""
        return np.searchsorted(self.points, self.times)

    @cached_property
    def lattice(self) -> Array:
        """Where the even lattice is among the points."""
        even = np.arange(round(self.points[-1] / self.step) + 1) * self.step
        return np.searchsorted(self.points, even * (1 - 1e-10))

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.points)

    @cached_property
    def cell(self) -> Array:
        """The cell of the lattice in which each step lies."""
        return np.repeat(np.arange(len(self.lattice) - 1), np.diff(self.lattice))


def summed_between(amounts: Array, index: Array) -> Array:
    """Amounts for each step, summed between the points at `index`."""
    if len(index) - 1 == amounts.shape[-1]:
        return amounts
    uneven = np.flatnonzero(np.diff(index) > 1)[-1] + 1  # from here on, there is nothing to sum
    early = np.add.reduceat(amounts[..., : index[uneven]], index[:uneven], axis=-1)
    return np.concatenate([early, amounts[..., index[uneven] :]], axis=-1)


def refined(
    problem: Problem,
    follow: Callable[[Mesh], Mapping[str, "FineTrace"]],
    breaks: Iterable[float],
    *,
    costly: bool = False,
) -> Solution:
    """Traces on the coarsest mesh that the next finer one agrees with. Draws use the base case's mesh.

    Where a finer mesh is `costly`, the finer of the two is taken as soon as its own error is small enough.
    """
    jumps, timeline = list(breaks), problem.timeline
    tolerance = 2e-6 if problem.model.within_cycle == "continuous" else 2e-5

    def at(level: int) -> Solution:
        mesh = Mesh.through(problem.times, timeline.cycle / 2**level, jumps)
        traces = {
            arm: course.trace(flows=problem.needs_flows or problem.base is None)
            for arm, course in follow(mesh).items()
        }
        return Solution(traces, level=level, width=len(mesh.points))

    if problem.base is not None:
        return at(problem.base.level)
    coarse = at(max(math.ceil(math.log2(_FEWEST_STEPS / timeline.cycles)), 0))
    while True:
        fine = at(coarse.level + 1)
        change = max(_change(coarse.traces[arm], fine.traces[arm]) for arm in fine.traces)
        if not change > tolerance:
            return coarse
        if 2 * fine.width > (_MOST_COSTLY_STEPS if costly else _MOST_STEPS) or (
            costly and change < 4 * tolerance
        ):
            return Solution(fine.traces, _unsettled(change), level=fine.level, width=fine.width)
        coarse = fine


def _change(coarse: Trace, fine: Trace) -> float:
    states = [np.abs(coarse.occupancy[state] - rows).max() for state, rows in fine.occupancy.items()]
    flows = [np.abs(np.cumsum(coarse.flows[edge] - rows, axis=1)).max() for edge, rows in fine.flows.items()]
    return float(max(states + flows))


def _unsettled(change: float) -> tuple[Finding, ...]:
    message = (
        f"The trace still moved by {change:.1g} of the cohort at the finest step, so it may miss the usual "
        f"accuracy of {PROMISED:g}. A hazard changes very fast: check the curves, or shorten the horizon."
    )
    return (Finding("step_error", message),) if change > PROMISED else ()
