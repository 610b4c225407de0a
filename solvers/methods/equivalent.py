"""The Markov model that reproduces a partitioned survival model."""

from typing import ClassVar

from attrs import frozen

from solvers.engine.fine_trace import FineTrace
from solvers.engine.splitting import as_markov
from solvers.methods.endpoint_solver import EndpointSolver
from solvers.protocol import Problem


@frozen(kw_only=True)
class Equivalent(EndpointSolver):
    """Finds the transition probabilities that reproduce the endpoint curves, and multiplies through them.

    Such a model exists for any nested curves and any `split`, so its agreement with `Partitioned` is an
    identity and validates nothing. Its use is to show what the curves imply about transitions.
    """

    method: ClassVar[str] = "equivalent"

    def _finish(self, course: FineTrace, problem: Problem) -> FineTrace:
        return as_markov(course)
