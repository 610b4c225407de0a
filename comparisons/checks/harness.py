"""One solver, ready to be run on changed copies of a model."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import SolverRun
from comparisons.base_case.valuation import Outcome, value
from solvers.protocol import Problem, Solver
from solvers.running import run
from solvers.traits import traits_of
from structures.model.model import Model
from structures.model.timeline import Timeline

ARITHMETIC = 1e-8
FITTING = 1e-3


class DoesNotApply(Exception):
    """Raised, with the reason, when a check does not apply to this solver or model."""


@frozen(eq=False)
class Bench:
    model: Model
    timeline: Timeline
    solver: Solver

    @cached_property
    def base(self) -> SolverRun:
        return self._run(self.model, self.solver)

    @property
    def tolerance(self) -> float:
        """How far, relatively, the same sum may move when it is done again in another order."""
        return FITTING if traits_of(self.solver).calibrates else ARITHMETIC

    def rerun(self, model: Model, *, free_deaths: bool = False) -> SolverRun:
        """With `free_deaths`, a calibration follows the new curves to the horizon, with any death share."""
        solver, timeline, traits = self.solver, self.timeline, traits_of(self.solver)
        if traits.fixed:
            raise DoesNotApply("A fixed trace does not answer to changed inputs.")
        if free_deaths and traits.with_any_death_share:
            solver, timeline = traits.with_any_death_share, evolve(timeline, follow_up=timeline.horizon)
        if refusal := solver.refusal(model):
            raise DoesNotApply(f"The solver does not take the changed model: {refusal}")
        return self._run(model, solver, timeline)

    def revalue(self, model: Model) -> Mapping[str, Outcome]:
        """The base case's traces under another model's rewards."""
        return value(self.base.solution.traces, Accrual(model, self.timeline, model.base))

    def _run(self, model: Model, solver: Solver, timeline: Timeline | None = None) -> SolverRun:
        problem = Problem(model, timeline or self.timeline, model.base)
        solution = run(solver, problem, checked=False)
        with np.errstate(over="ignore", invalid="ignore"):
            outcomes = value(solution.traces, Accrual(model, self.timeline, model.base))
        return SolverRun(solver, problem, solution, outcomes)
