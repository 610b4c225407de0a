import numpy as np
import pytest

import twintrace as tt
from comparisons.analyses.psa import run_psa
from comparisons.analyses.psa.weights import weights_of
from comparisons.base_case.solving import solve
from structures.evidence.fitted import ChosenFit
from tests.comparisons.analyses.psa.support import Steady, linear_model, messages, psa_of
from tests.models import example, exponential

DECLARED = {
    "curves": {"OS": exponential(1), "Alive -> Dead": exponential(1)},
    "solvers": {
        "psm": {"method": "partitioned"},
        "twin": {"method": "equivalent"},
        "markov": {"method": "markov"},
    },
}


def weights(given, chosen=None):
    return weights_of(solve(linear_model(**DECLARED, weights=given), chosen))


def test_given_weights_are_scaled_and_an_identity_gets_none():
    found = weights({"psm": 1, "twin": 4, "markov": 3})
    assert found.shares == {"psm": 0.25, "markov": 0.75}
    assert "The weight of twin is not used" in found.findings[0].message


def test_an_identity_stands_in_for_a_structure_that_is_not_run():
    found = weights({"psm": 1, "markov": 3}, ["twin", "markov"])
    assert (found.shares, found.findings) == ({"twin": 0.25, "markov": 0.75}, ())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"psm": 1, "markow": 1}, "Did you mean 'markov'"),
        ({"psm": 1}, "'markov' has no weight"),
        ({"psm": 0, "markov": 0}, "above 0"),
    ],
)
def test_bad_weights_are_refused(given, message):
    with pytest.raises(tt.InputError, match=message):
        weights(given)


def test_a_fixed_trace_is_left_out_of_comparisons_even_as_the_reference():
    submitted = Steady(0.9)
    submitted.fixed = True
    psa = psa_of(linear_model(), {"submitted": submitted, "half": Steady(0.5), "all": Steady(1.0)})
    found = psa.to_dict()
    assert (found["divergence"]["reference"], list(found["divergence"]["solvers"])) == ("half", ["all"])
    assert psa.weights == {"half": 0.5, "all": 0.5}
    assert found["solvers"]["submitted"]["strategies"]["B"]["cost"]["sd"] > 0
    assert messages(psa)["fixed_trace"].startswith("submitted: ")


@pytest.fixture(scope="module")
def colon():
    return solve(example("colon").changed(cycle="1 year", horizon="10 years"))


def test_structures_fitted_to_the_same_patients_get_akaike_weights(colon):
    aic = np.array(list(tt.compare(colon.model).likelihoods.aic.values()))
    relative = np.exp((aic.min() - aic) / 2)
    found = weights_of(colon)
    assert found.basis == "aic"
    assert list(found.shares.values()) == pytest.approx(relative / relative.sum())
    assert weights_of(solve(colon.model, {"psm": tt.Partitioned(), "own": tt.Calibrated()})).basis == "equal"


def test_a_failed_fit_sets_a_draw_aside_only_where_the_curve_is_read(colon, monkeypatch):
    sound = ChosenFit.from_covariance

    def failing(self, count, seed):
        columns = sound(self, count, seed)
        if self.series[0].label == "PD -> Dead (reset)":
            columns[self.columns[0]][:3] = np.nan
        return columns

    monkeypatch.setattr(ChosenFit, "from_covariance", failing)
    found = run_psa(colon, 20, 1).to_dict()["solvers"]
    assert {name: own["draws"] for name, own in found.items()} == {"psm": 20, "forward": 20, "reset": 17}
    assert not any("->" in name for name in found["psm"]["evppi"])
    assert all("->" in name for name in found["forward"]["tornado"]["Chemotherapy"])


def test_a_bootstrap_keeps_the_endpoints_correlated_and_covariances_do_not(colon):
    def correlation(uncertainty):
        psa = psa_of(colon.model.changed(data={"uncertainty": uncertainty}), ["psm"], 60)
        assert ("fits_independent" in messages(psa)) == (uncertainty == "covariance")
        return psa.parameters["Obs, PFS, lognormal: meanlog"].corr(
            psa.parameters["Obs, OS, lognormal: meanlog"]
        )

    assert abs(correlation("covariance")) < 0.35 < 0.7 < correlation("bootstrap")


def test_kaplan_meier_steps_are_resampled_in_each_draw(colon):
    stepped = {"kaplan_meier": {"until": "4 years", "tail": "exponential"}}
    model = colon.model.changed(
        curves={"PFS": stepped, "OS": stepped}, horizon="3 years", within_cycle="trapezoid"
    )
    psa = psa_of(model, ["psm"], 300)
    trial, days = model.evidence.trial().sample("OS", "Obs"), 365.25 * np.arange(4)
    each_patient = np.trapezoid((trial.time[:, None] > days).astype(float))
    found = psa.totals.set_index(["strategy", "measure"]).loc["Observation", "life_years"]
    assert found["sd"] == pytest.approx(each_patient.std() / len(each_patient) ** 0.5, rel=0.15)
    assert not any("resample" in name for name in psa.parameters)
