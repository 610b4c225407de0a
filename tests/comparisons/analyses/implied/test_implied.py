import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import twintrace as tt
from tests.models import example, exponential, three_states, two_states, weibull

PSM = {"psm": tt.Partitioned()}


def implied(model, solvers=PSM):
    return tt.compare(model, solvers).implied


def two_arms(old, new, **settings):
    arms = {"Old": old, "New": new}
    strategies = {n: {"curves": {"PFS": exponential(a), "OS": exponential(b)}} for n, (a, b) in arms.items()}
    return three_states(strategies=strategies, **settings)


def flags(model, code):
    table = implied(model).flags
    return table[table.code == code].to_dict("records")


def population(rate):
    return {"table": pd.DataFrame({"age": [0], "rate": [rate]}), "column": "rate", "age": 60}


@pytest.mark.parametrize(
    ("split", "drug", "control"), [("share 0.1", 0.342, 0.185), ("equal risk", 0.046, 0.066)]
)
def test_the_direction_after_progression_rests_on_the_split_in_trastuzumab(split, drug, control):
    """With e = 0.126 t^0.05 PFS and d = 0.05175 t^0.15 OS, the rate is (d - x) / (OS - PFS)."""
    result = implied(example("trastuzumab"))
    at = f"split == '{split}' and transition == 'PD -> Dead' and time == 5"
    assert result.hazards.query(at).hazard.tolist() == pytest.approx([control, drug], abs=5e-4)
    assert result.hazard_ratios.query(at).hazard_ratio.item() == pytest.approx(drug / control, rel=0.01)
    assert "do not show whether" in result.summary[0]
    assert f"{drug}" in result.directions[0].example and f"{control}" in result.directions[0].example
    (effect,) = result.flags.query("code == 'effect_after_progression'").to_dict("records")
    assert (effect["holds"], effect["in_use"]) == ("some splits", True)


@pytest.mark.parametrize("cycle", ["1 week", "2 years"])
def test_hazards_are_instantaneous_whatever_the_cycle(cycle):
    table = implied(three_states(cycle=cycle, split={"share": 0.2})).hazards.query("split == 'share 0.2'")
    wide = table.pivot(index="time", columns="transition", values="hazard")
    free, alive = np.exp(-0.5 * wide.index), np.exp(-0.2 * wide.index)
    np.testing.assert_allclose(wide["PF -> PD"], 0.4, rtol=1e-6)
    np.testing.assert_allclose(wide["PD -> Dead"], (0.2 * alive - 0.1 * free) / (alive - free), rtol=1e-4)


def test_the_true_split_recovers_the_hazards_of_a_markov_source():
    rates = {"PF -> PD": 0.3, "PF -> Dead": 0.1, "PD -> Dead": 0.6}
    model = three_states({edge: exponential(rate) for edge, rate in rates.items()}, split={"share": 0.25})
    table = implied(model, None).hazards.query("split == 'share 0.25' and 1 <= time < 10")
    np.testing.assert_allclose(table.hazard, table.transition.map(rates), rtol=2e-3)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.1, 0.9), min_size=3, max_size=3), st.booleans(), st.booleans())
def test_limits_are_those_of_a_linear_programme(steps, first_dies, second_dies):
    rates, states = np.cumsum(steps)[::-1], ["A", "B", "C"]
    edges = (
        [("A", "B"), ("B", "C"), ("C", "Dead")] + [("A", "Dead")] * first_dies + [("B", "Dead")] * second_dies
    )
    structure = tt.Structure(nx.DiGraph(edges), {f"E{i}": states[: i + 1] for i in range(3)})
    curves = {f"E{i}": exponential(rate) for i, rate in enumerate(rates)}
    model = tt.Model(
        structure,
        strategies={"X": {"curves": curves}},
        utilities=dict.fromkeys(states, 1),
        horizon=4,
        cycle=1,
        threshold=1,
    )
    result = implied(model)
    for row in result.limits.query("time in [0.25, 3]").itertuples():
        survival = np.exp(-rates * row.time)
        leaves = [[(a in states[: i + 1]) and (b not in states[: i + 1]) for a, b in edges] for i in range(3)]
        source, target = row.transition.split(" -> ")
        aim = (
            np.array([edge == (source, target) for edge in edges])
            / np.diff(survival, prepend=0)[states.index(source)]
        )
        low, high = (sign * linprog(sign * aim, A_eq=leaves, b_eq=rates * survival).fun for sign in (1, -1))
        assert (row.low, row.high) == pytest.approx((low, high), rel=1e-4, abs=1e-5)
    both = result.hazards.merge(result.limits)
    assert ((both.low - 1e-6 <= both.hazard) & (both.hazard <= both.high + 1e-6)).all()


