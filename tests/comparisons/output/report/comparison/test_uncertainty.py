import numpy as np
import pytest

import twintrace as tt
from comparisons.output.report.blocks import Report, Text
from comparisons.output.report.comparison.uncertainty import section
from comparisons.output.report.page import page
from tests.comparisons.analyses.psa.support import Steady, linear_model, lognormal, normal
from tests.models import exponential, two_states

RIVALS = {"<b>half</b>": Steady(0.5), "$x_1$": Steady(0.25)}


def report(model, solvers, draws=300):
    result = tt.compare(model, solvers, draws=draws)
    return result.psa, Report("", "", [section(result)])


@pytest.fixture(scope="module")
def rivals():
    return report(linear_model(currency="₹"), RIVALS)


def test_the_page_has_five_figures_and_keeps_names_as_text(rivals):
    html = page(rivals[1])
    assert html.count("<figure") == 5
    assert "<b>half" not in html
    assert "&lt;b&gt;half" in html
    assert "nan" not in "".join(cell for table in rivals[1].tables for row in table.rows for cell in row)


def test_tables_and_figures_show_the_numbers_of_the_json(rivals):
    psa, found = rivals
    own = psa.to_dict()["solvers"]["<b>half</b>"]
    decision = next(table for table in found.tables if table.name == "psa_decision")
    assert decision.rows[0][1] == "B"
    assert decision.rows[0][2].startswith(f"{own['probability_best']['B']:.1%} ± ")
    assert decision.frame()["evpi"][0] == own["evpi"]
    drawn = [line.get_ydata() for line in found.figures["psa_acceptability"].axes[0].lines]
    assert any(np.array_equal(y, own["acceptability"]["probability_best"]["B"]) for y in drawn)
    assert all(len(row) == len(table.headers) for table in found.tables for row in table.rows)
    assert all(len(table.frame()) for table in found.tables)


def test_the_verdict_says_where_the_variance_comes_from(rivals):
    shares = rivals[0].variance.set_index("source")["share"]
    assert f"Structure explains {shares['structure']:.1%}" in rivals[0].summary[1]


def test_one_strategy_has_no_decision_and_set_aside_draws_have_a_table():
    model = two_states(exponential("rate"), parameters={"rate": normal(0.2, 0.2)})
    _, found = report(model, {"psm": tt.Partitioned()})
    assert list(found.figures) == ["psa_tornado"]
    assert [table.name for table in found.tables] == ["psa_set_aside", "psa_totals", "psa_tornado"]
    assert "not solved" in page(found)


def test_a_single_draw_can_be_reported():
    assert "the same 1 draw," in page(report(linear_model(), RIVALS, 1)[1])


def test_what_does_not_apply_is_said_plainly():
    def sentences(model):
        blocks = report(model, {"half": Steady(0.5)})[1].sections[0].blocks
        return " ".join(block.text for block in blocks if isinstance(block, Text))

    assert section(tt.compare(linear_model(), RIVALS)) is None
    assert "Every draw is the base case" in sentences(linear_model(parameters={"price": 1, "running": 1}))
    clear = sentences(linear_model(parameters={"price": lognormal(10, 0.1), "running": -1000}))
    assert "best in every draw" in clear
    assert "Only one structure" in clear
