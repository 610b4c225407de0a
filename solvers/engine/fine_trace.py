"""A cohort followed through every state of the graph, in steps that are finer than the cycles."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from attrs import evolve, field, frozen

from solvers.engine.at_times import EVERY_ROW, AtTimes, Rows, assembled, rows_of
from solvers.engine.forward_clock import Passage, Stay
from solvers.engine.hazards import Hazards
from solvers.engine.mesh import Mesh
from solvers.engine.reset_clock import ResetSojourn
from solvers.engine.tunnels import MOST_ROUNDS, TunnelStates, endless, march
from solvers.engine.two_clocks import TwoClockSojourn
from solvers.trace import Trace
from structures.core.arrays import Array, interpolate, running_total
from structures.model.graph import Structure

_SETTLED = 1e-13


@frozen(eq=False)
class DetailedTrace(Trace):
    """A trace from a built-in solver, which knows what happens between the problem's times.

    `entered_within(state, years)` is the share that is in `state` and entered it after time zero, less
    than `years` ago. The first of `parts` holds every draw, and later ones hold those that took finer steps.
    """

    occupancy: Mapping[str, Array]  # as given, since draws are read only when they are needed
    flows: Mapping[str, Array]
    entered_within: Callable[[str, Array], Array] | None = None
    parts: "Sequence[tuple[Rows, FineTrace]]" = ()
    count: int = 1


@frozen(eq=False)
class FineTrace:
    """Occupancy at every point of the mesh and flows over every step, with what produced them.

    `on_mesh` solves the same cohort again on another mesh, which must hold any `anchor` among its points.
    With `on_reset_clock`, some state's risks go by the time since entering it, which is slower to solve.
    """

    structure: Structure
    mesh: Mesh
    occupancy: Mapping[str, Array]
    flows: Mapping[str, Array]
    stays: Mapping[str, Stay] | None = None
    hazards: Hazards | None = None
    on_mesh: "Callable[[Mesh], FineTrace] | None" = None
    anchor: float | None = None
    on_reset_clock: bool = False

    def trace(self) -> DetailedTrace:
        return trace_of([(EVERY_ROW, self)], 1)

    def recent(self, state: str, years: Array) -> Array:
        """At each point, the share that is in a state and entered it after time zero, under `years` ago."""
        inflow = inflow_to(self.structure, self.flows, state)
        if inflow is None or self.stays is None:
            return np.zeros((1, len(self.mesh.points)))
        return self.stays[state].entered_within(years, self.occupancy[state], inflow)

    def with_clocks_of(self, hazards: Hazards) -> "FineTrace":
        return evolve(self, on_reset_clock=any("reset" in hazards.clocks(s) for s in self.structure.living))


def trace_of(parts: Sequence[tuple[Rows, FineTrace]], count: int, *, flows: bool = True) -> DetailedTrace:
    first = parts[0][1]
    states, edges = first.structure.states, first.structure.transitions if flows else ()
    occupancy = AtTimes([(r, c.mesh, {s: c.occupancy[s] for s in states}) for r, c in parts], count)
    moves = AtTimes([(r, c.mesh, {e: c.flows[e] for e in edges}) for r, c in parts], count, flows=True)
    within = partial(_entered_within, parts, count) if first.stays else None
    return DetailedTrace(occupancy, moves, within, parts, count)


def _entered_within(parts: Sequence[tuple[Rows, FineTrace]], count: int, state: str, years: Array) -> Array:
    return assembled([(r, c.mesh.at_times(c.recent(state, rows_of(years, r)))) for r, c in parts], count)


def fine_trace_of(trace: Trace) -> FineTrace | None:
    """What a built-in solver knows of the time inside the cycles. A user's own solver gives none."""
    return trace.parts[0][1] if isinstance(trace, DetailedTrace) and trace.parts else None


