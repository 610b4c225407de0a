import numpy as np
import pandas as pd
import pytest

from structures.core.errors import InputError
from structures.evidence.digitising.reconstruction import reconstruct
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.evidence.patients.sample import SurvivalSample
from tests.structures.evidence.support import DATA, PLACEBO, colon, model_with

MONTH = 365.25 / 12


def points(time, survival):
    return pd.DataFrame({"time": time, "survival": survival})


def at_risk(time, count):
    return pd.DataFrame({"time": time, "at_risk": count})


def mean_to(limit, patients):
    return kaplan_meier(SurvivalSample.of(patients.time, patients.event)).restricted_mean(limit)


def codes(result):
    return [finding.code for finding in result.warnings]


@pytest.mark.parametrize("curve", ["OS", "PFS"])
def test_the_colon_trial_is_recovered_from_its_figure(curve):
    true = colon().sample(curve, "Obs")
    figure, numbers = (DATA / f"colon-{curve.lower()}-{part}.csv" for part in ("points", "at-risk"))
    rebuilt = reconstruct(figure, at_risk=numbers)
    from_size = reconstruct(figure, size=315, events=true.events)
    for result in (rebuilt, from_size):
        assert mean_to(84, result) == pytest.approx(mean_to(84 * MONTH, true) / MONTH, abs=0.05)
        assert (len(result.time), result.event.sum()) == (315, pytest.approx(true.events, abs=1))
    assert all((rebuilt.time >= time).sum() == count for time, count in pd.read_csv(numbers).to_numpy())
    assert codes(from_size) == ["points_repaired", "censoring_assumed"]


def test_an_exact_staircase_gives_back_the_patients():
    steps = kaplan_meier(PLACEBO)
    corners = points(steps.time.repeat(2)[1:], steps.survival.repeat(2)[:-1])
    assert reconstruct(corners, size=21).time.tolist() == PLACEBO.time.tolist()
    feet = reconstruct(points(steps.time, steps.survival), size=21, interpolation="step")
    assert feet.time.tolist() == PLACEBO.time.tolist()


@pytest.mark.parametrize("seed", range(8))
def test_simulated_trials_keep_their_numbers_at_risk_events_and_mean(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(100, 600))
    time, end = rng.weibull(rng.uniform(0.8, 2), size) * 20, rng.uniform(5, 50, size)
    true = SurvivalSample.of(np.minimum(time, end), time < end)
    times, marks = np.linspace(0, true.time.max(), 120), np.arange(0, 55, 6)
    figure = points(times, kaplan_meier(true).at(times))
    rebuilt = reconstruct(figure, at_risk=at_risk(marks, true.at_risk(marks)), events=true.events)
    assert [(rebuilt.time >= mark).sum() for mark in marks] == true.at_risk(marks).tolist()
    assert rebuilt.event.sum() == pytest.approx(true.events, abs=1)
    assert mean_to(30, rebuilt) == pytest.approx(mean_to(30, true), abs=0.2)


def test_repairs_are_made_and_named(tmp_path):
    (tmp_path / "points.csv").write_text("20; 50,2\n-0,2; 99\n10; 50\n5; 80\n")
    rebuilt = reconstruct(tmp_path / "points.csv", size=100)
    assert all(word in rebuilt.warnings[0].message for word in ("percent", "sorted", "-0.2", "0.99", "rises"))
    assert rebuilt.event.sum() == 50
    assert rebuilt.time.min() > 0


def test_evidence_that_cannot_all_hold_is_reported():
    falling = points([0, 10, 20], [1, 0.5, 0.4])
    assert "events_differ" in codes(reconstruct(falling, size=100, events=90))
    assert "poor_reconstruction" in codes(reconstruct(falling, at_risk=at_risk([0, 10], [100, 57])))
    assert "curve_extended" in codes(reconstruct(falling, at_risk=at_risk([0, 30], [100, 9])))


@pytest.mark.parametrize(
    ("survival", "options", "message"),
    [
        ([1, 0.8, 0.6], {"at_risk": at_risk([0, 5, 9], [50, 30, 35])}, "row 3.*rises from 30 to 35"),
        ([1, 0.8, 0.6], {"at_risk": at_risk([0, 5], [50, 3.5])}, "row 2.*whole number"),
        ([1, 0.8, 0.6], {"at_risk": at_risk([5], [50])}, "at time 0"),
        ([1, 0.8, 0.6], {"at_risk": at_risk([0, 300], [50, 40])}, "same unit"),
        ([1, 0.8, 0.6], {"at_risk": at_risk([0], [50]), "size": 60}, "`size` is 60"),
        ([1, 0.8, 0.6], {"size": 50, "events": 51}, "events.*0 to 50"),
        ([1, 0.8, 0.6], {}, "`at_risk`.*`size`"),
        ([0, 0.2, 0.4], {"size": 50}, "cumulative incidence"),
        ([100, 0.8, 60], {"size": 50}, "row 3.*rises"),
        ([1.4, 0.8, 0.6], {"size": 50}, "row 1.*from 0 to 1"),
    ],
)
def test_what_cannot_be_repaired_is_refused(survival, options, message):
    with pytest.raises(InputError, match=message):
        reconstruct(points([0, 5, 10], survival), **options)


@pytest.mark.parametrize("rows", [4, 99])
def test_numbers_at_risk_in_years_under_a_curve_in_months_are_refused(rows):
    numbers = pd.read_csv(DATA / "colon-os-at-risk.csv").head(rows)
    files = {"points": DATA / "colon-os-points.csv", "at_risk": numbers.assign(time=numbers.time / 12)}
    with pytest.raises(InputError, match=r"points end at time.*different units"):
        reconstruct(**files)
    with pytest.raises(InputError, match=r"Obs > OS.*different units"):
        model_with({"OS": {"fit": "weibull"}}, {"curves": {"Obs": {"OS": files}}, "time_unit": "months"})


def test_numbers_at_risk_that_the_curve_makes_impossible_are_named():
    with pytest.raises(InputError, match=r"90 cannot be at risk at time 10.*at most 50 of 100"):
        reconstruct(points([0, 9.9, 20], [1, 0.5, 0.4]), at_risk=at_risk([0, 10], [100, 90]))


def test_a_miss_is_reported_even_where_few_are_left_at_risk():
    times = np.arange(21)
    rebuilt = reconstruct(points(times, 1 - times / 40), at_risk=at_risk([0, 12], [100, 2]))
    assert codes(rebuilt) == ["poor_reconstruction"]


def test_numbers_at_risk_that_stop_early_are_reported():
    rebuilt = reconstruct(points([0, 10, 20], [1, 0.5, 0.4]), at_risk=at_risk([0, 4], [100, 78]))
    assert codes(rebuilt) == ["at_risk_ends_early"]


@pytest.mark.parametrize(("end", "events"), [(0.25, [1, 1, 1, 0]), (0.004, [1, 1, 1, 1])])
def test_a_curve_that_stops_above_zero_keeps_its_last_patient_though_nobody_is_at_risk_later(end, events):
    curve = points([0, 1, 2, 3, 5], [1, 0.75, 0.5, 0.25, end])
    rebuilt = reconstruct(curve, at_risk=at_risk([0, 6], [4, 0]), interpolation="step")
    assert (rebuilt.time.tolist(), rebuilt.event.tolist()) == ([1, 2, 3, 5], events)
