import json

import numpy as np
import pytest

import twintrace as tt
from tests.models import example, exponential, three_states


def run(scenarios, solvers=("psm", "twin", "markov")):
    model = example("trastuzumab").changed(scenarios=None).changed(scenarios=scenarios, grid=False)
    return tt.compare(model, solvers)


def test_scenarios_equal_separate_runs_and_are_ranked():
    scenarios = {
        "cheaper care": {"costs": {"monitoring": {"per_year": 20000}}},
        "short": {"horizon": "10 years"},
    }
    result = run(scenarios)
    rows = result.scenarios.named.query("strategy == 'Trastuzumab'")
    assert rows.scenario.tolist() == ["short"] * 2 + ["cheaper care"] * 2
    for row in rows.itertuples():
        new, old = (
            tt.compare(m, [row.solver]).incremental.nmb.item()
            for m in (result.model.changed(**scenarios[row.scenario]), result.model)
        )
        assert (row.nmb, row.nmb_change, row.changes_decision) == pytest.approx((new, new - old, new < 0))
    assert "changes in 1 of 2 named scenarios: 'short'." in result.scenarios.summary[0]
    assert (
        json.loads(json.dumps(result.to_dict(), allow_nan=False))["scenarios"]["named"][0]["best"]
        == "Chemotherapy"
    )


def test_a_scenario_changes_adds_and_removes_solvers():
    changes = {"markov": {"death_share": 0.15}, "psm": None, "extra": {"method": "markov"}}
    result = run({"other": {"solvers": changes}}, ["psm", "markov"])
    rows = result.scenarios.named.drop_duplicates("solver", keep="last").set_index("solver")
    assert list(rows.index) == ["markov", "extra"]
    assert rows.nmb["markov"] == pytest.approx(
        tt.compare(result.model, ["known share"]).incremental.nmb.item()
    )
    assert rows.poor_fit["markov"] and "poor_calibration" in rows.warnings["markov"]
    assert "has no curve" in rows.problem["extra"]
    assert [finding.code for finding in result.scenarios.warnings] == ["scenario_unsolved"]


def test_a_scenario_reaches_default_solvers_and_those_given_in_python():
    scenarios = {"s": {"solvers": {"calibrated": {"death_share": 0.1}}}}
    model = three_states(scenarios=scenarios, grid=False, follow_up=3)
    for solvers, family in (
        (None, "exponential"),
        ({"calibrated": tt.Calibrated(family="weibull")}, "weibull"),
    ):
        row = tt.compare(model, solvers).scenarios.named.query("solver == 'calibrated'")
        alone = tt.compare(model, {"c": tt.Calibrated(family=family, death_share=0.1)})
        assert row.qalys.item() == pytest.approx(alone.totals.qalys.item())


def test_an_identity_is_listed_once_its_split_costs_something_else():
    fee = {"fee": {"transition": "PF -> PD", "amount": 1000}}
    named = run(
        {"s": {"costs": fee, "solvers": {"twin": {"split": {"share": 0.1}}}}}, ["psm", "twin"]
    ).scenarios.named
    assert set(named.solver) == {"psm", "twin"}


def test_one_solvers_failure_leaves_the_others():
    crossed = {"crossing": "error", "strategies": {"Chemotherapy": {"curves": {"PFS": exponential(0.06)}}}}
    named = run({"s": crossed}, ["psm", "markov"]).scenarios.named
    assert "rises above" in named.query("solver == 'psm'").problem.item()
    assert np.isfinite(named.query("solver == 'markov'").qalys).all()


def test_another_comparator_has_no_change_to_report():
    named = run({"s": {"strategies": {"Chemotherapy": {"compare": False}}}}, ["psm"]).scenarios.named
    assert named.strategy.tolist() == ["Trastuzumab"] and named.nmb_change.isna().all()


def test_a_scenario_with_no_effect_is_pointed_out():
    warnings = run({"s": {"threshold": 170000}}, ["psm"]).scenarios.warnings
    assert [finding.code for finding in warnings] == ["scenario_without_effect"]
