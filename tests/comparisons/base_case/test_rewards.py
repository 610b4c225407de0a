"""Doses, rewards on moves and timed utilities, against closed forms, plain loops and simulated patients."""

import networkx as nx
import numpy as np
import pytest

import twintrace as tt
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import solve
from comparisons.base_case.valuation import value
from solvers.protocol import Problem
from solvers.running import run as run_solver
from structures.model.timeline import timeline_of
from tests.models import codes, exponential, run, three_states, totals, two_states, weibull

WEEK, DAY = 7 / 365.25, 1 / 365.25
HAZARDS = {"PF -> PD": exponential(0.6), "PF -> Dead": exponential(0.2), "PD -> Dead": exponential(0.9)}
EQUAL_RISK = {"PFS": exponential(0.9), "OS": exponential(0.4), "PF -> PD": exponential(0.5)} | {
    edge: exponential(0.4) for edge in ("PF -> Dead", "PD -> Dead")
}
CONTINUOUS = {
    "within_cycle": "continuous",
    "discount": {"costs": 0.03, "effects": 0.03, "compounding": "continuous"},
    "horizon": 40,
}
NEAR_DEATH = {"breaks": ["30 days", "1 year"], "utilities": [0.3, 0.55, 0.8]}
REWARDS = {
    "doses": {"costs": {"x": {"state": "PF", "amount": "x", "every": "3 weeks", "until": 2}}},
    "interval": {"costs": {"x": {"state": ["PF", "PD"], "amount": 9, "every": "x years", "from": "x / 2"}}},
    "visits": {"costs": {"x": {"amount": 300, "at": [0, "x", 2.9]}}},
    "discount_at": {"costs": {"x": {"entering": "PD", "amount": "x * cycle", "discount_at": "end"}}},
    "event": {"adverse_events": {"x": {"transition": "PF->PD", "cost": 9, "disutility": "x", "duration": 1}}},
    "rate": {"costs": {"x": {"state": "PD", "per_week": "x + years"}}},
    "utility": {"utilities": {"PF": "x - 0.01 * years", "PD": 0.5}},
    "reset": {"utilities": {"PF": 0.8, "PD": {"breaks": ["x"], "values": [0.3, "x"], "clock": "reset"}}},
    "time to death": {"time_to_death": {"breaks": ["x", 2], "utilities": [0.2, "x", 0.9]}},
}
every_reward = pytest.mark.parametrize("reward", REWARDS)


def with_reward(name, **settings):
    defaults = {"parameters": {"x": 0.6, "r": 0.05}, "discount": {"costs": "r", "effects": "r"}, "horizon": 6}
    return three_states(EQUAL_RISK, **(defaults | REWARDS[name] | settings))


def cost_of(cost, curve=None, **settings):
    return totals(two_states(curve or exponential(0), costs={"only": cost}, **settings)).cost


@pytest.mark.parametrize("seed", range(10))
def test_doses_are_a_plain_loop_whatever_the_cycle_correction(seed):
    random = np.random.default_rng(seed)
    cycle, every, start, until = random.uniform([0.05, 0.02, 0, 1], [1, 1.5, 0.9, 7]).tolist()
    ends = np.arange(np.ceil(5 / cycle) + 1) * cycle
    expected, time = 0, start
    while time < min(until, ends[-1]):
        expected += 70 * np.interp(time, ends, np.exp(-0.4 * ends)) / 1.05**time
        time += every
    cost = {"state": "Alive", "amount": 70, "every": every, "from": start, "until": until}
    rule = ["start", "end", "trapezoid", "simpson", "continuous"][seed % 5]
    settings = {"within_cycle": rule, "discount": {"costs": 0.05, "timing": "yearly"}}
    assert cost_of(cost, exponential(0.4), cycle=cycle, horizon=5, **settings) == pytest.approx(expected)


@pytest.mark.parametrize("doses", range(1, 40, 3))
def test_the_dose_that_is_due_at_until_is_not_paid(doses):
    assert cost_of({"amount": 1, "every": "3 weeks", "until": f"{21 * doses} days"}) == pytest.approx(doses)


