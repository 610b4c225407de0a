"""Curves and their modifiers, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad

import twintrace as tt
from structures.core.values import Values
from tests.models import codes, exponential, occupancy, three_states, two_states, weibull


def survival(curve, years, **settings):
    model = two_states(curve, **settings)
    return np.exp(
        -model.endpoint_curve("A", "OS").cumulative_hazard(np.atleast_1d(years).astype(float), model.base)
    )[0]


@pytest.mark.parametrize(
    ("curve", "distribution"),
    [
        (exponential(0.4), stats.expon(scale=2.5)),
        (weibull(1.3, 2), stats.weibull_min(1.3, scale=2)),
        ({"weibull_ph": {"shape": 2, "scale": 0.25}}, stats.weibull_min(2, scale=2)),
        ({"gompertz": {"shape": 0.2, "rate": 0.1}}, stats.gompertz(0.5, scale=5)),
        ({"loglogistic": {"shape": 1.5, "scale": 2}}, stats.fisk(1.5, scale=2)),
        ({"lognormal": {"meanlog": 0.5, "sdlog": 0.9}}, stats.lognorm(0.9, scale=np.exp(0.5))),
        ({"gamma": {"shape": 1.6, "rate": 0.8}}, stats.gamma(1.6, scale=1.25)),
        ({"gengamma": {"mu": 0, "sigma": 1, "Q": -0.5}}, stats.gengamma(4, -0.5, scale=16)),
        ({"gengamma": {"mu": 0.5, "sigma": 0.9, "Q": 0}}, stats.lognorm(0.9, scale=np.exp(0.5))),
        ({"spline": {"scale": "hazard", "knots": [-1, 2], "gamma": [0, 1.3]}}, stats.weibull_min(1.3)),
        ({"spline": {"scale": "odds", "knots": [-1, 2], "gamma": [0, 1.5]}}, stats.fisk(1.5)),
        ({"spline": {"scale": "normal", "knots": [-1, 2], "gamma": [0, 2]}}, stats.lognorm(0.5)),
    ],
)
def test_each_family_against_scipy(curve, distribution):
    years = [0, 0.01, 0.5, 2, 9]
    np.testing.assert_allclose(survival(curve, years), distribution.sf(years), rtol=1e-9)


def test_a_gompertz_with_a_negative_shape_levels_off():
    assert survival({"gompertz": {"shape": -0.02, "rate": 0.02}}, 5000) == pytest.approx(0.367879, abs=1e-6)


def test_a_spline_that_rises_is_refused_with_the_time():
    with pytest.raises(tt.InputError, match=r"rises from time 1\.5"):
        two_states({"spline": {"scale": "hazard", "knots": [-2, 0.5, 2], "gamma": [-1, 1.3, 0.2]}})


def test_piecewise_rates_are_in_the_time_unit():
    curve = {"piecewise": {"breaks": [12, "3 years"], "rates": [0.1, 0.05, 0]}}
    assert survival(curve, [0.5, 2, 8], time_unit="months") == pytest.approx(np.exp([-0.6, -1.8, -2.4]))


def test_modifiers_apply_in_order():
    curve = weibull(2, 3, hazard_ratio=[0.8, 0.5], cure=0.2, time_ratio=1.5)
    assert survival(curve, [0, 4, 400]) == pytest.approx(
        [1, (0.2 + 0.8 * np.exp(-((4 / 4.5) ** 2))) ** 0.4, 0.2**0.4]
    )


def test_an_effect_that_stops_makes_no_jump():
    before, after, later = survival(exponential(0.2, hazard_ratio=0.5, wanes=[2, 2]), [2 - 1e-9, 2 + 1e-9, 5])
    assert before == pytest.approx(after, abs=1e-8)
    assert later == pytest.approx(0.449329, abs=1e-6)


@pytest.mark.parametrize("years", [1, 2.5, 4.99, 12])
def test_waning_of_a_ratio_that_steps(years):
    def hazard(t):
        ratio = 0.9 * (1.6 if t < 0.5 else 0.5)
        return (ratio + (1 - ratio) * np.clip((t - 2) / 3, 0, 1)) * 1.5 / 4 * (t / 4) ** 0.5

    curve = weibull(1.5, 4, hazard_ratio=[0.9, {"breaks": ["6 months"], "values": [1.6, 0.5]}], wanes=[2, 5])
    expected = quad(hazard, 0, years, points=[t for t in (0.5, 2, 5) if t < years])[0]
    assert survival(curve, years) == pytest.approx(np.exp(-expected), abs=1e-6)


def test_each_draw_has_its_own_times_and_ratios():
    curve = weibull(1.5, 4, hazard_ratio="ratio", wanes=["starts", "6 years"], cure=0.1)
    draws = {"ratio": np.array([0.5, 0.7, 1.2]), "starts": np.array([1.0, 3.0, 6.0])}
    years = np.linspace(0, 9, 19)
    model = two_states(curve, parameters={"ratio": 0.6, "starts": 2})
    together = np.exp(-model.curve("A", "OS").cumulative_hazard(years, Values(draws, 3)))
    for i, row in enumerate(together):
        np.testing.assert_allclose(
            row, survival(curve, years, parameters={k: v[i] for k, v in draws.items()})
        )


def test_like_takes_the_modifiers_but_not_the_background():
    background = {
        "table": pd.DataFrame({"age": [0], "all": [0.1]}),
        "column": "all",
        "age": 50,
        "rule": "add",
    }
    strategies = {
        "A": {"curves": {"PFS": exponential(1), "OS": exponential(0.4, hazard_ratio=0.5)}},
        "B": {"curves": {"PFS": {"like": "A"}, "OS": {"like": "A", "hazard_ratio": 0.5}}},
    }
    found = occupancy(three_states(strategies=strategies, background=background), strategy="B")
    assert 1 - found["Dead"][12] == pytest.approx(np.exp(-0.1 - 0.1))


@pytest.mark.parametrize("solver", [tt.Partitioned(), tt.Equivalent(), tt.Markov(), tt.Calibrated()])
@pytest.mark.parametrize(("rule", "expected"), [("floor", 0.223130), ("add", 0.122456)])
@pytest.mark.parametrize("holds", ["rates", "probabilities"])
def test_background_mortality_is_the_same_under_every_solver(solver, rule, expected, holds):
    rates = np.array([0.02] * 5 + [0.2])
    table = pd.DataFrame({"Age": range(60, 66), "all": rates if holds == "rates" else 1 - np.exp(-rates)})
    background = {"table": table, "column": "all", "age": 60, "rule": rule, "holds": holds}
    assert occupancy(two_states(exponential(0.1), background=background), solver)["Alive"][
        10
    ] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"age": [60, 61], "all": [12.5, 13.1]}, "per 1,000"),
        ({"age": [60, 60], "all": [0.1, 0.1]}, "60 is repeated"),
        ({"age": [70, 71], "all": [0.1, 0.1]}, "starts at age 70"),
        ({"age": [60, 61], "men": [0.1, 0.1]}, "all"),
    ],
)
def test_a_life_table_that_cannot_serve_is_refused(table, message):
    with pytest.raises(tt.InputError, match=message):
        two_states(exponential(0.1), background={"table": pd.DataFrame(table), "column": "all", "age": 60})


def test_a_life_table_as_a_statistics_office_lays_it_out(tmp_path):
    rows = [
        ["Life tables", *[None] * 4],
        [None] * 5,
        ["Males", None, None, "Females", None],
        ["age", "qx", None, "age", "qx"],
        [60, 0.2, None, 60, 0.1],
    ]
    pd.DataFrame(rows).to_excel(tmp_path / "life.xlsx", header=False, index=False)
    background = {"table": tmp_path / "life.xlsx", "column": "qx", "age": 60, "cells": "D4:E5"}
    assert survival(exponential(0), 2, background=background | {"holds": "probabilities"}) == pytest.approx(
        0.81
    )
    assert "life_table_assumed" in codes(two_states(exponential(0), background=background))


def test_columns_of_a_life_table_are_averaged_by_their_weights():
    table = pd.DataFrame({"age": [60], "male": [0.2], "female": [0.1]})
    background = {"table": table, "column": {"male": "60%", "female": 0.4}, "age": 60}
    assert survival(exponential(0), 1, background=background) == pytest.approx(np.exp(-0.16))
    with pytest.raises(tt.InputError, match="sum to 1"):
        two_states(exponential(0), background=background | {"column": {"male": 0.6, "female": 0.6}})
