import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import twintrace as tt
from comparisons.analyses.scenarios.nearest_curve import nearest
from structures.curves.families import distinct_families
from structures.model.curve_sources import as_curve
from tests.models import codes, example, exponential, three_states, weibull
from tests.solvers.test_own_solver import Own

PSM = {"psm": tt.Partitioned()}
TRANSITIONS = {"PF -> PD": weibull(0.8, 2), "PF -> Dead": exponential(0.1), "PD -> Dead": weibull(2, 1.5)}


def cell(grid, solver, family="declared", waning="declared"):
    return grid[(grid.solver == solver) & (grid.family == family) & (grid.waning == waning)]


def assert_same_totals(rows, model, solver, rtol):
    totals = tt.compare(model, [solver]).totals
    np.testing.assert_allclose(rows[["cost", "qalys"]], totals[["cost", "qalys"]], rtol=rtol)


def with_a_drug(curves, **settings):
    drug = {key: {"like": "A", "hazard_ratio": 0.6} for key in curves}
    return three_states(strategies={"A": {"curves": curves}, "B": {"curves": drug}}, **settings)


@pytest.fixture(scope="module")
def trastuzumab():
    return tt.compare(example("trastuzumab").changed(scenarios=None, grid=None)).scenarios


def test_the_grid_holds_every_structure_ranked_by_its_gap(trastuzumab):
    rows = trastuzumab.grid.query("strategy == 'Trastuzumab'")
    assert len(rows) == 9 * 8 * 3 and "twin" not in set(rows.solver)
    assert rows.nmb_gap.abs().round(2).is_monotonic_decreasing
    np.testing.assert_allclose(rows.nmb - rows.nmb_gap, cell(rows, "psm").nmb.item())
    assert "by the PSM, under waning at 10 years" in trastuzumab.summary[0]


@pytest.mark.parametrize(
    ("solver", "family", "waning", "wanes"),
    [
        ("psm", "loglogistic", "10 years to 15 years", [10, 15]),
        ("markov", "gompertz", "at 10 years", [10, 10]),
        ("known share", "exponential", "declared", None),
        ("same after progression", "lognormal", "at 10 years", [10, 10]),
        ("semi-markov", "lognormal", "10 years to 15 years", [10, 15]),
        ("constant rates", "gamma", "declared", None),
    ],
)
def test_a_cell_equals_a_separate_run(trastuzumab, solver, family, waning, wanes):
    model = example("trastuzumab")
    near = {key: nearest(family, model.curve("Chemotherapy", key), model.base, 10) for key in ("PFS", "OS")}
    strategies = {"Chemotherapy": {"curves": {key: {family: own.parameters} for key, own in near.items()}}}
    if wanes:
        strategies["Trastuzumab"] = {"curves": {key: {"wanes": wanes} for key in near}}
    assert_same_totals(
        cell(trastuzumab.grid, solver, family, waning), model.changed(strategies=strategies), solver, 1e-4
    )


def test_misfit_is_the_widest_gap_from_the_declared_curves(trastuzumab):
    calibration = (
        tt.compare(example("trastuzumab"), ["known share"]).solved.runs["known share"].solution.calibration
    )
    rows = cell(trastuzumab.grid, "known share")
    assert rows.misfit.iloc[0] == pytest.approx(calibration.miss.gap, abs=1e-4) and rows.poor_fit.all()
    assert cell(trastuzumab.grid, "psm", "gengamma", "at 10 years").misfit.max() < 1e-6


def test_fitted_curves_are_refitted_and_a_failed_fit_is_reported():
    model = example("colon").changed(grid={"families": ["gompertz", "gamma"], "waning": []})
    result = tt.compare(model).scenarios
    refitted = model.changed(curves={key: {"fit": "gompertz"} for key in model.curves})
    for solver in ("psm", "forward", "reset"):
        assert_same_totals(cell(result.grid, solver, "gompertz"), refitted, solver, 2e-4)
    fits = (refitted.curve(arm, key).estimate.fit for arm in model.arms for key in ("PFS", "OS"))
    assert cell(result.grid, "psm", "gompertz").aic.iloc[0] == pytest.approx(sum(fit.aic for fit in fits))
    assert cell(result.grid, "psm", "gamma").poor_fit.all() and not cell(result.grid, "psm").poor_fit.any()
    assert "cannot be used" in cell(result.grid, "forward", "gamma").problem.item()
    assert not result.warnings


