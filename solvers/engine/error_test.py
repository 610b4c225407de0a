"""The error test: solve on a mesh and on the halved one, and cut the cells in which the two differ."""

from collections.abc import Callable, Sequence

import numpy as np

from solvers.engine.mesh import Mesh
from structures.core.arrays import Array
from structures.model.model import Model

Curves = tuple[Mesh, Sequence[Array]]  # each is `[draw, point]`
MOST_CELLS = 1024
# Gaps between two solutions. The finer one, which is kept, errs by a third of the gap or less.
FOR_BASE_CASE = 5e-5
FOR_DRAWS = 2e-4
TO_START_DRAWS = 1.2e-4  # so that most draws pass at once
_MOST_ROUNDS = 25
_MOST_HALVINGS_A_ROUND = 3


def strictness(model: Model) -> float:
    """What the gaps are multiplied by. Integrals in continuous time are held to ten times the accuracy."""
    return 0.1 if model.within_cycle == "continuous" else 1


def change_between(coarse: Curves, fine: Curves) -> Array:
    """In each draw, the widest gap between two solutions of the same curves."""
    gaps = _gaps(coarse, fine, _probes(coarse[0]))
    return np.asarray(
        np.max(np.broadcast_arrays(*(np.abs(gap, out=gap).max(axis=1) for gap in gaps)), axis=0)
    )


def settled(
    mesh: Mesh, solve: Callable[[Mesh], Sequence[Curves]], tolerance: float, most: int = MOST_CELLS
) -> tuple[Mesh, float]:
    """A mesh whose curves move by under `tolerance` when it is halved, and how far they do move.

    It gives up once the halved mesh has over `most` cells.
    """
    changes = [np.inf]
    while True:
        pairs = list(zip(solve(mesh), solve(mesh.halved), strict=True))
        change = float(np.max([change_between(*pair).max() for pair in pairs]))
        if not change > tolerance or len(changes) > _MOST_ROUNDS or len(mesh.cells.widths) > most / 2:
            return mesh, change
        if change > max(0.8 * changes[-1], 2 * tolerance) or change > 0.9 * min(
            changes[-3:-2] or [np.inf]
        ):  # the error shows at other times than where it is made
            mesh = mesh.halved
        else:
            mesh = _cut(mesh, _made_in_each_cell(mesh, pairs), change, tolerance, most)
        changes.append(change)


def _probes(mesh: Mesh) -> Array:
    """Where to compare: the even time nearest to the middle of each step, where interpolation is worst."""
    even = mesh.even
    nearest = np.interp((mesh.points[1:] + mesh.points[:-1]) / 2, even, np.arange(len(even)))
    return np.asarray(even[np.union1d(nearest.round().astype(int), [1, len(even) - 1])])


def _gaps(coarse: Curves, fine: Curves, times: Array) -> list[Array]:
    first, second = coarse[0].reading(times), fine[0].reading(times)
    return [first(one) - second(two) for one, two in zip(coarse[1], fine[1], strict=True)]


def _made_in_each_cell(mesh: Mesh, pairs: Sequence[tuple[Curves, Curves]]) -> Array:
    """How far the gap between two solutions moves within each cell."""
    times = np.union1d(_probes(mesh), mesh.points)
    gaps = np.vstack([gap for pair in pairs for gap in _gaps(*pair, times)])
    starts = np.searchsorted(times, mesh.cells.ends)
    moved = np.abs(gaps[:, 1:] - np.repeat(gaps[:, starts[:-1]], np.diff(starts), axis=1)).max(axis=0)
    return np.asarray(np.maximum.reduceat(moved, starts[:-1]))


def _cut(mesh: Mesh, errors: Array, change: float, tolerance: float, most: int) -> Mesh:
    """Halve the cells that fail alone, or else the worst ones. Each half makes an eighth of the error."""
    limits = np.append(tolerance, errors.max() * 0.8 ** np.arange(1, 30))[:, None]
    halvings = np.clip(np.ceil(np.log(errors / limits + 1e-300) / np.log(8)), 0, _MOST_HALVINGS_A_ROUND)
    left = (errors / 4**halvings).sum(axis=1) / errors.sum()
    enough = left <= max(0.8 * tolerance / change, 1 / 4)
    wanted = halvings[0 if errors.max() > tolerance else np.argmax(enough)]
    while (2**wanted).sum() > most * 0.6 and wanted.max() > 1:
        wanted = np.maximum(wanted - 1, 0)
    ends = mesh.cells.ends
    for level in range(int(wanted.max())):
        mesh = mesh.halved_in(wanted[np.searchsorted(ends, mesh.cells.ends[:-1], side="right") - 1] > level)
    return mesh
