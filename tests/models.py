"""Small models for tests to start from."""

from pathlib import Path

import networkx as nx

import twintrace as tt
from comparisons.base_case.findings import cautions

EXAMPLES = Path(tt.__file__).parent / "examples"


def example(name):
    return tt.load(EXAMPLES / f"{name}.yaml")


def exponential(rate, **modifiers):
    return {"exponential": {"rate": rate}, **modifiers}


def weibull(shape, scale, **modifiers):
    return {"weibull": {"shape": shape, "scale": scale}, **modifiers}


def illness_death():
    graph = nx.DiGraph([("PF", "PD"), ("PF", "Dead"), ("PD", "Dead")])
    return tt.Structure(graph, endpoints={"PFS": ["PF"], "OS": ["PF", "PD"]})


def three_states(curves=None, **settings):
    """One strategy called A with `curves`, unless `strategies` is among the settings."""
    curves = curves or {"PFS": exponential(0.5), "OS": exponential(0.2)}
    defaults = {
        "strategies": {"A": {"curves": curves}},
        "utilities": {"PF": 0.8, "PD": 0.5},
        "horizon": "10 years",
        "cycle": "1 month",
        "threshold": 30000,
    }
    return tt.Model(illness_death(), **(defaults | settings))


def two_states(curve, **settings):
    """Alive and dead, with the same curve as the endpoint and as the transition."""
    structure = tt.Structure(nx.DiGraph([("Alive", "Dead")]), endpoints={"OS": ["Alive"]})
    defaults = {
        "strategies": {"A": {"curves": {"OS": curve, "Alive -> Dead": curve}}},
        "utilities": {"Alive": 1},
        "horizon": "10 years",
        "cycle": "1 year",
        "threshold": 30000,
    }
    return tt.Model(structure, **(defaults | settings))


def run(model, solver=None):
    """One solver's base case: by default the partitioned survival model's."""
    return tt.compare(model, {"only": solver or tt.Partitioned()}).solved.runs["only"]


def totals(model, solver=None, strategy="A"):
    return run(model, solver).decision.totals[strategy]


def occupancy(model, solver=None, strategy="A"):
    """Each state's share at the end of each cycle."""
    solved = run(model, solver)
    index = solved.problem.timeline.cycle_index
    return {state: rows[0, index] for state, rows in solved.trace(strategy).occupancy.items()}


def codes(model, solver=None):
    """The codes of the warnings about the base case."""
    return {
        finding.code for finding in cautions(tt.compare(model, {"only": solver or tt.Partitioned()}).solved)
    }
