from itertools import product

import numpy as np
import pandas as pd
import pytest

from comparisons.output.report.blocks import Report
from comparisons.output.report.comparison.evidence import section
from comparisons.public.comparison import compare
from structures.evidence.patients.nonparametric import kaplan_meier
from tests.structures.evidence.support import COLON, DATA, colon, model_with
from twintrace.loading import load


def report(comparison):
    return Report("", "", [section(comparison)])


def test_the_colon_example_reproduces_psm3mkv_and_is_drawn_over_its_patients():
    comparison = compare(load(COLON.with_suffix(".yaml")))
    solvers = comparison.to_dict()["solvers"]
    found = [solvers[name]["strategies"]["Observation"]["state_years"]["PD"] for name in ("forward", "reset")]
    assert found == pytest.approx([2.7039599, 1.6909157], rel=1e-3)  # psm3mkv 0.3.2 on flexsurv fits
    page = report(comparison)
    observed, *modelled = page.figures["observed"].axes[0].lines
    steps = kaplan_meier(colon().sample("PFS", "Obs"))
    np.testing.assert_allclose(observed.get_ydata(), steps.at(observed.get_xdata() * 365.25 + 1e-6))
    assert len(modelled) == 3
    tables = {table.name: table for table in page.tables}
    assert tables["observed_means"].rows[1][1] == f"{steps.restricted_mean(3214) / 365.25:.2f}"
    assert (len(tables["fits"].rows), len(tables["likelihoods"].frame())) == (12, 3)


def test_two_published_figures_lead_to_a_calibrated_comparison():
    curves = {"PFS": {}, "OS": {}}
    for name, part in product(curves, ("points", "at_risk")):
        curves[name][part] = DATA / f"colon-{name.lower()}-{part.replace('_', '-')}.csv"
    fits = {"PFS": {"fit": "gengamma"}, "OS": {"kaplan_meier": {"until": 5}}}
    comparison = compare(model_with(fits, {"curves": {"Obs": curves}, "time_unit": "months"}))
    means, used = report(comparison).tables
    assert "calibrated" in {solver.method for solver in comparison.solved.solvers.values()}
    for row in means.frame().to_numpy().tolist():
        assert [float(cell) for cell in row[4:]] == pytest.approx([float(row[3])] * len(row[4:]), rel=0.03)
    assert used.rows[1][2] == "Kaplan-Meier to 60, then exponential"


def test_there_is_no_section_without_data():
    assert section(compare(model_with({"PFS": {"median": 1}, "OS": {"median": 2}}, {}))) is None


def test_weighted_counts_are_rounded():
    patients = pd.read_csv(COLON).assign(w=1 / 11)
    data = {"patients": patients, "time_unit": "days", "columns": {"weight": "w"}}
    fits = {"PFS": {"fit": "exponential"}, "OS": {"fit": "exponential"}}
    page = report(compare(model_with(fits, data), ["psm"]))
    assert [row[4] for row in page.tables[1].rows] == ["17.3 of 28.6", "15.3 of 28.6"]  # 190, 168 and 315
