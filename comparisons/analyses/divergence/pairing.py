"""Two solvers' hazards for one arm, put on one mesh so that they can be swapped."""

import numpy as np
from attrs import evolve, frozen

from comparisons.analyses.divergence.rates import Rates, effective_rates, own_rates
from comparisons.analyses.divergence.shapley import LARGE
from comparisons.analyses.divergence.swapping import Swap
from comparisons.base_case.solving import SolverRun
from solvers.engine.fine_trace import FineTrace, fine_trace_of
from solvers.engine.hazards import Hazards, start_of
from solvers.engine.mesh import Mesh
from solvers.engine.splitting import as_markov, with_nearest_split
from solvers.protocol import DetailedTrace, Trace
from structures.core.arrays import interpolate, running_total


@frozen(eq=False)
class Pairing:
    """Two solvers' hazards for one arm. `resplit` is a PSM's trace under the other solver's split."""

    swap: Swap
    resplit: Trace | None = None


def is_partitioned(run: SolverRun) -> bool:
    """Whether a solver's flows come from a split of deaths, and not from hazards."""
    assumed = any(finding.code == "flows_from_split" for finding in run.solution.findings)
    return assumed or run.traits.flows == "split"


def course_of(run: SolverRun, arm: str) -> FineTrace:
    """The solver's trace on its own mesh, or on the timeline if it has no mesh."""
    return fine_trace_of(run.solution.traces[arm]) or _on_timeline(run, arm)


def paired(reference: SolverRun, run: SolverRun, arm: str) -> Pairing:
    first, second = course_of(reference, arm), course_of(run, arm)
    by_cycle = any(len(each.mesh.cells.ends) == len(each.mesh.points) for each in (first, second))
    mesh = (
        max(first.mesh, second.mesh, key=lambda own: len(own.points)) if by_cycle else _shared(first, second)
    )
    large = any(map(_is_large_on_reset_clock, (first.hazards, second.hazards)))
    first, second = (
        evolve(each, hazards=None) if _wanes_by_both_clocks(each) else each for each in (first, second)
    )
    if not large and first.hazards and second.hazards and _alike(first.hazards, second.hazards):
        return Pairing(
            Swap(first.hazards, mesh, own_rates(first.hazards, mesh), own_rates(second.hazards, mesh))
        )
    if by_cycle:
        return _of_courses(reference, run, arm, _on_timeline(reference, arm), _on_timeline(run, arm))
    courses = [_on_mesh(each, arm, mesh) for each in (reference, run)]
    return _of_courses(reference, run, arm, *(evolve(c, hazards=None) if large else c for c in courses))


def with_flows(trace: Trace, course: FineTrace, *, time_in_state: bool) -> Trace:
    """`trace` with other flows that give the same occupancy."""
    other = (evolve(course, stays=as_markov(course).stays) if time_in_state else course).trace()
    return DetailedTrace(trace.occupancy, other.flows, other.entered_within)


def _alike(first: Hazards, second: Hazards) -> bool:
    """Whether the two count moves, and apply any background mortality, in the same way."""
    return first.discrete == second.discrete and (
        first.population is None or first.keeps_total == second.keeps_total
    )


def _wanes_by_both_clocks(fine: FineTrace) -> bool:
    """Such a hazard cannot be swapped as it stands, so it is read from the trace."""
    return fine.hazards is not None and any(hazard.parts for hazard in fine.hazards.by_transition.values())


def _is_large_on_reset_clock(hazards: Hazards | None) -> bool:
    """Whether swapping its own hazards would take minutes. Hazards read from its trace are used then."""
    if hazards is None or hazards.discrete or len(hazards.by_transition) <= LARGE:
        return False
    return any("reset" in hazards.clocks(state) for state in hazards.structure.living)


def _shared(first: FineTrace, second: FineTrace) -> Mesh:
    """The steps of both. Cells matter only on the reset clock."""
    both, reset = first.mesh.joined(second.mesh), [each for each in (first, second) if each.on_reset_clock]
    return both.with_cells_of(reset[0].mesh) if len(reset) == 1 else both


def _of_courses(
    reference: SolverRun, run: SolverRun, arm: str, first: FineTrace, second: FineTrace
) -> Pairing:
    model, resplit = run.problem.model, None
    timed = model.pays_by_time_in_state
    if is_partitioned(reference):
        first = with_nearest_split(first, second)
        resplit = with_flows(reference.solution.traces[arm], first, time_in_state=timed)
    elif is_partitioned(run):
        second = with_nearest_split(second, first)
        resplit = with_flows(run.solution.traces[arm], second, time_in_state=timed)
    frame = Hazards(model.structure, {}, start_of(model, arm, model.base))
    swap = Swap(frame, first.mesh, _rates(reference, first, second), _rates(run, second, first))
    return Pairing(swap, resplit=resplit)


def _rates(run: SolverRun, course: FineTrace, other: FineTrace) -> Rates:
    if course.hazards and course.hazards.population is None and not _wanes_by_both_clocks(course):
        return own_rates(course.hazards, course.mesh)
    return effective_rates(course, empties=is_partitioned(run), otherwise=other)


def _on_timeline(run: SolverRun, arm: str) -> FineTrace:
    problem, trace = run.problem, run.solution.traces[arm]
    mesh = Mesh.at(problem.times)
    return FineTrace(problem.model.structure, mesh, trace.occupancy, trace.flows)


def _on_mesh(run: SolverRun, arm: str, mesh: Mesh) -> FineTrace:
    """The solver's trace on another mesh. It is solved again if it can be, and interpolated if not."""
    course, model = course_of(run, arm), run.problem.model
    if np.array_equal(course.mesh.points, mesh.points):
        return course
    if course.on_mesh:
        return course.on_mesh(mesh)
    occupancy = {s: interpolate(mesh.points, course.mesh.points, y) for s, y in course.occupancy.items()}
    flows = {
        edge: np.diff(interpolate(mesh.points, course.mesh.points, running_total(flow)))
        for edge, flow in course.flows.items()
    }
    return FineTrace(model.structure, mesh, occupancy, flows)
