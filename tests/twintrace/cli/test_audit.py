from pathlib import Path

import pandas as pd
import pytest

from tests.command_line import twintrace
from tests.spreadsheet import ARMS, long_table, totals_of, traces

AUDIT = "audit submission.yaml submission-trace.csv --totals submission-totals.csv"


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    twintrace("example submission")


def edit(old, new):
    path = Path("submission.yaml")
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def test_the_example_differs_is_explained_and_is_reproduced_as_its_faults_are_declared():
    done = twintrace(AUDIT)
    assert done.status == 1
    assert "parts from the model at 4.5 years" in done.out
    edit("hazard_ratio: 0.75}", "hazard_ratio: 0.75, wanes: [4, 4]}")
    done = twintrace(f"{AUDIT} --json")
    assert (done.status, done.json["explained_by"]) == (1, {"within_cycle": "start"})
    edit("within_cycle: trapezoid", "within_cycle: start")
    done = twintrace(f"{AUDIT} --json")
    assert (done.status, done.json["verdict"]) == (0, "reproduced")


def test_the_trace_and_the_totals_in_one_workbook(monkeypatch):
    monkeypatch.setitem(ARMS, "New drug", (0.6, 0.75, 6000))
    with pd.ExcelWriter("model.xlsx") as book:
        long_table(traces()).rename(columns={"PF": "Stable"}).to_excel(book, sheet_name="Engine", startrow=3)
        totals_of(traces()).to_excel(book, sheet_name="Results")
    command = "audit submission.yaml model.xlsx --sheet Engine --cells B4:F46 --totals-sheet Results"
    done = twintrace(f"{command} --name Stable=PF --json")
    assert (done.status, len(done.json["totals"])) == (0, 4)
    done = twintrace(command)
    assert done.status == 2
    assert "no column for 'PF'" in done.err


def test_a_submitted_file_is_never_written_to():
    before = Path("submission-trace.csv").read_bytes()
    assert twintrace(f"{AUDIT} --report submission-trace.csv").status == 2
    assert Path("submission-trace.csv").read_bytes() == before
