"""Trial data as people have them. Each rate is held against events over time at risk."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from structures.core.errors import InputError
from structures.evidence.patients.patients import Patients
from structures.model.graph import Structure
from structures.model.model import Model
from tests.advice import advised, followed
from tests.command_line import twintrace
from tests.structures.evidence.support import model_with

ADTTE = pd.DataFrame(
    {
        "USUBJID": list("abcd") * 2,
        "TRTP": list("AABB") * 2,
        "PARAMCD": ["PFS"] * 4 + ["OS"] * 4,
        "AVAL": [1, 2, 3, 4, 2, 8, 5, 15],
        "CNSR": [0, 0, 0, 2, 0, 1, 0, 0],
    }
)
RATES = {"A": 1 / 10, "B": 2 / 20}
FIT = "fit --family exponential"
STAYS = pd.read_csv(
    io.StringIO(
        "id,from,to,Tstart,Tstop,status\n1,1,2,0,2,1\n1,1,3,0,2,0\n1,2,3,2,5,1\n2,1,2,0,3,0\n2,1,3,0,3,1\n"
        "3,1,2,0,4,0\n3,1,3,0,4,0\n4,1,2,0,1,1\n4,1,3,0,1,0\n4,2,3,1,6,0\n4,2,3,6,9,0\n"
    )
)


@pytest.fixture
def saved(tmp_path):
    def save(frame):
        frame.to_csv(tmp_path / "t.csv", index=False)
        return tmp_path / "t.csv"

    return save


def rates(done, curve="OS"):
    assert done.status == 0, done.err
    return pytest.approx(
        {arm: own[curve]["exponential"]["parameters"]["rate"] for arm, own in done.json["arms"].items()}
    )


def codes(done):
    return [warning["code"] for warning in done.json["warnings"]]


def test_the_actual_arm_is_read_once_it_is_named(saved):
    path = saved(ADTTE.assign(TRTA=list("ABBB") * 2))
    planned = twintrace(FIT, path, "--json")
    assert rates(planned) == RATES and "actual_arm_differs" in codes(planned)
    for options in (advised(planned.err), ["--column", "TRTP=TRTA"]):
        done = twintrace(FIT, path, "--json", *options)
        assert rates(done) == {"A": 1 / 2, "B": 2 / 28} and "'TRTA' as arm" in done.err


@pytest.mark.parametrize("flag", ["ITTFL", "SAFFL", "ANL02FL"])
def test_rows_that_a_flag_leaves_out(saved, flag):
    path = saved(ADTTE.assign(**{flag: ["Y", "", "Y", "Y"] * 2}))
    warned = twintrace(FIT, path, "--json")
    done = twintrace(FIT, path, "--json", *advised(warned.err))
    assert "rows_flagged_out" in set(codes(warned)) - set(codes(done))
    assert rates(done) == {"A": 1 / 2, "B": 2 / 20} and f"6 of 8 rows where {flag} is Y" in done.err


@pytest.mark.parametrize("of_os", ["", "Central review", "Investigator"])
def test_one_of_two_readings_of_pfs_is_chosen_and_os_is_kept(saved, of_os):
    central = ADTTE[:4].assign(AVAL=[0.5, 1, 1, 1], PARQUAL="Central review")
    path = saved(pd.concat([central, ADTTE.assign(PARQUAL=["Investigator"] * 4 + [of_os] * 4)]))
    done = followed(FIT, path, naming="'PARQUAL'")
    assert rates(done, "PFS") == {"A": 2 / 1.5, "B": 1 / 2} and rates(done) == RATES


def test_another_code_for_pfs_is_offered(saved):
    assert rates(followed(FIT, saved(ADTTE.replace({"PFS": "PFSINV"}))), "PFS") == {"A": 2 / 3, "B": 1 / 7}


def test_a_status_of_1_for_an_event_does_not_reverse_the_effect(saved):
    frame = ADTTE.assign(CNSR=(ADTTE.CNSR == 0) * 1).set_axis(["id", "rx", "etype", "time", "status"], axis=1)
    path, named = saved(frame), f"{FIT} --column arm=rx --column PARAMCD=etype --json"
    assert "'etype'" in twintrace(FIT, path).err
    assert rates(twintrace(named, path)) == RATES
    warned = twintrace(f"{named} --column CNSR=status", path)
    assert "event_coding" in codes(warned)
    assert rates(twintrace(f"{named} --column CNSR=status", path, *advised(warned.err))) == RATES


def test_a_column_of_censoring_named_as_events(saved):
    assert rates(followed(f"{FIT} --column event=CNSR", saved(ADTTE))) == RATES


def test_several_other_values_are_censored_with_a_warning(saved):
    path = saved(pd.DataFrame({"time": [1, 2, 7], "status": ["Revised", "Died", "Unrevised"]}))
    assert "--event-value" in twintrace(FIT, path).err
    done = twintrace(f"{FIT} --event-value revised --json", path)
    assert rates(done, "Survival") == {"All": 1 / 10} and codes(done) == ["several_censored_values"]


def test_two_columns_of_times_need_a_choice(saved):
    path = saved(pd.DataFrame({"time_weeks": [13, 39], "time_months": [3, 9], "event": [1, 1]}))
    done = followed(FIT, path, naming="'time_weeks' and 'time_months'")
    assert rates(done, "Survival") == {"All": 2 / 52} and "times in weeks" in done.err


@pytest.mark.parametrize(
    "names", [("OS_MONTHS", "OS_STATUS"), ("OS.time", "OS"), ("OS time (days)", "OS event")]
)
def test_usual_headers_of_an_endpoint(names):
    patients = Patients.read(pd.DataFrame([[3, 1], [9, 0]], columns=list(names)))
    assert (patients.endpoints, patients.time.tolist(), patients.event.tolist()) == (
        ("OS",),
        [[3, 9]],
        [[1, 0]],
    )


def test_unlinked_endpoints_in_one_table_are_never_pooled(saved):
    frame = ADTTE.drop(columns="USUBJID").rename(columns={"PARAMCD": "endpoint"})
    assert rates(twintrace(f"{FIT} --endpoint OS --json", saved(frame))) == RATES
    assert "--endpoint OS" in twintrace(FIT, saved(frame)).err


def test_other_endpoints_of_a_wide_table_are_offered(saved):
    assert rates(followed(FIT, saved(pd.DataFrame({"dfs_time": [4], "dfs_event": [1]}))), "DFS") == {
        "All": 1 / 4
    }


@pytest.mark.parametrize(
    "options",
    [
        "--column os_time=AVAL",
        "--column Tstart=AVAL",
        "--column arm=TRTP --column TRTP=USUBJID",
        "--code PFS=OS --endpoint OS",
        "--event-value 7",
        "--where TRTP=C",
        "--where SEX=F",
    ],
)
def test_an_option_with_no_effect_is_an_error(saved, options):
    assert twintrace(f"{FIT} {options}", saved(ADTTE)).status == 2


@pytest.mark.parametrize(
    "frame",
    [
        ADTTE.assign(AVALU="WEEKS"),
        ADTTE.assign(PARAM="Time to 12-month relapse (weeks)"),
        pd.DataFrame({"arm": "A", "os_weeks": [1, 9], "os_event": [0, 1]}),
    ],
)
def test_a_stated_unit_must_be_the_time_unit(saved, frame):
    assert followed(f"{FIT} --time-unit months", saved(frame), naming="weeks").json["time_unit"] == "weeks"
    with pytest.raises(InputError, match="weeks"):
        model_with({"OS": {"fit": "exponential"}}, {"patients": frame, "time_unit": "months"}, arms=["A"])


def test_only_the_units_of_rows_that_are_used_count():
    frame = pd.concat([ADTTE.assign(AVALU="Months"), ADTTE[:4].assign(PARAMCD="TTD", AVAL=400, AVALU="Days")])
    curves = dict.fromkeys(("PFS", "OS"), {"fit": "exponential"})  # noqa: RUF024
    assert (
        model_with(curves, {"patients": frame, "time_unit": "months"}, arms=["A"]).data.follow_up() == 15 / 12
    )
    with pytest.raises(InputError, match=r"days.*months"):
        Patients.read(frame, endpoints=["TTD", "OS"])


def test_a_fit_of_os_alone_does_not_mind_the_unit_of_pfs(saved):
    path = saved(ADTTE.assign(PARAM=["PFS (months)"] * 4 + ["OS (days)"] * 4))
    assert rates(twintrace(f"{FIT} --time-unit days --curve OS --json", path)) == RATES
    assert twintrace(f"{FIT} --time-unit days --curve PFS", path).status == 2


def test_the_multi_state_layout_holds_the_same_patients_as_a_wide_table():
    wide = Patients.from_arrays(
        {"PFS": [2, 3, 4, 1], "OS": [5, 3, 4, 9]}, {"PFS": [1, 1, 0, 1], "OS": [1, 1, 0, 0]}
    )
    pd.testing.assert_frame_equal(Patients.read(STAYS).to_frame(), wide.to_frame())
    np.testing.assert_array_equal(Patients.read(STAYS, endpoints=["OS"]).time, wide.time[1:])


def fitted(frame, states, edges, clock="forward"):
    graph = nx.DiGraph()
    graph.add_nodes_from(states)
    graph.add_edges_from(edge.split(" -> ") for edge in edges)
    model = Model(
        Structure(graph),
        curves={edge: {"fit": "exponential"} for edge in edges},
        strategies={"All": {}},
        data={"patients": frame, "time_unit": "years"},
        utilities={state: 1 for state in states if state != "Dead"},
        horizon=5,
        cycle=1,
        threshold=1,
    )
    return pytest.approx([model.curve("All", edge, clock).estimate.fit.parameters["rate"] for edge in edges])


def test_states_are_numbered_in_the_models_order():
    swapped = STAYS.replace({"from": {2: 3}, "to": {2: 3, 3: 2}})
    assert fitted(swapped, ["PF", "Dead", "PD"], ["PF -> PD", "PF -> Dead", "PD -> Dead"]) == [
        2 / 10,
        1 / 10,
        1 / 11,
    ]
    with pytest.raises(InputError, match="model's order"):
        Patients.read(swapped)


@pytest.mark.parametrize("clock", ["forward", "reset"])
def test_a_move_back_is_fitted_in_a_model_that_has_it(clock):
    more = pd.DataFrame([[5, 1, 2, 0, 1, 1], [5, 2, 1, 1, 3, 1], [5, 1, 3, 3, 7, 1]], columns=STAYS.columns)
    frame, edges = pd.concat([STAYS, more]), ["PF -> PD", "PF -> Dead", "PD -> Dead", "PD -> PF"]
    assert fitted(frame, ["PF", "PD", "Dead"], edges, clock) == [3 / 15, 2 / 15, 1 / 13, 1 / 13]
    with pytest.raises(InputError, match="goes back"):
        Patients.read(frame)


@pytest.mark.parametrize(
    ("row", "change", "message"),
    [(2, {"Tstart": 0}, "does not start"), (1, {"status": 1}, "two moves"), (1, {"to": 2}, "repeated")],
)
def test_stays_that_are_no_path_are_refused(row, change, message):
    frame = STAYS.copy()
    frame.loc[row, list(change)] = list(change.values())
    with pytest.raises(InputError, match=message):
        Patients.read(frame)


@pytest.mark.parametrize(("column", "rate"), [("weight", 2 / 14), ("entry", 1 / 4)])
def test_weights_and_entry_are_read_only_when_named(saved, column, rate):
    path = saved(
        pd.DataFrame(
            {"arm": "A", "time": [4, 3], "event": [1, 0], column: [2, 2 if column == "weight" else 1]}
        )
    )
    warned = twintrace(FIT, path, "--json")
    assert rates(warned, "Survival") == {"A": 1 / 7} and codes(warned) == ["column_unread"]
    assert rates(twintrace(FIT, path, "--json", *advised(warned.err)), "Survival") == {"A": rate}


def test_a_model_says_what_it_read_and_warns_of_flags_with_one_endpoint(saved, tmp_path):
    saved(ADTTE[4:].assign(ITTFL=list("YYYN")))
    (tmp_path / "m.yaml").write_text(
        "{format: 1, time_unit: months, cycle: 1, horizon: 9, threshold: 1, grid: false,"
        " states: {PF: {utility: 1}, PD: {utility: 1}, Dead: {}}, transitions: [PF -> PD, PD -> Dead],"
        " endpoints: {PFS: [PF], OS: [PF, PD]}, curves: {PFS: {median: 1}, OS: {fit: exponential}},"
        " strategies: {A: {}}, data: {patients: t.csv, time_unit: months}}"
    )
    done = twintrace("compare --solver psm --json", tmp_path / "m.yaml")
    assert "rows_flagged_out" in codes(done) and done.err.count("t.csv: 4 rows; columns") == 1
