"""A cohort followed through every state of the graph, on a mesh."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve, frozen

from solvers.cohort.hazards import Hazards
from solvers.cohort.sojourn import ResetSojourn, TwoClockSojourn
from solvers.cohort.steps import Stay
from solvers.mesh import Mesh, summed_between
from solvers.protocol import DetailedTrace
from structures.arrays import Array, running_total
from structures.errors import InputError, listed
from structures.graph import Structure

_MOST_ROUNDS = 5000
_SETTLED = 1e-14


@frozen(eq=False)
class Course:
    """Occupancy at every point of the mesh and flows over every step, with what produced them."""

    structure: Structure
    mesh: Mesh
    occupancy: Mapping[str, Array]
    flows: Mapping[str, Array]
    stays: Mapping[str, Stay] | None = None
    hazards: Hazards | None = None

    def trace(self, *, flows: bool = True) -> DetailedTrace:
        wanted = self.mesh.wanted
        occupancy = {state: self.occupancy[state].take(wanted, axis=1) for state in self.structure.states}
        moves = {e: summed_between(self.flows[e], wanted) for e in self.structure.transitions if flows}
        return DetailedTrace(occupancy, moves, self.entered_within if self.stays else None, self)

    def entered_within(self, state: str, years: Array) -> Array:
        inflow = _inflow(self.structure, self.flows, state)
        if inflow is None or self.stays is None:
            return np.zeros((1, len(self.mesh.times)))
        return self.stays[state].entered_within(years, self.occupancy[state], inflow)


def follow_hazards(hazards: Hazards, mesh: Mesh) -> Course:
    stays = {state: _stay(hazards, state, mesh) for state in hazards.structure.living}
    return evolve(follow(hazards.structure, mesh, stays, hazards.start), hazards=hazards)


def needs_two_clocks(hazards: Hazards, state: str) -> bool:
    clocks = hazards.clocks(state)
    return "reset" in clocks and (len(clocks) > 1 or hazards.discrete)


def _stay(hazards: Hazards, state: str, mesh: Mesh) -> Stay:
    if needs_two_clocks(hazards, state):
        return TwoClockSojourn(hazards, state, mesh)
    return (
        ResetSojourn(hazards, state, mesh) if "reset" in hazards.clocks(state) else hazards.steps(state, mesh)
    )


def follow(structure: Structure, mesh: Mesh, stays: Mapping[str, Stay], start: Mapping[str, Array]) -> Course:
    """Each state in turn, over all time at once. A loop is gone round until nobody is left to go again."""
    occupancy: dict[str, Array] = {}
    flows: dict[str, Array] = {}
    for stage in structure.stages:
        moved = np.zeros(1)
        for _ in range(_MOST_ROUNDS):
            for state in stage:
                passage = stays[state].follow(
                    start.get(state, np.zeros((1, 1))), _inflow(structure, flows, state)
                )
                occupancy[state] = passage.occupancy
                flows |= passage.flows
            if len(stage) == 1:
                break
            before, moved = (
                moved,
                np.asarray(sum(flows[e].sum(axis=1) for s in stage for e in structure.exits(s))),
            )
            if before.any() | (not moved.any()) and not (moved - before > _SETTLED * (1 + moved)).any():
                break
        else:
            raise InputError(
                f"Patients go round {listed(stage)} more than {_MOST_ROUNDS:,} times. Check the rates of "
                "those transitions, or merge the states."
            )
    for state in structure.deaths:
        occupancy[state] = running_total(np.asarray(_inflow(structure, flows, state)))
    return Course(structure, mesh, occupancy, flows, stays)


def _inflow(structure: Structure, flows: Mapping[str, Array], state: str) -> Array | None:
    known = [flows[edge] for edge in structure.entries(state) if edge in flows]
    return sum(known[1:], known[0]) if known else None
