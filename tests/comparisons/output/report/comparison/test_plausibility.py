import numpy as np

import twintrace as tt
from comparisons.output.report.blocks import Report
from comparisons.output.report.comparison import plausibility
from comparisons.output.report.page import page
from tests.models import example, exponential, three_states, two_states


def report(model, solvers=None):
    return Report("", "", [plausibility.section(tt.compare(model, solvers))])


def test_the_section_brings_out_that_the_direction_rests_on_the_split():
    landmarks = {"<b>registry</b>": {"time": 5, "value": 0.66}}
    own = report(example("trastuzumab").changed(landmarks=landmarks), ["psm"])
    text = page(own)
    for words in ("do not show whether", "0.342", "has no background", "&lt;b&gt;registry", "too high"):
        assert words in text
    at_five = [
        np.interp(5, *line.get_data()) for line in own.figures["implied_hazard_ratios"].axes[2].lines[1:3]
    ]
    np.testing.assert_allclose(at_five, [0.7, 1.85], atol=0.005)
    assert all(len(table.frame()) for table in own.tables)


def test_two_states_have_no_split_to_speak_of():
    own = report(two_states(exponential(0.3)), {"psm": tt.Partitioned()})
    assert list(own.figures) == ["implied_hazards"] and "the curves fix them" in page(own)


def test_there_is_no_section_without_curves_or_landmarks():
    model = three_states(dict.fromkeys(["PF -> PD", "PF -> Dead", "PD -> Dead"], exponential(0.2)))
    assert plausibility.section(tt.compare(model, ["forward"])) is None
