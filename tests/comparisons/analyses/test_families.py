"""One family for all arms, and families that decide a result."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import twintrace as tt
from tests.models import two_states

AMONG = ["weibull", "loglogistic"]
RANKS = (np.arange(150) + 0.5) / 150
TIMES = {"Old": stats.weibull_min(1.3, scale=2.4).ppf(RANKS), "New": stats.fisk(2, scale=1.6).ppf(RANKS)}
PATIENTS = pd.concat(
    pd.DataFrame({"arm": arm, "os_time": np.minimum(times, 4), "os_event": (times < 4) * 1})
    for arm, times in TIMES.items()
)


def trial(**fit):
    return two_states(
        None,
        strategies={"Old": {}, "New": {}},
        curves={"OS": {"fit": {"family": "best", "among": AMONG, **fit}}},
        data={"patients": PATIENTS, "time_unit": "years"},
        horizon=40,
        cycle="1 month",
        grid=False,
    )


def families(result):
    return {arm: own["OS"]["family"] for arm, own in result.to_dict()["fits"].items()}


@pytest.mark.parametrize("by", ["aic", "bic"])
def test_the_common_family_has_the_least_summed_criterion(by):
    fits = tt.fit(tt.Patients.read(PATIENTS, endpoints=["OS"]), families=AMONG, by=by)
    best = fits.table.groupby("family")[by].sum().idxmin()
    assert families(tt.compare(trial(same=True, by=by), ["psm"])) == {"Old": best, "New": best}
    assert fits.to_dict()["same_family"] == {"OS": best}


def test_a_tail_that_reverses_the_trial_is_blamed_on_the_family():
    result = tt.compare(trial(), ["psm"])
    assert families(result) == {"Old": "weibull", "New": "loglogistic"}
    found = {finding.code: finding for finding in result.warnings}
    assert (found["families_differ"].severity, found["effect_reversed"].severity) == ("warning", "warning")
    lost = 12 * (np.minimum(TIMES["Old"], 4).mean() - np.minimum(TIMES["New"], 4).mean())
    assert f"lived {lost:.1f} months less with New" in found["effect_reversed"].message
    assert result.verdict.headline.startswith("The choice of survival family changes the decision")
    assert "same: true" in result.verdict.next_steps[0]
    assert not {"families_differ", "effect_reversed"} & {
        f.code for f in tt.compare(trial(same=True), ["psm"]).warnings
    }


def test_different_families_that_leave_the_decision_alone_are_a_note():
    result = tt.compare(trial().changed(strategies={"New": {"costs": {"drug": {"upfront": 1e6}}}}), ["psm"])
    assert [finding.severity for finding in result.warnings if finding.code == "families_differ"] == ["note"]
    assert "family" not in result.verdict.headline
