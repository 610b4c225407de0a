import numpy as np
import pytest

import twintrace as tt
from comparisons.base_case.wording import money, percent
from comparisons.output.report.blocks import Bullets, Report
from comparisons.output.report.comparison import first_page
from structures.evidence.patients.nonparametric import kaplan_meier
from tests.models import example, exponential, three_states, two_states
from tests.structures.evidence.support import colon


def page_of(result):
    return Report("", "", [first_page.section(result)])


def test_each_structure_has_a_row_in_words_that_says_whether_it_counts():
    result = tt.compare(example("trastuzumab"), ["psm", "twin", "known share", "anchored"])
    page = page_of(result)
    (table,) = page.tables
    assert table.rows[0][1:] == ["₹166,202", "1.484", "₹112,006", "₹86,055", "Trastuzumab", "Yes"]
    assert [row[-1] for row in table.rows[1:]] == [
        "No: restates the PSM",
        "No: fits the curves poorly",
        "Yes",
    ]
    assert not {row[0] for row in table.rows} & set(result.solved.runs)
    assert all(len(block.items) <= 3 for block in page.blocks if isinstance(block, Bullets))
    marks = [line.get_xydata()[0] for line in page.figures["plane"].axes[1].lines[:3]]
    np.testing.assert_allclose(marks, result.incremental.query("solver != 'twin'")[["qalys", "cost"]])
    assert "<table" in result._repr_html_() and "figure-overall_survival" in result._repr_html_()


def test_several_strategies_get_the_fully_incremental_table_and_the_closest_choice():
    """With a utility of 1 and no discounting, QALYs are the mean survival."""
    means_and_costs = {"A": (1, 0), "B": (1.5, 9000), "C": (2, 10000), "D": (1.2, 20000), "E": (3, 40000)}
    strategies = {
        name: {"curves": {"OS": exponential(1 / mean)}, "costs": {"drug": {"upfront": cost}}}
        for name, (mean, cost) in means_and_costs.items()
    }
    settings = {"horizon": 80, "cycle": 1, "within_cycle": "continuous", "threshold": 28000}
    model = tt.Model(
        two_states(exponential(1)).structure, strategies=strategies, utilities={"Alive": 1}, **settings
    )
    structures, frontier = page_of(tt.compare(model, ["psm"])).tables
    assert structures.caption.startswith("E against C") and structures.rows[0][3:6] == [
        "30,000",
        "-2,000",
        "C",
    ]
    assert [(row[0], *row[-2:]) for row in frontier.rows] == [
        ("A", "", "On the frontier"),
        ("B", "", "Extendedly dominated"),
        ("C", "10,000", "Chosen"),
        ("D", "", "Dominated by B"),
        ("E", "30,000", "On the frontier"),
    ]


def test_draws_add_the_interval_over_all_structures():
    result = tt.compare(example("uncertainty"), draws=40)
    row = page_of(result).tables[-1].rows[-1]
    pooled = result.verdict.pooled[row[0]]
    low, high = (money(end, result.model.currency) for end in pooled["interval"])
    assert row[2:] == [f"{low} to {high}", percent(pooled["probability_best"])]


def test_overall_survival_is_drawn_over_the_kaplan_meier_curve():
    result = tt.compare(example("colon"), ["psm"])
    whole, _, close, _ = page_of(result).figures["overall_survival"].axes
    observed, curve = close.lines[0], kaplan_meier(colon().sample("OS", "Obs"))
    np.testing.assert_allclose(observed.get_ydata(), curve.at(observed.get_xdata() * 365.25 + 1e-6))
    assert close.get_xlim()[1] == result.solved.timeline.follow_up < whole.get_xlim()[1]


def test_one_strategy_has_totals_and_no_plane():
    result = tt.compare(three_states(), ["psm"])
    page = page_of(result)
    assert list(page.figures) == ["overall_survival"]
    assert float(page.tables[0].rows[0][3]) == pytest.approx(result.totals.life_years[0], abs=1e-3)
