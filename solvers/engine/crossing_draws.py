"""Draws in which curves cross, each at times of its own that the shared mesh does not hold."""

import numpy as np
from attrs import evolve

from solvers.engine.crossing import nested
from solvers.engine.fine_trace import FineTrace
from solvers.engine.mesh import Mesh
from solvers.engine.splitting import Partitioning
from structures.core.arrays import Array
from structures.core.values import Values
from structures.model.conventions import Split

_PARTS = np.linspace(0, 1, 257)
_NOBODY = 1e-12


def finer_at_crossings(
    course: FineTrace, declared: list[Array], crossed: Array, split: Split, rule: str, values: Values
) -> FineTrace:
    """Recalculate flows in short steps where a state empties or fills, since the split jumps there."""
    shape = (values.count, len(course.mesh.points))
    draws, steps = _emptying_or_filling(course, np.flatnonzero(np.broadcast_to(crossed, shape[0])), shape)
    if not len(draws):
        return course
    ends = ((np.broadcast_to(c, shape)[draws, at][:, None] for at in (steps, steps + 1)) for c in declared)
    curves, _ = nested([before + (after - before) * _PARTS for before, after in ends], rule)
    parts = Partitioning(course.structure, Mesh.at(_PARTS), curves)
    flows = {}
    for edge, finer in parts.course(split, values.rows(draws))[0].flows.items():
        flows[edge] = np.broadcast_to(course.flows[edge], (shape[0], shape[1] - 1)).copy()
        flows[edge][draws, steps] = finer.sum(axis=1)
    return evolve(course, flows=flows)


def _emptying_or_filling(course: FineTrace, draws: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The draws and steps in which a state empties or fills. The first step is left out."""
    later = course.structure.partition.states[1:]
    held = np.array([np.broadcast_to(course.occupancy[state], shape)[draws, 1:] > _NOBODY for state in later])
    rows, steps = np.nonzero(np.diff(held).any(axis=0))
    return draws[rows], steps + 1
