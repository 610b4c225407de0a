"""A trace at the problem's times, read from meshes that need not hold those times."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from attrs import field, frozen

from solvers.engine.mesh import Mesh, summed_between
from structures.core.arrays import Array, running_total

Rows = slice | Array
EVERY_ROW = slice(None)


def rows_of(array: Array, rows: Rows) -> Array:
    """Some draws of an array that may have one row for all."""
    return array if len(array) == 1 else array[rows]


def assembled(parts: Sequence[tuple[Rows, Array]], count: int) -> Array:
    """The first part, with some of its rows replaced by each later one."""
    (_, whole), *later = parts
    if later:
        whole = np.broadcast_to(whole, (count, *whole.shape[1:])).copy()
    for rows, own in later:
        whole[rows] = own
    return whole


@frozen(eq=False)
class AtTimes(Mapping[str, Array]):
    """Occupancy, or with `flows` the moves between the times. It is worked out only when it is read.

    The first of `parts` holds every draw, and later ones hold the draws that took finer steps.
    """

    parts: Sequence[tuple[Rows, Mesh, Mapping[str, Array]]]
    count: int
    flows: bool = False
    _known: dict[str, Array] = field(init=False, factory=dict)

    def __iter__(self) -> Iterator[str]:
        return iter(self.parts[0][2])

    def __len__(self) -> int:
        return len(self.parts[0][2])

    def __getitem__(self, name: str) -> Array:
        if name not in self._known:
            self._known[name] = self._each(name, lambda _, mesh, own: self._read(mesh, own))
        return self._known[name]

    def weighted_sum(self, name: str, weights: Array) -> Array:
        """The weights are folded onto the mesh, so the work does not grow with the number of times."""

        def total(rows: Rows, mesh: Mesh, own: Array) -> Array:
            if mesh.holds_times or len(weights) > 1:
                return np.asarray(np.vecdot(self._read(mesh, own), rows_of(weights, rows)))
            if not self.flows:
                return np.asarray(np.vecdot(own, mesh.at_times.folded(weights[0])))
            on_totals = mesh.at_times.folded(-np.diff(weights[0], prepend=0, append=0))
            return np.asarray(np.vecdot(own, np.cumsum(on_totals[:0:-1])[::-1].copy()))

        return self._each(name, total)

    def _each(self, name: str, read: Callable[[Rows, Mesh, Array], Array]) -> Array:
        return assembled([(rows, read(rows, mesh, own[name])) for rows, mesh, own in self.parts], self.count)

    def _read(self, mesh: Mesh, own: Array) -> Array:
        if not self.flows:
            return mesh.at_times(own)
        if mesh.holds_times:
            return summed_between(own, mesh.wanted)
        return np.diff(mesh.at_times(running_total(own)))


def weighted_sum(arrays: Mapping[str, Array], name: str, weights: Array) -> Array:
    """In each draw, one of a trace's occupancies or flows times `weights`, summed over time."""
    if isinstance(arrays, AtTimes):
        return arrays.weighted_sum(name, weights)
    return np.asarray(np.vecdot(arrays[name], weights))
