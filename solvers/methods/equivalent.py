"""The Markov model that reproduces a partitioned survival model."""

from collections.abc import Mapping
from typing import ClassVar

from attrs import evolve, frozen

from solvers.engine.fine_trace import FineTrace
from solvers.engine.splitting import as_markov
from solvers.methods.endpoint_solver import EndpointSolver
from solvers.protocol import Problem, Solver
from solvers.traits import Label, Traits
from structures.model.model import Model


@frozen(kw_only=True)
class Equivalent(EndpointSolver):
    """Finds the transition probabilities that reproduce the endpoint curves, and multiplies through them.

    Such a model exists for any nested curves and any `split`, so its agreement with `Partitioned` is an
    identity and validates nothing. Its use is to show what the curves imply about transitions.
    """

    method: ClassVar[str] = "equivalent"

    @property
    def traits(self) -> Traits:
        return evolve(super().traits, multiplies=True, restates=True)

    def describe(self, model: Model, solvers: Mapping[str, Solver]) -> str:
        curves, splits = self._inputs_in_words(model, solvers)
        return f"The Markov model that reproduces {curves} exactly, with {splits}."

    def label(self, model: Model) -> Label:
        return Label("Markov copy of the PSM", "the Markov copy of the PSM")

    def _finish(self, course: FineTrace, problem: Problem) -> FineTrace:
        return as_markov(course)
