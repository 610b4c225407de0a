import io
import warnings

import pytest
from matplotlib import font_manager

import twintrace as tt
from comparisons.output.report import figure_style
from tests.models import exponential, two_states


def titled(title):
    return figure_style.drawn(lambda: figure_style.panels([title], x="", y="", height=0.6)[0])


def test_twelve_structures_differ_in_colour_in_dash_and_in_marker():
    styles = figure_style.structure_styles(map(str, range(12))).values()
    assert [len({style[key] for style in styles}) for key in ("color", "linestyle", "marker")] == [12] * 3


@pytest.mark.parametrize("name", ["化疗", "उपचार"])
def test_a_name_in_another_script_gets_a_font_that_has_it_or_a_warning(name):
    figure = titled(name)
    title = next(
        text for text in figure.findobj(lambda each: hasattr(each, "get_text")) if text.get_text() == name
    )
    fonts = [
        font_manager.findfont(font_manager.FontProperties(family=[family]))
        for family in title.get_fontfamily()
    ]
    drawn = all(any(font_manager.get_font(font).get_char_index(ord(c)) for font in fonts) for c in name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert drawn != any("boxes" in str(each.message) for each in caught)


def test_a_letter_that_no_font_has_is_warned_of_except_in_svg():
    figure = titled("\U00013000\U00016fe1\U0002f9ff\U00030edd")
    with pytest.warns(UserWarning, match="No installed font has the letters"):
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(io.BytesIO(), format="svg")


@pytest.mark.parametrize(("rate", "follow_up", "years"), [(1, 2, 1.3 * 2.996), (1, 6, 6.6), (0.01, 2, 30)])
def test_the_time_axis_ends_soon_after_one_in_twenty_are_alive(rate, follow_up, years):
    model = two_states(exponential(rate), horizon=30, cycle="1 month", follow_up=follow_up)
    result = tt.compare(model, {"psm": tt.Partitioned()})
    assert figure_style.years_to_show(result.solved) == pytest.approx(years, abs=1 / 12)
