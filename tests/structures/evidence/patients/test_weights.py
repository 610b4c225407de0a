"""Case weights and delayed entry, against R 4 (survival, flexsurv) and against repeated rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from comparisons.analyses.likelihood import structure_likelihoods
from structures.core.errors import InputError
from structures.core.values import Values
from structures.evidence.fitting.maximum_likelihood import fit_family, usual_families
from structures.evidence.fitting.proportional_hazards import proportional_hazards
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.evidence.patients.patients import Patients
from tests.structures.evidence.support import DATA, TRANSITIONS, illness_death, model_with, survival

NAMED = {"weight": "w", "entry": "en"}
TRIAL = pd.read_csv(DATA / "kinds" / "trial.csv").eval("w = 0.25 + patient % 7 / 4\nen = patient % 5 * 25")
WEIGHTED = illness_death(120).assign(w=np.arange(120) % 4, en=lambda d: d.os_time * (np.arange(120) % 3) / 4)
REPEATED = WEIGHTED.loc[WEIGHTED.index.repeat(WEIGHTED.w)].assign(w=1)


def model(frame, curve, **data):
    curves = dict.fromkeys(("PFS", "OS", *TRANSITIONS), curve)
    return model_with(curves, {"patients": frame, "time_unit": "years", "columns": NAMED, **data})


def test_a_fit_and_the_kaplan_meier_curve_are_those_of_r():
    sample = Patients.read(TRIAL, columns=NAMED).sample("OS", "Usual care")
    fit = fit_family(sample, "weibull")
    assert fit.loglik == pytest.approx(-120.3759046, abs=1e-6)
    assert fit.estimates == pytest.approx([1.350053534, 2400.32599], rel=1e-4)
    assert np.sqrt(np.diag(fit.covariance)) * fit.estimates == pytest.approx([0.3478328, 479.95396], rel=1e-3)
    assert kaplan_meier(sample).at([500, 1000, 2000]) == pytest.approx(
        [0.8831168831, 0.6883116883, 0.4805194805]
    )


def test_the_cox_model_and_its_test_are_those_of_r():
    """With the weighted Kaplan-Meier curve as the `transform` of cox.zph."""
    patients = Patients.read(TRIAL.assign(os_time=np.ceil(TRIAL.os_time / 100) * 100), columns=NAMED)
    test = proportional_hazards([patients.sample("OS", arm) for arm in patients.arms])
    assert (*test.hazard_ratios, *test.errors, test.statistic) == pytest.approx(
        [2.294927, 0.44592562, 1.07772054]
    )


@pytest.mark.parametrize("family", usual_families())
def test_whole_weights_fit_as_repeated_rows_do(family):
    one, other = (
        fit_family(Patients.read(f, columns=NAMED).sample("OS", "Obs"), family) for f in (WEIGHTED, REPEATED)
    )
    assert (one.status, one.size, one.events) == (other.status, other.size, other.events)
    assert (one.bic, *one.shape.knots) == pytest.approx((other.bic, *other.shape.knots), abs=1e-5)
    np.testing.assert_allclose(one.covariance, other.covariance, rtol=1e-2, atol=1e-6)


def test_whole_weights_give_the_curves_and_likelihoods_of_repeated_rows():
    one, other = (Patients.read(frame, columns=NAMED) for frame in (WEIGHTED, REPEATED))
    pd.testing.assert_frame_equal(one.kaplan_meier(), other.kaplan_meier())
    pd.testing.assert_frame_equal(one.occupancy(), other.occupancy())
    assert one.death_share("Obs") == pytest.approx(other.death_share("Obs"))
    one, other = (
        structure_likelihoods(model(frame, {"fit": "weibull"})).aic for frame in (WEIGHTED, REPEATED)
    )
    assert one == pytest.approx(other) and len(one) == 3


def test_the_likelihood_on_the_reset_clock_counts_only_time_after_entry():
    fitted, d = model(WEIGHTED, {"fit": "weibull"}), WEIGHTED
    progressed = d.pfs_event & (d.pfs_time < d.os_time)
    stays = [
        (d.en, d.pfs_time, progressed, d.pfs_time > d.en),
        (d.en, d.pfs_time, d.pfs_event & ~progressed, d.pfs_time > d.en),
        (np.maximum(d.en - d.pfs_time, 0), d.os_time - d.pfs_time, d.os_event, progressed),
    ]
    total = 0
    for edge, (start, end, event, seen) in zip(TRANSITIONS, stays, strict=True):
        shape, scale = fitted.curve("Obs", edge, "reset").estimate.fit.estimates
        law = stats.weibull_min(shape, scale=scale)
        total += d.w[seen] @ (
            np.where(event[seen], law.logpdf(end[seen]), law.logsf(end[seen])) - law.logsf(start[seen])
        )
    found = structure_likelihoods(fitted)
    assert found.comparable and found.rows[-1].loglik == pytest.approx(total)


def test_the_bootstrap_resamples_patients_who_keep_their_weights():
    frame = WEIGHTED.assign(w=WEIGHTED.w * 0.37 + 0.1)
    curve = model(frame, {"fit": "exponential"}).curve("Obs", "OS")
    seed = np.random.SeedSequence(1)
    numbers = curve.series.resample_numbers(3, seed)
    weights = curve.series.counts(numbers) * frame.w.to_numpy()
    (drawn,) = curve.estimate.from_bootstrap(3, seed).values()
    assert drawn == pytest.approx(weights @ frame.os_event / (weights @ (frame.os_time - frame.en)))
    stepped = model(frame, {"fit": "exponential"}).changed(
        curves={"OS": {"fit": None, "kaplan_meier": {"until": 1}}}
    )
    values = Values({curve.series.resample_column: numbers})
    for own, found in zip(weights, survival(stepped, "OS", [1], values=values), strict=True):
        sample = Patients.read(frame.assign(w=own), columns=NAMED).sample("OS", "Obs")
        assert found == pytest.approx(kaplan_meier(sample).at([1]))


def test_the_scale_of_the_weights_does_not_move_an_estimate():
    fits = [
        fit_family(
            Patients.read(TRIAL.assign(w=TRIAL.w * k), columns=NAMED).sample("OS", "Usual care"), "lognormal"
        )
        for k in (1 / 400, 1, 1e4)
    ]
    assert [fit.estimates for fit in fits] == [pytest.approx(fits[1].estimates, rel=1e-3)] * 3


@pytest.mark.parametrize(
    ("change", "message"), [({"w": -1}, "weight"), ({"en": -1}, "entry"), ({"en": 9999}, "not before")]
)
def test_impossible_weights_and_entries_are_refused(change, message):
    with pytest.raises(InputError, match=f"rows 1, 2.*{message}"):
        Patients.read(TRIAL.assign(**change), columns=NAMED)
