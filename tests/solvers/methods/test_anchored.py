"""Anchored solvers and the waning of fitted hazards, against closed forms and a plain loop."""

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import twintrace as tt
from tests.models import codes, exponential, occupancy, run, three_states, two_states, weibull
from tests.random_models import backgrounds, chains, model_of

FOLLOW_UP, STEP = 2, 1 / 240
PLAIN = {"first_death": "hazard", "anchor": True}
RESET = {**PLAIN, "family": "weibull", "clock": "reset"}
OLD = {"PFS": weibull(1.3, 0.9), "OS": weibull(1.25, 2.2)}


def trial(wanes=None, own=None, **settings):
    waning = {"wanes": wanes} if wanes else {}
    new = {key: {"like": "Old", "hazard_ratio": k, **waning} for key, k in (("PFS", 0.6), ("OS", 0.7))}
    strategies = {"Old": {"curves": OLD}, "New": {"curves": new, **(own or {})}}
    return three_states(strategies=strategies, **{"follow_up": FOLLOW_UP, "horizon": 6, **settings})


def by_plain_loop(result, *, anchored, wanes=None, ratio=None, population=0.0):
    """New's occupancy at each month, with every step's entrants to PD followed apart."""
    fitted = result.calibration.set_index(["strategy", "parameter"]).value
    times = np.arange(0, 6 + STEP / 2, STEP)
    problem = result.solved.runs["only"].problem
    pfs, os = (np.exp(-problem.cumulative_hazard("New", key, times)[0]) for key in ("PFS", "OS"))

    def later(arm, ages):
        own = fitted[arm]
        return own.rate * ages if "rate" in own else (ages / own.scale) ** own["shape"]

    ages = np.append(0, times[:-1] + STEP / 2)
    new, old = (np.diff(later(arm, ages)) for arm in ("New", "Old"))
    exposure, entrants, pd = np.diff(ages), np.zeros(0), [0.0]
    for k, middle in enumerate(times[:-1] + STEP / 2):
        beyond = middle > FOLLOW_UP
        w = np.clip((middle - wanes[0]) / (wanes[1] - wanes[0]), 0, 1) * beyond if wanes else 0
        rate = (1 - w) * fitted["New", "death_rate"] + w * fitted["Old", "death_rate"]
        dying = min(max(rate, population) * STEP / np.log(pfs[k] / pfs[k + 1]), 1)
        entrants = np.append((pfs[k] - pfs[k + 1]) * (1 - dying), entrants)
        hazard = ratio * old if ratio and beyond else (1 - w) * new + w * old
        entrants *= np.exp(-np.maximum(hazard, population * exposure)[: k + 1])
        if anchored and np.isclose(times[k + 1], FOLLOW_UP):
            entrants *= (os[k + 1] - pfs[k + 1]) / entrants.sum()
        pd.append(entrants.sum() if beyond or not anchored else os[k + 1] - pfs[k + 1])
    return pfs[::20], np.array(pd)[::20]


def assert_follows_the_loop(model, options, **loop):
    result = tt.compare(model, {"only": tt.Calibrated(**options)})
    found = result.solved.runs["only"].trace("New").occupancy
    pf, pd = by_plain_loop(result, anchored="anchor" in options, **loop)
    np.testing.assert_allclose(found["PF"][0], pf, atol=1e-4)
    np.testing.assert_allclose(found["PD"][0], pd, atol=1e-4)


@pytest.mark.parametrize(
    "options", [PLAIN, RESET, {"first_death": "hazard"}], ids=["forward", "reset", "unanchored"]
)
@pytest.mark.parametrize("wanes", [None, [1.5, 4]], ids=["lasting", "waning"])
def test_the_trace_is_that_of_a_plain_loop(options, wanes):
    assert_follows_the_loop(trial(wanes), options, wanes=wanes)


def test_a_strategy_that_wanes_takes_its_fitted_hazards_along():
    model = trial(own={"wanes": [3, 4]})
    assert_follows_the_loop(model, RESET, wanes=[3, 4])
    assert "waning_partial" not in codes(model, tt.Calibrated())


