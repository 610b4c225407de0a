"""Models and solvers that the tests of divergence and of bounds share."""

from itertools import pairwise

import networkx as nx
from attrs import evolve

import twintrace as tt
from solvers.protocol import Solution
from tests.models import exponential, three_states, weibull

TRANSITIONS = {"PF -> PD": weibull(1.3, 2), "PF -> Dead": exponential(0.08), "PD -> Dead": weibull(1.6, 1.5)}
ENDPOINTS = {"PFS": weibull(1.2, 1.6), "OS": weibull(1.4, 3.2)}
COSTS = {
    "care": {"state": "PD", "per_year": 9000},
    "next treatment": {"transition": "PF -> PD", "amount": 20000},
    "end of life": {"entering": "Dead", "amount": 5000},
}


def two_arms(curves=TRANSITIONS | ENDPOINTS, ratio=0.7, **settings):
    """Old has `curves`, and New has each of them times a hazard ratio."""
    new = {
        "curves": {key: {"like": "Old", "hazard_ratio": ratio} for key in curves},
        "costs": {"drug": {"state": "PF", "per_year": 4000}},
    }
    defaults = {
        "strategies": {"Old": {"curves": curves}, "New": new},
        "costs": COSTS,
        "follow_up": "3 years",
        "cycle": "3 months",
        "discount": {"costs": 0.035, "effects": 0.015},
    }
    return three_states(**(defaults | settings))


def chain(living, extra=(), **settings):
    """States S0, S1, ... in a row, each with an edge to Dead, and two arms with curves of both kinds."""
    states = [f"S{i}" for i in range(living)]
    graph = nx.DiGraph([*pairwise(states), *((state, "Dead") for state in states), *extra])
    structure = tt.Structure(graph, endpoints={f"E{i}": states[: i + 1] for i in range(living)})
    curves = {f"E{i}": weibull(1.2, 1 + 1.3 * i) for i in range(living)}
    curves |= {e: weibull(1.4, 6 if structure.is_death(e) else 1.5) for e in structure.transitions}
    new = {key: {"like": "Old", "hazard_ratio": 0.7} for key in curves}
    defaults = {
        "strategies": {"Old": {"curves": curves}, "New": {"curves": new}},
        "utilities": {state: 0.9 * 0.85**i for i, state in enumerate(states)},
        "horizon": "8 years",
        "cycle": "3 months",
        "threshold": 30000,
    }
    return tt.Model(structure, **(defaults | settings))


class Borrowed:
    """A user's solver that runs `solver` on another `model`, and hands on as much as `gives` says."""

    def __init__(self, solver, model=None, gives="hazards"):
        self.solver, self.model, self.gives = solver, model, gives

    def refusal(self, model):
        return None

    def solve(self, problem):
        traces = self.solver.solve(evolve(problem, model=self.model or problem.model)).traces
        if self.gives == "hazards":
            return Solution(traces)
        return {a: tt.Trace(t.occupancy, t.flows if self.gives == "flows" else {}) for a, t in traces.items()}
