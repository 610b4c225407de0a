"""The scenarios that a model names, each solved afresh."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from attrs import evolve

from comparisons.analyses.scenarios.cells import ScenarioResult, failure
from comparisons.analyses.scenarios.inputs import FIXED, curves_read, distinct, same_trace_inputs
from comparisons.analyses.scenarios.misfit import evidence_of, misfit, total_aic
from comparisons.base_case.solving import Solved, solve
from solvers.protocol import Solver
from solvers.registry import ANCHORED_DEFAULTS, declared_solvers
from solvers.traits import traits_of
from structures.core.converters import as_mapping
from structures.core.errors import InputError
from structures.model.model import Model
from structures.model.scenarios import cycle_change, in_scenario, scenario_model


def named_cells(solved: Solved) -> list[ScenarioResult]:
    return [cell for name in solved.model.scenarios for cell in _scenario(solved, name)]


def _scenario(solved: Solved, name: str) -> Iterator[ScenarioResult]:
    model, solvers = _declared(solved, name)
    same, changed = same_trace_inputs(solved.model, model), cycle_change(solved.model, model, name)
    refusals = {n: FIXED if traits_of(s).fixed and not same else s.refusal(model) for n, s in solvers.items()}
    results = _solve(model, {n: solver for n, solver in solvers.items() if not refusals[n]})
    for solver in solvers:
        cell, result = (
            ScenarioResult.blank(solved, solver, {"scenario": name}),
            refusals[solver] or results[solver],
        )
        if isinstance(result, str):
            yield evolve(cell, problem=result)
        elif solver in distinct(result) or solver in distinct(solved) or solver not in solved.runs:
            yield _filled(evolve(cell, warnings=(changed,) if changed else ()), result, solved)


def _declared(solved: Solved, name: str) -> tuple[Model, dict[str, Solver]]:
    """The comparison's solvers as the scenario leaves them, and any that it adds."""
    before = _as_written(solved)
    with in_scenario(solved.model, name):
        touched = as_mapping(solved.model.scenarios[name].get("solvers"))
    whole = [
        n
        for n, own in touched.items()
        if isinstance(own, Mapping) and "method" in own and n in ANCHORED_DEFAULTS
    ]
    kept = before if solved.model.solvers else before | {n: touched[n] for n in whole}
    model = scenario_model(solved.model, name, kept)
    with in_scenario(solved.model, name):
        if not model.solvers:
            raise InputError("This scenario leaves no solver. Keep or add one.", "solvers")
        solvers = declared_solvers(model)

    def wanted(solver: str) -> bool:
        if solver not in solved.runs:
            return solver not in before or solver in whole
        traits = traits_of(solvers[solver])
        repeats = traits.patients and traits.restates and solver in solved.identities
        return solver in touched or not repeats

    return model, {solver: own for solver, own in solvers.items() if wanted(solver)}


def _as_written(solved: Solved) -> dict[str, Any]:
    """Every solver that a scenario may name, with the model's own as the file gives them."""
    model = solved.model
    try:
        declared = declared_solvers(model)
    except InputError:
        return solved.solvers
    written = {**declared, **model.solvers}
    return written | {name: own for name, own in solved.solvers.items() if declared.get(name) != own}


def _solve(model: Model, solvers: Mapping[str, Solver]) -> dict[str, Solved | str]:
    """Solve all together. If that fails, solve each alone, so that one failure loses only one result."""
    if not solvers:
        return {}
    try:
        return dict.fromkeys(solvers, solve(model, solvers))
    except Exception as error:
        if not isinstance(error, InputError) and all(traits_of(s).batches for s in solvers.values()):
            raise
        if len(solvers) == 1:
            return dict.fromkeys(solvers, failure(error))
    return {name: _solve(model, {name: solver})[name] for name, solver in solvers.items()}


def _filled(cell: ScenarioResult, result: Solved, solved: Solved) -> ScenarioResult:
    """A scenario's result, with its fit to the scenario's own curves and any warnings that are new."""
    model, run = result.model, result.runs[cell.solver]
    targets = evidence_of(model, result.timeline.follow_up)
    gap, poor = misfit(targets, run.solution.traces, result.timeline.times)
    known = solved.runs[cell.solver].solution.findings if cell.solver in solved.runs else ()
    return evolve(
        cell,
        decision=run.decision,
        misfit=None if np.isnan(gap[0]) else float(gap[0]),
        poor_fit=bool(poor[0]),
        aic=total_aic(model.curve(*read) for read in curves_read(model, run.solver))
        if run.traits.batches
        else None,
        warnings=(*cell.warnings, *(f for f in dict.fromkeys(run.solution.findings) if f not in known)),
    )
