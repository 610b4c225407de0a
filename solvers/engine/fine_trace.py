"""A cohort followed through every state of the graph, in steps that are finer than the cycles."""

from collections.abc import Callable, Mapping

import numpy as np
from attrs import evolve, field, frozen

from solvers.engine.forward_clock import Passage, Stay
from solvers.engine.hazards import Hazards
from solvers.engine.mesh import Mesh, summed_between
from solvers.engine.reset_clock import ResetSojourn
from solvers.engine.two_clocks import MOST_ROUNDS, TwoClockSojourn, endless, march
from solvers.trace import Trace
from structures.core.arrays import Array, running_total
from structures.model.graph import Structure

_SETTLED = 1e-14


@frozen(eq=False)
class DetailedTrace(Trace):
    """A trace from a built-in solver, which knows what happens between the problem's times.

    `entered_within(state, years)` is the share that is in `state` and entered it after time zero, less
    than `years` ago.
    """

    entered_within: Callable[[str, Array], Array] | None = None
    course: "FineTrace | None" = None


@frozen(eq=False)
class FineTrace:
    """Occupancy at every point of the mesh and flows over every step, with what produced them.

    `on_mesh` solves the same cohort again on another mesh, which must hold any `anchor` among its points.
    With `two_clocks`, some state has risks on both clocks, which is slow to solve.
    """

    structure: Structure
    mesh: Mesh
    occupancy: Mapping[str, Array]
    flows: Mapping[str, Array]
    stays: Mapping[str, Stay] | None = None
    hazards: Hazards | None = None
    on_mesh: "Callable[[Mesh], FineTrace] | None" = None
    anchor: float | None = None
    two_clocks: bool = False

    def trace(self, *, flows: bool = True) -> DetailedTrace:
        wanted = self.mesh.wanted
        occupancy = {state: self.occupancy[state].take(wanted, axis=1) for state in self.structure.states}
        moves = {e: summed_between(self.flows[e], wanted) for e in self.structure.transitions if flows}
        return DetailedTrace(occupancy, moves, self.entered_within if self.stays else None, self)

    def entered_within(self, state: str, years: Array) -> Array:
        inflow = inflow_to(self.structure, self.flows, state)
        if inflow is None or self.stays is None:
            return np.zeros((1, len(self.mesh.times)))
        return self.stays[state].entered_within(years, self.occupancy[state], inflow)


def fine_trace_of(trace: Trace) -> FineTrace | None:
    """What a built-in solver knows of the time inside the cycles. A user's own solver gives none."""
    return trace.course if isinstance(trace, DetailedTrace) else None


def finest(trace: Trace, times: Array) -> tuple[Array, Mapping[str, Array]]:
    """Times and occupancy: on the solver's own mesh where it has one, and else at `times`."""
    fine = fine_trace_of(trace)
    return (fine.mesh.points, fine.occupancy) if fine else (times, trace.occupancy)


def follow_hazards(hazards: Hazards, mesh: Mesh) -> FineTrace:
    stays = {
        s: stay for stage in hazards.structure.stages for s, stay in _stays(hazards, stage, mesh).items()
    }
    slow = any(isinstance(stay, TwoClockSojourn) for stay in stays.values())
    return evolve(follow(hazards.structure, mesh, stays, hazards.start), hazards=hazards, two_clocks=slow)


def needs_two_clocks(hazards: Hazards, state: str) -> bool:
    clocks = hazards.clocks(state)
    return "reset" in clocks and (len(clocks) > 1 or hazards.discrete)


def _stays(hazards: Hazards, stage: tuple[str, ...], mesh: Mesh) -> dict[str, Stay]:
    if any(needs_two_clocks(hazards, state) for state in stage):
        return {state: TwoClockSojourn(hazards, state, mesh) for state in stage}
    return {state: stay_in(hazards, state, mesh) for state in stage}


def stay_in(hazards: Hazards, state: str, mesh: Mesh) -> Stay:
    if needs_two_clocks(hazards, state):
        return TwoClockSojourn(hazards, state, mesh)
    return (
        ResetSojourn(hazards, state, mesh) if "reset" in hazards.clocks(state) else hazards.steps(state, mesh)
    )


def follow(
    structure: Structure, mesh: Mesh, stays: Mapping[str, Stay], start: Mapping[str, Array]
) -> FineTrace:
    """Solve each state in turn, over all times at once."""
    cohort = _Cohort(structure, mesh, stays, {s: start.get(s, np.zeros((1, 1))) for s in structure.living})
    for stage in structure.stages:
        two_clocks = {state: stay for state in stage if isinstance(stay := stays[state], TwoClockSojourn)}
        if len(stage) == 1:
            cohort.pass_through(stage[0])
        elif len(two_clocks) == len(stage):
            cohort.march_round(two_clocks)
        else:
            cohort.go_round(stage)
    dead = {
        state: running_total(np.asarray(inflow_to(structure, cohort.flows, state)))
        for state in structure.deaths
    }
    return FineTrace(structure, mesh, cohort.occupancy | dead, cohort.flows, stays)


@frozen(eq=False)
class _Cohort:
    """A trace that is still being solved."""

    structure: Structure
    mesh: Mesh
    stays: Mapping[str, Stay]
    start: Mapping[str, Array]
    occupancy: dict[str, Array] = field(factory=dict)
    flows: dict[str, Array] = field(factory=dict)

    def pass_through(self, state: str) -> None:
        self._keep(
            state, self.stays[state].follow(self.start[state], inflow_to(self.structure, self.flows, state))
        )

    def go_round(self, loop: tuple[str, ...]) -> None:
        """Solve the states of a loop repeatedly, until no more patients go round it."""
        moved = np.full(1, -1.0)
        for _ in range(MOST_ROUNDS):
            for state in loop:
                self.pass_through(state)
            totals = (self.flows[edge].sum(axis=1) for state in loop for edge in self.structure.exits(state))
            before, moved = moved, np.asarray(sum(totals))
            if not (moved - before > _SETTLED * (1 + moved)).any():
                return
        raise endless(loop)

    def march_round(self, loop: Mapping[str, TwoClockSojourn]) -> None:
        """Solve a loop of states on two clocks in one pass, then spread each cell's flows over its steps."""
        structure, mesh = self.structure, self.mesh
        for state, stay in loop.items():
            self._keep(state, stay.follow(self.start[state], None))
        arriving = {
            s: summed_between(np.asarray(inflow_to(structure, self.flows, s)), mesh.lattice) for s in loop
        }
        by_cell = march(loop, arriving)
        for edge, flow in by_cell.items():
            self.flows[edge] = self.flows[edge] + flow[:, mesh.cell] * (mesh.widths / mesh.step)
        for state in [*loop] * 3:
            inflow, own = (
                inflow_to(structure, self.flows, state),
                {e: by_cell[e] for e in structure.exits(state)},
            )
            self._keep(state, loop[state].with_leavers(self.start[state], np.asarray(inflow), own))

    def _keep(self, state: str, passage: Passage) -> None:
        self.occupancy[state] = passage.occupancy
        self.flows.update(passage.flows)


def inflow_to(structure: Structure, flows: Mapping[str, Array], state: str) -> Array | None:
    known = [flows[edge] for edge in structure.entries(state) if edge in flows]
    return sum(known[1:], known[0]) if known else None
