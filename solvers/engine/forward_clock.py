"""One state on the forward clock: y[k+1] = stay[k] y[k] + entrant_stay[k] inflow[k]."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Protocol

import numpy as np
from attrs import frozen

from solvers.engine.mesh import Mesh
from structures.core.arrays import Array, interpolate, not_negative, running_total

_SMALLEST_PRODUCT = 1e-250


@frozen(eq=False)
class Passage:
    """A state's occupancy at each point of a mesh, and its flows out over each step."""

    occupancy: Array
    flows: Mapping[str, Array]

    def joined(self, other: "Passage") -> "Passage":
        flows = {edge: flow + other.flows[edge] for edge, flow in self.flows.items()}
        return Passage(self.occupancy + other.occupancy, flows)


class Stay(Protocol):
    """How patients pass through one state."""

    def follow(self, start: Array, inflow: Array | None) -> Passage: ...

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        """The share who entered the state after time zero and less than `years` ago, at each point."""


@frozen(eq=False)
class ForwardSteps:
    """For each step, the chance of staying, and the `shares` of leavers that take each exit.

    `entrant_stay` is the chance that someone who enters during a step is still there at its end.
    """

    mesh: Mesh
    stay: Array
    entrant_stay: Array
    shares: Mapping[str, Array]

    @cached_property
    def survival(self) -> Array:
        """The chance of never having left, at each point."""
        product = np.empty((len(self.stay), self.stay.shape[1] + 1))
        product[:, 0] = 1
        np.cumprod(self.stay, axis=1, out=product[:, 1:])
        return product

    def follow(self, start: Array, inflow: Array | None) -> Passage:
        occupancy = start * self.survival if inflow is None else self._scan(start, self.entrant_stay * inflow)
        leaving = occupancy[:, :-1] - occupancy[:, 1:]
        if inflow is not None:
            leaving += inflow
            not_negative(leaving)
        if len(self.shares) == 1:
            return Passage(occupancy, dict.fromkeys(self.shares, leaving))
        return Passage(occupancy, {edge: share * leaving for edge, share in self.shares.items()})

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        mesh = self.mesh
        hazard = running_total(-np.log(np.maximum(self.stay, 1e-300)))
        then = np.maximum(mesh.points - years, 0)
        read = mesh.reading(then[0]) if len(then) == 1 else partial(interpolate, then, mesh.points)
        stayed = read(occupancy).clip(0) * np.exp(np.minimum(read(hazard) - hazard, 0))
        return np.asarray(np.maximum(occupancy - stayed, 0))

    def _scan(self, start: Array, arriving: Array) -> Array:
        """The recurrence in closed form, except in draws where the state empties."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            occupancy = running_total(arriving / self.survival[:, 1:])
            if start.any():
                occupancy = occupancy + start
            occupancy *= self.survival
        emptied = np.broadcast_to(self.survival[:, -1] < _SMALLEST_PRODUCT, len(occupancy))
        if emptied.any():
            stay, arriving, start = (
                np.broadcast_to(a, (len(emptied), a.shape[1]))[emptied] for a in (self.stay, arriving, start)
            )
            occupancy[emptied] = _scan_by_doubling(stay, arriving, start)
        return occupancy


def _scan_by_doubling(stay: Array, arriving: Array, start: Array) -> Array:
    kept, occupancy = np.hstack([np.zeros_like(start), stay]), np.hstack([start, arriving])
    reach = 1
    while reach < occupancy.shape[1]:
        occupancy[:, reach:] += kept[:, reach:] * occupancy[:, :-reach]
        kept[:, reach:] *= kept[:, :-reach]
        reach *= 2
    return occupancy
