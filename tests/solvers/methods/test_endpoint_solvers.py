"""The partitioned and equivalent solvers: crossing, the split, matrices and the way back."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import quad

import twintrace as tt
from tests.models import codes, example, exponential, occupancy, run, three_states, totals, weibull
from tests.random_models import chains, model_of

CROSSING = {"PFS": exponential(0.5), "OS": weibull(2, 2.5)}
BY_TRANSITION = {"PF -> PD": exponential(0.4), "PF -> Dead": exponential(0.1), "PD -> Dead": weibull(2, 1.5)}


@pytest.mark.parametrize("solver", ["psm", "twin"])
def test_the_printed_results_of_the_trastuzumab_example(solver):
    decision = tt.compare(example("trastuzumab"), [solver]).solved.runs[solver].decision
    assert [round(each.cost) for each in decision.totals.values()] == [729_011, 895_213]
    assert [round(each.qalys, 3) for each in decision.totals.values()] == [6.577, 8.061]
    assert round(decision.increments["Trastuzumab"].icer) == 112_006


@pytest.mark.parametrize(("rule", "alive"), [("cap", np.exp(-(1.6**2))), ("raise", np.exp(-2))])
def test_crossing_curves_are_nested_and_reported(rule, alive):
    model = three_states(CROSSING, crossing=rule)
    found = occupancy(model)
    assert (found["PF"][48], found["PD"][48]) == pytest.approx((alive, 0))
    assert "from 3.1" in run(model).solution.findings[0].message
    assert "curves_cross" in codes(model)


def test_crossing_can_be_an_error():
    with pytest.raises(tt.InputError, match="PFS rises above OS"):
        run(three_states(CROSSING, crossing="error"))


def test_curves_that_cross_only_inside_a_cycle_are_reported():
    assert "curves_cross" in codes(
        three_states({"PFS": weibull(2, 1), "OS": exponential(0.3)}, cycle="1 year")
    )


def test_curves_that_cross_are_reported_under_calibration_alone():
    assert "curves_cross" in codes(three_states(CROSSING), tt.Calibrated())


def test_equal_curves_do_not_cross():
    assert "curves_cross" not in codes(three_states({"PFS": exponential(0.5), "OS": weibull(1, 2)}))


@pytest.mark.parametrize(
    ("split", "wanted"),
    [
        ("equal_risk", lambda e, d, pf, pd: d * pf / (pf + pd)),
        ({"hazard_ratio": 3}, lambda e, d, pf, pd: d * pf / (pf + 3 * pd)),
        ({"share": 0.3}, lambda e, d, pf, pd: 0.3 * e),
    ],
)
def test_flows_are_the_integral_of_the_split(split, wanted):
    def rate(t):
        pfs, os = np.exp(-0.6 * t), np.exp(-((t / 5) ** 1.4))
        e, d = 0.6 * pfs, 1.4 / 5 * (t / 5) ** 0.4 * os
        return min(wanted(e, d, pfs, os - pfs), e, d)

    model = three_states({"PFS": exponential(0.6), "OS": weibull(1.4, 5)}, cycle="1 year", split=split)
    expected = [quad(rate, year, year + 1)[0] for year in range(10)]
    assert np.abs(run(model).trace("A").flows["PF -> Dead"][0] - expected).sum() < 1e-4
    assert ("split_clipped" in codes(model)) == ("share" in split)


def test_a_result_that_rests_on_an_unchosen_split_says_so():
    at_progression, at_death = (
        {"c": {"entering": "PD", "amount": 1}},
        {"c": {"entering": "Dead", "amount": 1}},
    )
    assert "split_assumed" in codes(three_states(costs=at_progression))
    assert "split_assumed" not in codes(three_states(costs=at_progression, split="equal_risk"))
    assert "split_assumed" not in codes(three_states(costs=at_death))


@settings(max_examples=15)
@given(spec=chains(4))
def test_multiplying_through_the_matrices_gives_the_trace(spec):
    model = model_of(spec, split={"share": 0.2})
    size = len(spec["states"])
    for solver in (tt.Equivalent(), tt.Markov()):
        frame = tt.compare(model, {"only": solver}).transition_matrices("only")
        matrices = frame["probability"].to_numpy().reshape(-1, size, size)
        assert matrices.min() >= 0
        assert not np.tril(matrices, -1).any()
        np.testing.assert_allclose(matrices.sum(axis=2), 1, atol=1e-10)
        cohort = [np.eye(size)[0]]
        for matrix in matrices:
            cohort.append(cohort[-1] @ matrix)
        np.testing.assert_allclose(np.transpose(cohort), list(occupancy(model, solver).values()), atol=1e-10)


def test_a_solver_without_matrices_names_one_that_has_them():
    with pytest.raises(tt.InputError, match="Use 'twin'"):
        tt.compare(example("trastuzumab"), ["psm", "twin"]).transition_matrices("psm")


def test_a_model_of_transitions_gets_a_psm_that_is_an_identity():
    result = tt.compare(
        three_states(BY_TRANSITION), {"psm": tt.Partitioned(), "reset": tt.Markov(clock="reset")}
    )
    psm, reset = (own.decision.totals["A"] for own in result.solved.runs.values())
    assert psm.qalys == pytest.approx(reset.qalys, abs=1e-12)
    assert result.solved.identities == {"psm": "reset"}
    assert result.solved.structures == ["reset"]
    assert "that reset implies" in result.to_dict()["solvers"]["psm"]["description"]


def test_the_default_solvers_are_those_that_the_inputs_support():
    constant = {**BY_TRANSITION, "PD -> Dead": exponential(1)}
    assert list(tt.compare(three_states(BY_TRANSITION)).solved.runs) == [
        "forward",
        "reset",
        "psm",
    ]
    assert list(tt.compare(three_states(constant)).solved.runs) == ["forward", "psm"]
    assert list(tt.compare(three_states()).solved.runs) == [
        "psm",
        "equivalent",
        "calibrated",
        "calibrated reset",
    ]
    with pytest.raises(tt.InputError, match="no curve for 'PD -> Dead'"):
        tt.compare(three_states({**CROSSING, "PF -> PD": exponential(1), "PF -> Dead": exponential(1)}))


def test_a_way_back_is_named_with_a_solver_that_takes_it():
    with pytest.raises(tt.InputError, match=r"'Relapse -> Remission' leads back.*method: markov"):
        run(example("remission"))


def test_costs_by_time_in_state_come_from_the_equivalent_model():
    """These curves are those of a Markov model with rates 0.4, 0.1 and 0.1, so entrants stay at rate 0.1."""
    costs = {"second line": {"state": "PD", "per_year": 1, "until": "6 months", "clock": "reset"}}
    model = three_states(
        {"PFS": exponential(0.5), "OS": exponential(0.1)}, costs=costs, horizon=60, within_cycle="continuous"
    )
    assert totals(model).cost == pytest.approx(0.8 * (1 - np.exp(-0.05)) / 0.1, rel=1e-4)
    assert totals(model).cost == pytest.approx(totals(model, tt.Equivalent()).cost)
    assert "time_in_state_from_equivalent" in codes(model)


def test_a_long_chain_is_not_calibrated_unasked_and_says_so():
    states = [*(f"S{i}" for i in range(9)), "X"]
    endpoints = {f"E{i}": states[: i + 1] for i in range(9)}
    curves = {name: exponential(1 / len(own)) for name, own in endpoints.items()}
    model = model_of(
        {"states": states, "edges": list(pairwise(states)), "endpoints": endpoints, "curves": curves}
    )
    assert list(tt.compare(model).solved.runs) == ["psm", "equivalent"]
    assert "calibration_left_out" in codes(model)