@pytest.mark.parametrize("options", [PLAIN, RESET], ids=["forward", "reset"])
def test_a_later_death_ratio_takes_the_place_of_waning(options):
    assert_follows_the_loop(
        trial([3, 4]), {**options, "later_death_ratio": {"New": 1.4}}, wanes=[3, 4], ratio=1.4
    )


def test_background_mortality_is_a_floor_after_the_anchor():
    background = {"table": pandas.DataFrame({"age": [0], "rate": [0.3]}), "column": "rate", "age": 60}
    assert_follows_the_loop(trial(background=background), RESET, population=0.3)


@pytest.mark.parametrize(
    "options", [PLAIN, RESET, {**PLAIN, "first_exit": "fitted"}], ids=["forward", "reset", "fitted"]
)
@settings(max_examples=3)
@given(spec=chains(4), background=backgrounds(), crossing=st.sampled_from(["cap", "raise"]))
def test_up_to_the_anchor_it_is_the_psm(options, spec, background, crossing):
    model = model_of(spec, background=background, crossing=crossing, follow_up=1.77, horizon=3)
    psm, anchored = occupancy(model), occupancy(model, tt.Calibrated(**options))
    early = run(model).problem.timeline.cycle_times <= 1.77
    for state, shares in psm.items():
        np.testing.assert_allclose(anchored[state][early], shares[early], atol=1e-9)


def test_curves_from_constant_hazards_give_those_hazards_back():
    """With progression 0.5, death 0.1 before it and 0.9 after it, OS is a mix of two exponentials."""
    os = {
        "hazard": "(1.6 * exp(-0.6 * t) - 1.5 * exp(-0.9 * t)) / (8/3 * exp(-0.6 * t) - 5/3 * exp(-0.9 * t))"
    }
    model = three_states({"PFS": exponential(0.6), "OS": os}, follow_up=3)
    result = tt.compare(model, {"psm": tt.Partitioned(), "anchored": tt.Calibrated(**PLAIN)})
    fitted = result.calibration.set_index("parameter").value
    assert (fitted.death_rate, fitted.rate) == pytest.approx((0.1, 0.9), abs=2e-3)
    assert np.ptp(result.totals.life_years) < 1e-3


def test_a_known_death_share_sets_the_rate_of_death():
    result = tt.compare(trial(), {"only": tt.Calibrated(first_death="hazard", death_share=0.3)})
    rate = result.calibration.set_index(["strategy", "parameter"]).value["Old", "death_rate"]
    deaths = quad(lambda t: min(rate, 1.3 / 0.9 * (t / 0.9) ** 0.3) * np.exp(-((t / 0.9) ** 1.3)), 0, 2)[0]
    assert deaths / (1 - np.exp(-((2 / 0.9) ** 1.3))) == pytest.approx(0.3, abs=2e-4)


TRANSITIONS = {"PF -> PD": exponential(0.0), "PF -> Dead": exponential(0.05), "PD -> Dead": exponential(0.7)}


@pytest.mark.parametrize("anchor", [True, "37 months"])
def test_a_cure_point_goes_on_from_the_psm(anchor):
    model, at = three_states({**OLD, **TRANSITIONS}, follow_up=2), 2 if anchor is True else 37 / 12
    pf, os = np.exp(-((at / 0.9) ** 1.3)), np.exp(-((at / 2.2) ** 1.25))
    found = occupancy(model, tt.Markov(anchor=anchor))
    assert found["PF"][60] == pytest.approx(pf * np.exp(-0.05 * (5 - at)), abs=1e-6)
    assert found["PD"][60] == pytest.approx((os - pf) * np.exp(-0.7 * (5 - at)), abs=1e-6)


