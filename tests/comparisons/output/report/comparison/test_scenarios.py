import numpy as np

import twintrace as tt
from comparisons.output.report.blocks import Report
from comparisons.output.report.comparison import scenarios
from comparisons.output.report.page import page
from tests.models import example, three_states


def test_the_section_shows_results_poor_fits_and_failures():
    named = {"$x_1$ <i>": {"horizon": 10, "solvers": {"extra": {"method": "markov"}}}}
    model = example("trastuzumab").changed(scenarios=named, grid={"families": ["lognormal"]})
    result = tt.compare(model, ["psm", "markov"])
    report = Report("", "", [scenarios.section(result)])
    text = page(report)
    for words in ("$x_1$ &lt;i&gt;", "no result", "poor: 0.034", "Chemotherapy below ₹112,006"):
        assert words in text
    drawn = np.concatenate(
        [line.get_xdata() for panel in report.figures["grid"].axes for line in panel.lines[:-1]]
    )
    np.testing.assert_allclose(np.sort(drawn), np.sort(result.scenarios.grid.nmb.dropna()))
    assert all(len(row) == len(table.headers) for table in report.tables for row in table.rows)


def test_one_strategy_has_life_years_and_no_switching_values():
    section = scenarios.section(tt.compare(three_states(scenarios={"short": {"horizon": 2}}), ["psm"]))
    tables = Report("", "", [section]).tables
    assert [table.name for table in tables] == ["scenarios", "grid_leading", "grid"]
    assert all("Life-years" in table.headers for table in tables)
    assert scenarios.section(tt.compare(three_states(grid=False), ["psm"])) is None


def test_the_section_counts_the_combinations_as_the_verdict_does():
    model = example("trial").changed(grid={"families": ["loglogistic", "lognormal"]})
    result = tt.compare(model, ["psm", "calibrated"])
    (counted,) = [each for each in result.verdict.details if "combinations that fit" in each]
    assert result.verdict.counted == ("psm",)
    assert not result.scenarios.grid.query("solver == 'calibrated'").poor_fit.all()
    assert counted in page(Report("", "", [scenarios.section(result)]))
