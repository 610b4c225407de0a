import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twintrace as tt
from tests.comparisons.analyses.divergence.support import COSTS, ENDPOINTS, TRANSITIONS, chain, two_arms
from tests.models import exponential, three_states, two_states, weibull

PSM = {"psm": tt.Partitioned()}
quick = settings(max_examples=25, derandomize=True, deadline=None)


def bounds(model, solvers=PSM):
    return tt.compare(model, solvers).bounds


def test_the_cost_of_progression_in_closed_form():
    """Between those whose exit cannot be a death, (0.5 exp(-t / 2) - 0.2 exp(-t / 5))+, and every exit."""
    found = bounds(three_states(costs={"next": {"transition": "PF -> PD", "amount": 1000}})).to_dict()
    even = np.log(2.5) / 0.3
    expected = 1000 * (np.exp(-0.2 * even) - np.exp(-0.5 * even)), 1000 * (1 - np.exp(-5))
    assert found["strategies"]["A"]["cost"] == pytest.approx(expected, abs=0.05)
    assert np.ptp(found["strategies"]["A"]["qalys"]) == 0
    assert not found["unsettled"]


@quick
@given(
    split=st.builds(dict, share=st.floats(0, 1)) | st.builds(dict, hazard_ratio=st.floats(0.05, 20)),
    amounts=st.lists(st.floats(-9000, 9000), min_size=6, max_size=6),
    living=st.sampled_from([2, 3]),
)
def test_random_splits_fall_inside_the_bounds(split, amounts, living):
    extra = [("S0", "S2")] * (living == 3)
    edges = chain(living, extra).structure.transitions
    costs = {
        e: {"transition": e, "amount": a, "until": 1.1 + i}
        for i, (e, a) in enumerate(zip(edges, amounts, strict=False))
    }
    model = chain(living, extra, costs=costs, discount={"costs": 0.05})
    result = tt.compare(model, {**PSM, "other": tt.Equivalent(split=split)})
    found, totals = result.bounds.to_dict(), result.totals.query("solver == 'other'")
    for strategy, cost in zip(totals.strategy, totals.cost, strict=True):
        low, high = found["strategies"][strategy]["cost"]
        assert low - 0.5 <= cost <= high + 0.5
    low, high = found["incremental"]["New"]["nmb"]
    assert low - 1 <= result.incremental.nmb[1] <= high + 1


@settings(quick, max_examples=10)
@given(scales=st.lists(st.floats(1, 8), min_size=6, max_size=6))
def test_a_markov_model_that_skips_a_state_falls_inside_the_bounds_of_its_own_curves(scales):
    model = chain(3, [("S0", "S2")], costs={"a": {"entering": "S1", "amount": 5000}})
    curves = {e: weibull(1.3, scale) for e, scale in zip(model.structure.transitions, scales, strict=True)}
    model = tt.Model(
        model.structure,
        strategies={"A": {"curves": curves}},
        costs=model.costs,
        utilities=model.utilities,
        horizon=8,
        cycle=1,
        threshold=1,
    )
    result = tt.compare(model, {"markov": tt.Markov(), "psm": tt.Partitioned(source=tt.Markov())})
    low, high = result.bounds.to_dict()["strategies"]["A"]["cost"]
    assert low < result.totals.cost[0] < high


@quick
@given(
    shape=st.floats(0.8, 2), ratio=st.floats(0.4, 1.2), rule=st.sampled_from(["end", "simpson", "continuous"])
)
def test_the_bounds_are_reached_by_opposite_splits_in_the_two_arms(shape, ratio, rule):
    model = two_arms(ENDPOINTS | {"OS": weibull(shape, 3)}, ratio, within_cycle=rule)
    result = tt.compare(model, {**PSM, **{str(s): tt.Equivalent(split={"share": s}) for s in (0, 1)}})
    totals, found = result.totals.set_index(["solver", "strategy"]), result.bounds.to_dict()
    for strategy in model.compared:
        reached = totals.cost["1", strategy], totals.cost["0", strategy]
        assert found["strategies"][strategy]["cost"] == pytest.approx(reached, abs=0.5)
    benefit = totals.net_benefit
    reached = benefit["0", "New"] - benefit["1", "Old"], benefit["1", "New"] - benefit["0", "Old"]
    assert found["incremental"]["New"]["nmb"] == pytest.approx(reached, abs=1)


def test_an_edge_that_skips_a_state_widens_the_bounds():
    """With the skip, nobody need enter S1 but those that its occupancy calls for."""
    costs = {"second line": {"entering": "S1", "amount": 1000}}
    result = tt.compare(chain(3, [("S0", "S2")], costs=costs, cycle="1 week"), PSM)
    low, high = result.bounds.to_dict()["strategies"]["Old"]["cost"]
    rises = np.diff(result.traces.query("strategy == 'Old' and state == 'S1'").occupancy)
    assert low == pytest.approx(1000 * rises[rises > 0].sum(), abs=0.05)
    without = bounds(chain(3, costs=costs, cycle="1 week")).to_dict()["strategies"]["Old"]["cost"]
    assert without[0] > low + 50
    assert without[1] == pytest.approx(high)


