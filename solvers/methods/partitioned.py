"""The partitioned survival model."""

from collections.abc import Mapping
from typing import ClassVar

from attrs import evolve, frozen

from solvers.engine.fine_trace import FineTrace
from solvers.engine.splitting import TIME_IN_STATE, as_markov
from solvers.methods.endpoint_solver import EndpointSolver
from solvers.protocol import Problem, Solution, Solver
from solvers.traits import Label
from structures.model.model import Model


@frozen(kw_only=True)
class Partitioned(EndpointSolver):
    """The share in each state is the gap between two endpoint curves.

    The curves fix no flows, so where a reward needs them they come from `split`: "equal_risk",
    `{"hazard_ratio": k}` or `{"share": s}`. With `source`, the curves are those that another solver
    implies; that is the default for a model declared only by its transitions.
    """

    method: ClassVar[str] = "partitioned"

    def describe(self, model: Model, solvers: Mapping[str, Solver]) -> str:
        curves, splits = self._inputs_in_words(model, solvers)
        return f"Partitioned survival model, read off {curves}. Its flows assume {splits}."

    def label(self, model: Model) -> Label:
        if self.source:
            return Label("PSM of a transition model's curves", "the PSM of a transition model's curves")
        return Label("Partitioned survival (PSM)", "the PSM")

    def solve(self, problem: Problem) -> Solution:
        solution = super().solve(problem)
        borrowed = (TIME_IN_STATE,) if problem.model.pays_by_time_in_state else ()
        return evolve(solution, findings=(*solution.findings, *borrowed))

    def _finish(self, course: FineTrace, problem: Problem) -> FineTrace:
        """Times since entering a state are taken from the equivalent Markov model."""
        return (
            evolve(course, stays=as_markov(course).stays) if problem.model.pays_by_time_in_state else course
        )
