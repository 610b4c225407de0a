"""Rewards and conventions, against sums written out by hand and closed forms."""

import numpy as np
import pandas as pd
import pytest

import twintrace as tt
from comparisons.base_case.solving import solve
from tests.models import codes, exponential, run, three_states, totals, two_states, weibull

IMMORTAL = exponential(0)


def cost_of(cost, curve=IMMORTAL, **settings):
    return totals(two_states(curve, costs={"only": cost}, **settings)).cost


@pytest.mark.parametrize("compounding", ["annual", "continuous"])
@pytest.mark.parametrize("timing", ["points", "start", "middle", "end", "yearly"])
@pytest.mark.parametrize(
    ("rule", "weights"),
    [("start", [1] * 5), ("end", [0] * 5), ("trapezoid", [0.5] * 5), ("simpson", [1 / 3, 2 / 3] * 2 + [0.5])],
)
def test_every_rule_and_discount_convention(rule, weights, timing, compounding):
    in_state = at_death = 0
    for cycle, w in enumerate(weights):
        t0, t1 = cycle / 2, cycle / 2 + 0.5
        when = {
            "points": (t0, t1),
            "start": (t0, t0),
            "middle": (t0 + 0.25,) * 2,
            "end": (t1, t1),
            "yearly": (cycle // 2,) * 2,
        }
        v0, v1 = (1.05**-t if compounding == "annual" else np.exp(-0.05 * t) for t in when[timing])
        y0, y1 = np.exp(-0.3 * t0), np.exp(-0.3 * t1)
        in_state += 0.5 * (w * y0 * v0 + (1 - w) * y1 * v1)
        at_death += (y0 - y1) * (w * v0 + (1 - w) * v1)
    costs = {"death": {"entering": "Dead", "amount": 10}, "start": {"upfront": 7}}
    discount = {"costs": 0.05, "effects": 0.05, "timing": timing, "compounding": compounding}
    found = totals(
        two_states(
            exponential(0.3), costs=costs, discount=discount, within_cycle=rule, cycle=0.5, horizon=2.3
        )
    )
    assert (found.qalys, found.cost) == pytest.approx((in_state, 7 + 10 * at_death))


@pytest.mark.parametrize("rule", ["start", "end", "trapezoid", "simpson", "continuous"])
def test_an_upfront_cost_is_neither_corrected_nor_discounted(rule):
    assert (
        cost_of(
            {"upfront": 1000}, exponential(2), within_cycle=rule, discount={"costs": 0.1, "timing": "end"}
        )
        == 1000
    )


@pytest.mark.parametrize(
    ("price", "a_year"),
    [("per_year", 1), ("per_month", 12), ("per_week", 365.25 / 7), ("per_day", 365.25), ("per_cycle", 2)],
)
def test_a_cycle_pays_for_its_part_of_the_window(price, a_year):
    cost = {"state": "Alive", price: 1, "from": "2 months", "until": "17 months"}
    assert cost_of(cost, cycle="6 months") == pytest.approx(1.25 * a_year)


def test_discount_rates_that_step_down():
    model = two_states(IMMORTAL, discount={"costs": {"breaks": ["30 years"], "values": ["3.5%", "3%"]}})
    assert model.discount.factor(model.discount.costs, np.array([40.0]), model.base)[0, 0] == pytest.approx(
        0.265105, abs=1e-6
    )


@pytest.mark.parametrize(
    "solver", [tt.Partitioned(), tt.Equivalent(), tt.Calibrated(), tt.Markov(clock="reset")]
)
@pytest.mark.parametrize("cycle", ["1 year", "1 month"])
def test_a_continuous_lifetime_is_the_textbook_integral(solver, cycle):
    curves = {"PFS": exponential(0.9), "OS": exponential(0.4)}
    curves |= {"PF -> PD": exponential(0.5), "PF -> Dead": exponential(0.4), "PD -> Dead": exponential(0.4)}
    costs = {
        "drug": {"state": "PF", "per_year": 100, "until": "100 days"},
        "death": {"entering": "Dead", "amount": 50},
    }
    discount = {"costs": 0.03, "effects": 0.03, "compounding": "continuous"}
    model = three_states(
        curves,
        costs=costs,
        discount=discount,
        horizon="lifetime",
        within_cycle="continuous",
        cycle=cycle,
        follow_up=5,
    )
    solved = run(model, solver)
    found = solved.decision.totals["A"]
    assert found.qalys == pytest.approx(0.3 / 0.93 + 0.5 / 0.43, rel=1e-5)
    assert found.cost == pytest.approx(
        100 * (1 - np.exp(-0.93 * 100 / 365.25)) / 0.93 + 50 * 0.4 / 0.43, rel=1e-5
    )
    assert solved.problem.timeline.horizon == pytest.approx(np.log(1e6) / 0.4, abs=1)


def test_the_integral_of_a_hazard_that_is_infinite_at_zero():
    model = two_states(weibull(0.5, 0.1), horizon="lifetime", within_cycle="continuous")
    assert totals(model).life_years == pytest.approx(0.2, abs=1e-5)


def test_a_lifetime_stops_at_a_hundred_years_with_a_warning():
    model = two_states(exponential(0.2, cure=0.3), horizon="lifetime")
    assert run(model).problem.timeline.horizon == 100
    assert "alive_at_horizon" in codes(model)
    assert "alive_at_horizon" not in codes(two_states(exponential(0.5)))


def test_adverse_events():
    events = {
        "once": {"probability": 0.2, "cost": 500, "disutility": 0.1, "duration": "6 months"},
        "often": {"state": "Alive", "per_year": 2, "cost": 10, "disutility": 0.3, "duration": "1 month"},
    }
    found = totals(two_states(IMMORTAL, adverse_events=events))
    assert (found.cost, found.qalys) == pytest.approx((100 + 200, 10 - 0.01 - 0.5))


def test_a_test_is_the_mixture_of_its_branches():
    branches = {"true_positive": "TP", "false_positive": "FP", "false_negative": "A", "true_negative": "A"}
    strategies = {
        "A": {"curves": {"OS": exponential(0.5)}},
        "Test": {"test": {"prevalence": 0.2, "sensitivity": 0.9, "specificity": 0.75, "cost": 6, **branches}},
        "TP": {"curves": {"OS": IMMORTAL}, "costs": {"drug": {"upfront": 100}}, "compare": False},
        "FP": {"curves": {"OS": {"like": "A"}}, "costs": {"drug": {"upfront": 100}}, "compare": False},
    }
    found = run(two_states(IMMORTAL, strategies=strategies)).decision.totals
    assert list(found) == ["A", "Test"]
    assert found["Test"].cost == pytest.approx(6 + 100 * (0.18 + 0.2))
    assert found["Test"].life_years == pytest.approx(0.18 * 10 + 0.82 * found["A"].life_years)


def test_a_drug_follows_its_own_curve_but_nobody_dead_is_treated():
    def model(rate):
        costs = {"drug": {"state": "Alive", "per_year": 1, "on_treatment": exponential(rate)}}
        return two_states(exponential(0.5), costs=costs, horizon=60, within_cycle="continuous")

    assert (totals(model(2)).cost, totals(model(0.1)).cost) == pytest.approx((0.5, 2), rel=1e-5)
    assert "on_treatment_capped" in codes(model(0.1)) - codes(model(2))


def test_utilities_that_change_with_time_and_with_age():
    by_time = {"Alive": {"breaks": ["18 months"], "values": [0.6, 0.9]}}
    assert totals(two_states(IMMORTAL, utilities=by_time)).qalys == pytest.approx(0.6 * 1.5 + 0.9 * 8.5)
    norms = {
        "table": pd.DataFrame({"age": ["55-64", "65+"], "norm": [0.8, 0.72]}),
        "column": "norm",
        "age": 62.5,
    }
    assert totals(two_states(IMMORTAL, age_adjustment=norms)).qalys == pytest.approx(2.5 + 0.9 * 7.5)


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_a_cost_by_time_since_entering_a_state(clock):
    curves = {"PF -> PD": exponential(0.6), "PF -> Dead": exponential(0.2), "PD -> Dead": exponential(0.9)}
    costs = {"later": {"state": "PD", "per_year": 1, "from": 0.25, "until": 1, "clock": "reset"}}
    model = three_states(curves, costs=costs, horizon=30, within_cycle="continuous")
    expected = 0.75 * (np.exp(-0.9 * 0.25) - np.exp(-0.9)) / 0.9
    assert totals(model, tt.Markov(clock=clock)).cost == pytest.approx(expected, abs=2e-5)


def test_for_the_first_state_the_two_clocks_agree():
    cost = {"state": "Alive", "per_year": 1, "until": "7 months"}
    assert cost_of({**cost, "clock": "reset"}, exponential(0.5)) == pytest.approx(
        cost_of(cost, exponential(0.5))
    )


def test_a_strategy_replaces_an_entry_of_the_same_name():
    strategies = {"A": {}, "B": {"costs": {"care": {"upfront": 2}}, "utilities": {"Alive": 0.5}}}
    model = two_states(
        IMMORTAL, strategies=strategies, curves={"OS": IMMORTAL}, costs={"care": {"upfront": 5}}
    )
    found = solve(model, ["psm"]).runs["psm"].decision.increments["B"]
    assert (found.cost, found.qalys) == pytest.approx((-3, -5))