def test_those_whom_its_own_transitions_never_bring_have_just_entered():
    model = three_states({**OLD, **TRANSITIONS, "PD -> Dead": weibull(2, 1.5)}, follow_up=2)
    found = occupancy(model, tt.Markov(anchor=True, clock="reset"))["PD"]
    assert found[36] == pytest.approx(found[24] * np.exp(-((1 / 1.5) ** 2)), abs=1e-4)


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_with_probabilities_the_anchor_moves_to_the_end_of_its_cycle(clock):
    moves = {
        "PF -> PD": {"probability": 0},
        "PF -> Dead": {"probability": 0.1},
        "PD -> Dead": {"probability": [0.5, 0.2]},
    }
    model = three_states({**OLD, **moves}, follow_up=1.5, cycle=1, split={"share": 0.2})
    solver = tt.Markov(anchor=True, clock=clock)
    psm, found = occupancy(model), occupancy(model, solver)
    assert found["PD"][:4] == pytest.approx(
        [*psm["PD"][:3], psm["PD"][2] * (0.5 if clock == "reset" else 0.8)]
    )
    assert "anchor_moved" in codes(model, solver)
    early = [run(model, each).trace("A").flows["PF -> Dead"][0, :2] for each in (solver, None)]
    np.testing.assert_allclose(*early, atol=1e-4)


def test_costs_by_time_since_entry_leave_no_gap_over_the_follow_up():
    cost = {"state": "PD", "per_year": 9000, "until": 0.5, "clock": "reset"}
    model = trial(costs={"second line": cost}, split={"share": 0}, grid=False)
    solvers = {
        "psm": tt.Partitioned(),
        **{n: tt.Calibrated(**o, death_share=0) for n, o in (("a", PLAIN), ("b", RESET))},
    }
    gaps = tt.compare(model, solvers).divergence.by_period.set_index(["period", "solver"]).nmb_gap
    assert gaps["observed"].abs().max() < 0.5
    assert gaps["extrapolated"].abs().min() > 50


def test_draws_are_fitted_again():
    parameters = {"scale": {"value": 2.2, "distribution": "lognormal", "sdlog": 0.1}}
    model = three_states({**OLD, "OS": weibull(1.25, "scale")}, parameters=parameters, follow_up=2)
    solvers = {"reset": tt.Calibrated(**RESET)}
    psa = tt.compare(model, solvers, draws=3).psa
    for scale, qalys in zip(psa.parameters.scale, psa.results.qalys, strict=True):
        alone = tt.compare(model.changed(parameters={"scale": scale}), solvers)
        assert qalys == pytest.approx(alone.totals.qalys[0], abs=2e-3)


def test_the_three_join_the_defaults_only_where_something_is_left_to_extrapolate():
    anchored = ["anchored", "anchored shared", "anchored reset"]
    assert list(tt.compare(trial()).solved.runs)[-3:] == anchored
    assert not set(anchored) & set(tt.compare(trial(follow_up=6)).solved.runs)
    assert not set(anchored) & set(tt.compare(two_states(exponential(0.3), follow_up=2)).solved.runs)


def test_with_nothing_left_after_the_anchor_it_is_an_identity():
    solved = tt.compare(trial(), {"late": tt.Calibrated(anchor="9 years"), "psm": tt.Partitioned()}).solved
    assert solved.identities == {"late": "psm"}


def test_what_waning_does_not_reach_is_still_reported():
    stepped = {"like": "Old", "hazard_ratio": {"breaks": [3], "values": [0.7, 1]}}
    model = trial().changed(strategies={"New": {"curves": {"OS": stepped}}})
    assert "waning_partial" in codes(model, tt.Calibrated(**PLAIN))
    assert "waning_partial" not in codes(trial([3, 4]), tt.Calibrated(**PLAIN))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"later_death_ratio": {"New": 2}}, "Add anchor: true"),
        ({"anchor": True, "later_death_ratio": {"Old": 2}}, "other than the comparator"),
        ({"death_share": "observed"}, "linked endpoints"),
        ({"first_death": "hazard", "first_exit": "fitted", "shared": ["PF -> Dead"]}, "fitted freely"),
    ],
)
def test_options_that_cannot_work_are_refused(options, words):
    with pytest.raises(tt.InputError, match=words):
        run(trial(), tt.Calibrated(**options))


def test_a_parameter_called_observed_keeps_its_meaning():
    def share(value, **settings):
        model = trial(solvers={"only": {"method": "calibrated", "death_share": value}}, **settings)
        return list(tt.compare(model).totals.qalys)

    assert share("observed", parameters={"observed": 0.2}) == share(0.2)


def test_the_comparator_cannot_wane():
    with pytest.raises(tt.InputError, match="wanes to the comparator"):
        trial().changed(strategies={"Old": {"wanes": [1, 2]}})
