import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import twintrace as tt
from structures.model.sampling import draw
from tests.models import EXAMPLES, three_states

MANY = 40_000
COVARIANCE = [[0.04, -0.03], [-0.03, 0.09]]
EVERY_KIND = {
    "parameters": {
        "b": {"value": 0.1, "distribution": "beta", "se": 0.2},
        "g": {"value": 5, "distribution": "gamma", "se": 7},
        "n": {"value": 5, "distribution": "normal", "se": 1},
        **{"p": 0.2, "q": 0.5, "x": 1, "y": 2},
    },
    "joint": {
        "shares": {"parameters": ["p", "q"], "distribution": "dirichlet", "size": 20},
        "pair": {"parameters": ["x", "y"], "distribution": "normal", "covariance": COVARIANCE},
    },
}


def drawn(count=MANY, seed=1, **settings):
    return draw(three_states(**settings), count, seed)


def codes(draws):
    return [finding.code for finding in draws.findings]


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        ({"value": 0.8, "distribution": "beta", "se": 0.04}, stats.beta(79.2, 19.8)),
        ({"value": 100, "distribution": "gamma", "se": 50}, stats.gamma(4, scale=25)),
        ({"value": -3, "distribution": "normal", "se": 2}, stats.norm(-3, 2)),
        ({"value": 0.7, "distribution": "lognormal", "sdlog": 0.3}, stats.lognorm(0.3, scale=0.7)),
        ({"value": 1, "distribution": "normal", "interval": [-0.959964, 2.959964]}, stats.norm(1, 1)),
        ({"value": 1, "distribution": "lognormal", "interval": [0.5, 2]}, stats.lognorm(0.353653)),
    ],
)
def test_each_distribution_and_its_limits_are_scipys(declared, expected):
    draws = drawn(parameters={"x": declared})
    assert stats.kstest(draws.parameters["x"], expected.cdf).pvalue > 0.001
    assert draws.sources[0].swings["x"]["x"] == pytest.approx(expected.interval(0.95), rel=1e-5)
    assert not draws.findings


def test_an_interval_that_the_distribution_cannot_follow_is_reported():
    lopsided = {"value": 1, "distribution": "normal", "interval": [0.5, 4]}
    assert codes(drawn(10, parameters={"x": lopsided})) == ["interval_missed"]
    with pytest.raises(tt.InputError, match="so wide"):
        drawn(parameters={"x": {"value": 0.01, "distribution": "beta", "interval": [0.001, 0.9]}})


@pytest.mark.parametrize("se", [0, 1e-200])
def test_a_parameter_with_no_spread_is_fixed(se):
    draws = drawn(5, parameters={"x": {"value": 0.5, "distribution": "beta", "se": se}})
    assert draws.sources == ()
    assert draws.values.columns["x"].tolist() == [0.5]


@settings(max_examples=15)
@given(st.integers(1, 300), st.integers(0, 2**53 - 1))
def test_a_draw_does_not_depend_on_how_many_there_are(count, seed):
    few, more = drawn(count, seed, **EVERY_KIND), drawn(301, seed, **EVERY_KIND)
    for name, column in few.parameters.items():
        assert np.array_equal(column, more.parameters[name][:count])


def test_a_parameter_has_its_own_stream():
    same = EVERY_KIND["parameters"]["n"]
    alone, among = drawn(parameters={"n": same}), drawn(parameters={"twin": same, "n": same})
    assert np.array_equal(alone.parameters["n"], among.parameters["n"])
    assert abs(np.corrcoef(among.parameters["n"], among.parameters["twin"])[0, 1]) < 0.02
    assert not np.array_equal(alone.parameters["n"], drawn(seed=2, parameters={"n": same}).parameters["n"])


def test_a_dirichlet_has_beta_margins_and_leaves_room_for_the_rest():
    shares = next(source for source in drawn(**EVERY_KIND).sources if source.name == "shares")
    p, q = shares.draws.values()
    assert stats.kstest(p, stats.beta(4, 16).cdf).pvalue > 0.001
    assert stats.kstest(1 - p - q, stats.beta(6, 14).cdf).pvalue > 0.001
    limits = np.array(stats.beta(4, 16).interval(0.95))
    assert shares.swings["p"]["p"] == pytest.approx(limits)
    assert shares.swings["p"]["q"] == pytest.approx((1 - limits) * 0.5 / 0.8)


@pytest.mark.parametrize(("distribution", "scale"), [("normal", np.asarray), ("lognormal", np.log)])
@pytest.mark.parametrize("covariance", [COVARIANCE, [[0.04, 0.06], [0.06, 0.09]], [[0.04, 0], [0, 0]]])
def test_correlated_parameters_have_their_covariance(distribution, scale, covariance):
    pair = {"parameters": ["x", "y"], "distribution": distribution, "covariance": covariance}
    (source,) = drawn(parameters={"x": 1, "y": 2}, joint={"pair": pair}).sources
    rows = scale(list(source.draws.values()))
    assert rows.mean(axis=1) == pytest.approx(scale([1, 2]), abs=0.006)
    assert np.cov(rows) == pytest.approx(np.array(covariance), abs=0.002)
    moved = scale(list(source.swings["x"].values()))[:, 1] - scale([1, 2])
    assert moved == pytest.approx(1.959964 * 0.2 * np.array([1, covariance[0][1] / 0.04]))


def test_supplied_draws_are_used_row_by_row(tmp_path):
    (tmp_path / "draws.csv").write_text("draw;Death Rate;y\n1;0,5;7\n2;0,25;8\n", encoding="utf-8-sig")
    draws = drawn(2, parameters={"death_rate": 0.3, "y": 7}, draws={"table": tmp_path / "draws.csv"})
    assert {name: c.tolist() for name, c in draws.parameters.items()} == {
        "death_rate": [0.5, 0.25],
        "y": [7, 8],
    }
    assert not draws.findings


def test_whatever_a_table_leaves_out_or_overrides_is_reported():
    table = pd.DataFrame({"n": np.linspace(50, 60, 200), "lp__": 0.0})
    draws = drawn(150, parameters={"n": EVERY_KIND["parameters"]["n"]}, draws={"table": table})
    assert np.array_equal(draws.parameters["n"], table["n"][:150])
    assert codes(draws) == [
        "draws_unused_columns",
        "draws_unused_rows",
        "distribution_replaced",
        "base_outside_draws",
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"n": [1.0]}, "Ask for 1 or fewer"),
        ({"nn": [1.0, 2.0]}, "No column has the name"),
        ({"n": [1.0, None]}, "A number is missing"),
        ({"p": [0.1, 0.2]}, "lacks 'q'"),
        ({"wtp": [1.0, 2.0]}, "threshold is the same in every draw"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(table, message):
    settings = EVERY_KIND | {"parameters": EVERY_KIND["parameters"] | {"wtp": 1}, "threshold": "wtp"}
    with pytest.raises(tt.InputError, match=message):
        drawn(2, **settings, draws={"table": pd.DataFrame(table)})


def test_the_fitted_curves_of_a_strategy_that_wanes_are_drawn():
    model = tt.load(EXAMPLES / "trial.yaml").changed(
        curves={endpoint: {"fit": {"among": ["weibull"]}} for endpoint in ("PFS", "OS")}
    )
    waning = model.changed(strategies={"Chemotherapy": {"wanes": ["5 years", "8 years"]}})
    plain, waned = (draw(own, 5, 1).parameters for own in (model, waning))
    assert len(waned) == 8
    assert all(np.array_equal(waned[name], column) for name, column in plain.items())