def test_strategies_that_share_an_arm_share_its_split():
    branches = {
        "true_positive": "New",
        "false_positive": "New",
        "false_negative": "Old",
        "true_negative": "Old",
    }
    test = {"prevalence": 0.25, "sensitivity": 1, "specificity": 1, "cost": 100, **branches}
    found = bounds(two_arms().changed(strategies={"Test": {"test": test}})).to_dict()["incremental"]
    assert found["Test"]["nmb"] == pytest.approx(0.25 * np.array(found["New"]["nmb"]) - 100)


def test_the_verdict_says_when_another_split_would_choose_otherwise():
    solvers = {**PSM, "twin": tt.Equivalent()}
    open_, settled = (tt.compare(two_arms(threshold=threshold), solvers) for threshold in (30000, 300000))
    assert open_.bounds.unsettled
    assert "do not settle the decision" in open_.verdict.headline
    assert "Old could be preferred to New" in open_.bounds.summary[0]
    assert not settled.bounds.unsettled
    assert "New is chosen under any split" in settled.bounds.summary[0]


def test_a_cost_on_death_alone_has_no_range():
    found = bounds(two_arms(costs={"end of life": COSTS["end of life"]}))
    assert list(found.incremental.low) == pytest.approx(list(found.incremental.high), abs=1e-6)
    assert not found.summary
    assert not bounds(two_states(exponential(0.2), costs={"end": COSTS["end of life"]})).summary


def test_a_cost_by_time_in_state_has_the_range_of_the_extreme_splits_and_a_warning():
    model = two_arms(costs={"first year": {"state": "PD", "per_year": 9000, "until": 1, "clock": "reset"}})
    result = tt.compare(model, {**PSM, **{str(s): tt.Equivalent(split={"share": s}) for s in (1, 0)}})
    found = result.bounds.to_dict()
    reached = result.totals.query("strategy == 'Old' and solver != 'psm'").cost
    assert found["strategies"]["Old"]["cost"] == pytest.approx(tuple(reached), rel=2e-4)
    assert not found["exact"]
    assert [finding.code for finding in result.bounds.warnings] == ["bounds_inexact"]


def test_bounds_need_endpoint_curves_but_not_a_partitioned_solver():
    markov = {"markov": tt.Markov()}
    assert bounds(two_arms(), markov).incremental.equals(bounds(two_arms()).incremental)
    assert bounds(two_arms(TRANSITIONS), markov) is None
    assert bounds(two_arms(TRANSITIONS | ENDPOINTS | {"OS": weibull(2, 2)}, crossing="error"), markov) is None


def test_an_adverse_event_on_a_move_gives_qalys_and_net_benefit_their_own_extremes():
    """The cost falls after a year, and is then outweighed, so the dearest split is not the worst one."""
    event = {"transition": "PF -> PD", "disutility": 0.1, "duration": 1}
    costs = {"death": {"transition": "PF -> Dead", "amount": "if(years < 1, 9000, 1000)"}}
    found = bounds(three_states(adverse_events={"event": event}, costs=costs)).to_dict()
    times = np.linspace(0, 10, 120_001)
    either = np.minimum(*(-np.diff(np.exp(-rate * times)) for rate in (0.5, 0.2)))
    early, late = either[:12_000].sum(), either[12_000:].sum()
    widths = {measure: np.ptp(span) for measure, span in found["strategies"]["A"].items()}
    expected = {"cost": 9000 * early + 1000 * late, "qalys": 0.1 * (early + late), "life_years": 0}
    assert widths == pytest.approx({**expected, "nmb": 6000 * early + 2000 * late}, rel=1e-4)
    assert found["exact"]


def test_a_utility_by_time_in_state_has_inexact_bounds_and_time_to_death_has_no_range():
    model = three_states(utilities={"PF": 0.8, "PD": {"breaks": [1], "values": [0.3, 0.6], "clock": "reset"}})
    found = bounds(model)
    assert np.ptp(found.to_dict()["strategies"]["A"]["qalys"]) > 0.01
    assert "the utility of PD" in found.warnings[0].message
    assert "QALYs" in found.summary[0] or "net benefit" in found.summary[0]
    near_death = bounds(model.changed(time_to_death={"breaks": [1], "utilities": [0.3, 0.8]})).to_dict()
    assert near_death["exact"]
    assert np.ptp(near_death["strategies"]["A"]["nmb"]) == 0
