import numpy as np
import pytest
from PIL import Image

from tests.command_line import twintrace
from tests.figures import draw


@pytest.fixture
def figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drawn = draw(tmp_path, 3, dpi=80)
    drawn.axes = [f"--{axis}={pixel}={value}" for axis in "xy" for pixel, value in drawn.arguments[axis]]
    return drawn


def test_the_points_go_straight_into_reconstruct(figure, tmp_path):
    curves = "--curve Old=#0072B5 --curve New=#BC3C29 --output points.csv --overlay trace.png --json"
    done = twintrace(f"digitise {curves}", figure.path, *figure.axes)
    assert list(done.json["curves"]) == ["Old", "New"]
    assert Image.open("trace.png").width % Image.open(figure.path).width == 0
    true = figure.arms["Treatment B"]
    rows = [f"{time},{(true.time[1:] >= time).sum()}" for time in range(0, 60, 6)]
    (tmp_path / "at-risk.csv").write_text("\n".join(["time,at_risk", *rows]))
    rebuilt = twintrace("reconstruct points.csv --at-risk at-risk.csv --arm New --json").json
    assert rebuilt["warnings"] == []
    assert sum(rebuilt["event"]) == pytest.approx(true.event[1:].sum(), abs=3)
    assert np.mean(rebuilt["time"]) == pytest.approx(true.time[1:].mean(), rel=0.01)


def test_an_overlay_alone_writes_the_picture_to_read_pixels_from(figure):
    assert twintrace("digitise --overlay page.png", figure.path).status == 0
    assert Image.open("page.png").size == Image.open(figure.path).size


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "--curve: Give from 1"),
        ("--curve A=#00FF00", "No curve of the colour"),
        ("--curve A=#0072B5 --curve B=#0072B5", "with --through"),
        ("--curve A=#0072B5 --curve A=#BC3C29", "repeated"),
        ("--curve A=1,2,3", "not a pixel"),
        ("--curve A=#0072B5 --until A=soon", "not a number"),
        ("--curve A=#0072B5 --overlay figure-3.png", "This is an input"),
    ],
)
def test_bad_input_gets_a_message_and_no_curve(figure, options, words):
    done = twintrace(f"digitise --json {options}", figure.path, *figure.axes)
    assert (done.status, done.out) == (2, "")
    assert words in done.err
