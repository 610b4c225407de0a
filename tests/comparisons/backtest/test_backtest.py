"""A backtest against a model built by hand from the early data, and against the bootstrap."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from attrs import evolve

import twintrace as tt
from comparisons.backtest.observed import observed_between
from structures.evidence.patients.sample import SurvivalSample
from tests.command_line import twintrace
from tests.models import EXAMPLES, example

COLON = pd.read_csv(EXAMPLES / "colon.csv")
ARMS = {"Observation": "Obs", "Chemotherapy": "Lev+5FU"}


@cache
def colon():
    return tt.backtest(example("colon"))


def censored_at(days):
    early = COLON.copy()
    for endpoint in ("pfs", "os"):
        early[f"{endpoint}_event"] *= early[f"{endpoint}_time"] <= days
        early[f"{endpoint}_time"] = early[f"{endpoint}_time"].clip(upper=days)
    return early


def test_the_forecasts_are_those_of_a_model_built_from_the_early_data():
    result = colon()
    end = min(COLON[COLON.arm == arm].os_time.quantile(0.9) for arm in ARMS.values()) / 365.25
    assert (result.cut, result.end) == pytest.approx((end / 2, end))
    early = example("colon").changed(
        data={"patients": censored_at(result.cut * 365.25)}, horizon="10 years", cycle="1 week"
    )
    joint = {key: {"fit": {"family": "lognormal", "joint": "ph"}} for key in ("PFS", "OS")}
    traces = tt.compare(early).traces
    proportional = tt.compare(
        early.changed(curves=joint), {"psm, proportional hazards": tt.Partitioned()}
    ).traces
    times, forecasts = (
        np.linspace(end / 2, end, 2001),
        result.forecasts.set_index(["solver", "strategy"]).survival,
    )
    dead = pd.concat([traces, proportional]).query("state == 'Dead'").groupby(["solver", "strategy"])
    assert len(dead) == len(forecasts) == 8
    for keys, rows in dead:
        assert forecasts[keys] == pytest.approx(
            1 - np.interp(times, rows.time, rows.occupancy).mean(), abs=1e-4
        )


def test_without_censoring_the_observed_mean_and_its_error_are_those_of_a_sample_mean():
    times = np.random.default_rng(0).weibull(1.3, 400)
    seen, lived = (
        observed_between(SurvivalSample.of(times, np.ones(400)), 0.6, 1.4),
        (np.clip(times, 0.6, 1.4) - 0.6) / 0.8,
    )
    assert (seen.survival, seen.se) == pytest.approx((lived.mean(), lived.std() / 20))


def test_errors_are_forecasts_less_what_was_observed():
    found = colon().to_dict()
    seen, forecast = found["observed"], found["solvers"]["reset"]
    assert seen["Chemotherapy"]["incremental_se"] == pytest.approx(
        np.hypot(*(seen[arm]["se"] for arm in ARMS))
    )
    old, new = (forecast[arm]["survival"] - seen[arm]["survival"] for arm in ARMS)
    assert (forecast["Observation"]["error"], forecast["Chemotherapy"]["incremental_error"]) == pytest.approx(
        (old, new - old)
    )


@pytest.mark.parametrize(("others_miss_by", "winner"), [(1.5, None), (4.5, None), (6, "psm")])
def test_a_winner_is_named_only_beyond_the_noise(others_miss_by, winner):
    result = colon().result
    exact = {arm: own.survival for arm, own in result.observed.items()}
    off = exact | {
        "Chemotherapy": exact["Chemotherapy"] + others_miss_by * result.incremental_se("Chemotherapy")
    }
    result = evolve(result, forecasts=dict.fromkeys(result.runs, off) | {"psm": exact})
    assert result.winner("Chemotherapy") == winner
    assert ("do not show" in result.finding) == (winner is None)


def test_the_pooled_interval_spans_the_counted_structures():
    found = tt.backtest(example("colon"), cut="3 years", draws=60, seed=2).to_dict()
    assert found["cut"] == pytest.approx(3)
    low, high = found["averaged"]["Chemotherapy"]["interval"]
    own = np.array([found["solvers"][name]["Chemotherapy"]["interval"] for name in found["counted"]])
    assert own[:, 0].min() <= low <= own[:, 0].max() < own[:, 1].min() <= high <= own[:, 1].max()


def test_a_kaplan_meier_tail_is_fitted_to_all_that_remains():
    def forecast(curve):
        model = example("colon").changed(
            curves={"OS": {"kaplan_meier": curve}}, solvers={"forward": None, "reset": None}
        )
        return tt.backtest(model, cut="2 years").to_dict()["solvers"]["psm"]

    assert forecast({"until": "5 years"}) == forecast({"until": "2 years", "tail_data": "all"})


@pytest.mark.parametrize(
    ("name", "cut", "words"),
    [
        ("trastuzumab", None, "fitted to data"),
        ("colon", "20 years", "Cut the trial earlier"),
        ("colon", "soon", "cut: "),
    ],
)
def test_what_cannot_be_tested_is_refused(name, cut, words):
    with pytest.raises(tt.InputError, match=words):
        tt.backtest(example(name), cut)


def test_the_command_gives_the_same_results_and_a_report(tmp_path):
    assert json.loads(twintrace(f"backtest {EXAMPLES / 'colon.yaml'} --json").out) == colon().to_dict()
    done = twintrace(f"backtest {EXAMPLES / 'colon.yaml'} --report {tmp_path / 'backtest.html'}")
    assert "PSM with proportional hazards" in done.out
    assert "figure-backtest_errors" in (tmp_path / "backtest.html").read_text("utf-8")


def test_intervals_from_few_draws_get_a_warning():
    assert "few_draws" in [each.code for each in tt.backtest(example("colon"), draws=5).warnings]
