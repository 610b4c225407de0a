"""Traces of simulated figures, held against the curves that were drawn."""

import re

import numpy as np
import pytest
from PIL import Image, ImageDraw

import twintrace as tt
from tests.figures import PALETTES, draw, errors, holds, survival_at

STYLES = {
    "overlapping, with marks": {"ratio": 0.97, "marks": "+", "colours": PALETTES[1][:3]},
    "bands on a grey panel": {"limits": "band", "grid": "panel", "colours": PALETTES[2][:2], "padded": True},
    "dashed, in percent": {"dashes": "--", "percent": True, "frame": True, "axis_end": 72},
    "dashed limits and medians": {"limits": "dashed", "median": True, "marks": "|"},
    "black and grey on a grid": {"colours": PALETTES[6], "grid": "lines", "median": True, "marks": "|"},
    "a small JPEG": {"suffix": "jpg", "quality": 60, "dpi": 75, "line": 1},
    "labels at the ends": {"labels": "ends", "axis_end": 72, "patients": 40},
    "a large picture": {"dpi": 300, "marks": 2},
    "a PDF": {"suffix": "pdf", "marks": "+"},
}


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    return draw(tmp_path_factory.mktemp("figure"), 3, dpi=80)


def traced(drawn, path=None, **changes):
    return tt.digitise(path or drawn.path, **drawn.arguments | changes)


def on_curve(drawn, name, time):
    return drawn.pixel(time, survival_at(drawn.arms[name], time))


@pytest.mark.parametrize(("seed", "style"), list(enumerate(STYLES)))
def test_the_trace_is_the_drawn_curve(seed, style, tmp_path):
    figure = draw(tmp_path, seed, **{"dpi": 85} | STYLES[style])
    result = traced(figure)
    assert holds(found := errors(figure, result)), found
    for curve in result.curves.values():
        assert (curve.time[0], curve.survival[0]) == (0, 1)
        assert (np.diff(curve.time) > 0).all() and (np.diff(curve.survival) <= 0).all()


def test_a_click_beside_the_line_or_a_colour_that_is_a_little_off_will_do(drawn):
    x, y = on_curve(drawn, "Treatment A", 25)
    result = traced(drawn, curves={"Treatment A": (x + 1, y + 2), "Treatment B": "#D0503C"})
    assert holds(errors(drawn, result))


def test_the_points_on_the_axes_need_not_be_at_their_ends(drawn):
    (left, low), (right, high) = drawn.pixel(12, 0.2), drawn.pixel(36, 0.8)
    assert holds(errors(drawn, traced(drawn, x={right: 36, left: 12}, y={high: 80, low: 20})))


def test_a_curve_that_runs_into_the_margin_stops_at_the_axis_and_says_so(drawn):
    end = drawn.arms["Treatment B"].time[-1]
    axis = [drawn.arguments["x"][0], (drawn.pixel(0.95 * end, 0)[0], 0.95 * end)]
    result = traced(drawn, x=axis)
    assert result.curves["Treatment B"].time[-1] == pytest.approx(0.95 * end, abs=0.01)
    assert any(w.code == "curve_cut" and "Treatment B" in w.message for w in result.warnings)
    whole = traced(drawn, x=axis, until={"Treatment B": end}).curves["Treatment B"]
    assert whole.time[-1] == pytest.approx(end, abs=0.01)


def test_a_curve_that_falls_to_zero_ends_there(tmp_path):
    figure = draw(tmp_path, 26, patients=30, axis_end=48, colours=["#000000"], dpi=80)
    [arm], [curve] = figure.arms.values(), traced(figure).curves.values()
    assert (arm.survival[-1], curve.survival[-1]) == (0, 0)
    assert curve.time[-1] == pytest.approx(arm.time[-1], abs=0.2)


@pytest.mark.parametrize(("paint", "code"), [("white", "curve_broken"), ("black", "curve_hidden")])
def test_a_stretch_that_cannot_be_seen_is_reported(drawn, paint, code, tmp_path):
    picture = Image.open(drawn.path).convert("RGB")
    places = [on_curve(drawn, "Treatment A", time) for time in np.linspace(30, 32, 30)]
    ImageDraw.Draw(picture).line(places, paint, 7)
    picture.save(path := tmp_path / "painted.png")
    result = traced(drawn, path)
    [doubt] = [
        doubt for doubt in result.curves["Treatment A"].doubts if doubt.code == code and doubt.end > 20
    ]
    assert (doubt.start, doubt.end) == pytest.approx((30, 32), abs=0.8)
    assert code in [finding.code for finding in result.warnings]
    assert errors(drawn, result)["end"] < 0.02