def test_without_a_state_the_dead_pay_too_and_nothing_is_paid_from_the_horizon():
    model = two_states(exponential(2), costs={"x": {"amount": 100, "at": [0, 9.5, 10, 12]}})
    assert totals(model).cost == pytest.approx(200)
    assert totals(model.changed(costs={"x": {"every": 1}})).cost == pytest.approx(1000)


def test_doses_of_whole_vials_follow_a_treatment_curve():
    cost = {"state": "Alive", "amount": "800 * ceil(4.5 * 70 / 100)", "every": "3 weeks"}
    found = cost_of({**cost, "on_treatment": exponential(3)}, exponential(0.5), cycle="1 week")
    assert found == pytest.approx(3200 / (1 - np.exp(-9 * WEEK)))


@pytest.mark.parametrize("rule", ["end", "simpson", "continuous"])
@pytest.mark.parametrize(("when", "part"), [("start", 0), ("middle", 0.5), ("end", 1)])
def test_a_move_is_discounted_where_it_says_at_a_price_that_follows_the_cycle(rule, when, part):
    deaths = -np.diff(np.exp(-0.3 * np.arange(6) / 2))
    expected = sum((10 * (k + 1) + k / 2) * deaths[k] / 1.1 ** ((k + part) / 2) for k in range(5))
    cost = {"entering": "Dead", "amount": "10 * cycle + years", "discount_at": when}
    settings = {"within_cycle": rule, "discount": {"costs": 0.1, "timing": "yearly"}, "horizon": 2.5}
    assert cost_of(cost, exponential(0.3), cycle=0.5, **settings) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cycle", "years"), [("5 months", [0, 0, 1, 1, 2]), ("6 months", [0, 0, 1, 1, 2]), ("2 years", [1, 3])]
)
def test_yearly_end_counts_the_years_completed_just_before_a_cycle_ends(cycle, years):
    discount = {"costs": 0.1, "timing": "yearly_end"}
    found = cost_of({"state": "Alive", "per_cycle": 1}, cycle=cycle, horizon="25 months", discount=discount)
    assert found == pytest.approx(sum(1.1**-year for year in years))


@pytest.mark.parametrize("rule", ["start", "end", "continuous"])
def test_a_formula_of_time_is_the_schedule_that_it_spells(rule):
    def found(utility, **costs):
        own = totals(
            two_states(weibull(1.3, 4), utilities={"Alive": utility}, costs=costs, within_cycle=rule)
        )
        return own.cost, own.qalys

    rate = {"state": "Alive", "per_month": 5}
    assert found("if(years < 2, 0.6, 0.9)", x={**rate, "per_month": "5 * (cycle > 3)"}) == pytest.approx(
        found({"breaks": [2], "values": [0.6, 0.9]}, x={**rate, "from": 3})
    )


@pytest.mark.parametrize("when", [{"transition": "PF → PD"}, {"entering": "PD"}])
def test_an_adverse_event_falls_on_each_move(when):
    event = {**when, "cost": 100, "disutility": 0.2, "duration": "3 months"}
    model = three_states(HAZARDS, utilities={"PF": 0, "PD": 0}, adverse_events={"x": event}, **CONTINUOUS)
    found = totals(model.changed(discount={"effects": 0.01}), tt.Markov())
    assert (found.cost, found.qalys) == pytest.approx((100 * 0.6 / 0.83, -0.05 * 0.6 / 0.81), rel=2e-5)


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_a_utility_by_time_since_entering_a_state(clock):
    schedule = {"breaks": [0.25, 1], "values": [0.3, 0.7, 0.5], "clock": "reset"}
    model = three_states(HAZARDS, utilities={"PF": schedule, "PD": schedule}, **CONTINUOUS)

    def each_stay(rate):
        return -np.diff(np.exp(-rate * np.array([0, 0.25, 1, np.inf]))) @ schedule["values"] / rate

    expected = each_stay(0.83) + 0.6 / 0.83 * each_stay(0.93)
    assert totals(model, tt.Markov(clock=clock)).qalys == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("rate", [0.3, 3])
