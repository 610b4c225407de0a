import networkx as nx
import numpy as np
import pytest
from attrs import evolve
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import twintrace as tt
from tests.comparisons.analyses.divergence.support import (
    COSTS,
    ENDPOINTS,
    TRANSITIONS,
    Borrowed,
    chain,
    two_arms,
)
from tests.models import exponential, three_states, weibull

SOLVERS = {
    "psm": tt.Partitioned(),
    "twin": tt.Equivalent(split={"share": 0.3}),
    "forward": tt.Markov(),
    "reset": tt.Markov(clock="reset"),
    "sourced": tt.Partitioned(source=tt.Markov(clock="reset")),
    "simulated": tt.Microsimulation(patients=400),
    "bare": Borrowed(tt.Markov(clock="reset"), gives="flows"),
    "no flows": Borrowed(tt.Markov(), gives="occupancy"),
}
quick = settings(max_examples=40, derandomize=True, deadline=None)


def gap(model, reference, solver, strategy="New"):
    return tt.compare(model, {"a": reference, "b": solver}).divergence.to_dict()["b"][strategy]


def with_curve(model, edge, curve):
    return model.changed(strategies={"Old": {"curves": {edge: curve}}})


@pytest.fixture
def background(tmp_path):
    (tmp_path / "rates.csv").write_text("age,rate\n60,0.03\n61,0.06\n62,0.12\n")
    return {"table": str(tmp_path / "rates.csv"), "column": "rate", "age": 60}


@quick
@given(
    names=st.tuples(*[st.sampled_from(list(SOLVERS))] * 2),
    shape=st.floats(0.7, 2.2),
    ratio=st.floats(0.4, 1.3),
    rule=st.sampled_from(["trapezoid", "start", "simpson", "continuous"]),
    crossing=st.sampled_from(["cap", "raise"]),
)
def test_each_split_sums_to_its_gap_with_nothing_left_over(names, shape, ratio, rule, crossing):
    curves = TRANSITIONS | ENDPOINTS | {"OS": weibull(shape, 2.6), "PD -> Dead": weibull(shape, 1.5)}
    model = two_arms(curves, ratio, within_cycle=rule, crossing=crossing)
    result = tt.compare(model, {"a": SOLVERS[names[0]], "b": SOLVERS[names[1]]})
    found, (first, second) = result.divergence.to_dict()["b"]["New"], result.incremental.nmb
    assert found["nmb_gap"] == pytest.approx(second - first, abs=1e-7)
    for by in ("by_period", "by_state", "by_transition"):
        assert sum(found[by].values()) == pytest.approx(second - first, abs=1e-7)
    assert sum(sum(items.values()) for items in found["by_item"].values()) == pytest.approx(
        second - first, abs=1e-7
    )
    assert "unexplained" not in found["by_transition"]
    assert abs(found["stepping_error"]) < 2


@pytest.mark.parametrize("solver", [*SOLVERS.values(), tt.Calibrated()], ids=[*SOLVERS, "calibrated"])
def test_a_solver_against_itself_has_no_gap(solver):
    divergence = tt.compare(two_arms(), {"a": solver, "b": solver}).divergence
    for table in (divergence.by_transition, divergence.by_state, divergence.by_item, divergence.by_period):
        assert (table.nmb_gap == 0).all()
    assert (divergence.occupancy.gap == 0).all()
    assert not divergence.summary


@settings(quick, max_examples=20)
@given(
    edge=st.sampled_from(chain(3).structure.transitions),
    clock=st.sampled_from(["forward", "reset"]),
    own_clock=st.sampled_from(["forward", "reset"]),
    scale=st.floats(2, 4),
)
def test_the_one_transition_that_differs_gets_all_of_the_gap(edge, clock, own_clock, scale):
    model, solver = chain(3, horizon="3 years"), tt.Markov(clock=clock)
    other = with_curve(model, edge, weibull(1.1, scale, clock=own_clock))
    found = gap(model, solver, Borrowed(solver, other))
    parts = dict(found["by_transition"])
    assert abs(found["nmb_gap"]) > 0.1
    assert parts.pop(edge) == pytest.approx(found["nmb_gap"])
    assert set(parts.values()) == {0}
    assert abs(found["stepping_error"]) < 1


