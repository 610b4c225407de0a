"""Running any solver, and holding a user's own to the rules that every trace obeys."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve

from solvers.engine.fine_trace import FineTrace
from solvers.engine.mesh import Mesh
from solvers.engine.splitting import TIME_IN_STATE, Partitioning, as_markov, curves_of
from solvers.protocol import DetailedTrace, Problem, Solution, Solver, Trace
from structures.core.errors import InputError, listed, quoted
from structures.core.findings import Finding
from structures.model.conventions import Split

_SLACK = 1e-6


def run(solver: Solver, problem: Problem, *, checked: bool = True) -> Solution:
    """Run a solver. Unless `checked` is off, a user's traces must be those of a valid cohort."""
    result = solver.solve(problem)
    if isinstance(result, Solution):
        return result
    for arm in problem.strategies:
        if not isinstance(result, Mapping) or not isinstance(result.get(arm), Trace):
            raise InputError(
                f"The solver gave no Trace for {quoted(arm)}. Return one for each of problem.strategies."
            )
        _check_shapes(result[arm], problem)
    _check_draws(result, problem)
    solution = Solution({arm: result[arm] for arm in problem.strategies}, width=len(problem.times))
    if checked:
        solution = _with_faults(solution, problem)
    return _with_flows(solution, problem) if problem.needs_flows else solution


def _check_shapes(trace: Trace, problem: Problem) -> None:
    structure, size = problem.model.structure, len(problem.times)
    for what, arrays, names, length in (
        ("occupancy", trace.occupancy, structure.states, size),
        ("flows", trace.flows, structure.transitions if trace.flows else (), size - 1),
    ):
        if set(arrays) != set(names):
            raise InputError(f"The solver gave {what} for {listed(arrays)}. Give it for {listed(names)}.")
        for name, array in arrays.items():
            if array.shape not in ((1, length), (problem.values.count, length)):
                raise InputError(
                    f"The solver's {what} for {quoted(name)} has the shape {array.shape}. Give {length} "
                    "columns, and one row or one for each draw."
                )


def _check_draws(traces: Mapping[str, Trace], problem: Problem) -> None:
    rows = {len(array) for arm in problem.strategies for array in traces[arm].occupancy.values()}
    if problem.varying and rows == {1}:
        raise InputError(
            f"The solver read {listed(sorted(problem.varying))} for {problem.values.count} draws, but gave "
            "one trace for them all. Keep a row for each draw: index time as [:, k], and do not take row 0."
        )


def _with_faults(solution: Solution, problem: Problem) -> Solution:
    """Refuse a base case whose trace is not a valid cohort, and set aside such draws."""
    failed: dict[str, np.ndarray] = {}
    for arm, trace in solution.traces.items():
        structure = problem.model.structure
        arrays = [*trace.occupancy.values(), *trace.flows.values()]
        faults = {
            "does not sum to 1": [~(np.abs(sum(trace.occupancy.values()) - 1) <= _SLACK)],
            "holds a negative or missing number": [~(array >= -_SLACK) for array in arrays],
            "has flows that do not match its occupancy": [
                np.abs(
                    np.diff(trace.occupancy[state])
                    - sum(trace.flows[edge] for edge in structure.entries(state))
                    + sum(trace.flows[edge] for edge in structure.exits(state))
                )
                > _SLACK
                for state in (structure.states if trace.flows else ())
            ],
        }
        for fault, masks in faults.items():
            rows = np.any(
                np.broadcast_arrays(np.zeros(1, bool), *(mask.any(axis=1) for mask in masks)), axis=0
            )
            if rows.any() and problem.base is None:
                raise InputError(f"The solver's trace for {quoted(arm)} {fault}. Correct the solver.")
            failed[f"the trace of {arm} {fault}"] = rows
    return evolve(solution, failed=failed)


def _with_flows(solution: Solution, problem: Problem) -> Solution:
    """Flows and times since entry for a solver that gives none, where the states can be partitioned."""
    model = problem.model
    has_flows = all(trace.flows for trace in solution.traces.values())
    if model.structure.obstacle or (has_flows and not model.pays_by_time_in_state):
        return solution
    mesh = Mesh.at(problem.times)
    splits = {arm: model.split_of(arm) or Split() for arm in model.arms}
    traces = {}
    for arm, trace in solution.traces.items():
        curves = Partitioning(model.structure, mesh, curves_of(model.structure, trace.occupancy))
        course = FineTrace(
            model.structure,
            mesh,
            trace.occupancy,
            trace.flows or curves.course(splits[arm], problem.values)[0].flows,
        )
        course = evolve(course, stays=as_markov(course).stays)
        traces[arm] = DetailedTrace(course.occupancy, course.flows, course.recent)
    findings = []
    if not has_flows:
        split = listed(dict.fromkeys(map(str, splits.values())), "or")
        message = f"The solver gives no flows, so they were worked out from its trace, with {split}."
        findings.append(Finding("flows_from_split", message))
    if model.pays_by_time_in_state:
        findings.append(TIME_IN_STATE)
    return evolve(solution, traces=traces, findings=tuple(findings))
