import re

import pytest

from tests.command_line import twintrace
from tests.structures.evidence.support import COLON, DATA


def run(*arguments):
    return twintrace("fit", *arguments)


def test_json_has_the_flexsurv_figures_and_warnings_go_elsewhere():
    result = run(DATA / "colon-spreadsheet.csv", "--family", "weibull", "--json")
    document = result.json
    weibull = document["arms"]["Obs"]["OS"]["weibull"]
    assert weibull["aic"] == pytest.approx(3028.7429, abs=1e-3)
    assert weibull["parameters"] == pytest.approx({"shape": 1.0862623, "scale": 2893.5324}, rel=2e-4)
    assert len(document["arms"]["Obs"]) == 6
    assert "set --encoding" in result.err


def test_the_table_ranks_sound_fits_and_names_the_others():
    families = ["--family", "gamma", "--family", "exponential", "--family", "gompertz"]
    times = ["--time-unit", "days", "--landmark", "2 years"]
    text = run(COLON, "--curve", "PD -> Dead (forward)", *families, *times).out
    assert text.index("gompertz") < text.index("exponential") < text.index("Not ranked: gamma")
    assert "S(730.5)" in text
    assert "Against Lev+5FU" in text


def test_an_arm_without_events_does_not_stop_the_others(tmp_path):
    (tmp_path / "t.csv").write_text("trt,days,status\n[red]A,1,2\n[red]A,3,2\nB,2,1\n")
    names = ["--column", "arm=trt", "--column", "time=days", "--column", "event=status"]
    arms = run(tmp_path / "t.csv", *names, "--event-value", 2, "--json").json["arms"]
    assert arms["[red]A"]["Survival"]["exponential"]["parameters"] == {"rate": pytest.approx(0.5)}
    assert {fit["rank"] for fit in arms["B"]["Survival"].values()} == {None}
    done = run(tmp_path / "t.csv", *names)
    assert done.status == 2
    assert "set --event-value" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--horizon", "5 years"], "--horizon: .*--time-unit"),
        (["--column", "arm"], "--column 'os_time=Days'"),
        (["--code", "OS=A", "--code", "OS=B"], "given twice"),
        (["--family", "wiebull"], "--family: .*Did you mean 'weibull'"),
        (["--report", COLON], "never written to"),
    ],
)
def test_a_refusal_names_the_option(arguments, message):
    done = run(COLON, *arguments)
    assert done.status == 2
    assert re.search(message, done.err)


def test_the_report_draws_every_arm_and_keeps_names_as_text(tmp_path):
    rows = [f"<b>$a^$,{time},1" for time in range(1, 30)] + ["Nobody died,5,0", "One,2,1"]
    (tmp_path / "t.csv").write_text("\n".join(["arm,os_time,os_event", *rows]))
    run(tmp_path / "t.csv", "--report", tmp_path / "fits.html")
    page = (tmp_path / "fits.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 3
    assert "&lt;b&gt;$a^$</text>" in page
    assert "<b>$a" not in page
    assert "nothing can be fitted" in page