def test_an_effect_holds_under_every_split_once_the_ranges_part():
    model = two_arms((2.0, 0.6), (2.0, 0.2))
    (flag,) = flags(model, "effect_after_progression")
    t = np.linspace(0.01, 5, 5000)
    free, old, new = (np.exp(-rate * t) for rate in (2.0, 0.6, 0.2))
    parted = (0.6 * old - 2 * free) / (old - free) > 1.01 * 0.2 * new / (new - free)
    assert flag["holds"] == "every split" and "lower than with Old" in flag["message"]
    assert flag["start"] == pytest.approx(t[parted][0], abs=0.02)


def test_equal_death_rates_raise_no_effect_under_the_split_in_use():
    (flag,) = flags(two_arms((0.5, 0.2), (0.3, 0.2)), "effect_after_progression")
    assert (flag["holds"], flag["in_use"]) == ("some splits", False)
    assert flags(two_arms((0.5, 0.2), (0.5, 0.2)), "effect_after_progression") == []


@pytest.mark.parametrize(("split", "in_use"), [({"hazard_ratio": 0.5}, True), ("equal_risk", False)])
def test_a_lower_risk_after_progression_follows_the_split(split, in_use):
    (flag,) = flags(three_states(split=split), "lower_risk_after_progression")
    assert (flag["holds"], flag["in_use"]) == ("some splits", in_use)


@pytest.mark.parametrize(("split", "in_use"), [({"share": 0.01}, True), ("equal_risk", False)])
def test_death_below_the_population_follows_the_split(split, in_use):
    (flag,) = flags(three_states(split=split, background=population(0.1)), "death_below_population")
    assert (flag["holds"], flag["in_use"]) == ("some splits", in_use)


def test_death_below_the_population_can_be_unavoidable():
    """The floor keeps declared curves at the population's rate, but it does not reach a source's."""
    at_floor = three_states({"PFS": exponential(0.5), "OS": exponential(0.01)}, background=population(0.1))
    assert [flag["in_use"] for flag in flags(at_floor, "death_below_population")] == [False]

    class Immortal:
        def refusal(self, model):
            return None

        def solve(self, problem):
            free = np.exp(-0.3 * problem.times)
            return {"A": tt.Trace({"PF": free, "PD": 1 - free, "Dead": 0 * free})}

    result = implied(at_floor, {"psm": tt.Partitioned(source=Immortal())})
    assert result.flags.query("code == 'death_below_population'").holds.tolist() == ["every split"]
    assert [finding.code for finding in result.warnings] == ["death_below_population"]


def test_crossing_is_flagged_and_an_empty_state_has_no_hazard():
    model = three_states({"PFS": exponential(0.5), "OS": weibull(2, 2.5)})
    (flag,) = flags(model, "curves_cross")
    assert flag["holds"] == "every split" and flag["start"] == pytest.approx(3.125, abs=0.02)
    after = implied(model).hazards.query("transition == 'PD -> Dead'")
    assert after.hazard.isna().tolist() == (after.time > 3.125).tolist()


def test_kaplan_meier_steps_are_averaged_over_a_window():
    steps = {"kaplan_meier": {"until": "5 years"}}
    result = implied(example("colon").changed(curves={"PFS": steps, "OS": steps}))
    early = result.hazards.query("split == 'equal risk' and transition == 'PF -> Dead' and time <= 4")
    assert result.to_dict()["window"] > 0 and early.hazard.between(0.02, 0.3).all()


def test_two_states_have_one_split_and_a_loop_has_none():
    result = implied(two_states(exponential(0.3)))
    assert set(result.hazards.split) == {"the only split"} and result.flags.empty
    np.testing.assert_allclose(result.hazards.hazard, 0.3, rtol=1e-6)
    edges = ["A -> B", "B -> A", "B -> Dead"]
    loop = tt.Model(
        tt.Structure(nx.DiGraph(edge.split(" -> ") for edge in edges)),
        strategies={"X": {"curves": dict.fromkeys(edges, exponential(1))}},
        utilities={"A": 1, "B": 1},
        horizon=5,
        cycle=1,
        threshold=1,
    )
    assert implied(loop, None) is None