def test_curves_of_one_colour_need_a_point_on_each(tmp_path):
    figure = draw(tmp_path, 5, colours=["#000000"] * 2, dashes="--", ratio=0.5, dpi=90)
    with pytest.raises(tt.InputError, match="cannot be told apart"):
        traced(figure)
    result = traced(figure, through={name: [on_curve(figure, name, 20)] for name in figure.arms})
    assert holds(errors(figure, result))
    assert "same_colour" in [finding.code for finding in result.warnings]


def test_points_move_the_trace_to_another_line_of_its_colour(tmp_path):
    figure = draw(tmp_path, 5, colours=["#0072B5"] * 2, ratio=0.5, dpi=80)
    for name in figure.arms:
        points = [on_curve(figure, name, time) for time in (5, 10, 20, 45)]
        assert (
            errors(figure, traced(figure, curves={name: "#0072B5"}, through={name: points}))["mean"] < 0.005
        )


@pytest.mark.parametrize("colour", ["#00A000", "#FFFFFF", "#000000", "#808080", "#F0C000"])
def test_a_colour_that_no_curve_has_is_refused(drawn, colour):
    with pytest.raises(tt.InputError, match="No curve of the colour"):
        traced(drawn, curves={"A": colour})


@pytest.mark.parametrize("colour", ["#000000", "#888888", "#0072B5"])
def test_no_curve_is_found_in_noise(drawn, colour, tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (400, 560, 3), np.uint8)
    Image.fromarray(noise).save(path := tmp_path / "noise.png")
    with pytest.raises(tt.InputError, match="No curve"):
        traced(drawn, path, curves={"A": colour})


def test_the_colours_that_a_refusal_offers_are_those_of_the_curves(drawn):
    with pytest.raises(tt.InputError) as refusal:
        traced(drawn, curves={"A": "#00A000"})
    offered = re.findall("#[0-9A-F]{6}", str(refusal.value).partition("mostly")[2])
    assert holds(errors(drawn, traced(drawn, curves=dict(zip(drawn.arms, sorted(offered[:2]), strict=True)))))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"x": [(70, 0)]}, "exactly two points"),
        ({"x": [(70, 0), (72, 60)]}, "20 pixels apart"),
        ({"x": [(70, 0), (490, 0)]}, "must differ"),
        ({"x": [(70, 60), (490, 0)]}, "left to right"),
        ({"x": [(70, 0), (9000, 60)]}, "outside the picture"),
        ({"x": [(70, 50), (490, 60)]}, "time 0 is at pixel"),
        ({"x": [(70, 0), (490, float("nan"))]}, "not two numbers"),
        ({"x": [(200, 0), (490, 60)]}, "check the axes"),
        ({"y": [(30, 0), (310, 1)]}, "grow up the picture"),
        ({"y": [(310, 0), (30, 250)]}, "from 0 to 1"),
        ({"y": [(310, 0), (30, 0.5)]}, "full survival is at pixel"),
        ({"y": [(310, 0), (120, 1)]}, "check the axes"),
        ({"curves": {}}, "from 1 to 12 curves"),
        ({"curves": {"A": "blue"}}, "#RRGGBB"),
        ({"curves": {"A": (300, 60)}}, "no line at"),
        ({"curves": {"A": "#0072B5", "B": "#0A78B0"}}, "cannot be told apart"),
        ({"through": {"Treatment C": []}}, "no curve called"),
        ({"through": {"Treatment A": [(100, 200), (300, 100)]}}, "would have to rise"),
        ({"until": {"Treatment A": 900}}, "not in the picture"),
        ({"page": 2}, "Only a PDF has pages"),
    ],
)
def test_what_cannot_be_right_is_refused(drawn, changes, words):
    with pytest.raises(tt.InputError, match=words):
        traced(drawn, **changes)
