"""Flows where curves cross, against the split's rates summed over a million short steps."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import twintrace as tt
from tests.models import run, three_states, weibull

YEARS = 10 * np.linspace(0, 1, 1_000_001) ** 2
CYCLES = ["1 year", "3 months", "1 month"]


def survival(shape, scale):
    return np.exp(-((YEARS / scale) ** shape))


def progressions(scale):
    """With OS lifted to PFS, and four fifths of first exits dying if so many die at all."""
    free = survival(2.3, scale)
    exits, deaths = -np.diff(free), -np.diff(np.maximum(free, survival(0.9, 1.4)))
    return (exits - np.minimum(0.8 * exits, deaths)).sum()


def lifted(scale, **settings):
    curves = {"PFS": weibull(2.3, scale), "OS": weibull(0.9, 1.4)}
    costs = {"each": {"transition": "PF -> PD", "amount": 1}}
    return three_states(curves, costs=costs, crossing="raise", split={"share": 0.8}, **settings)


@pytest.mark.parametrize("cycle", CYCLES)
def test_three_states(cycle):
    cost = run(lifted(1.1, cycle=cycle)).decision.totals["A"].cost
    assert cost == pytest.approx(progressions(1.1), abs=5e-5)


@pytest.mark.parametrize("cycle", CYCLES)
def test_four_states_of_which_two_empty(cycle):
    shapes = {"PFS1": (1.6, 1.9), "PFS2": (1.3, 2.5), "OS": (0.7, 2.3)}
    graph = nx.DiGraph([("L1", "L2"), ("L2", "PD"), ("L2", "Dead"), ("PD", "Dead")])
    model = tt.Model(
        tt.Structure(graph, endpoints={"PFS1": ["L1"], "PFS2": ["L1", "L2"], "OS": ["L1", "L2", "PD"]}),
        strategies={"A": {"curves": {name: weibull(*own) for name, own in shapes.items()}}},
        utilities=dict.fromkeys(("L1", "L2", "PD"), 1),
        costs={"each": {"transition": "L2 -> PD", "amount": 1}},
        horizon=10,
        cycle=cycle,
        threshold=1,
    )
    alive, second, first = np.minimum.accumulate([survival(*own) for own in reversed(shapes.values())])
    share = (second - first)[1:] / np.maximum((alive - first)[1:], 1e-300)
    exits = -np.diff(second)
    expected = (exits - np.minimum(-np.diff(alive) * share, exits)).sum()
    assert run(model).decision.totals["A"].cost == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("solver", [tt.Partitioned(), tt.Equivalent()])
def test_draws_that_cross_at_times_of_their_own(solver):
    scales = [0.9, 1.0, 1.05, 1.2, 1.3]
    model = lifted("scale", parameters={"scale": 1.1}, draws={"table": pd.DataFrame({"scale": scales})})
    drawn = tt.compare(model, {"only": solver}, draws=len(scales)).psa.results
    assert list(drawn.cost) == pytest.approx([progressions(scale) for scale in scales], abs=2e-4)
