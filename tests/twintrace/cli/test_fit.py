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


@pytest.fixture
def arms(tmp_path):
    (tmp_path / "Old.csv").write_text("time,event\n1,1\n3,1\n4,0\n")
    (tmp_path / "b.csv").write_text("arm,time,event\nNew,2,1\nNew,5,1\nNew,9,0\n")
    return tmp_path / "Old.csv", tmp_path / "b.csv"


def test_several_tables_are_fitted_as_if_stacked_by_hand(arms, tmp_path):
    stacked = tmp_path / "stacked.csv"
    stacked.write_text("arm,os_time,os_event\nOld,1,1\nOld,3,1\nOld,4,0\nNew,2,1\nNew,5,1\nNew,9,0\n")
    options = ["--curve", "OS", "--family", "exponential", "--joint", "ph", "--json"]
    document = run(*arms, *options).json
    assert document == run(stacked, *options).json
    assert [(test["arm"], test["reference"]) for test in document["proportional_hazards"]] == [("New", "Old")]


def test_tables_that_do_not_belong_together_are_refused_or_reported(arms):
    assert "'Old' is in more than one table" in run(arms[0], arms[0]).err
    arms[1].write_text("pfs_time,pfs_event\n2,1\n")
    assert "holds PFS" in run(*arms).err
    arms[1].write_text("time,event\n24,1\n60,1\n")
    assert "follow_up_differs" in run(*arms, "--family", "exponential").err


def test_a_lone_curve_takes_the_name_given(arms):
    assert "OS in All: 2 events" in run(arms[0], "--curve", "OS", "--family", "exponential").out


@pytest.mark.parametrize("header", ["", "time,survival\n", "New,\nX,Y\n"])
def test_digitised_points_are_sent_to_reconstruct(tmp_path, header):
    (tmp_path / "t.csv").write_text(header + "0, 100\n1, 90.5\n2, 81\n3, 70\n4, 66\n")
    done = run(tmp_path / "t.csv")
    assert done.status == 2
    assert "twintrace reconstruct" in done.err


@pytest.mark.parametrize(
    ("options", "unit"), [([], "in the table's unit"), (["--time-unit", "days"], "days")]
)
def test_the_limit_of_the_mean_has_a_unit(arms, options, unit):
    text = run(arms[0], "--family", "exponential", *options).out
    assert f"restricted to 4 {unit}," in " ".join(text.split())


def test_remarks_are_only_on_what_was_fitted():
    one = twintrace("fit --curve OS --family weibull", COLON).out
    several = twintrace("fit --family weibull --family exponential", COLON).out
    for remark in ("A transition's curve", "Give all arms one family"):
        assert (remark in one, remark in several) == (False, True)
