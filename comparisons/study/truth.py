"""The model that patients are drawn from, and the results that it really has."""

from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np
from attrs import evolve, frozen

from comparisons.base_case.accrual import Accrual
from comparisons.base_case.decisions import Decision
from comparisons.base_case.solving import SolverRun, solve_one
from comparisons.base_case.valuation import value
from comparisons.study.design import DesignPoint
from comparisons.study.histories import Risks
from comparisons.study.quadrature import later_deaths, solve_non_markov
from solvers.engine.fine_trace import FineTrace, fine_trace_of
from solvers.engine.hazards import Hazard, Hazards
from solvers.methods.markov import Markov
from solvers.protocol import Problem, Solver
from solvers.registry import choose, declared_solvers
from solvers.requirements import has_probabilities
from solvers.traits import traits_of
from structures.core.arrays import Array, interpolate, running_total
from structures.core.errors import InputError, listed, quoted
from structures.core.findings import Finding
from structures.model.model import Model
from structures.model.timeline import timeline_of

_AT_ONCE = 50.0


def truth_solver(model: Model, truth: str | Solver) -> Solver:
    """The solver to draw patients from. A microsimulation is replaced by its exact Markov model."""
    ((name, solver),) = choose(model, [truth] if isinstance(truth, str) else {"truth": truth}).items()
    if not _has_hazards(solver):
        usable = [quoted(own) for own, other in declared_solvers(model).items() if _has_hazards(other)]
        advice = f"Use {listed(usable, 'or')}." if usable else "Add one to the model."
        raise InputError(
            "Patients can be drawn only from a solver that has transition hazards: markov, microsimulation, "
            f"calibrated, or equivalent with no source. {advice}",
            "truth",
        )
    traits = traits_of(solver)
    if traits.anchored and _has_reset_clock(model, solver):
        raise InputError(
            f"Patients cannot be drawn from {quoted(name)}. It uses the reset clock, but its anchored part "
            "does not say how risk depends on the time in a state. Use an anchored solver on the forward "
            "clock, or remove anchor.",
            "truth",
        )
    if traits.method == "markov" and has_probabilities(model):
        raise InputError(
            "Probabilities per cycle do not say when a patient moves, so they give no trial times. Declare "
            "the transitions as hazards, such as exponential or piecewise.",
            "truth",
        )
    return Markov(clock=traits.clock) if traits.patients else solver


def _has_reset_clock(model: Model, solver: Solver) -> bool:
    traits = traits_of(solver)
    if traits.calibrates:
        return getattr(solver, "clock", None) == "reset"
    edges = product(model.arms, model.structure.transitions)
    return any(model.clock_of(arm, edge, traits.clock) == "reset" for arm, edge in edges)


def _has_hazards(solver: Solver) -> bool:
    traits = traits_of(solver)
    return traits.batches and (traits.multiplies or traits.flows == "hazards") and not traits.has_source


@frozen(eq=False)
class Truth:
    """A solver's base case, and each arm's hazards, which jump only at `breaks`."""

    run: SolverRun
    hazards: Mapping[str, Hazards]
    breaks: Array

    @classmethod
    def of(cls, model: Model, solver: Solver) -> "Truth":
        run = solve_one("truth", solver, Problem(model, timeline_of(model), model.base))
        hazards = {}
        for arm, trace in run.solution.traces.items():
            fine = fine_trace_of(trace)
            assert fine
            hazards[arm] = fine.hazards or _implied_hazards(fine)
        return cls(run, hazards, fine.mesh.breaks if fine else np.zeros(0))

    def results(self, frailty: float, dependence: float) -> tuple[Decision, tuple[Finding, ...]]:
        """The true totals, under the model's own valuation."""
        run, problem = self.run, self.run.problem
        if dependence != 1 and not later_deaths(problem.model.structure):
            raise InputError("No death follows a progression in this model. Leave this out.", "dependence")
        if not frailty and dependence == 1:
            return run.decision, run.solution.findings
        solution = solve_non_markov(problem, self.hazards, self.breaks, frailty, dependence)
        outcomes = value(solution.traces, Accrual(problem.model, problem.timeline, problem.values))
        return evolve(run, outcomes=outcomes).decision, (*run.solution.findings, *solution.findings)

    def check(self, cell: DesignPoint) -> None:
        kind = "anchored" if self.run.traits.anchored else "equivalent" * (self.run.traits.flows == "split")
        if kind and cell.longest > self.run.problem.timeline.horizon + 1e-9:
            message = (
                f"An {kind} model ends at the horizon, and this trial runs beyond it. Shorten the trial."
            )
            raise InputError(message, "follow_up")

    def risks(self, cell: DesignPoint) -> dict[str, Risks]:
        return {arm: Risks.of(hazards, cell.longest, self.breaks) for arm, hazards in self.hazards.items()}


def _implied_hazards(fine: FineTrace) -> Hazards:
    """Forward-clock hazards, as each flow divided by those at risk. They include background mortality."""
    structure, by_transition = fine.structure, {}
    for state in structure.living:
        at_risk = (fine.occupancy[state][0, 1:] + fine.occupancy[state][0, :-1]) / 2
        flows = {edge: fine.flows[edge][0] for edge in structure.exits(state)}
        at_risk = np.maximum(at_risk, np.maximum(sum(flows.values()) / _AT_ONCE, 1e-300))
        for edge, flow in flows.items():
            totals = running_total(np.maximum(flow, 0) / at_risk)
            by_transition[edge] = Hazard(
                partial(interpolate, known_times=fine.mesh.points, known=totals[None, :])
            )
    return Hazards(structure, by_transition, {state: np.ones((1, 1)) for state in structure.starting})