@pytest.mark.parametrize("family", distinct_families())
def test_the_nearest_curve_cannot_be_bettered(family):
    model = three_states(time_unit="months")
    declared = as_curve({"piecewise": {"breaks": [12], "rates": [0.05, 0.02]}}).baseline
    found, times = nearest(family, declared, model.base, 5), np.linspace(1e-9, 5, 2001)
    target = np.exp(-np.minimum(times, 1) * 0.6 - np.maximum(times - 1, 0) * 0.24)

    def cost(numbers):
        curve = type(found)(family, dict(zip(found.parameters, numbers, strict=True)), "years")
        return integrate.trapezoid(
            (np.exp(-curve.cumulative_hazard(times, model.base)[0]) - target) ** 2, times
        )

    start = list(found.parameters.values())
    assert cost(start) <= optimize.minimize(cost, start, method="Nelder-Mead").fun * 1.001


def test_a_nested_family_finds_the_curve_itself():
    model = three_states()
    found = nearest("gengamma", as_curve({"lognormal": {"meanlog": 1, "sdlog": 0.7}}).baseline, model.base, 4)
    survival = np.exp(-found.cumulative_hazard(np.array([2.0, 10.0]), model.base)[0])
    np.testing.assert_allclose(survival, stats.lognorm(0.7, scale=np.e).sf([2, 10]), atol=1e-4)


def test_waning_between_unrelated_curves_has_its_closed_form():
    arms = {n: {"curves": {"PFS": exponential(1), "OS": exponential(r)}} for n, r in (("A", 0.4), ("B", 0.1))}
    model = three_states(
        strategies=arms,
        horizon="lifetime",
        within_cycle="continuous",
        grid={"families": [], "waning": [2, 6]},
    )
    years = cell(tt.compare(model, PSM).scenarios.grid, "psm", waning="2 years to 6 years").life_years

    def survival(t):
        return np.exp(-0.1 * t - 0.3 * (np.clip(t - 2, 0, 4) ** 2 / 8 + max(t - 6, 0)))

    assert years.tolist() == pytest.approx(
        [2.5, integrate.quad(survival, 0, 100, points=[2, 6])[0]], abs=1e-4
    )


def test_the_grids_waning_replaces_the_declared_one():
    plain = with_a_drug({"PFS": exponential(0.5), "OS": exponential(0.2)}, grid={"families": []}, solvers=PSM)
    wanes = {"B": {"curves": {"OS": {"wanes": [1, 2]}}}}
    grid = tt.compare(plain.changed(strategies=wanes)).scenarios.grid
    assert_same_totals(cell(grid, "psm", waning="never"), plain, "psm", 1e-9)
    assert not grid.poor_fit.any()


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_transition_curves_with_background_match_a_separate_run(clock):
    table = {"table": pd.DataFrame({"age": [0, 63], "rate": [0.02, 0.15]}), "column": "rate", "age": 60}
    grid = {"families": ["lognormal"], "waning": [1, 3]}
    model = with_a_drug(
        TRANSITIONS, follow_up=4, background=table, grid=grid, solvers={"m": tt.Markov(clock=clock)}
    )
    near = {
        key: {"lognormal": nearest("lognormal", model.curve("A", key), model.base, 4).parameters}
        for key in TRANSITIONS
    }
    changes = {"A": {"curves": near}, "B": {"curves": {key: {"wanes": [1, 3]} for key in near}}}
    rows = cell(tt.compare(model).scenarios.grid, "m", "lognormal", "1 year to 3 years")
    assert_same_totals(rows, model.changed(strategies=changes), "m", 2e-4)


def test_crossing_that_is_an_error_costs_only_its_own_cells():
    curves = {"PFS": weibull(2, 2), "OS": weibull(2, 2.2)}
    model = three_states(
        curves, follow_up=2, crossing="error", grid={"families": ["exponential"]}, solvers=PSM
    )
    assert tt.compare(model).scenarios.grid.problem.isna().all()
    curves = {"PFS": weibull(1.3, 2), "OS": weibull(1.3, 3.5)}
    families = ["exponential", "gompertz", "loglogistic"]
    model = three_states(curves, follow_up=2, crossing="error", grid={"families": families}, solvers=PSM)

    def crosses(family):
        near = {
            key: {family: nearest(family, model.curve("A", key), model.base, 2).parameters} for key in curves
        }
        return "curves_cross" in codes(three_states(near), tt.Partitioned())

    grid = tt.compare(model).scenarios.grid
    assert grid[grid.problem.notna()].family.tolist() == list(filter(crosses, families)) == ["loglogistic"]


