"""The transition matrix of each cycle, for a cohort on the forward clock."""

from functools import reduce
from itertools import pairwise

import numpy as np

from solvers.engine.fine_trace import FineTrace, fine_trace_of
from solvers.engine.forward_clock import ForwardSteps
from solvers.trace import Trace
from structures.core.arrays import Array


def has_matrices(trace: Trace) -> bool:
    course = fine_trace_of(trace)
    return bool(
        course and course.stays and all(isinstance(stay, ForwardSteps) for stay in course.stays.values())
    )


def transition_matrices(trace: Trace, times: Array) -> Array:
    """`[k, i, j]`: the chance of being in state j at `times[k + 1]`, given state i at `times[k]`."""
    course = fine_trace_of(trace)
    assert course
    index = np.searchsorted(course.mesh.points, times)
    return np.array([reduce(np.matmul, _step_matrices(course, slice(a, b))) for a, b in pairwise(index)])


def _step_matrices(course: FineTrace, steps: slice) -> Array:
    """The transition matrix of each step. A patient may pass through several states in one step."""
    states = course.structure.states
    count, size = steps.stop - steps.start, len(states)
    stay, entrant_stay, routes = np.ones((count, size)), np.ones((count, size)), np.zeros((count, size, size))

    def first_draw(rows: Array) -> Array:
        return np.broadcast_to(rows[0], len(course.mesh.widths))[steps]

    for state, own in (course.stays or {}).items():
        assert isinstance(own, ForwardSteps)
        i = states.index(state)
        stay[:, i], entrant_stay[:, i] = first_draw(own.stay), first_draw(own.entrant_stay)
        for edge, share in own.shares.items():
            routes[:, i, states.index(course.structure.ends(edge)[1])] = first_draw(share)
    identity = np.eye(size)
    onward = np.linalg.inv(identity - (1 - entrant_stay)[:, :, None] * routes) * entrant_stay[:, None, :]
    return np.asarray(np.maximum(stay[:, :, None] * identity + (1 - stay)[:, :, None] * routes @ onward, 0))
