"""Formulas in whole models: in the base case, in draws, in scenarios and in files."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import twintrace as tt
from structures.model.sampling import draw
from structures.model.validation import impossible_draws
from tests.models import EXAMPLES, codes, exponential, three_states, totals, two_states

UNCERTAIN = {"value": 0.4, "distribution": "beta", "se": 0.05}


def with_drug(ratio="ratio", **settings):
    usual = {"curves": {"PFS": exponential(0.5), "OS": exponential(0.2)}}
    drug = {
        "curves": {key: {"like": "A", "hazard_ratio": ratio} for key in ("PFS", "OS")},
        "costs": {"drug": {"state": "PF", "per_year": 7000}},
    }
    return three_states(strategies={"A": usual, "B": drug}, grid=False, **settings)


def results(model, **options):
    return tt.compare(model, {"psm": tt.Partitioned()}, **options).to_dict()


@pytest.mark.parametrize("name", ["trastuzumab", "biomarker", "clocks", "remission", "uncertainty"])
def test_a_formula_gives_the_same_result_as_its_value_typed_in(name, tmp_path):
    """Every decimal in a bundled model becomes a formula with exactly that value."""
    random = np.random.default_rng(1)
    forms = ["{} * two / 2", "if(two > 1, {}, 1 / 0)", "max({}, -1e9) * one(two)", "-(-{}) ^ 1", "0 + {}"]
    text = re.sub(r"(?m)#.*|^title:.*", "", (EXAMPLES / f"{name}.yaml").read_text("utf-8"))
    text = re.sub(r"(?ms)^weights:.*?(?=^\w|\Z)", "", text)
    text, count = re.subn(
        r"(?<=[ \[])\d+\.\d+(?=[,}\]\n])", lambda m: f'"{random.choice(forms).format(m[0])}"', text
    )
    if "\nparameters:\n" not in text:
        text += "\nparameters:\n"
    text = text.replace(
        "\nparameters:\n", "\ntables: {one: {keys: [0], values: [two - 1]}}\nparameters:\n  two: 2\n"
    )
    (tmp_path / "model.yaml").write_text(text, "utf-8")
    assert count > 3
    typed, worked_out = (tt.load(path) for path in (EXAMPLES / f"{name}.yaml", tmp_path / "model.yaml"))
    first = list(typed.solvers)[:1] or ["psm"]
    one, two = (tt.compare(model, first).totals for model in (typed, worked_out))
    pd.testing.assert_frame_equal(one, two, rtol=1e-12)


def test_a_formula_of_an_uncertain_parameter_follows_it_in_draws_the_tornado_and_evppi():
    parameters = {
        "ratio": "exp(log_ratio)",
        "log_ratio": {"value": -0.4, "distribution": "normal", "se": 0.2},
    }
    direct = {"log_ratio": {"value": np.exp(-0.4), "distribution": "lognormal", "sdlog": 0.2}}
    one, two = (
        tt.compare(model, {"psm": tt.Partitioned()}, draws=200).psa
        for model in (with_drug(parameters=parameters), with_drug("log_ratio", parameters=direct))
    )
    pd.testing.assert_frame_equal(one.results, two.results, rtol=1e-9)
    pd.testing.assert_frame_equal(*(psa.tornado.drop(columns=["lower", "upper"]) for psa in (one, two)))
    assert one.evppi["parameter"].tolist() == ["log_ratio"]
    assert one.evppi["evppi"][0] == pytest.approx(two.evppi["evppi"][0], rel=0.05)


def test_a_formula_follows_a_change_of_its_parameter_or_its_table():
    scenarios = {"less": {"parameters": {"effect": 0.1}}, "table": {"tables": {"f": {"values": [0.5]}}}}
    parameters = {"ratio": "1 - effect * f(0)", "effect": 0.4}
    model = with_drug(parameters=parameters, tables={"f": {"keys": [0], "values": [1]}}, scenarios=scenarios)
    found = tt.compare(model, {"psm": tt.Partitioned()}).scenarios.named.set_index(["scenario", "strategy"])
    for name, ratio in (("less", 0.9), ("table", 0.8)):
        expected = results(with_drug(ratio))["solvers"]["psm"]["incremental"]["B"]["nmb"]
        assert found["nmb"][name, "B"] == pytest.approx(expected)
    assert totals(model.changed(parameters={"effect": 0.1}), strategy="B") == totals(
        with_drug(0.9), strategy="B"
    )


def test_a_formula_follows_supplied_draws_unless_it_has_its_own_column():
    parameters, table = {"ratio": "1 - effect", "effect": 0.4}, pd.DataFrame({"effect": [0.1, 0.5]})
    drawn = draw(with_drug(parameters=parameters, draws={"table": table}), 2, 0)
    assert drawn.values.columns["ratio"].tolist() == [0.9, 0.5]
    drawn = draw(with_drug(parameters=parameters, draws={"table": table.assign(ratio=0.7)}), 2, 0)
    assert drawn.values.columns["ratio"].tolist() == [0.7, 0.7]
    assert [finding.code for finding in drawn.findings] == ["formula_replaced"]


def test_a_draw_with_no_value_or_out_of_range_is_set_aside_with_its_reason():
    parameters = {"x": {"value": 1, "distribution": "uniform", "range": [-1, 3]}, "root": "sqrt(x)"}
    model = with_drug("root - 0.5", parameters=parameters)
    values = draw(model, 400, 0).values
    x, faults = values.columns["x"], impossible_draws(model, values)
    assert np.array_equal(faults.pop("root - 0.5 is not above 0"), (x >= 0) & (x <= 0.25))
    ((reason, rows),) = faults.items()
    assert "square root" in reason
    assert np.array_equal(rows, x < 0)
    guarded = with_drug("if(x > 0, root, 1)", parameters=parameters)
    assert impossible_draws(guarded, draw(guarded, 400, 0).values) == {}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"parameters": {"ratio": "2 * a", "a": "1 + ratio"}},
            "circle: 'ratio' uses 'a', which uses 'ratio'",
        ),
        ({"parameters": {"ratio": "f(1)"}, "tables": {"f": {"keys": [0], "values": ["ratio"]}}}, "circle"),
        ({"parameters": {"ratio": "1 / a", "a": 0}}, "parameters > ratio: .* division by zero"),
        ({"parameters": {"ratio": "1 / cycle"}}, "hazard_ratio: The parameter 'ratio' depends on 'cycle'"),
        ({"parameters": {"ratio": "a - 1", "a": 0.5}}, "must be above 0, not -0.5"),
        ({"parameters": {"ratio": UNCERTAIN, "h": "10 * ratio"}, "horizon": "h + 1"}, "same in every draw"),
        ({"parameters": {"a": UNCERTAIN, "ratio": UNCERTAIN | {"value": "a / 2"}}}, "distribution too"),
        ({"parameters": {"ratio": UNCERTAIN | {"value": "1 / cycle"}}}, "'cycle'|over time"),
        ({"parameters": {"ratio": UNCERTAIN | {"se": "2 * ratio"}}}, "se below"),
        ({"tables": {"Max": {"keys": [0], "values": [1]}}}, "is a function"),
        ({"tables": {"f": {"keys": [1, 0], "values": [1, 1]}}}, "must rise"),
        ({"tables": {"f": {"keys": [0, 1], "values": [1]}}}, "2 keys and 1 values"),
    ],
)
def test_a_fault_between_parameters_is_refused(settings, message):
    with pytest.raises(tt.InputError, match=message):
        with_drug(**settings)


def test_only_what_no_result_depends_on_is_called_unused():
    parameters = {"ratio": "f(a)", "a": 1, "b": 0.7}
    tables = {"f": {"keys": [0], "values": ["b"]}}
    assert "unused_parameter" not in codes(with_drug(parameters=parameters, tables=tables))
    assert "unused_parameter" in codes(with_drug("b * a", parameters=parameters, tables=tables))


FILE = """format: 1
time_unit: years
cycle: 1/4
horizon: 2 * 5 years
threshold: 20000
tables:
  rate: {table: rates.csv, key: age, column: rate}
