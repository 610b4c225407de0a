"""True values against closed forms and SciPy's quadrature, and simulated patients against true values."""

import numpy as np
import pytest
from scipy import integrate, special

import twintrace as tt
from comparisons.study.design import DesignPoint
from comparisons.study.quadrature import frailty_nodes, solve_non_markov
from comparisons.study.truth import Truth
from tests.comparisons.study.support import CLOCKS, CONSTANT, life_table, on_graph
from tests.models import exponential, three_states, two_states, weibull

RESET = tt.Markov(clock="reset")


def true_totals(model, solver, frailty=0.0, dependence=1.0):
    return Truth.of(model, solver).results(frailty, dependence)[0].totals["A"]


@pytest.mark.parametrize("variance", [1e-6, 0.001, 0.05, 0.5, 1, 3, 10])
def test_frailty_nodes_give_the_gamma_laplace_transform(variance):
    nodes, weights = frailty_nodes(variance)
    hazard = np.geomspace(1e-3, 1e3, 40)
    exact = (1 + variance * hazard) ** (-1 / variance)
    assert np.exp(-np.outer(hazard, nodes)) @ weights == pytest.approx(exact, abs=3e-6)


@pytest.mark.parametrize("variance", [0.3, 2])
def test_life_years_under_a_frailty_match_the_closed_form(variance):
    model = two_states(exponential(0.4), within_cycle="continuous")
    exact = (1 - (1 + variance * 0.4 * 10) ** (1 - 1 / variance)) / (0.4 * (1 - variance))
    assert true_totals(model, tt.Markov(), variance).life_years == pytest.approx(exact, abs=2e-5)


@pytest.mark.parametrize(("variance", "ratio"), [(0, 0.6), (0, 1.5), (0.5, 0.7)])
def test_life_years_under_dependence_match_a_double_integral(variance, ratio):
    def alive_after(stay, entry):
        hazard = 0.5 * entry + ratio**entry * (stay / 1.5) ** 2
        return 0.4 * ((1 + variance * hazard) ** (-1 / variance - 1) if variance else np.exp(-hazard))

    def free(t):
        return (1 + variance * 0.5 * t) ** (-1 / variance) if variance else np.exp(-0.5 * t)

    exact = integrate.quad(free, 0, 10)[0] + integrate.dblquad(alive_after, 0, 10, 0, lambda s: 10 - s)[0]
    model = three_states(CONSTANT | {"PD -> Dead": weibull(2, 1.5)}, within_cycle="continuous")
    assert true_totals(model, RESET, variance, ratio).life_years == pytest.approx(exact, abs=1e-4)


def test_a_cost_by_time_in_state_sees_the_dependence():
    cost = {"state": "PD", "per_year": 1, "until": 1, "clock": "reset"}
    model = three_states(CONSTANT, costs={"second line": cost}, within_cycle="continuous")

    def paid(entry):
        span = min(1, 10 - entry)
        return 0.4 * np.exp(-0.5 * entry) * span * special.exprel(-0.5 * 0.6**entry * span)

    exact = integrate.quad(paid, 0, 10, points=[9])[0]
    assert true_totals(model, RESET, 0, 0.6).cost == pytest.approx(exact, abs=2e-4)


def _endpoints(**settings):
    return three_states({"PFS": weibull(1.2, 2.5), "OS": weibull(1.5, 4)}, horizon=4, follow_up=3, **settings)


LOOP = {"Well -> Ill": weibull(1.4, 1), "Ill -> Well": weibull(2, 0.7), "Ill -> Dead": exponential(0.4)}
LOOP |= {"Well -> Other": exponential(0.1)}
MIXED = LOOP | {"Well -> Other": exponential(0.1, clock="forward")}
CASES = {
    "reset": (lambda: three_states(CLOCKS, horizon=4), RESET, 0, 1),
    "both": (lambda: three_states(CLOCKS, horizon=4), tt.Markov(), 1, 0.6),
    "floor": (lambda: three_states(CLOCKS, horizon=4, background=life_table("floor")), RESET, 0, 0.7),
    "add": (lambda: three_states(CLOCKS, horizon=4, background=life_table("add")), tt.Markov(), 0.7, 1),
    "loop": (lambda: on_graph(LOOP, horizon=4, start={"Well": 0.7, "Ill": 0.3}), RESET, 0, 1.4),
    "loop on two clocks": (lambda: on_graph(MIXED, horizon=1), RESET, 0, 0.5),
    "calibrated": (lambda: _endpoints(background=life_table("floor")), tt.Calibrated(death_share=0.1), 0, 1),
    "equivalent": (lambda: _endpoints(background=life_table("add")), tt.Equivalent(), 0, 1),
    "crossing": (
        lambda: three_states({"PFS": exponential(0.5), "OS": weibull(3, 2)}, horizon=4),
        tt.Equivalent(),
        0,
        1,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_simulated_patients_follow_the_true_trace(case):
    make, solver, frailty, dependence = CASES[case]
    truth, cell = (
        Truth.of(make(), solver),
        DesignPoint(patients=100_000, follow_up=4, frailty=frailty, dependence=dependence),
    )
    problem, solution = truth.run.problem, truth.run.solution
    if frailty or dependence != 1:
        solution = solve_non_markov(problem, truth.hazards, truth.breaks, frailty, dependence)
    moves = truth.risks(cell)["A"].histories(cell, cell.random(0, 1))
    for index, state in enumerate(problem.model.structure.states):
        entered, left = (
            np.sort(moves.time[end == index]).searchsorted(problem.times)
            for end in (moves.target, moves.source)
        )
        share = ((moves.start == index).sum() + entered - left) / cell.patients
        assert share == pytest.approx(solution.traces["A"].occupancy[state][0], abs=0.006)
