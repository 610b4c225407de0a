import docx
import pytest

import twintrace as tt
from comparisons.output.report.comparison import tipping
from comparisons.output.report.comparison.report import report_of
from tests.command_line import twintrace
from tests.models import example


def test_the_tipping_point_is_drawn_where_the_lead_is_zero():
    result = tt.compare(example("trastuzumab").changed(threshold=115_000), ["psm"])
    section, at = tipping.section(result), result.tipping.points["Trastuzumab"].changes_at
    ratio, lead = section.blocks[-2].figure().axes[0].lines[-1].get_xydata()[0]
    assert (ratio, lead) == (at, pytest.approx(0, abs=20))
    assert f"{at:.2f}" in section.finding


def test_a_fitted_model_has_a_backtest_in_the_same_colours_and_every_section_a_finding():
    report = report_of(tt.compare(example("colon").changed(grid=False), ["psm", "reset"]))
    assert all(section.finding for section in report.sections[1:])
    first, later = (
        {line.get_label(): line.get_color() for line in report.figures[name].axes[0].lines[1:3]}
        for name in ("overall_survival", "backtest_survival")
    )
    assert first == later and len(first) == 2


def test_the_command_writes_word_and_warns_once_of_a_letter_without_a_font(tmp_path):
    (model := tmp_path / "model.yaml").write_text(
        """{format: 1, time_unit: years, horizon: 5, cycle: 1, threshold: 1,
        grid: false, transitions: [Alive -> Dead],
        states: {Alive: {utility: 1}, Dead: {}}, curves: {Alive -> Dead: {median: 1}},
        strategies: {"\U00016fe1\U00030edd": {}}}""",
        "utf-8",
    )
    done = twintrace("compare --solver forward --report", tmp_path / "report.docx", model)
    assert (done.status, done.err.count("No installed font")) == (0, 1)
    assert "A methods paragraph for a paper" in [
        p.text for p in docx.Document(tmp_path / "report.docx").paragraphs
    ]


def test_the_names_in_warnings_are_explained():
    result = tt.compare(example("trastuzumab").changed(grid=False), ["psm", "known share"])
    assert "'known share' is the calibrated Markov model" in report_of(result).sections[1].blocks[-1].text
