import pickle

import numpy as np
import pandas as pd
import pytest
from attrs import evolve
from scipy import stats

from structures.core.errors import InputError
from structures.core.values import Values
from structures.evidence.fitting.maximum_likelihood import fit_family
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.model.fits import estimates, fitted_draws
from tests.structures.evidence.support import COLON, DATA, colon, illness_death, model_with, survival

IN_DAYS = {"patients": COLON, "time_unit": "days"}
ENDPOINTS = {"PFS": {"fit": "exponential"}, "OS": {"fit": "exponential"}}
YEARS = np.array([0, 0.3, 1, 2.9, 3, 7, 20])


def draw(model, count, clocks=()):
    return fitted_draws(model, clocks, count, np.random.SeedSequence(5))


def test_a_fitted_curve_is_the_flexsurv_estimate_in_years():
    model = model_with({"OS": {"fit": "weibull"}})
    expected = stats.weibull_min(1.0862623, scale=2893.5324 / 365.25).sf(YEARS)
    np.testing.assert_allclose(survival(model, "OS", YEARS)[0], expected, rtol=1e-3)
    assert model.data.follow_up() == 3329 / 365.25
    assert model.evidence.observed_death_share("Obs") == 15 / 190


def test_a_transition_is_fitted_on_each_clock_and_best_takes_the_lowest_aic():
    model = model_with(
        {"PD -> Dead": {"fit": {"family": "best", "among": ["weibull", "gompertz", "loglogistic"]}}}
    )
    used = estimates(model, {"forward", "reset"}).groupby("curve").first()
    assert used.family.to_dict() == {"PD -> Dead (forward)": "gompertz", "PD -> Dead (reset)": "loglogistic"}
    np.testing.assert_allclose(used.loglik, [-1139.8145, -1142.0983], atol=1e-3)


def test_a_joint_fit_shares_one_estimate_among_the_arms_of_the_model():
    model = model_with({"OS": {"fit": {"family": "gompertz", "joint": "ph"}}}, arms=("Obs", "Lev+5FU"))
    columns = draw(model, 4)
    values = Values(columns, 4)
    control, treated = (survival(model, "OS", YEARS, strategy=arm, values=values) for arm in model.arms)
    assert len(columns) == 3
    np.testing.assert_allclose(treated, control ** list(columns.values())[2][:, None])


def test_a_copy_of_a_model_shares_its_fits_until_the_data_change(tmp_path):
    illness_death(50).to_csv(tmp_path / "trial.csv", index=False)
    model = model_with(ENDPOINTS, {"patients": tmp_path / "trial.csv", "time_unit": "years"})
    first = model.curve("Obs", "OS").estimate.fit
    assert model.changed(data={"uncertainty": "bootstrap"}).curve("Obs", "OS").estimate.fit is first
    illness_death(50, seed=2).to_csv(tmp_path / "trial.csv", index=False)
    assert evolve(model.data).fingerprint() != model.data.fingerprint()
    assert pickle.loads(pickle.dumps(model.data)).follow_up() == model.data.follow_up()


@pytest.mark.parametrize("uncertainty", ["covariance", "bootstrap"])
def test_draws_have_the_standard_error_and_do_not_depend_on_their_count(uncertainty):
    model = model_with(
        ENDPOINTS | {"PD -> Dead": {"fit": "exponential"}}, IN_DAYS | {"uncertainty": uncertainty}
    )
    many, few = draw(model, 300, {"forward", "reset"}), draw(model, 3)
    pfs, os, forward, reset = np.log(list(many.values()))
    assert all(few[name].tolist() == many[name][:3].tolist() for name in few)
    assert os.std() == pytest.approx(168**-0.5, rel=0.15)
    assert (np.corrcoef(pfs, os)[0, 1] > 0.7) == (uncertainty == "bootstrap")
    np.testing.assert_allclose(forward, reset)


def test_a_resample_that_cannot_be_fitted_is_not_a_number():
    frame = pd.DataFrame({"arm": "Obs", "os_time": np.arange(1, 13), "os_event": [1, 0, 1] + [0] * 9})
    model = model_with(
        {"OS": {"fit": "weibull"}}, {"patients": frame, "time_unit": "years", "uncertainty": "bootstrap"}
    )
    failed = np.isnan(next(iter(draw(model, 20).values())))
    assert 0 < failed.sum() < 20
    assert [finding.code for finding in model.evidence.findings()] == ["transitions_unobserved"]


