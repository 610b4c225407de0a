import re

from structures.evidence.patients.patients import Patients
from tests.command_line import twintrace
from tests.structures.evidence.support import DATA

POINTS, AT_RISK = DATA / "colon-os-points.csv", DATA / "colon-os-at-risk.csv"


def run(*arguments):
    return twintrace("reconstruct", *arguments)


def test_the_patients_written_are_those_printed_and_can_be_fitted(tmp_path):
    result = run(POINTS, "--at-risk", AT_RISK, "--json", "--output", tmp_path / "os.csv")
    printed, written = result.json, Patients.read(tmp_path / "os.csv")
    assert (written.time[0].tolist(), written.event[0].tolist()) == (printed["time"], printed["event"])
    assert "points_repaired" in result.err


def test_the_summary_gives_the_patients_and_the_events():
    assert "315 patients, 168 events" in run(POINTS, "--size", 315, "--events", 168).out


def test_a_missing_number_of_patients_names_the_options():
    done = run(POINTS)
    assert done.status == 2
    assert re.search(r"--at-risk.*--size", done.err)


def test_the_arm_labels_the_patients_written(tmp_path):
    run(POINTS, "--at-risk", AT_RISK, "--arm", "=Obs", "--output", tmp_path / "os.csv")
    assert Patients.read(tmp_path / "os.csv").arms == ("=Obs",)
