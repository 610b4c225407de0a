import pandas as pd
import pytest

from structures.core.errors import InputError
from structures.evidence.digitising.reconstruction import reconstruct
from tests.structures.evidence.support import model_with

POINTS = pd.DataFrame({"time": [0, 6, 12], "survival": [1, 0.8, 0.5]})
AT_RISK = pd.DataFrame({"time": [0, 6, 12], "at_risk": [100, 70, 30]})
ACROSS = "Months,0,6,12,18\nA,90,80,70,60\nObs,100,70,30,\n"
DATASETS = "A,,Obs,\nX,Y,X,Y\n0,1,0,1\n5,0.9,6,0.8\n9,0.85,12,0.5\n18,0.7,,\n"
SEVERAL = [
    ("at_risk", ACROSS),
    ("at_risk", "Number at risk\n;0;6;12\nA;90;80;70\nObs;100;70;30\n"),
    ("at_risk", "0,6,12\nA,90,80,70\nObs,100,70,30\n"),
    ("at_risk", "time,A,Obs\n0,90,100\n6,80,70\n12,70,30\n18,60,\n"),
    ("at_risk", "arm,time,at_risk\nA,0,90\nA,6,80\nObs,0,100\nObs,6,70\nObs,12,30\n"),
    ("points", DATASETS),
    ("points", "time,A,Obs\n0,1,1\n6,0.9,0.8\n12,0.8,0.5\n"),
    ("points", "arm,time,survival\nA,0,1\nA,6,0.9\nObs,0,1\nObs,6,0.8\nObs,12,0.5\n"),
]


@pytest.fixture
def rebuild(tmp_path):
    def from_text(key, text, arm=None):
        (tmp_path / "t.csv").write_text(text)
        return reconstruct(**{"points": POINTS, "at_risk": AT_RISK, key: tmp_path / "t.csv"}, arm=arm)

    return from_text


def is_as_plain(result):
    plain = reconstruct(POINTS, at_risk=AT_RISK)
    return result.to_frame()[["time", "event"]].equals(plain.to_frame()) and not result.warnings


@pytest.mark.parametrize(
    "text",
    [
        "Months,0,6,12\nNo. at risk,100,70,30\n",
        "0,6,12\n100,70,30\n",
        "Time (months)\t0\t6\t12\nNumber at risk\nObs\t100\t70\t30\n",
        "0,100\n6,70\n12,30\n",
    ],
)
def test_one_arm_is_read_across_or_down(rebuild, text):
    assert is_as_plain(rebuild("at_risk", text))
    assert is_as_plain(rebuild("at_risk", text, "Obs"))


@pytest.mark.parametrize(("key", "text"), SEVERAL)
def test_one_of_several_arms_must_be_named(rebuild, key, text):
    assert is_as_plain(rebuild(key, text, "Obs"))
    for arm in (None, "B"):
        with pytest.raises(InputError, match="'A' or 'Obs'"):
            rebuild(key, text, arm)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Months,0,6,12\nObs,100,,30\n", "row 2.*missing"),
        ("Months,0,6,12\n100,70,30\n", "row 2.*arm's name"),
        ("Months,0,6\nObs,100,70,30\n", "row 2.*under each time"),
        ("Months,0,6,12\nObs,100,70,30\nObs,100,60,20\n", "2 times"),
    ],
)
def test_numbers_across_that_are_in_doubt_are_refused(rebuild, text, message):
    with pytest.raises(InputError, match=message):
        rebuild("at_risk", text, "Obs")


@pytest.mark.parametrize(
    "text", ["Months,0,6,12\nA,100,70,30\n", "arm,time,at_risk\nA,0,100\nA,6,70\nA,12,30\n"]
)
def test_the_only_arm_under_another_name_is_refused_unless_the_other_table_has_it(rebuild, tmp_path, text):
    with pytest.raises(InputError, match="holds only 'A', and not 'Obs'"):
        rebuild("at_risk", text, "Obs")
    result = reconstruct(POINTS.assign(arm="Obs"), at_risk=tmp_path / "t.csv", arm="Obs")
    assert [finding.code for finding in result.warnings] == ["arm_differs"]


def test_a_model_picks_the_arm_that_an_entry_stands_under(tmp_path):
    def rate(files):
        data = {"curves": {"Obs": {"OS": files}}, "time_unit": "months"}
        return model_with({"OS": {"fit": "exponential"}}, data).curve("Obs", "OS").estimate.fit.parameters

    files = {"points": tmp_path / "points.csv", "at_risk": tmp_path / "at-risk.csv"}
    files["points"].write_text(DATASETS)
    files["at_risk"].write_text(ACROSS)
    assert rate(files) == rate({"points": POINTS, "at_risk": AT_RISK})