def test_so_it_does_under_background_mortality(background):
    model, solver = two_arms(background=background, horizon="4 years"), tt.Markov(clock="reset")
    found = gap(model, solver, Borrowed(solver, with_curve(model, "PF -> PD", weibull(1.3, 1))))
    assert found["by_transition"] == pytest.approx(
        {"PF -> PD": found["nmb_gap"], "PF -> Dead": 0, "PD -> Dead": 0, "split": 0}
    )
    assert abs(found["stepping_error"]) < 1
    assert "unexplained" not in gap(model, tt.Partitioned(), solver)["by_transition"]


def test_so_it_does_with_probabilities_per_cycle():
    model = two_arms({edge: {"probability": 0.1} for edge in TRANSITIONS} | ENDPOINTS)
    other = with_curve(model, "PF -> Dead", {"probability": 0.02})
    found = gap(model, tt.Markov(), Borrowed(tt.Markov(), other))
    assert found["by_transition"]["PF -> Dead"] == pytest.approx(found["nmb_gap"])
    assert found["stepping_error"] == pytest.approx(0, abs=1e-6)
    assert gap(model, tt.Partitioned(), tt.Markov())["stepping_error"] == pytest.approx(0, abs=0.01)


def test_constant_hazards_are_not_blamed_for_a_change_of_clock():
    model = chain(3).changed(strategies={"Old": {"curves": {"S2 -> Dead": exponential(0.5)}}})
    parts = gap(model, tt.Markov(), tt.Markov(clock="reset"))["by_transition"]
    assert [name for name, part in parts.items() if part] == ["S1 -> S2", "S1 -> Dead"]


@pytest.mark.parametrize("gives", ["hazards", "flows"])
def test_two_transitions_share_the_gap_as_the_matrix_exponential_says(gives):
    def benefit(progress, die):
        rates = np.array([[-progress - 0.1, progress], [0, -die]])
        return 30000 * np.linalg.solve(rates, expm(10 * rates) - np.eye(2))[0] @ [0.8, 0.5]

    def model(progress, die):
        curves = dict(zip(TRANSITIONS, map(exponential, (progress, 0.1, die)), strict=True))
        return three_states(curves, within_cycle="continuous")

    parts = gap(model(0.3, 0.4), tt.Markov(), Borrowed(tt.Markov(), model(0.6, 0.2), gives), "A")[
        "by_transition"
    ]
    progression = np.mean([benefit(0.6, die) - benefit(0.3, die) for die in (0.4, 0.2)])
    death = np.mean([benefit(progress, 0.2) - benefit(progress, 0.4) for progress in (0.3, 0.6)])
    expected = {"PF -> PD": progression, "PF -> Dead": 0, "PD -> Dead": death, "split": 0}
    assert parts == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_split_is_what_the_psm_gains_from_the_other_solvers_share(sign):
    model = two_arms({"PFS": exponential(0.6), "OS": weibull(1.05, 3.2)})
    psm, calibrated = tt.Partitioned(), tt.Calibrated(death_share=0.1)
    resplit = gap(model, psm, tt.Partitioned(split={"share": 0.1}))
    assert resplit["by_transition"]["split"] == pytest.approx(resplit["nmb_gap"])
    assert abs(resplit["nmb_gap"]) > 50
    found = gap(model, *(psm, calibrated)[::sign])
    rest = found["nmb_gap"] - sign * resplit["nmb_gap"]
    expected = {"PF -> PD": 0, "PF -> Dead": 0, "PD -> Dead": rest, "split": sign * resplit["nmb_gap"]}
    assert found["by_transition"] == pytest.approx(expected, abs=0.5)


