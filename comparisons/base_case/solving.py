"""A model solved and valued in the base case, under each solver. Every analysis starts from here."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from comparisons.base_case.accrual import Accrual
from comparisons.base_case.decisions import Decision, Totals
from comparisons.base_case.valuation import Outcome, mixed_trace, value
from solvers.engine.fine_trace import fine_trace_of
from solvers.protocol import Problem, Solution, Solver, Trace
from solvers.registry import Choice, choose
from solvers.running import run
from solvers.traits import PSM, Label, Traits, describe, identities, labels_of, traits_of
from structures.core.converters import described
from structures.core.errors import InputError, quoted
from structures.model.model import Model
from structures.model.timeline import Timeline, timeline_of

_AS_GOOD_AS_NOBODY = 1e-6


@frozen(eq=False)
class SolverRun:
    """One solver's base case."""

    solver: Solver
    problem: Problem
    solution: Solution
    outcomes: Mapping[str, Outcome]

    @cached_property
    def traits(self) -> Traits:
        """The solver's traits. With nothing left after its anchor, it only restates the partitioned model."""
        traits, fine = traits_of(self.solver), fine_trace_of(self.solution.traces[self.problem.strategies[0]])
        if fine and fine.anchor and fine.anchor >= self.problem.timeline.horizon * (1 - 1e-9):
            return evolve(traits, structure=PSM, restates=True)
        return traits

    def reports(self, code: str) -> bool:
        """Whether the solver has a finding with this code."""
        return any(finding.code == code for finding in self.solution.findings)

    @cached_property
    def decision(self) -> Decision:
        model = self.problem.model
        totals = {
            name: Totals(*(float(a[0]) for a in (o.cost, o.qalys, o.life_years)))
            for name, o in self.outcomes.items()
        }
        return Decision(totals, model.number(model.threshold))

    def trace(self, strategy: str) -> Trace:
        """The trace at the timeline's times, of an arm or of a test."""
        return mixed_trace(self.problem.model, self.solution.traces, strategy, self.problem.values)

    @cached_property
    def errors(self) -> Mapping[str, Mapping[str, float]]:
        """For a simulation, each strategy's Monte Carlo standard errors; `nmb` is of its increment."""
        if not self.solution.batches:
            return {}
        problem = self.problem
        outcomes = value(self.solution.batches, Accrual(problem.model, problem.timeline, problem.values))
        benefits = {name: outcome.net_benefit(self.decision.threshold) for name, outcome in outcomes.items()}
        comparator = benefits[problem.model.compared[0]]
        measures = {
            name: {
                "cost": o.cost,
                "qalys": o.qalys,
                "life_years": o.life_years,
                "nmb": benefits[name] - comparator,
            }
            for name, o in outcomes.items()
        }
        return {
            name: {key: float(np.sqrt(np.var(rows) / max(len(rows) - 1, 1))) for key, rows in own.items()}
            for name, own in measures.items()
        }


@frozen(eq=False)
class Solved:
    """`runs` holds each solver's base case, the reference first."""

    model: Model
    timeline: Timeline
    runs: Mapping[str, SolverRun]

    @property
    def reference(self) -> str:
        return next(iter(self.runs))

    @property
    def solvers(self) -> dict[str, Solver]:
        return {name: own.solver for name, own in self.runs.items()}

    @property
    def traits(self) -> dict[str, Traits]:
        return {name: own.traits for name, own in self.runs.items()}

    def description(self, name: str) -> str:
        """What a solver assumes, in one sentence."""
        return describe(self.runs[name].solver, self.model, self.solvers)

    @property
    def threshold(self) -> float:
        return self.model.number(self.model.threshold)

    @cached_property
    def identities(self) -> Mapping[str, str]:
        """Each solver that restates another, and that other."""
        return identities(self.traits)

    @property
    def structures(self) -> list[str]:
        """The solvers that do not just restate another one."""
        return [name for name in self.runs if name not in self.identities]

    @cached_property
    def counted(self) -> list[str]:
        """The solvers on which the verdict rests."""
        return [name for name in self.runs if not self.why_not_counted(name)]

    def why_not_counted(self, name: str) -> str | None:
        """A reason that can follow "it", or None for a solver that counts."""
        run = self.runs[name]
        if name in self.identities:
            return f"restates {self.called(self.identities[name])}"
        if run.traits.fixed:
            return "is a submitted trace"
        if run.reports("poor_calibration"):
            return "fits the curves poorly"
        if run.solution.calibration and run.solution.calibration.follows_curve:
            return "only follows the one curve"
        return None

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        """Each strategy that a counted solver chooses, and the solvers that choose it."""
        choices: dict[str, list[str]] = {}
        for name in self.counted:
            choices.setdefault(self.runs[name].decision.best, []).append(name)
        return choices

    @cached_property
    def labels(self) -> dict[str, Label]:
        return labels_of(self.solvers, self.model)

    @property
    def titles(self) -> dict[str, str]:
        """Each solver in a few words, for a table or a legend."""
        return {name: label.title for name, label in self.labels.items()}

    def called(self, name: str) -> str:
        """A solver in a few words, for a sentence."""
        return self.labels[name].phrase if name in self.runs else quoted(name)


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"Expected a Model, not {described(model)}. Read a model file with load().")


def solve(model: Model, choice: Choice = None) -> Solved:
    solvers = choose(model, choice)
    timeline = timeline_of(model) if model.horizon else _lifetime(model, solvers)
    problem = Problem(model, timeline, model.base)
    return Solved(
        model, timeline, {name: solve_one(name, solver, problem) for name, solver in solvers.items()}
    )


def solve_one(name: str, solver: Solver, problem: Problem) -> SolverRun:
    model = problem.model
    with model.origin.locating(), _under_solver(name):
        solution = run(solver, problem)
        with np.errstate(over="ignore", invalid="ignore"):
            outcomes = value(solution.traces, Accrual(model, problem.timeline, problem.values))
        if not all(np.isfinite(o.cost + o.qalys).all() for o in outcomes.values()):
            raise InputError(
                "The results are not finite numbers. Check the curves and costs for extreme values."
            )
    return SolverRun(solver, problem, solution, outcomes)


@contextmanager
def _under_solver(name: str) -> Iterator[None]:
    """Names the solver in an error that names no other place."""
    try:
        yield
    except InputError as error:
        if not error.path and error.file is None:
            error.path = ("solvers", name)
        raise


def _lifetime(model: Model, solvers: Mapping[str, Solver]) -> Timeline:
    """Until under one in a million is alive under every solver, and at most the longest lifetime."""
    longest = timeline_of(model)
    alive = np.zeros(longest.cycles + 1)
    for name, solver in solvers.items():
        for trace in solve_one(name, solver, Problem(model, longest, model.base)).solution.traces.values():
            living = np.sum([trace.occupancy[state][0] for state in model.structure.living], axis=0)
            alive = np.maximum(alive, living[longest.cycle_index])
    gone = np.flatnonzero(alive < _AS_GOOD_AS_NOBODY)
    return timeline_of(model, int(gone[0])) if len(gone) else longest
