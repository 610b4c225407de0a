import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from structures.core.errors import InputError
from structures.evidence.fitting.maximum_likelihood import best_of, fit_family, usual_families
from structures.evidence.fitting.ranking import fit
from structures.evidence.patients.sample import SurvivalSample
from tests.structures.evidence.support import COLON, DATA, MERCAPTOPURINE, PLACEBO, colon

FLEXSURV = pd.read_csv(DATA / "colon-flexsurv.csv")


@pytest.mark.parametrize("family", usual_families())
def test_fits_match_flexsurv(family):
    for arm, curve, _, quantity, value in FLEXSURV[FLEXSURV.family == family].itertuples(index=False):
        found = fit_family(colon().sample(curve, arm), family)
        assert found.ok
        if quantity in ("loglik", "aic"):
            assert getattr(found, quantity) == pytest.approx(value, abs=0.01 if "spline" in family else 5e-4)
        else:
            assert found.parameters[quantity] == pytest.approx(value, rel=2e-4)


@pytest.mark.parametrize("family", [*usual_families(), "weibull_ph"])
@pytest.mark.parametrize("factor", [1e-6, 86400])
def test_the_unit_of_time_changes_nothing(family, factor):
    days = colon().sample("PD -> Dead (forward)", "Obs")
    one = fit_family(days, family)
    other = fit_family(SurvivalSample.of(days.time * factor, days.event, entry=days.entry * factor), family)
    t = np.array([30.0, 900, 9000])
    assert other.status == one.status
    assert other.loglik + one.events * np.log(factor) == pytest.approx(one.loglik, abs=1e-6)
    np.testing.assert_allclose(other.survival(t * factor), one.survival(t), rtol=1e-4)


def test_the_covariance_of_an_uncensored_lognormal_has_its_closed_form():
    logs = np.random.default_rng(2).normal(5, 0.7, 400)
    found = fit_family(SurvivalSample.of(np.exp(logs), np.ones(400)), "lognormal")
    np.testing.assert_allclose(found.estimates, [logs.mean(), logs.std()], rtol=1e-6)
    np.testing.assert_allclose(found.covariance, np.diag([logs.var() / 400, 1 / 800]), atol=1e-7)
    assert found.bic == pytest.approx(2 * np.log(400) - 2 * found.loglik)


def test_many_patients_are_fitted_on_their_exact_times():
    logs = np.random.default_rng(2).normal(0, 0.05, 5000)
    found = fit_family(SurvivalSample.of(np.exp(logs), np.ones(5000)), "lognormal")
    np.testing.assert_allclose(found.estimates, [logs.mean(), logs.std()], atol=1e-7)


def test_draws_have_the_covariance_of_the_fit():
    found = fit_family(colon().sample("OS", "Obs"), "spline_odds_2")
    drawn = found.drawn(np.eye(4)) - found.estimates[:, None]
    np.testing.assert_allclose(drawn @ drawn.T, found.covariance, rtol=1e-6)


def test_a_cure_fit_is_the_maximum_that_a_general_optimiser_finds():
    sample = colon().sample("PFS", "Obs")

    def minus_loglik(x):
        uncured = stats.lognorm(x[1], scale=np.exp(x[0]))
        density, surviving = uncured.pdf(sample.time), uncured.sf(sample.time)
        return -np.log(np.where(sample.event, (1 - x[2]) * density, x[2] + (1 - x[2]) * surviving)).sum()

    other = optimize.minimize(minus_loglik, [6, 1, 0.3], method="Nelder-Mead", options={"xatol": 1e-5})
    found = fit_family(sample, "lognormal", cure=True)
    np.testing.assert_allclose(found.estimates, other.x, rtol=1e-3)
    assert found.loglik == pytest.approx(-other.fun, abs=1e-5)


def test_joint_fits_agree_where_theory_says_that_they_must():
    arms = {"placebo": PLACEBO, "drug": MERCAPTOPURINE}
    constant = fit_family(arms, "exponential", joint="ph")
    assert constant.parameters["hazard_ratio drug"] == pytest.approx((9 / 359) / (21 / 182), rel=1e-5)
    assert constant.covariance[1, 1] == pytest.approx(1 / 9 + 1 / 21, rel=1e-3)
    ph, aft = (fit_family(arms, "weibull", joint=joint) for joint in ("ph", "aft"))
    assert ph.loglik == pytest.approx(aft.loglik, abs=1e-6)
    assert ph.estimates[2] == pytest.approx(aft.estimates[2] ** -aft.estimates[0], rel=1e-4)


