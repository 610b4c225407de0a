import json

import numpy as np
import pytest

import twintrace as tt
from tests.comparisons.study.support import (
    CLOCKS,
    CONSTANT,
    RESET,
    bias,
    life_table,
    on_graph,
    small_study,
    two_strategies,
)
from tests.models import exponential, three_states


def codes(result):
    return [finding.code for finding in result.warnings]


@pytest.mark.parametrize("unit", ["years", "months"])
def test_a_large_trial_reaches_the_limits_found_in_r(unit):
    """The limit of each structure's Weibull fit on 200,000 patients, simulated in R."""
    model = three_states(CLOCKS, cycle="1 year", solvers=RESET)
    if unit == "months":
        curves = {"PF -> PD": {"weibull": {"scale": 19.2}}, "PD -> Dead": {"weibull": {"scale": 18}}}
        curves["PF -> Dead"] = exponential(0.1 / 12)
        model = model.changed(time_unit=unit, strategies={"A": {"curves": curves}})
    result = small_study(model, patients=40_000, follow_up="3 years", replicates=1, families="weibull")
    assert result.truth.life_years[0] == pytest.approx(2.5964933, abs=2e-4)
    assert bias(result) == pytest.approx({"psm": -0.171, "forward": -0.087, "reset": 0.002}, abs=0.03)


@pytest.mark.parametrize("rule", ["add", "floor"])
def test_background_mortality_and_hazard_ratios_count_once(rule):
    table = life_table(rule)
    table["table"]["rate"] = 0.2
    result = small_study(two_strategies(background=table, horizon=5), patients=30_000, replicates=1)
    errors = result.accuracy.query("structure != 'psm' and measure == 'life_years'")
    assert errors.bias.abs().max() < 0.03
    assert ("background_as_floor" in codes(result)) == (rule == "add")


def test_the_psm_splits_deaths_as_the_trial_saw_them():
    costs = {"progression": {"transition": "PF -> PD", "amount": 1000}}
    curves = CONSTANT | {"PF -> Dead": exponential(0.02)}
    result = small_study(two_strategies(costs=costs, curves=curves), patients=5000, replicates=1)
    assert abs(bias(result, "cost")["psm"]) < 15


def test_summaries_are_those_of_the_replicates():
    result = small_study(replicates=12, patients=40)
    rows = result.replicates.query("structure == 'psm' and strategy == 'Drug'")
    errors = rows.incremental_qalys - result.truth.incremental_qalys[1]
    keys = result.to_dict()
    rmse = np.sqrt((errors**2).mean())
    expected = {"bias": errors.mean(), "bias_se": errors.sem(), "rmse": rmse}
    expected["rmse_se"] = (errors**2).sem() / (2 * rmse)
    assert keys["structures"]["psm"]["Drug"]["incremental"]["qalys"] == pytest.approx(expected)
    wrong = ((rows.incremental_nmb > 0) != (result.truth.incremental_nmb[1] > 0)).sum()
    assert 0 < wrong < 12
    assert keys["frequencies"]["psm"]["wrong_decision"] == pytest.approx(
        {
            "count": wrong,
            "replicates": 12,
            "share": wrong / 12,
            "share_se": np.sqrt(wrong * (12 - wrong) / 12**3),
        }
    )


def test_a_structure_is_named_nearest_only_if_its_lead_is_clear():
    clear = small_study(three_states(CLOCKS, solvers=RESET), patients=4000, families="weibull", replicates=5)
    assert clear.summary[0] == "For life-years, reset is nearest the truth by RMSE."
    assert "no structure has the lowest" in small_study(replicates=5).summary[0]


def test_a_replicate_depends_only_on_the_seed_its_cell_and_its_number():
    grid = small_study(patients=[50, 80], parameters={"effect": [0.9, 0.5]}, replicates=2)
    alone = small_study(parameters={"effect": 0.5}, replicates=3).replicates
    inside = grid.replicates.query("cell == 4")
    assert inside.qalys.tolist() == alone.query("replicate < 3").qalys.tolist()
    assert grid.replicates.query("structure == 'psm'").qalys.is_unique
    assert small_study(parameters={"effect": 0.5}, seed=6).replicates.qalys[0] != alone.qalys[0]
    assert [cell["best"] for cell in grid.to_dict()["cells"]] == ["Usual", "Drug"] * 2
    assert "truth" not in grid.to_dict()


