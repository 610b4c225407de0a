"""Cohort solvers against the matrix exponential, an ODE, quadrature, a simulation and a textbook."""

import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import twintrace as tt
from tests.models import codes, exponential, occupancy, run, three_states, totals, two_states, weibull
from tests.random_models import LIFE_TABLE, backgrounds, by_cycle, graphs, model_of, numbers

CLOCKS = ["forward", "reset"]


def transitions(progress, die, die_later):
    return {"PF -> PD": progress, "PF -> Dead": die, "PD -> Dead": die_later}


@pytest.mark.parametrize("clock", CLOCKS)
@settings(max_examples=12)
@given(spec=graphs(numbers(0, 2).map(exponential)))
def test_constant_hazards_give_the_matrix_exponential(clock, spec):
    states = spec["states"]
    rates = np.zeros((len(states), len(states)))
    for (a, b), curve in spec["curves"].items():
        rates[states.index(a), states.index(b)] = curve["exponential"]["rate"]
    start = np.array([(spec["start"] or {"S0": 1}).get(state, 0) for state in states])
    expected = np.array([start @ expm((rates - np.diag(rates.sum(axis=1))) * t) for t in range(4)])
    found = occupancy(model_of(spec, horizon="3 years"), tt.Markov(clock=clock))
    np.testing.assert_allclose(np.array([found[state] for state in states]).T, expected, atol=1e-4)


@pytest.mark.parametrize("cycle", ["1 year", "1 week"])
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(("first", "later"), [(0.8, 2.0), (0.35, 0.5), (3.0, 0.3)])
def test_within_the_promised_accuracy_of_quadrature(cycle, clock, first, later):
    curves = transitions(weibull(first, 1.6), weibull(0.6, 12), weibull(later, 1.5))
    solved = run(three_states(curves, cycle=cycle, horizon="5 years"), tt.Markov(clock=clock))

    def progressed(t):
        def integrand(hazard):
            u = 1.6 * hazard ** (1 / first)
            lived = ((t - u) / 1.5) ** later if clock == "reset" else (t / 1.5) ** later - (u / 1.5) ** later
            return np.exp(-hazard - (u / 12) ** 0.6 - lived)

        return quad(integrand, 0, (t / 1.6) ** first, epsabs=1e-9, limit=200)[0]

    for index in (1, 2, -1):
        expected = progressed(solved.problem.times[index])
        assert solved.trace("A").occupancy["PD"][0, index] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("rule", ["floor", "add"])
def test_background_mortality_against_an_ode(rule):
    def change(t, y):
        natural = 1.5 * 0.02 * 1.12 ** (int(70.25 + t) - 60)
        die, die_later = ((own + natural if rule == "add" else max(own, natural)) for own in (0.02 * t, 0.15))
        return [-(0.3 + die) * y[0], 0.3 * y[0] - die_later * y[1]]

    background = {"table": LIFE_TABLE, "column": "rate", "age": 70.25, "rule": rule, "smr": 1.5}
    curves = transitions(exponential(0.3), weibull(2, 10), exponential(0.15))
    expected = solve_ivp(change, (0, 10), [1, 0], t_eval=range(11), max_step=0.02, rtol=1e-8, atol=1e-10).y
    for clock in CLOCKS:
        found = occupancy(three_states(curves, background=background, cycle="1 year"), tt.Markov(clock=clock))
        np.testing.assert_allclose([found["PF"], found["PD"]], expected, atol=1e-4)