@pytest.mark.parametrize("family", ["gompertz", "gengamma", "spline_normal_2"])
@pytest.mark.parametrize("joint", ["ph", "aft"])
def test_the_hazard_integrates_to_the_cumulative_hazard(family, joint):
    arms = {arm: colon().sample("PFS", arm) for arm in ("Obs", "Lev+5FU")}
    found = fit_family(arms, family, joint=joint, cure=True)
    t = np.linspace(100, 2000, 401)
    area = integrate.simpson(np.exp(found.log_hazard(t, 1)), x=t)
    assert area == pytest.approx(np.ptp(found.cumulative_hazard(t, 1)), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_a_wider_family_never_fits_worse(seed):
    rng = np.random.default_rng(seed)
    time, end = rng.gamma(rng.uniform(0.4, 4), 1, 80), rng.uniform(0, 9, 80)
    loglik = {
        f: fit_family(SurvivalSample.of(np.minimum(time, end), time < end), f).loglik
        for f in usual_families()
    }
    nested = {
        "exponential": ["weibull", "gompertz", "gamma"],
        "weibull": ["gengamma", "spline_hazard_1", "spline_hazard_3"],
        "gamma": ["gengamma"],
        "lognormal": ["gengamma", "spline_normal_2"],
        "loglogistic": ["spline_odds_1"],
    }
    assert all(loglik[wide] >= loglik[narrow] - 1e-6 for narrow, wider in nested.items() for wide in wider)


def test_fits_that_are_not_sound_say_why_and_are_never_best():
    early_and_late = np.concatenate([np.linspace(1, 1.3, 30), np.linspace(40, 50, 30)])
    fits = [
        fit_family(SurvivalSample.of([1, 2], [0, 0]), "exponential"),
        fit_family(SurvivalSample.of([1, 2], [0, 1]), "weibull"),
        fit_family(SurvivalSample.of([3, 3, 3], [1, 1, 1]), "lognormal"),
        fit_family(SurvivalSample.of([1, 3, 3, 3, 3], [1] * 5), "spline_odds_1"),
        fit_family(PLACEBO, "weibull", cure=True),
        fit_family(colon().sample("PD -> Dead (forward)", "Lev+5FU"), "gamma"),
        fit_family(SurvivalSample.of(early_and_late, [1] * 60), "spline_hazard_2"),
    ]
    assert [f.status for f in fits] == [
        "boundary",
        "failed",
        "boundary",
        "failed",
        "boundary",
        "boundary",
        "not_monotone",
    ]
    assert all(f.problem for f in fits)
    assert best_of(fits) is None


def test_a_censored_time_of_zero_changes_nothing():
    more = SurvivalSample.of([*PLACEBO.time, 0], [*PLACEBO.event, 0])
    assert fit_family(more, "weibull").bic == fit_family(PLACEBO, "weibull").bic


def test_a_resample_fits_like_its_rows_repeated():
    counts = np.random.default_rng(3).integers(0, 4, 21)
    weighted = fit_family(MERCAPTOPURINE, "weibull").again([MERCAPTOPURINE.resampled(counts)])
    repeated = SurvivalSample.of(MERCAPTOPURINE.time.repeat(counts), MERCAPTOPURINE.event.repeat(counts))
    np.testing.assert_allclose(weighted.estimates, fit_family(repeated, "weibull").estimates, rtol=1e-5)


def test_the_ranked_table_has_the_closed_forms_of_its_summaries():
    fits = fit(
        COLON,
        curves=["OS"],
        families=["Exponential", "log-normal", "gompertz"],
        horizon=5000,
        landmarks=[365],
    )
    table = fits.table.set_index(["arm", "family"])
    rate = 168 / colon().sample("OS", "Obs").exposure
    assert table.loc["Obs"].index.tolist() == ["lognormal", "exponential", "gompertz"]
    assert table.loc["Obs", "rank"].tolist() == [1, 2, 3]
    assert table.loc[("Obs", "exponential"), "median"] == pytest.approx(np.log(2) / rate)
    assert table.loc[("Obs", "exponential"), "restricted_mean"] == pytest.approx(
        -np.expm1(-rate * 5000) / rate
    )
    assert fits.survival().query("arm == 'Obs' and family == 'exponential'").survival.item() == pytest.approx(
        np.exp(-365 * rate)
    )
    limits = fits.parameters.query("arm == 'Obs' and family == 'exponential'")[["lower", "upper"]].iloc[0]
    np.testing.assert_allclose(
        limits, rate * np.exp(np.array([-1.959964, 1.959964]) / np.sqrt(168)), rtol=1e-6
    )
    assert fits.covariance("Obs", "OS", "exponential").loc["log(rate)", "log(rate)"] == pytest.approx(1 / 168)


def test_a_curve_that_levels_off_above_a_half_has_no_median():
    fits = fit(colon(), curves=["PFS"], families=["gompertz"], joint="ph", reference="Obs")
    arms = fits.to_dict()["arms"]
    assert arms["Lev+5FU"]["PFS"]["gompertz"]["median"] is None
    assert arms["Obs"]["PFS"]["gompertz"]["parameters"]["hazard_ratio Lev+5FU"] < 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"families": ["wiebull"]}, "Did you mean 'weibull'"),
        ({"curves": ["DFS"]}, "no curve"),
        ({"horizon": -1}, "horizon"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(colon(), **options)
