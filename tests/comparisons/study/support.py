"""Models and studies that the tests of studies share."""

import networkx as nx
import pandas as pd

import twintrace as tt
from comparisons.public.study import study
from tests.models import exponential, illness_death, weibull

RESET = {"truth": {"method": "markov", "clock": "reset"}}
CLOCKS = {"PF -> PD": weibull(0.8, 1.6), "PF -> Dead": exponential(0.1), "PD -> Dead": weibull(2, 1.5)}
CONSTANT = {"PF -> PD": exponential(0.4), "PF -> Dead": exponential(0.1), "PD -> Dead": exponential(0.5)}


def life_table(rule, rate=0.3):
    table = pd.DataFrame({"age": [60, 61, 62], "rate": [rate / 2, rate, rate]})
    return {"table": table, "column": "rate", "age": 60, "rule": rule}


def two_strategies(name="Drug", **settings):
    """Constant hazards, and a drug that is worth its price by a small margin."""
    drug = {
        "curves": {"PF -> PD": {"like": "Usual", "hazard_ratio": "effect"}},
        "costs": {"price": {"upfront": 15000}},
    }
    defaults = {
        "strategies": {"Usual": {}, name: drug},
        "curves": CONSTANT,
        "parameters": {"effect": 0.5},
        "utilities": {"PF": 0.8, "PD": 0.5},
        "solvers": RESET,
    }
    return tt.Model(
        illness_death(), **({"horizon": 10, "cycle": 0.5, "threshold": 30000} | defaults | settings)
    )


def on_graph(curves, **settings):
    """One strategy on the graph that the keys of `curves` draw."""
    graph = nx.DiGraph([tuple(edge.split(" -> ")) for edge in curves])
    structure = tt.Structure(graph, start=settings.pop("start", None))
    utilities = dict.fromkeys(structure.living, 0.7)
    keys = {"horizon": 10, "cycle": "3 months", "threshold": 30000, "solvers": RESET} | settings
    return tt.Model(structure, strategies={"A": {"curves": curves}}, utilities=utilities, **keys)


def small_study(model=None, **options):
    defaults = {"truth": "truth", "patients": 80, "follow_up": 3, "replicates": 3, "seed": 5}
    return study(
        model or two_strategies(), **(defaults | {"families": "exponential", "workers": 1} | options)
    )


def bias(result, measure="life_years"):
    """Of the comparator, by structure."""
    return result.accuracy.query("measure == @measure").groupby("structure").bias.first().to_dict()