@pytest.mark.parametrize("clock", CLOCKS)
@settings(max_examples=10)
@given(spec=graphs(), background=backgrounds())
def test_a_simulation_agrees_on_random_graphs(clock, spec, background):
    costs = {
        "early": {"state": "S1", "per_year": 1, "from": "2 months", "until": "9 months", "clock": "reset"}
    }
    model = model_of(spec, background=background, horizon="3 years", cycle="6 months", costs=costs)
    cohort, patients = (
        run(model, tt.Markov(clock=clock)),
        run(model, tt.Microsimulation(clock=clock, patients=40_000)),
    )
    for state, share in cohort.trace("A").occupancy.items():
        error = np.sqrt(np.abs(share * (1 - share)) / 40_000)
        assert (np.abs(patients.trace("A").occupancy[state] - share) <= 4.5 * error + 1e-4).all()
    for edge, flow in cohort.trace("A").flows.items():
        assert patients.trace("A").flows[edge].sum() == pytest.approx(flow.sum(), abs=0.02)
    gap = patients.decision.totals["A"].cost - cohort.decision.totals["A"].cost
    assert abs(gap) < 4.5 * patients.errors["A"]["cost"] + 1e-4


def test_a_seed_fixes_a_simulation():
    model = two_states(exponential(0.3))
    one, again, other = (totals(model, tt.Microsimulation(patients=1000, seed=s)) for s in (1, 1, 2))
    assert one == again != other


def test_thirty_years_of_weekly_cycles_on_the_reset_clock_need_little_memory():
    model = three_states(
        transitions(weibull(0.8, 1.6), exponential(0.1), weibull(2, 1.5)), horizon=30, cycle="1 week"
    )
    tracemalloc.start()
    try:
        run(model, tt.Markov(clock="reset"))
        assert tracemalloc.get_traced_memory()[1] < 30 * 2**20
    finally:
        tracemalloc.stop()


def test_a_curve_pins_its_own_clock():
    def life_years(pin, clock):
        curves = transitions(exponential(0.5), exponential(0.1), weibull(2, 1.5, **pin))
        return totals(three_states(curves), tt.Markov(clock=clock)).life_years

    assert life_years({"clock": "reset"}, "forward") == life_years({}, "reset") != life_years({}, "forward")
    assert life_years({"clock": "forward"}, "reset") == life_years({}, "forward")


def test_the_hiv_model_of_briggs_claxton_and_sculpher():
    """Decision Modelling for Health Economic Evaluation (2006), as the R package heemod reproduces it."""
    counts = {"A -> B": 350 / 1734, "A -> C": 116 / 1734, "A -> Dead": 17 / 1734}
    counts |= {"B -> C": 512 / 1258, "B -> Dead": 15 / 1258, "C -> Dead": 437 / 1749}
    care = {
        state: {"state": state, "per_year": cost + 2278}
        for state, cost in {"A": 2756, "B": 3052, "C": 9007}.items()
    }
    model = tt.Model(
        tt.Structure(nx.DiGraph([edge.split(" -> ") for edge in counts])),
        strategies={
            "Mono": {"curves": {edge: {"probability": p} for edge, p in counts.items()}},
            "Both": {
                "curves": {edge: {"probability": [0.509 * p, 0.509 * p, p]} for edge, p in counts.items()},
                "costs": {"lamivudine": {"state": ["A", "B", "C"], "per_year": 2086.5, "until": 2}},
            },
        },
        utilities=dict.fromkeys("ABC", 1),
        costs=care,
        horizon=20,
        cycle=1,
        threshold=30000,
        within_cycle="end",
        discount={"costs": "6%"},
    )
    decision = run(model, tt.Markov()).decision
    assert decision.totals["Mono"].cost == pytest.approx(44663.454, abs=0.01)
    assert decision.totals["Mono"].life_years == pytest.approx(7.9912066, abs=1e-6)
    assert decision.increments["Both"].icer == pytest.approx(6275.9556, abs=0.01)


def test_probabilities_on_the_reset_clock_are_tunnel_states():
    curves = transitions({"probability": [0.3, 0.2]}, {"probability": 0.1}, {"probability": [0.5, 1e-3, 0.2]})
    cohort, expected = np.array([1.0, 0, 0, 0]), [0.0]
    for cycle in range(6):
        p = 0.2 if cycle else 0.3
        cohort = cohort @ [[0.9 - p, p, 0, 0], [0, 0, 0.5, 0], [0, 0, 0, 0.999], [0, 0, 0, 0.8]]
        expected.append(cohort[1:].sum())
    found = occupancy(three_states(curves, cycle="1 year", horizon=6), tt.Markov(clock="reset"))
    np.testing.assert_allclose(found["PD"], expected, atol=1e-12)


