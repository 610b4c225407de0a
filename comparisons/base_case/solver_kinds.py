"""What kind of solver this is: a built-in one, a user's own, or a trace that cannot be solved again."""

from solvers.methods.endpoint_solver import EndpointSolver
from solvers.protocol import Solver
from solvers.registry import METHODS


def engine(solver: Solver) -> Solver:
    """The solver that reads the curves: a partitioned model's source, or else the solver itself."""
    return solver.source if isinstance(solver, EndpointSolver) and solver.source else solver


def is_fixed(solver: Solver) -> bool:
    return getattr(engine(solver), "fixed", False) is True


def is_built_in(solver: Solver) -> bool:
    return type(solver) in METHODS.values() and type(engine(solver)) in METHODS.values()
