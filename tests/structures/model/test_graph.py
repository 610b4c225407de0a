import networkx as nx
import pandas as pd
import pytest

import twintrace as tt
from tests.models import codes, exponential, occupancy, totals

CHAIN = [("A", "B"), ("B", "C"), ("C", "X")]


@pytest.mark.parametrize(
    ("edges", "endpoints", "message"),
    [
        ([("A", "B"), ("B", "A")], None, "no death state"),
        ([("A", "A"), ("A", "X")], None, "needs no transition"),
        (CHAIN, {"one": ["A", "B"], "two": ["A", "C"]}, "not nested"),
        (CHAIN, {"one": ["A", "X"]}, "no death state"),
        (CHAIN, {"one": ["a"]}, "Did you mean 'A'"),
        ([(i, i + 1) for i in range(200)], None, "from 2 to 200"),
    ],
)
def test_a_graph_that_is_no_model_is_refused(edges, endpoints, message):
    with pytest.raises(tt.InputError, match=message):
        tt.Structure(nx.DiGraph(edges), endpoints)


def test_an_undirected_graph_is_refused():
    with pytest.raises(tt.InputError, match="DiGraph"):
        tt.Structure(nx.Graph(CHAIN))


@pytest.mark.parametrize(
    ("edges", "options", "obstacle"),
    [
        ([*CHAIN, ("C", "B")], {}, "'C -> B' leads back"),
        (CHAIN, {"endpoints": {"1": ["A"], "2": ["A", "C"], "3": ["A", "B", "C"]}}, "'B -> C' leads back"),
        ([*CHAIN, ("A", "Y")], {}, "several death states"),
        (CHAIN, {"endpoints": {"1": ["A"], "3": ["A", "B", "C"]}}, "3 living states but 2 endpoints"),
        ([("A", "B"), ("A", "C"), ("B", "X"), ("C", "X")], {}, "from one state to the next"),
        (CHAIN, {"start": {"A": 0.5, "B": 0.5}}, "does not all start"),
    ],
)
def test_names_what_stands_in_the_way_of_a_partition(edges, options, obstacle):
    assert obstacle in tt.Structure(nx.DiGraph(edges), **options).obstacle


def test_the_order_comes_from_the_graph_and_not_from_the_listing():
    partition = tt.Structure(nx.DiGraph([("A", "X"), ("C", "X"), ("B", "C"), ("A", "B")])).partition
    assert (partition.states, partition.death) == (("A", "B", "C"), "X")


def test_a_later_change_to_the_graph_does_not_reach_the_structure():
    graph = nx.DiGraph(CHAIN)
    structure = tt.Structure(graph)
    graph.add_edge("A", "X")
    assert "A -> X" not in structure.transitions


def model_on(graph, utilities=None, **options):
    curves = {edge: exponential(0.3) for edge in graph.edges}
    settings = {"strategies": {"A": {"curves": curves}}, "horizon": 5, "cycle": 1, "threshold": 1}
    return tt.Model(tt.Structure(graph, **options), utilities=utilities, **settings)


def test_a_utility_on_a_node_is_read_and_any_other_attribute_is_reported():
    graph = nx.DiGraph([("A", "X", {"rate": 9})])
    graph.nodes["A"]["utility"] = 0.5
    found = totals(model_on(graph), tt.Markov())
    assert found.qalys == pytest.approx(found.life_years / 2)
    assert "attributes_unread" in codes(model_on(graph), tt.Markov())
    with pytest.raises(tt.InputError, match="another utility"):
        model_on(graph, {"A": 0.6})


def test_a_start_that_rests_on_the_order_of_edges_is_reported():
    graph, utilities = nx.DiGraph([("B", "A"), ("A", "B"), ("B", "X")]), pd.Series({"A": 1, "B": 0.5})
    assert "start_assumed" in codes(model_on(graph, utilities), tt.Markov())
    chosen = model_on(graph, utilities, start="A")
    assert "start_assumed" not in codes(chosen, tt.Markov())
    assert occupancy(chosen, tt.Markov())["A"][0] == 1


def test_a_state_that_nobody_can_reach_is_refused():
    structure = tt.Structure(nx.DiGraph([("A", "X"), ("B", "X")]))
    with pytest.raises(tt.InputError, match="Nobody can reach 'B'"):
        tt.Model(structure, strategies={"Only": {}}, horizon=1, cycle=1, threshold=1)