def test_a_simulation_is_left_out_unless_it_is_asked_for():
    solvers = {"sim": tt.Microsimulation(patients=4000), "m": tt.Markov(clock="reset")}
    model = three_states(TRANSITIONS, grid={"families": ["exponential"]}, solvers=solvers)
    assert "grid > solvers" in cell(tt.compare(model).scenarios.grid, "sim", "exponential").problem.item()
    grid = tt.compare(model.changed(grid={"solvers": ["sim", "m"]})).scenarios.grid
    simulated, exact = (cell(grid, name, "exponential").life_years.item() for name in solvers)
    assert simulated == pytest.approx(exact, rel=0.04)


class FirstRowOnly:
    """Written for the base case alone, as users do."""

    def refusal(self, model):
        return None

    def solve(self, problem):
        free, alive = (np.exp(-problem.cumulative_hazard("A", key)[0]) for key in ("PFS", "OS"))
        if alive[-1] > 0.2:
            raise ZeroDivisionError("too many")
        return {"A": tt.Trace({"PF": free, "PD": alive - free, "Dead": 1 - alive})}


def test_a_users_solver_follows_the_grid_and_its_failures_are_kept():
    model = three_states(follow_up=3, grid={"families": ["gompertz", "lognormal"]})
    model = model.changed(strategies={"A": {"curves": {"OS": weibull(1.1, 5)}}})
    grid = tt.compare(model, {**PSM, "mine": FirstRowOnly()}).scenarios.grid
    mine, psm = (cell(grid, name, "gompertz").qalys.item() for name in ("mine", "psm"))
    assert mine == pytest.approx(psm) and mine != pytest.approx(cell(grid, "psm").qalys.item(), rel=1e-3)
    assert "ZeroDivisionError: too many" in cell(grid, "mine", "lognormal").problem.item()


def test_a_users_solver_is_left_out_by_the_size_of_the_work_unless_it_is_asked_for():
    model = three_states(follow_up=3, horizon=150, cycle="1 day", grid={"waning": []})
    result = tt.compare(model, {"mine": FirstRowOnly()}).scenarios
    assert "grid > solvers" in cell(result.grid, "mine", "weibull").problem.item()
    assert [finding.code for finding in result.warnings] == ["grid_incomplete"]
    asked = tt.compare(model.changed(grid={"solvers": ["mine"]}), {"mine": FirstRowOnly()}).scenarios
    assert cell(asked.grid, "mine", "weibull").problem.isna().all()


def test_the_summary_names_a_structure_that_the_grid_left_out():
    curves = {"PFS": exponential(0.5), "OS": exponential(0.2)}
    model = with_a_drug(curves, follow_up=3, horizon=150, cycle="1 day")
    result = tt.compare(model.changed(grid={"families": ["weibull", "gamma"]}), {**PSM, "mine": Own()})
    assert result.scenarios.summary[0].endswith("But none was tried for 'mine'.")


def test_a_submitted_trace_follows_prices_but_not_curves_or_the_time_grid():
    submitted = type("Submitted", (FirstRowOnly,), {"fixed": True})()
    scenarios = {
        "utility": {"utilities": {"PD": 0.1}},
        "curve": {"parameters": {"rate": 0.3}},
        "cycle": {"cycle": "1 year"},
    }
    curves = {"PFS": exponential(0.5), "OS": exponential("rate")}
    model = three_states(curves, parameters={"rate": 0.2}, scenarios=scenarios)
    result = tt.compare(model, {**PSM, "submitted": submitted}).scenarios
    named = result.named.query("solver == 'submitted'").set_index("scenario")
    assert named.problem.isna().to_dict() == {"utility": True, "curve": False, "cycle": False}
    assert "submitted trace" in cell(result.grid, "submitted", "weibull").problem.item()


def test_the_grid_can_be_switched_off_and_refuses_unknown_names():
    assert tt.compare(three_states(grid=False), PSM).scenarios.grid.empty
    with pytest.raises(tt.InputError, match=r"grid > solvers: .*Did you mean 'psm'"):
        _ = tt.compare(three_states(grid={"solvers": "pms"}), PSM).scenarios


def test_a_calibration_with_many_unknowns_is_searched_afresh_for_each_family():
    solver = {"c": tt.Calibrated(family="weibull", first_exit="fitted")}
    curves = {"PFS": weibull(1.4, 2), "OS": weibull(1.2, 5)}
    model = three_states(curves, follow_up=4, grid={"families": ["lognormal"]}, solvers=solver)
    near = {
        key: {"lognormal": nearest("lognormal", model.curve("A", key), model.base, 4).parameters}
        for key in curves
    }
    rows = cell(tt.compare(model).scenarios.grid, "c", "lognormal")
    assert_same_totals(rows, model.changed(strategies={"A": {"curves": near}}), "c", 1e-6)
