"""A calibration whose base case has a rate of nearly zero, refitted to other curves or other shares."""

import networkx as nx
import pandas as pd
import pytest

import twintrace as tt
from tests.models import codes, totals, weibull

EDGES = [("PF", "PD"), ("PD", "P2"), ("PF", "Dead"), ("PD", "Dead"), ("P2", "Dead")]
ENDPOINTS = {"PFS": ["PF"], "PFS2": ["PF", "PD"], "OS": ["PF", "PD", "P2"]}


def four_states(*curves, **settings):
    return tt.Model(
        tt.Structure(nx.DiGraph(EDGES), endpoints=ENDPOINTS),
        strategies={"A": {"curves": dict(zip(ENDPOINTS, curves, strict=True))}},
        utilities={"PF": 0.8, "PD": 0.65, "P2": 0.5},
        horizon=20,
        cycle=0.25,
        follow_up=3,
        threshold=1,
        **settings,
    )


def test_a_draw_leaves_the_bound_as_a_separate_run_would():
    def model(pfs2, os, **settings):
        shapes = (1.37, 1.6, 0.52), (1.49, 3.41, pfs2), (1.61, 4.63, os)
        return four_states(*(weibull(a, b, hazard_ratio=ratio) for a, b, ratio in shapes), **settings)

    solver = tt.Calibrated(death_share=0.1)
    table = pd.DataFrame({"pfs2": [0.5365, 0.45, 0.5, 0.55, 0.6], "os": [0.4928, 0.45, 0.48, 0.5, 0.55]})
    base = model("pfs2", "os", parameters={"pfs2": 0.57, "os": 0.62}, draws={"table": table})
    assert "calibration_on_bound" in codes(base, solver)
    drawn = tt.compare(base, {"only": solver}, draws=len(table)).psa.results
    separate = [totals(model(*row), solver).qalys for row in table.values.tolist()]
    assert list(drawn.qalys) == pytest.approx(separate, rel=2e-3)


def test_the_range_over_death_shares_holds_a_separate_run_at_each():
    model = four_states(
        weibull(1.35, 1.23, hazard_ratio=0.55),
        weibull(1.47, 2.96, hazard_ratio=0.6),
        weibull(1.59, 4.86, hazard_ratio=0.65),
    )
    ranges = tt.compare(model, {"only": tt.Calibrated()}).bounds.calibrated_totals.set_index("measure")
    found = [totals(model, tt.Calibrated(death_share=share)).qalys for share in (0.08, 0.12, 0.13, 0.14, 0.2)]
    assert ranges.low["qalys"] - 0.005 < min(found) < max(found) < ranges.high["qalys"] + 0.005