states: {Alive: {utility: 1}, Dead: {}}
transitions: [Alive -> Dead]
strategies:
  A:
    curves:
      Alive -> Dead: {exponential: {rate: FORMULA}}
"""


def test_a_table_is_read_from_beside_the_model_and_a_fault_names_its_line(tmp_path):
    def load(formula):
        (tmp_path / "model.yaml").write_text(FILE.replace("FORMULA", formula))
        return tt.load(tmp_path / "model.yaml")

    (tmp_path / "rates.csv").write_text("age,rate\n50,0.1\n60,0.3\n")
    expected = totals(two_states(exponential(0.3), cycle=0.25, threshold=20000), tt.Markov())
    assert totals(load("rate(64)"), tt.Markov()) == expected
    with pytest.raises(tt.InputError, match=r"model.yaml, line 13, .* character 5 .* starts at 50"):
        load("2 * rate(49)")
    with pytest.raises(tt.InputError, match=r"line 13, .* Put quotes round the formula"):
        load("min(rate(64), 1)")


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ({"distribution": "uniform", "range": [0.1, 0.9]}, stats.uniform(0.1, 0.8)),
        ({"distribution": "triangular", "range": [0.1, 0.9]}, stats.triang(0.25, 0.1, 0.8)),
        ({"distribution": "triangular", "range": ["x", "3 * x"]}, stats.triang(0, 0.3, 0.6)),
        ({"distribution": "pert", "range": [0.1, 0.9]}, stats.beta(2, 4, 0.1, 0.8)),
        ({"distribution": "beta", "counts": [12, "40 - 12"]}, stats.beta(12, 28)),
        ({"distribution": "gamma", "se": "20% * x"}, stats.gamma(25, scale=0.012)),
    ],
)
def test_each_distribution_against_scipy(keys, exact):
    drawn = draw(with_drug("x", parameters={"x": {"value": 0.3, **keys}}), 5000, 0)
    assert stats.kstest(drawn.parameters["x"], exact.cdf).pvalue > 0.01
    assert drawn.sources[0].swings["x"]["x"] == pytest.approx(exact.ppf([0.025, 0.975]))
    assert not drawn.findings


def test_a_total_given_as_the_second_count_is_noticed():
    model = with_drug("x", parameters={"x": {"value": 0.15, "distribution": "beta", "counts": [15, 100]}})
    assert [finding.code for finding in draw(model, 1, 0).findings] == ["counts_missed"]


def lognormal_fit(**keys):
    joint = {"parameters": ["m", "s"], "covariance": [[0.004, 0.001], [0.001, 0.02]], **keys}
    curve = {"lognormal": {"meanlog": "m", "sdlog": "s"}}
    return two_states(curve, parameters={"m": 0.3, "s": 1.6}, joint={"fit": joint})


def test_a_covariance_may_have_some_parameters_on_the_log_scale():
    drawn = draw(lognormal_fit(distribution="normal", log=["s"]), 40_000, 0)
    rows = np.array([drawn.parameters["m"], np.log(drawn.parameters["s"])])
    assert rows.mean(axis=1) == pytest.approx([0.3, np.log(1.6)], abs=0.003)
    assert np.cov(rows) == pytest.approx(np.array([[0.004, 0.001], [0.001, 0.02]]), rel=0.1)
    assert not drawn.findings


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
def test_a_covariance_on_other_scales_than_flexsurvs_gets_a_warning(distribution):
    (finding,) = draw(lognormal_fit(distribution=distribution), 1, 0).findings
    assert finding.code == "covariance_scale"
    assert "log: [s]" in finding.message


def test_an_empty_log_confirms_the_scale_and_survives_a_change():
    model = lognormal_fit(distribution="normal", log=[])
    assert not draw(model.changed(joint={"fit": {"distribution": "normal"}}), 1, 0).findings


def test_the_keys_of_a_file_may_be_bands_of_age_in_any_order_but_may_not_repeat():
    rows = pd.DataFrame({"sex": [*"fffm"], "age": ["75+", "<1", "1-74", "75+"], "u": [0.6, 0.9, 0.8, 0.5]})
    table = {"table": rows, "key": "age", "column": "u"}
    model = with_drug("u(80) / u(74.9)", tables={"u": {**table, "where": {"sex": "f"}}})
    assert totals(model, strategy="B") == totals(with_drug(0.6 / 0.8), strategy="B")
    with pytest.raises(tt.InputError, match=r"75 is repeated.*sex"):
        with_drug("u(80)", tables={"u": table})


def test_a_fault_in_a_parameter_that_changes_over_time_names_the_cycle():
    with pytest.raises(tt.InputError, match=r"character 3 .* zero in cycle 7.* parameter 'u'"):
        with_drug(1, parameters={"u": "1 / (cycle - 7)^2"}, utilities={"PF": "u / 2", "PD": 0.5})
    with pytest.raises(tt.InputError, match=r"not 1.01.*'0.9 \+ cycle / 100' in cycle 11"):
        with_drug(1, utilities={"PF": "0.9 + cycle / 100", "PD": 0.5})


def test_a_changed_table_behind_a_probability_by_cycle_is_solved_again_in_a_scenario():
    def model(late, **settings):
        tables = {"q": {"keys": [0, 4], "values": [0.1, late]}}
        strategies = {"A": {"curves": {"Alive -> Dead": {"probability": "p"}}}}
        return two_states(
            None, strategies=strategies, parameters={"p": "q(years)"}, tables=tables, **settings
        )

    named = tt.compare(
        model(0.2, scenarios={"worse": {"tables": {"q": {"values": [0.1, 0.5]}}}})
    ).scenarios.named
    assert named["qalys"][0] == pytest.approx(totals(model(0.5), tt.Markov()).qalys)


def test_the_switching_price_of_a_price_that_changes_scales_it_in_every_cycle():
    def priced(highest):
        cost = {"per_year": f"{highest} * if(years < 2, 1, 0.4)"}
        return with_drug(0.7).changed(strategies={"B": {"costs": {"drug": cost}}})

    (row,) = tt.compare(priced(7000), ["psm"]).scenarios.prices.itertuples()
    assert (row.value, row.unit) == (7000, "per_year at its highest")
    assert results(priced(row.high))["solvers"]["psm"]["incremental"]["B"]["nmb"] == pytest.approx(
        0, abs=1e-6
    )
