"""Anchored solvers as fitted structures and as the truth, and a waning that is declared on a strategy."""

import numpy as np
import pytest

import twintrace as tt
from tests.comparisons.study.support import CONSTANT, small_study, two_strategies
from tests.spreadsheet import declared

ANCHORED = ["anchored", "anchored shared", "anchored reset"]


def life_years(result):
    return result.replicates.pivot(index=["replicate", "strategy"], columns="structure", values="life_years")


def test_they_are_fitted_only_when_asked_for_and_saved_studies_resume(tmp_path):
    plain = small_study(declared(follow_up=3), truth="anchored", replicates=1)
    assert set(plain.replicates.structure) == {"psm", "forward", "reset"}
    options = {"anchored": True, "patients": 20_000, "replicates": 1, "save": tmp_path / "a.jsonl"}
    model = two_strategies(curves=CONSTANT | {"PD -> Dead": CONSTANT["PF -> Dead"]})
    result = small_study(model, **options)
    assert list(result.replicates.structure.unique()) == ["psm", "forward", "reset", *ANCHORED]
    truth = result.truth.set_index("strategy").life_years
    for name in ANCHORED:  # both endpoints are exponential, so each structure is right
        assert life_years(result)[name][1].to_dict() == pytest.approx(truth.to_dict(), rel=0.02)
    assert small_study(model, **options).to_dict() == result.to_dict()
    result.write_report(tmp_path / "a.html")
    assert "no effect after progression" in (tmp_path / "a.html").read_text("utf-8")


def test_the_observed_death_share_is_that_of_the_simulated_trial():
    model = two_strategies().changed(strategies={"Drug": None})
    options = {"replicates": 1, "patients": 200}
    seen = small_study(model, calibrated=tt.Calibrated(death_share="observed"), **options)
    trial = seen.trial(1).query("pfs_event == 1")
    share = ((trial.os_event == 1) & (trial.os_time == trial.pfs_time)).mean()
    given = small_study(model, calibrated=tt.Calibrated(death_share=share), **options)
    assert life_years(seen).calibrated.item() == pytest.approx(life_years(given).calibrated.item(), rel=1e-9)


def test_patients_drawn_from_an_anchored_truth_follow_its_trace():
    model = declared(follow_up=2)
    result = small_study(model, truth="anchored shared", patients=20_000, follow_up=8, replicates=1)
    dead = tt.compare(model, ["anchored shared"]).traces.query("state == 'Dead' and time in (1, 2, 4, 7)")
    trial = result.trial(1)
    drawn = [(trial.os_time[trial.arm == row.strategy] < row.time).mean() for row in dead.itertuples()]
    assert np.abs(drawn - dead.occupancy).max() < 4 * 0.5 / np.sqrt(20_000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"truth": "anchored reset"}, "cannot be drawn from 'anchored reset'"),
        ({"truth": "anchored", "follow_up": 11}, "An anchored model ends at the horizon"),
    ],
)
def test_an_anchored_truth_that_cannot_work_is_refused(options, message):
    with pytest.raises(tt.InputError, match=message):
        small_study(declared(follow_up=2), **options)


def test_a_strategys_waning_is_in_the_patients_and_is_not_applied_again():
    on_curve = {"curves": {"PF -> PD": {"wanes": [1, 2]}}}
    one, other = (
        life_years(small_study(two_strategies().changed(strategies={"Drug": keys}), replicates=1))
        for keys in ({"wanes": [1, 2]}, on_curve)
    )
    assert one.to_numpy() == pytest.approx(other.to_numpy(), rel=1e-3)
