import io

import numpy as np
import pandas as pd
import pytest

from structures.core.errors import InputError
from structures.evidence.patients.patients import Patients
from tests.structures.evidence.support import DATA, colon

WIDE = "patient,arm,pfs_time,pfs_event,os_time,os_event\n"
LONG = "USUBJID,TRTP,PARAMCD,AVAL,CNSR\n"
PATHS = WIDE + "a,A,2,1,5,1\nb,A,3,1,3,1\nc,A,4,0,4,0\nd,A,1,0,6,1\ne,A,2,1,9,0\nf,A,7,1,7,0\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "trial.csv").write_text(text, encoding="utf-8")
        return Patients.read(tmp_path / "trial.csv", **options)

    return read


def rows(patients, curve, arm="A"):
    sample = patients.sample(curve, arm)
    return list(zip(sample.entry.tolist(), sample.time.tolist(), sample.event.tolist(), strict=True))


def test_transitions_follow_from_the_endpoints(read):
    patients = read(PATHS)
    assert [event for _, _, event in rows(patients, "PF -> PD")] == [1, 0, 0, 0, 1, 1]
    assert [event for _, _, event in rows(patients, "PF -> Dead")] == [0, 1, 0, 0, 0, 0]
    assert rows(patients, "PD -> Dead (forward)") == [(2, 5, True), (2, 9, False)]
    assert rows(patients, "PD -> Dead (reset)") == [(0, 3, True), (0, 7, False)]
    assert patients.death_share("A") == 1 / 4
    assert [(f.code, f.message[:14]) for f in patients.warnings] == [("unlinked_deaths", "1 patient died")]


def test_unlinked_deaths_can_be_counted(read):
    patients = read(PATHS, unlinked_deaths="count")
    assert rows(patients, "PF -> Dead")[3] == rows(patients, "PFS")[3] == (0, 6, True)
    assert [finding.code for finding in patients.warnings] == ["deaths_counted"]


def test_three_endpoints_give_four_states_and_any_skip_that_is_seen():
    time = {"PFS1": [1, 2, 3, 1], "PFS2": [2, 2, 3, 4], "OS": [5, 6, 3, 4]}
    patients = Patients.from_arrays(time, dict.fromkeys(time, np.ones(4)), arm="A", states=list("wxyz"))
    moved = {curve: sum(event for _, _, event in rows(patients, curve)) for curve in patients.curves[3:]}
    assert {curve: count for curve, count in moved.items() if "reset" not in curve} == {
        "w -> x": 2,
        "w -> y": 1,
        "w -> z": 1,
        "x -> y (forward)": 1,
        "x -> z (forward)": 1,
        "y -> z (forward)": 2,
    }


def test_times_that_differ_only_by_arithmetic_are_one_time():
    patients = Patients.from_arrays({"PFS": [0.1 + 0.2], "OS": [0.3]}, {"PFS": [1], "OS": [1]})
    assert patients.death_share("All") == 1


@pytest.mark.parametrize("name", ["colon-adtte.csv", "colon-spreadsheet.csv"])
def test_other_layouts_hold_the_same_patients(name):
    patients = Patients.read(DATA / name)
    assert all(rows(patients, curve, "Obs") == rows(colon(), curve, "Obs") for curve in colon().curves)


@pytest.mark.parametrize(
    ("event", "censored", "options"),
    [
        ("yes", "No", {}),
        ("TRUE", "FALSE", {}),
        ("1.0", "0.0", {}),
        ("2", "1", {"event_value": 2}),
        ("Died", "Alive", {"event_value": "died"}),
    ],
)
def test_events_may_be_spelt_in_many_ways(read, event, censored, options):
    patients = read(f"arm,time,event\nNA,1,{event}\nNone,2,{censored}\n", **options)
    assert (patients.arms, patients.event.tolist()) == (("NA", "None"), [[True, False]])


def test_other_names_can_be_given_for_columns_and_codes(read):
    wide = read("trt,t,c\nA,1,0\nA,2,1\n", columns={"arm": "trt", "os_time": "t", "OS censored": "c"})
    long = read(LONG + "2,A,DTH,2,3\n1,A,DTH,1,0\n1,A,DOR,,\n", endpoints=["OS"], codes={"OS": "dth"})
    assert rows(wide, "OS") == rows(long, "OS") == [(0, 1, True), (0, 2, False)]
    assert "'DOR' is not used" in long.warnings[0].message


def test_a_frame_of_patients_reads_back_the_same(read):
    frame = read(PATHS).to_frame()
    pd.testing.assert_frame_equal(Patients.read(frame).to_frame(), frame)
    np.testing.assert_array_equal(frame.iloc[:, 2:], pd.read_csv(io.StringIO(PATHS)).iloc[:, 2:])


def test_pooling_for_want_of_an_arm_column_is_reported(read):
    assert [finding.code for finding in read("group,time,event\nA,1,1\nB,2,1\n").warnings] == ["one_arm"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE + "1,A,1,1,2,1\n2,A,,1,2,1\n", "row 3, column 'pfs_time': A number is missing"),
        (WIDE + "1,,1,1,2,1\n", "row 2, column 'arm': A value is missing"),
        (WIDE + "1,A,-1,1,2,1\n2,A,-2,1,2,1\n", "rows 2 and 3: The PFS time is negative"),
        (WIDE + "1,A,1,1,2,1\n2,A,1,1,2,1\n1,A,1,1,2,1\n", "rows 2 and 4.*'1' is repeated"),
        (WIDE + "1,A,3,1,2,1\n", "row 2: The PFS time is after the OS time"),
        (WIDE + "1,A,0,1,2,1\n", "row 2: The PFS event is at time 0.*small positive time"),
        (WIDE + "1,A,1,1,2,1\n2,A,1,2,2,1\n", "1 and 2.*`event_value`"),
        (WIDE + "1,Obs,1,1,2,1\n2,Obs,1,1,2,1\n3,obs,1,1,2,1\n", "row 4: The arms 'Obs' and 'obs'"),
        (WIDE + '1,"A\nB",1,1,2,1\n', "row 2: The arm .* line break"),
        ("arm,length,outcome\nA,1,1\n", "no column 'pfs_time'.*`columns"),
        (LONG + "1,A,PFS,1,0\n1,A,OS,2,0\n2,A,OS,2,0\n", "row 4.*no row for PFS"),
        (LONG + "1,A,PFS,1,0\n1,A,OS,2,0\n1,A,OS,3,0\n", "rows 3 and 4.*repeated"),
        (LONG + "1,A,PFS,1,0\n1,B,OS,2,0\n", "rows 2 and 3.*two arms"),
        (LONG + "1,A,OS,2,0\n1,A,PFS,3,0\n", "row 3: The PFS time is after"),
        (LONG + "1,A,PFSINV,1,0\n1,A,OS,2,0\n", "'PFSINV'.*`codes`"),
        (LONG + "1,A,OS,2,-1\n", "row 2, column 'CNSR'"),
    ],
)
def test_a_fault_is_reported_with_its_rows(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_column_of_censoring_is_not_taken_for_events(read):
    with pytest.raises(InputError, match="marks censoring"):
        read("time,CNSR\n1,0\n2,1\n", columns={"event": "CNSR"})
