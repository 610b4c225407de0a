"""Random graphs and curves, as the keys of a model, for property tests."""

from itertools import combinations, pairwise

import networkx as nx
import pandas as pd
from hypothesis import strategies as st

import twintrace as tt
from structures.curves.families import FAMILIES

LIFE_TABLE = pd.DataFrame({"age": range(60, 101), "rate": [0.02 * 1.12**i for i in range(41)]})


def numbers(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: n / 100)


@st.composite
def curves(draw, slowest=0.05, fastest=1.0):
    """Any family, around a rate in years."""
    rate, shape = draw(numbers(slowest, fastest)), draw(numbers(0.6, 2.2))
    parameters = {
        "exponential": (rate,),
        "weibull": (shape, 1 / rate),
        "weibull_ph": (shape, rate**shape),
        "gompertz": ((shape - 1.2) / 5, rate),
        "loglogistic": (shape, 1 / rate),
        "lognormal": (1 - 2 * rate, 1 / shape),
        "gamma": (shape, rate),
        "gengamma": (1 - 2 * rate, 0.9, shape - 1.2),
    }
    family = draw(st.sampled_from(list(parameters)))
    modifiers = draw(
        st.sampled_from([{}, {}, {"cure": 0.2}, {"hazard_ratio": 0.6, "wanes": ["1 year", "3 years"]}])
    )
    return {family: dict(zip(FAMILIES[family].parameters, parameters[family], strict=True)), **modifiers}


def by_cycle():
    """Probabilities, and some hazards, small enough that a state's four exits stay under 1."""
    probabilities = st.lists(numbers(0, 0.2), min_size=1, max_size=3).map(lambda p: {"probability": p})
    return probabilities | st.just({"weibull": {"shape": 1.3, "scale": 9}})


def backgrounds():
    rules = [
        {"table": LIFE_TABLE, "column": "rate", "age": 75.5, "rule": rule, "into": "X"}
        for rule in ("floor", "add")
    ]
    return st.sampled_from([None, None, *rules])


@st.composite
def chains(draw, most=4):
    """Ordered states with endpoint curves, which may cross, and a curve for every transition as well."""
    living = [f"S{i}" for i in range(draw(st.integers(1, most)))]
    edges = list(pairwise([*living, "X"]))
    edges += [
        edge for edge in combinations([*living, "X"], 2) if edge not in edges and draw(st.integers(0, 3))
    ]
    endpoints = {f"E{i}": living[: i + 1] for i in range(len(living))}
    own = {name: draw(curves(0.4 / (i + 1) ** 1.5, 1 / (i + 1))) for i, name in enumerate(endpoints)}
    own |= {edge: draw(curves()) for edge in edges}
    return {"states": [*living, "X"], "edges": edges, "endpoints": endpoints, "curves": own}


@st.composite
def graphs(draw, curve=None):
    """Any graph: ways back, two death states, a cohort that starts spread out, and pinned clocks."""
    living = [f"S{i}" for i in range(draw(st.integers(2, 3)))]
    edges = list(pairwise([*living, "X"]))
    others = [(a, b) for a in living for b in [*living, "X", "Y"] if a != b and (a, b) not in edges]
    edges += [edge for edge in others if draw(st.booleans())]
    pins = st.sampled_from([{}, {}, {}, {"clock": "forward"}])
    own = {edge: draw(curves(fastest=0.7) if curve is None else curve) | draw(pins) for edge in edges}
    states = list(dict.fromkeys([*living, *(b for _, b in edges)]))
    start = draw(st.sampled_from([None, {"S0": 0.7, "S1": 0.3}]))
    return {"states": states, "edges": edges, "curves": own, "start": start}


def model_of(spec, **settings):
    graph = nx.DiGraph()
    graph.add_nodes_from(spec["states"])
    graph.add_edges_from(spec["edges"])
    structure = tt.Structure(graph, spec.get("endpoints"), start=spec.get("start"))
    defaults = {
        "strategies": {"A": {"curves": spec["curves"]}},
        "utilities": {state: 0.9 - 0.1 * i for i, state in enumerate(structure.living)},
        "horizon": "6 years",
        "cycle": "1 year",
        "follow_up": "3 years",
        "threshold": 1000,
    }
    return tt.Model(structure, **(defaults | settings))