@pytest.mark.parametrize("tail_data", ["after", "all"])
def test_a_kaplan_meier_curve_runs_on_into_its_tail(tail_data):
    model = model_with({"OS": {"kaplan_meier": {"until": "3 years", "tail_data": tail_data}}})
    sample, cut = colon().sample("OS", "Obs"), 3 * 365.25
    start = cut if tail_data == "after" else 0
    rate = (sample.event & (sample.time > start)).sum() / np.maximum(sample.time - start, 0).sum()
    days = YEARS * 365.25
    expected = kaplan_meier(sample).at(np.minimum(days, cut)) * np.exp(-rate * np.maximum(days - cut, 0))
    np.testing.assert_allclose(survival(model, "OS", YEARS)[0], expected)


def test_a_kaplan_meier_curve_varies_as_greenwood_says():
    model = model_with({"OS": {"kaplan_meier": {"until": 3}}})
    drawn = survival(model, "OS", [2.0], values=Values(draw(model, 4000), 4000))[:, 0]
    steps = kaplan_meier(colon().sample("OS", "Obs"))
    row = np.searchsorted(steps.time, 730.5) - 1
    np.testing.assert_allclose(
        np.quantile(drawn, [0.025, 0.975]), [steps.lower[row], steps.upper[row]], atol=0.008
    )


def test_separate_curves_fit_endpoints_but_no_transition():
    patients = colon().to_frame().query("arm == 'Obs'")
    curves = {
        "PFS": {
            "table": pd.DataFrame({"time": patients.pfs_time / 365.25 * 12, "event": patients.pfs_event})
        },
        "OS": {"points": DATA / "colon-os-points.csv", "at_risk": DATA / "colon-os-at-risk.csv"},
    }
    fits = {key: {"fit": "lognormal"} for key in ("PFS", "OS", "PF -> PD")}
    model = model_with(fits, {"curves": {"Obs": curves}, "time_unit": "months"}).changed(horizon=5)
    for key in curves:
        expected = fit_family(colon().sample(key, "Obs"), "lognormal").survival(YEARS * 365.25)
        np.testing.assert_allclose(survival(model, key, YEARS)[0], expected, atol=0.005)
    assert model.evidence.observed_death_share("Obs") is None
    assert model.evidence.findings()[0].message.startswith("OS in Obs")
    with pytest.raises(InputError, match="calibrated"):
        model.curve("Obs", "PF -> PD")


def test_time_on_treatment_is_fitted_to_its_own_endpoint():
    frame = illness_death(40).assign(ttd_time=0.5, ttd_event=1)
    cost = {
        "state": "PF",
        "per_year": 1,
        "on_treatment": {"fit": {"family": "exponential", "endpoint": "TTD"}},
    }
    model = model_with({}, {"patients": frame, "time_unit": "years"}, costs={"drug": cost})
    assert estimates(model, ())[["curve", "estimate"]].to_numpy().tolist() == [["TTD", pytest.approx(2)]]


def test_a_move_in_the_data_that_the_graph_lacks_is_reported():
    model = model_with({}, transitions=("PF -> PD", "PD -> Dead"))
    (finding,) = model.evidence.findings()
    assert "15 went straight from PF to Dead" in finding.message


@pytest.mark.parametrize(
    ("curves", "settings", "message"),
    [
        (ENDPOINTS, {"data": {"patients": COLON}}, "'time_unit' is missing"),
        (ENDPOINTS, {"data": {"time_unit": "days"}}, "either patients"),
        (ENDPOINTS, {"data": {}}, "Add data"),
        (ENDPOINTS, {"strategies": {"Obs": {"arm": "obs."}}}, "Did you mean 'Obs'"),
        (ENDPOINTS, {"data": IN_DAYS | {"endpoints": ["DFS", "Death"]}}, "no endpoint 'Death'"),
        (ENDPOINTS, {"data": IN_DAYS | {"patients": illness_death(9).assign(AVALU="Months")}}, "not in days"),
        (ENDPOINTS, {"data": IN_DAYS | {"patients": illness_death(9).assign(os_event=0)}}, "no events"),
        ({"OS": {"fit": {"family": "weibull", "joint": "ph"}}}, {}, "two arms"),
        ({"OS": {"fit": {"family": "weibull", "by": "bic"}}}, {}, "write best"),
        ({"OS": {"kaplan_meier": {"until": 20}}}, {}, "followed for 3214 days"),
    ],
)
def test_a_curve_that_the_data_cannot_give_is_refused(curves, settings, message):
    with pytest.raises(InputError, match=message):
        model_with(curves, **settings).curve("Obs", "OS")