def test_whoever_enters_a_state_that_crossing_curves_empty_leaves_at_once():
    """PFS is capped to OS throughout, so the PSM gives no time in PD, however many progress."""
    curves = {"PFS": exponential(0.2), "OS": exponential(0.5)}
    curves |= dict(zip(TRANSITIONS, map(exponential, (0.9, 0.1, 0.5)), strict=True))
    parts = gap(
        three_states(curves, within_cycle="continuous", horizon=60), tt.Partitioned(), tt.Markov(), "A"
    )

    def benefit(progress, die, years_in_pd):
        return 30000 * (0.8 + 0.5 * progress * years_in_pd) / (progress + die)

    corners = [(0.45, 0.05, 1 / 3), (0.9, 0.05, 1 / 6), (0.45, 0.1, 1 / 6), (0.9, 0.1, 1 / 3)]
    expected = sum(weight * (benefit(p, d, 2) - benefit(p, d, 0)) for p, d, weight in corners)
    assert parts["by_transition"]["PD -> Dead"] == pytest.approx(expected, rel=1e-3)


def test_a_cost_by_time_in_state_follows_a_solvers_own_clock_but_not_a_bare_traces():
    model = two_arms(
        costs=COSTS | {"first year": {"state": "PD", "per_year": 90000, "until": 1, "clock": "reset"}}
    )
    assert "unexplained" not in gap(model, tt.Partitioned(), tt.Markov(clock="reset"))["by_transition"]
    result = tt.compare(model, {"a": tt.Markov(), "b": tt.Microsimulation(clock="reset", patients=4000)})
    found = result.divergence.to_dict()["b"]["New"]
    assert abs(found["by_transition"]["unexplained"]) > 100
    assert sum(found["by_transition"].values()) == pytest.approx(found["nmb_gap"])
    assert [finding.code for finding in result.divergence.warnings] == ["gap_unexplained"]


def test_a_difference_that_is_in_no_hazard_is_not_shared_among_them():
    model = two_arms(TRANSITIONS)
    later = evolve(model, structure=tt.Structure(model.structure.graph, start={"PF": 0.5, "PD": 0.5}))
    found = gap(model, tt.Markov(), Borrowed(tt.Markov(), later))
    assert found["by_transition"]["unexplained"] == pytest.approx(found["nmb_gap"])


def test_ways_back_and_several_deaths():
    edges = [("Well", "Ill"), ("Ill", "Well"), ("Ill", "Died of it"), ("Well", "Other"), ("Ill", "Other")]
    structure = tt.Structure(nx.DiGraph(edges))
    curves = dict.fromkeys(structure.transitions, exponential(0.3)) | {"Ill -> Well": weibull(2, 1)}
    keys = {"utilities": {"Well": 0.9, "Ill": 0.4}, "horizon": 4, "cycle": 0.5, "threshold": 30000}
    model, reset = tt.Model(structure, strategies={"A": {"curves": curves}}, **keys), tt.Markov(clock="reset")
    found = gap(model, tt.Markov(), reset, "A")
    assert found["by_transition"]["Ill -> Well"] == pytest.approx(found["nmb_gap"])
    assert abs(gap(model, tt.Markov(), Borrowed(reset, gives="flows"), "A")["stepping_error"]) < 0.01
    blind = tt.compare(model, {"a": tt.Markov(), "b": Borrowed(reset, gives="occupancy")}).divergence
    assert blind.to_dict()["b"]["A"]["by_transition"]["unexplained"] == pytest.approx(found["nmb_gap"])
    assert "'b' does not say who moves" in blind.warnings[0].message


def test_a_large_graph_samples_orders_and_says_so():
    divergence = tt.compare(chain(6, horizon="4 years"), {"a": tt.Partitioned(), "b": tt.Markov()}).divergence
    found = divergence.to_dict()["b"]["New"]
    assert abs(found["stepping_error"]) < 1
    assert len(found["by_transition_se"]) == 11
    assert [finding.code for finding in divergence.warnings] == ["orders_sampled"]