@pytest.mark.parametrize(("rule", "alive"), [("floor", np.exp(-0.2)), ("add", 0.9 * np.exp(-0.2))])
def test_background_mortality_on_probabilities(rule, alive):
    background = {"table": pd.DataFrame({"age": [0], "all": [0.2]}), "column": "all", "age": 50, "rule": rule}
    curves = transitions({"probability": 0.9}, {"probability": 0.1}, {"probability": 1})
    found = occupancy(three_states(curves, cycle="1 year", background=background), tt.Markov())
    assert found["PD"][1] == pytest.approx(alive)
    assert found["Dead"][2] == pytest.approx(1)


def test_probabilities_over_one_are_refused_with_their_state_and_cycle():
    curves = transitions({"probability": [0.5, 0.5, 0.8]}, {"probability": 0.3}, {"probability": 0.1})
    with pytest.raises(tt.InputError, match=r"out of 'PF' sum to 1\.1 in cycle 3"):
        run(three_states(curves), tt.Markov())


def test_a_hazard_among_probabilities_is_converted_and_reported():
    model = three_states(
        transitions({"probability": 0.3}, exponential(0.1), exponential(0.5)), cycle="1 year"
    )
    assert occupancy(model, tt.Markov())["Dead"][1] == pytest.approx(1 - np.exp(-0.1))
    assert "hazards_per_cycle" in codes(model, tt.Markov())


@pytest.mark.parametrize("clock", CLOCKS)
@settings(max_examples=8)
@given(spec=graphs(by_cycle()), background=backgrounds())
def test_a_simulation_of_probabilities_agrees(clock, spec, background):
    spec["curves"]["S0", "S1"] = {"probability": [0.2, 0.05]}
    costs = {"early": {"state": "S1", "per_year": 1, "until": "2 years", "clock": "reset"}}
    model = model_of(spec, background=background, costs=costs)
    cohort = run(model, tt.Markov(clock=clock))
    patients = run(model, tt.Microsimulation(clock=clock, patients=40_000))
    for state, share in cohort.trace("A").occupancy.items():
        np.testing.assert_allclose(patients.trace("A").occupancy[state], share, atol=0.011)
    gap = patients.decision.totals["A"].cost - cohort.decision.totals["A"].cost
    assert abs(gap) < 4.5 * patients.errors["A"]["cost"]


@pytest.mark.parametrize("solver", [tt.Markov(), tt.Microsimulation()])
def test_probabilities_cannot_be_read_in_continuous_time(solver):
    with pytest.raises(tt.InputError, match="Probabilities per cycle"):
        run(three_states(transitions(*[{"probability": 0.1}] * 3), within_cycle="continuous"), solver)


@pytest.mark.parametrize("solver", [tt.Markov(), tt.Markov(clock="reset"), tt.Microsimulation(patients=200)])
def test_a_hazard_that_overflows_empties_the_state(solver):
    steep = {"gompertz": {"shape": 30, "rate": 0.1}}
    found = occupancy(three_states(transitions(steep, exponential(0.1), steep), horizon=40, cycle=1), solver)
    assert found["Dead"][-1] == pytest.approx(1)


def test_a_state_out_of_the_reach_of_background_mortality_is_reported():
    spec = {"states": ["S0", "S1", "X"], "edges": [("S0", "S1"), ("S1", "X")]}
    model = model_of(
        spec | {"curves": dict.fromkeys(spec["edges"], exponential(0.2))},
        background={"table": LIFE_TABLE, "column": "rate", "age": 70},
    )
    assert "background_unreached" in codes(model, tt.Markov())
