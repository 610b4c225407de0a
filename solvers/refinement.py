"""Steps halved until the trace stops changing."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from attrs import evolve

from solvers.engine.fine_trace import FineTrace
from solvers.engine.mesh import PROMISED, Mesh
from solvers.protocol import Problem, Solution, Trace
from structures.core.findings import Finding

_FEWEST_STEPS = 240
_MOST_STEPS = 2**17
_MOST_COSTLY_STEPS = 2**14


def refined(
    problem: Problem,
    follow: Callable[[str, Mesh], FineTrace],
    breaks: Iterable[float],
    *,
    costly: bool = False,
) -> Solution:
    """Traces on the coarsest mesh that the next finer one agrees with. Draws use the base case's mesh.

    `follow(arm, mesh)` solves one arm. Where a finer mesh is `costly`, the finer of the two is
    taken as soon as its own error is small enough.
    """
    jumps, timeline = list(breaks), problem.timeline
    tolerance = 2e-6 if problem.model.within_cycle == "continuous" else 2e-5

    def at(level: int) -> Solution:
        mesh = Mesh.through(problem.times, timeline.cycle / 2**level, jumps)
        flows = problem.needs_flows or problem.base is None
        traces = {
            arm: evolve(follow(arm, mesh), on_mesh=partial(follow, arm)).trace(flows=flows)
            for arm in problem.strategies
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