def finest(trace: Trace, times: Array) -> tuple[Array, Mapping[str, Array]]:
    """Times and occupancy: on the solver's own mesh where it has one, and else at `times`."""
    if not (isinstance(trace, DetailedTrace) and trace.parts):
        return times, trace.occupancy
    (_, first), *later = trace.parts

    def occupancy(state: str) -> Array:
        finer = [(r, interpolate(first.mesh.points, c.mesh.points, c.occupancy[state])) for r, c in later]
        return assembled([(EVERY_ROW, first.occupancy[state]), *finer], trace.count)

    return first.mesh.points, {state: occupancy(state) for state in first.occupancy}


def follow_hazards(hazards: Hazards, mesh: Mesh) -> FineTrace:
    stays = {
        s: stay for stage in hazards.structure.stages for s, stay in _stays(hazards, stage, mesh).items()
    }
    return evolve(follow(hazards.structure, mesh, stays, hazards.start), hazards=hazards).with_clocks_of(
        hazards
    )


def needs_two_clocks(hazards: Hazards, state: str) -> bool:
    clocks = hazards.clocks(state)
    return "reset" in clocks and (len(clocks) > 1 or hazards.discrete)


def _stays(hazards: Hazards, stage: tuple[str, ...], mesh: Mesh) -> dict[str, Stay]:
    if hazards.discrete and any(needs_two_clocks(hazards, state) for state in stage):
        return {state: TunnelStates(hazards, state, mesh) for state in stage}
    return {state: stay_in(hazards, state, mesh) for state in stage}


def stay_in(hazards: Hazards, state: str, mesh: Mesh) -> Stay:
    if needs_two_clocks(hazards, state):
        return (TunnelStates if hazards.discrete else TwoClockSojourn)(hazards, state, mesh)
    return (
        ResetSojourn(hazards, state, mesh) if "reset" in hazards.clocks(state) else hazards.steps(state, mesh)
    )


def follow(
    structure: Structure, mesh: Mesh, stays: Mapping[str, Stay], start: Mapping[str, Array]
) -> FineTrace:
    """Solve each state in turn, over all times at once."""
    cohort = _Unfinished(
        structure, mesh, stays, {s: start.get(s, np.zeros((1, 1))) for s in structure.living}
    )
    for stage in structure.stages:
        tunnels = {state: stay for state in stage if isinstance(stay := stays[state], TunnelStates)}
        if len(stage) == 1:
            cohort.pass_through(stage[0])
        elif len(tunnels) == len(stage):
            cohort.march_round(tunnels)
        else:
            cohort.go_round(stage)
    dead = {
        state: running_total(np.asarray(inflow_to(structure, cohort.flows, state)))
        for state in structure.deaths
    }
    return FineTrace(structure, mesh, cohort.occupancy | dead, cohort.flows, stays)


@frozen(eq=False)
class _Unfinished:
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
            if not (np.abs(moved - before) > _SETTLED * (1 + moved)).any():
                return
        raise endless(loop)

    def march_round(self, loop: Mapping[str, TunnelStates]) -> None:
        """Solve a loop of tunnel states in one pass."""
        structure = self.structure
        for state, stay in loop.items():
            self._keep(state, stay.follow(self.start[state], None))
        leavers = march(loop, {s: np.asarray(inflow_to(structure, self.flows, s)) for s in loop})
        self.flows.update({edge: self.flows[edge] + flow for edge, flow in leavers.items()})
        for state, stay in loop.items():
            inflow = np.asarray(inflow_to(structure, self.flows, state))
            own = {edge: leavers[edge] for edge in structure.exits(state)}
            self._keep(state, stay.with_leavers(self.start[state], inflow, own))

    def _keep(self, state: str, passage: Passage) -> None:
        self.occupancy[state] = passage.occupancy
        self.flows.update(passage.flows)


def inflow_to(structure: Structure, flows: Mapping[str, Array], state: str) -> Array | None:
    known = [flows[edge] for edge in structure.entries(state) if edge in flows]
    return sum(known[1:], known[0]) if known else None
