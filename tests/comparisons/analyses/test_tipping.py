"""The tipping point is where the anchored model, solved alone, changes its choice."""

import pytest

import twintrace as tt
from tests.models import three_states, weibull

PLAIN = {"first_death": "hazard", "anchor": True}


def trial(price, **more):
    new = {key: {"like": "Old", "hazard_ratio": k} for key, k in (("PFS", 0.6), ("OS", 0.7))}
    strategies = {
        "Old": {"curves": {"PFS": weibull(1.3, 0.9), "OS": weibull(1.25, 2.2)}},
        "New": {"curves": new, "costs": {"drug": {"upfront": price}}},
    }
    return three_states(strategies=strategies, **{"follow_up": 2, "grid": False, **more})


def test_the_net_benefit_is_zero_at_the_tipping_point():
    result = tt.compare(trial(11_000), ["psm"])
    point = result.to_dict()["tipping"]["New"]
    solvers = {
        "at": tt.Calibrated(**PLAIN, later_death_ratio={"New": point["changes_at"]}),
        "own": tt.Calibrated(**PLAIN),
    }
    alone = tt.compare(trial(11_000), solvers)
    assert alone.incremental.nmb[0] == pytest.approx(0, abs=2)
    rates = alone.calibration.query("solver == 'own' and parameter == 'rate'").value
    assert point["fitted"] == pytest.approx(rates.iloc[1] / rates.iloc[0])
    assert (point["best"], point["beyond"]) == ("New", "Old")
    assert f"is above {point['changes_at']:.2f}" in " ".join(result.verdict.details)


def test_a_decision_that_no_ratio_changes_has_no_tipping_point():
    tipping = tt.compare(trial(900_000), ["psm"]).tipping
    assert tipping.table.changes_at.isna().all()
    assert (tipping.margins.margin < 0).all()
    assert "no value from 0.1 to 10" in tipping.sentence("New")


def test_there_is_none_without_a_time_to_extrapolate():
    assert "tipping" not in tt.compare(trial(11_000, follow_up=None), ["psm"]).to_dict()


def test_a_waning_of_the_grid_is_the_same_waning_declared():
    solvers = {
        "forward": tt.Calibrated(**PLAIN),
        "reset": tt.Calibrated(**PLAIN, family="weibull", clock="reset"),
    }
    grid = {"families": [], "waning": [[3, 5]], "solvers": list(solvers)}
    cells = tt.compare(trial(0, grid=grid), solvers).scenarios.grid.query(
        "waning != 'declared' and strategy == 'New'"
    )
    declared = tt.compare(trial(0).changed(strategies={"New": {"wanes": [3, 5]}}), solvers).incremental
    assert cells.set_index("solver").nmb.to_dict() == pytest.approx(
        declared.set_index("solver").nmb.to_dict(), abs=3
    )
    assert cells.nmb_change.max() < -100


def test_a_scenario_replaces_a_default_anchored_solver_whole():
    model = trial(0, scenarios={"plain": {"solvers": {"anchored": {"method": "calibrated"}}}})
    result = tt.compare(model, ["calibrated", "anchored"])
    qalys = result.scenarios.named.query("strategy == 'New'").set_index("solver").qalys
    assert qalys["anchored"] == qalys["calibrated"] != result.totals.qalys.iloc[-1]


def test_a_default_anchored_solver_with_no_weight_gets_none():
    weights = {"psm": 1, "calibrated": 1, "calibrated reset": 0, "anchored": 2}
    psa = tt.compare(trial(0, weights=weights), ["psm", "anchored", "anchored shared"], draws=2).psa
    assert psa.weights == pytest.approx({"psm": 1 / 3, "anchored": 2 / 3, "anchored shared": 0})
    assert [f.severity for f in psa.warnings if f.code == "weight_missing"] == ["note"]