def test_time_to_death_under_a_constant_hazard(rate):
    model = two_states(exponential(rate), utilities={}, time_to_death=NEAR_DEATH, **CONTINUOUS)
    utility = -np.diff(np.exp(-rate * np.array([0, 30 * DAY, 1, np.inf]))) @ NEAR_DEATH["utilities"]
    assert totals(model).qalys == pytest.approx(utility / (rate + 0.03), rel=1e-5)


def test_time_to_death_is_that_of_simulated_patients_many_of_whom_outlive_the_horizon():
    random, count = np.random.default_rng(0), 400_000
    first = random.exponential(1 / 0.8, count)
    death = first + (random.random(count) < 0.75) * 2 * random.weibull(1.5, count)
    last_year, last_month = (np.minimum(death, band) * (death < 3) for band in (1, 30 * DAY))
    qalys = 0.8 * np.minimum(death, 3) - 0.25 * last_year - 0.25 * last_month
    curves = HAZARDS | {"PD -> Dead": weibull(1.5, 2)}
    model = three_states(curves, time_to_death=NEAR_DEATH, horizon=3, cycle="1 week")
    assert (death > 3).mean() > 0.25
    found = totals(model, tt.Markov(clock="reset")).qalys
    assert found == pytest.approx(qalys.mean(), abs=4 * qalys.std() / np.sqrt(count))


def test_time_to_death_is_a_plain_loop_in_each_state():
    times, expected = np.arange(11) / 2, {"PF": 0, "PD": 0}
    alive, free = np.exp(-0.2 * times), np.exp(-0.5 * times)
    for k in range(1, 11):
        beyond = [np.interp(times[k] + d, times, alive) for d in (30 * DAY, 1)]
        utility = (0.3 * (alive[k] - beyond[0]) + 0.55 * (beyond[0] - beyond[1]) + 0.8 * beyond[1]) / alive[k]
        expected["PF"] += 0.5 * utility * free[k]
        expected["PD"] += 0.5 * utility * (alive[k] - free[k])
    outcome = run(three_states(time_to_death=NEAR_DEATH, horizon=5, cycle=0.5, within_cycle="end")).outcomes[
        "A"
    ]
    assert {s: outcome.total("qalys", state=s)[0] for s in expected} == pytest.approx(expected)


def test_a_strategy_has_its_own_time_to_death():
    strategies = {"B": {"curves": EQUAL_RISK, "time_to_death": {"breaks": [1], "utilities": [0.5, 0.5]}}}
    model = three_states(EQUAL_RISK, time_to_death=NEAR_DEATH).changed(strategies=strategies)
    own = totals(model, strategy="B")
    assert own.qalys == pytest.approx(0.5 * own.life_years)
    assert own.qalys < totals(model).qalys


@every_reward
def test_no_reward_depends_on_the_solver_when_the_traces_are_equal(reward):
    solvers = {
        "psm": tt.Partitioned(),
        "equivalent": tt.Equivalent(),
        "calibrated": tt.Calibrated(death_share=4 / 9),
        "forward": tt.Markov(),
        "reset": tt.Markov(clock="reset"),
    }
    first, *others = (own.decision.totals["A"] for own in solve(with_reward(reward), solvers).runs.values())
    for other in others:
        assert (other.cost, other.qalys) == pytest.approx((first.cost, first.qalys), rel=1e-4)


@every_reward
@pytest.mark.parametrize("rule", ["trapezoid", "continuous"])
def test_each_draw_is_the_model_with_its_values_typed_in(reward, rule):
    model, draws = with_reward(reward, within_cycle=rule), {"x": [0.2, 0.6, 0.85], "r": [0, 0.05, 0.1]}
    values = model.base.with_columns({name: np.array(own) for name, own in draws.items()}, 3)
    timeline = timeline_of(model)
    traces = run_solver(tt.Markov(), Problem(model, timeline, model.base)).traces
    found = value(traces, Accrual(model, timeline, values))["A"]
    for row, (x, r) in enumerate(zip(*draws.values(), strict=True)):
        one = totals(model.changed(parameters={"x": x, "r": r}), tt.Markov())
        assert (found.cost * np.ones(3))[row] == pytest.approx(one.cost, rel=1e-4)
        assert found.qalys[row] == pytest.approx(one.qalys, rel=1e-4)


