import pytest

import twintrace as tt
from comparisons.base_case.wording import money
from comparisons.output.report.blocks import Report
from comparisons.output.report.comparison import bounds
from tests.comparisons.analyses.divergence.support import COSTS, TRANSITIONS, two_arms
from tests.models import exponential, three_states, two_states

SOLVERS = {"psm": tt.Partitioned(), "calibrated": tt.Calibrated()}


def test_the_bounds_are_tabled_and_drawn():
    result = tt.compare(two_arms(), SOLVERS)
    report = Report("", "", [bounds.section(result)])
    low, high = result.bounds.to_dict()["incremental"]["New"]["nmb"]
    assert report.tables[0].rows[1][-1] == f"{money(low)} to {money(high)}"
    bar = report.figures["bounds"].axes[0].patches[0]
    assert (bar.get_x(), bar.get_x() + bar.get_width()) == pytest.approx((low, high))
    assert all(len(table.frame()) for table in report.tables)


def test_one_strategy_has_ranges_of_its_own_results():
    report = Report("", "", [bounds.section(tt.compare(three_states(costs=COSTS, follow_up=2), SOLVERS))])
    assert report.tables[0].headers == ["Strategy", "Cost", "QALYs"]
    assert report.figures["bounds"].axes[0].get_xlabel() == "Net benefit"
    assert [panel.get_title("left") for panel in report.figures["death_shares"].axes] == ["A"]


@pytest.mark.parametrize(
    ("model", "words"),
    [(three_states(), "does not affect the PSM"), (two_states(exponential(1)), "no split")],
)
def test_nothing_to_settle_takes_one_paragraph(model, words):
    (paragraph,) = bounds.section(tt.compare(model, {"psm": tt.Partitioned()})).blocks
    assert words in paragraph.text


def test_no_endpoint_curves_no_section():
    assert bounds.section(tt.compare(two_arms(TRANSITIONS), {"markov": tt.Markov()})) is None