def test_failed_replicates_are_counted_and_explained():
    result = small_study(patients=6, follow_up=1, replicates=12)
    rows = result.replicates.query("structure == 'reset' and strategy == 'Usual'")
    failed = result.to_dict()["frequencies"]["reset"]["failed"]
    assert (failed["count"], failed["replicates"]) == (rows.qalys.isna().sum(), 12)
    assert 0 < failed["count"] < 12
    assert rows[rows.failed].failure.str.contains("has no events").all()
    assert set(result.accuracy.query("structure == 'reset'").replicates) == {12 - failed["count"]}
    assert {"failed_replicates", "no_events"} <= set(codes(result))


def test_a_study_in_which_nothing_fits_still_reports(tmp_path):
    result = small_study(patients=2, follow_up="0.01 days", replicates=2)
    assert result.summary == ("No structure could be fitted to any simulated trial.",)
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["structures"]["psm"]["Usual"]["qalys"][
            "bias"
        ]
        is None
    )
    assert "not fitted" in result._report().tables[0].rows[0]


@pytest.mark.parametrize("rule", ["cap", "error"])
def test_crossing_curves_are_counted(rule):
    model = three_states(CLOCKS, solvers=RESET, crossing=rule)
    result = small_study(model, patients=2000, families="weibull", replicates=1)
    row = result.replicates.iloc[0]
    assert (row.curves_cross, row.failed) == (True, rule == "error")
    assert 0.001 < row.crossing < 0.05
    assert result.frequencies.query("event == 'curves_cross'")["count"].tolist() == [1, 0, 0]


def test_aic_chooses_each_curve_and_takes_splines():
    curves = CONSTANT | {"PD -> Dead": {"lognormal": {"meanlog": 0, "sdlog": 0.6}}}
    model = three_states(curves, solvers=RESET)
    chosen = small_study(model, patients=1500, families=None, replicates=1).replicates.families[2]
    assert chosen.endswith(("PD -> Dead: lognormal", "PD -> Dead: gengamma"))
    assert (
        abs(bias(small_study(model, patients=3000, families="spline_normal_1", replicates=1))["reset"]) < 0.15
    )


def test_the_calibrated_model_recovers_constant_hazards():
    model = three_states(CONSTANT, solvers=RESET)
    result = small_study(model, patients=5000, replicates=1, families="gamma", calibrated=True)
    assert abs(bias(result)["calibrated"]) < 0.15


def test_a_graph_with_a_way_back_has_no_psm():
    edges = {"Well -> Ill": exponential(1), "Ill -> Well": exponential(2), "Ill -> Dead": exponential(0.5)}
    result = small_study(on_graph(edges), patients=10_000, replicates=1)
    assert bias(result) == pytest.approx({"forward": 0, "reset": 0}, abs=0.12)
    assert "no_partition" in codes(result)
    with pytest.raises(tt.InputError, match="patient table cannot hold"):
        result.trial(1)


def test_endpoints_follow_from_the_graph():
    edges = dict.fromkeys(["A1 -> A2", "A2 -> A3", "A1 -> Dead", "A3 -> Dead"], exponential(0.8))
    columns = small_study(on_graph(edges), replicates=1, scan_interval=0.25).trial(1).columns
    assert [name for name in columns if name.endswith("time")] == ["pfs_time", "pfs2_time", "os_time"]


def test_a_microsimulation_as_truth_has_exact_values():
    exact = small_study(replicates=1).truth
    assert small_study(truth=tt.Microsimulation(clock="reset", patients=50), replicates=1).truth.equals(exact)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"truth": "truht"}, "Did you mean 'truth'"),
        ({"truth": tt.Partitioned()}, "transition hazards.*Use 'truth'"),
        ({"patients": "1,500"}, "patients: .*comma"),
        ({"patients": [50, 50]}, "twice"),
        ({"patients": []}, "empty"),
        ({"patients": range(2, 2000)}, "limit is 1,000"),
        ({"follow_up": "soon"}, "not a length of time"),
        ({"follow_up": 0}, "above 0"),
        ({"dropout": 5}, "If you mean 5%"),
        ({"scan_interval": 6}, "before the first scan"),
        ({"dependence": 0}, "1 is no dependence"),
        ({"frailty": float("nan")}, "frailty"),
        ({"families": "weibul"}, "weibull"),
        ({"parameters": {"efect": 1}}, "Did you mean 'effect'"),
        ({"parameters": {"effect": [1, -1]}}, "above 0"),
        ({"replicates": 0}, "replicates"),
        ({"executor": "cluster"}, "executor"),
        ({"model": on_graph({"Alive -> Dead": exponential(1)}), "dependence": 0.5}, "No death follows"),
        ({"model": on_graph({"Alive -> Dead": {"probability": 0.1}})}, "per cycle"),
        ({"model": three_states(), "truth": tt.Equivalent(), "follow_up": 11}, "ends at the horizon"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(tt.InputError, match=message):
        small_study(**options)
