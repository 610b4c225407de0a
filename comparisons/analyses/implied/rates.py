"""The rates at which nested curves fall, and the transition hazards that those rates allow.

With e[i] the rate at which curve i falls, the deaths from the first i + 1 states together lie between 0
and the least of e[i], e[i + 1], ... . Every split is a choice within those limits, made at each time.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from attrs import frozen

from solvers.engine.mesh import Mesh
from solvers.engine.splitting import Partitioning, occupancy_of
from structures.core.arrays import Array
from structures.core.values import Values
from structures.model.conventions import Split
from structures.model.graph import Structure, transition_name

Curves = Callable[[Array], list[Array]]
_EMPTY = 1e-8


@frozen(eq=False)
class EndpointRates:
    """One arm's nested curves at the two ends of a short window at each time, as `[time, 2]` arrays."""

    structure: Structure
    ends: list[Array]
    widths: Array

    @classmethod
    def over(cls, structure: Structure, curves: Curves, windows: Array) -> "EndpointRates":
        ends = [curve.reshape(windows.shape) for curve in curves(windows.ravel())]
        return cls(structure, ends, windows[:, 1] - windows[:, 0])

    @cached_property
    def occupancy(self) -> Mapping[str, Array]:
        return {state: rows.mean(axis=1) for state, rows in occupancy_of(self.structure, self.ends).items()}

    @property
    def alive(self) -> Array:
        return np.asarray(self.ends[-1].mean(axis=1))

    @cached_property
    def falls(self) -> list[Array]:
        return [np.maximum(curve[:, 0] - curve[:, 1], 0) / self.widths for curve in self.ends]

    @cached_property
    def room(self) -> list[Array]:
        """For each state, the highest rate of deaths that it and the states before it can have together."""
        return list(accumulate(self.falls[::-1], np.minimum))[::-1]

    @cached_property
    def deaths(self) -> Mapping[str, str]:
        """Each state that has a transition to death, and that transition."""
        partition = self.structure.partition
        edges = {state: transition_name(state, partition.death) for state in partition.states}
        return {state: edge for state, edge in edges.items() if edge in self.structure.edges}

    def hazards(self, split: Split, values: Values) -> dict[str, Array]:
        """The hazard of each transition under a split, by the same rule as the solvers use."""
        step = np.array([0.0, 1.0])
        course, _ = Partitioning(self.structure, Mesh.at(step), self.ends).course(split, values)
        return {edge: self._per_patient(edge, course.flows[edge][:, 0] / self.widths) for edge in self.limits}

    @cached_property
    def limits(self) -> Mapping[str, tuple[Array, Array]]:
        """The lowest and highest hazard of each transition over every split. Edges that skip are left out."""
        partition, none = self.structure.partition, np.zeros_like(self.widths)
        flows, most_dead = {}, none
        for index, (state, onward) in enumerate(pairwise(partition.states)):
            if state in self.deaths:
                most_dead = self.room[index]
                flows[self.deaths[state]] = none, most_dead
            flows[transition_name(state, onward)] = self.falls[index] - most_dead, self.falls[index]
        flows[self.deaths[partition.states[-1]]] = self.falls[-1] - most_dead, self.falls[-1]
        return {
            edge: (self._per_patient(edge, flows[edge][0]), self._per_patient(edge, flows[edge][1]))
            for edge in self.structure.transitions
            if edge in flows
        }

    def cannot_reach(self, least: Mapping[str, Array]) -> Array:
        """The times at which no split gives every state at least the hazard of death in `least`."""
        states = self.structure.partition.states
        needed = accumulate(least.get(state, 0) * self.occupancy[state] for state in states)
        return np.asarray(np.any([need > room for need, room in zip(needed, self.room, strict=True)], axis=0))

    def _per_patient(self, edge: str, flow: Array) -> Array:
        """A flow as a hazard. NaN where the state is empty."""
        present = self.occupancy[self.structure.ends(edge)[0]]
        return np.asarray(flow / np.where(present > _EMPTY, present, np.nan))