@every_reward
def test_the_black_box_checks_pass_and_a_rewritten_model_is_the_same(reward):
    model = with_reward(reward, cycle=1)
    assert tt.check(model, ["psm"]).passed
    assert totals(model.changed(title="Again")) == totals(model)


def test_a_solver_that_cannot_give_times_since_entry_is_refused_by_name():
    class Still:
        def refusal(self, model):
            return None

        def solve(self, problem):
            ones = np.ones(len(problem.times))
            return {"A": tt.Trace({"Well": ones, "Ill": 0 * ones, "Dead": 0 * ones})}

    graph = nx.DiGraph([("Well", "Ill"), ("Ill", "Well"), ("Ill", "Dead")])
    utilities = {"Well": 1, "Ill": {"breaks": [1], "values": [0.3, 0.6], "clock": "reset"}}
    model = tt.Model(
        tt.Structure(graph), strategies={"A": {}}, utilities=utilities, horizon=2, cycle=1, threshold=1
    )
    with pytest.raises(tt.InputError, match=r"(?s)mine.*the utility of Ill"):
        solve(model, {"mine": Still()})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"costs": {"x": {"amount": 1, "at": 1, "every": 1}}}, "exactly one of"),
        ({"costs": {"x": {"amount": 1, "at": 1, "until": 2}}}, "has no 'until'"),
        ({"costs": {"x": {"state": "PD", "amount": 1, "every": 1, "clock": "reset"}}}, "has no 'clock'"),
        ({"costs": {"x": {"state": "PF", "per_month": 1, "every": 1}}}, "has no 'per_month'"),
        ({"costs": {"x": {"state": "PF", "per_month": 1, "discount_at": "end"}}}, "has no 'discount_at'"),
        ({"costs": {"x": {"state": "PF", "amount": 1}}}, "add at or every"),
        ({"costs": {"x": {"amount": 1, "every": 1e-9}}}, "less than an hour"),
        ({"costs": {"x": {"amount": "cycle", "every": 1}}}, "cannot use cycle"),
        ({"costs": {"x": {"amount": 1, "every": 1, "on_treatment": exponential(1)}}}, "Add the state"),
        ({"adverse_events": {"x": {"probability": 0.1, "entering": "PD"}}}, "Say when"),
        ({"adverse_events": {"x": {"transition": "PD -> PF"}}}, "adverse_events > x > transition"),
        ({"adverse_events": {"x": {"entering": "PF"}}}, "use probability"),
        ({"time_to_death": {"breaks": [1], "utilities": [0.5]}}, "one more utility"),
        ({"time_to_death": {"breaks": [1, 0.5], "utilities": [0.8, 0.6, 0.3]}}, "nearest to death"),
        ({"utilities": {"PF": "0.8 + years / 10", "PD": 0.5}}, "in cycle 26"),
    ],
)
def test_bad_rewards_are_refused(keys, words):
    with pytest.raises(tt.InputError, match=words):
        three_states(**keys)


def test_payments_that_are_left_out_or_made_for_the_dead_are_reported():
    model = two_states(exponential(2), costs={"x": {"amount": 100, "at": [0, 10]}})
    assert "payment_after_horizon" in codes(model) - codes(model.changed(horizon=11))
    yearly = model.changed(costs={"x": {"every": 1}})
    assert "paid_after_death" in codes(yearly) - codes(yearly.changed(costs={"x": {"state": "Alive"}}))


def test_utilities_that_are_replaced_or_reversed_are_reported():
    model = three_states(time_to_death=NEAR_DEATH)
    odd = model.changed(
        strategies={"A": {"utilities": {"PF": 1}}}, time_to_death={"utilities": [0.8, 0.5, 0]}
    )
    assert codes(odd) - codes(model) == {"utilities_replaced", "time_to_death_reversed"}
