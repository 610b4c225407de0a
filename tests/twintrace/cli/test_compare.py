import os
import subprocess
import sys

import pandas as pd
import pytest

from structures.core.files import replacing
from tests.command_line import twintrace
from tests.models import EXAMPLES

TRASTUZUMAB = EXAMPLES / "trastuzumab.yaml"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_summary_opens_with_the_verdict():
    done = twintrace("compare --solver psm --solver twin --solver 'known share'", TRASTUZUMAB)
    assert done.status == 0
    assert done.out.startswith("The PSM chooses Trastuzumab at ₹170,000 per QALY.")
    assert "Partitioned survival (PSM) ₹166,202 1.484 ₹112,006 ₹86,055" in " ".join(done.out.split())
    assert "The Markov copy of the PSM does not count: it restates the PSM." in done.out
    assert "poor_calibration" in done.err


def test_json_stands_alone_on_standard_output():
    result = twintrace("compare --json --solver twin --solver psm", TRASTUZUMAB).json
    assert list(result["solvers"]) == ["twin", "psm"]
    assert result["times"] == list(range(21))
    own = result["solvers"]["psm"]["strategies"]["Trastuzumab"]
    assert sum(own["by_item"].values()) == pytest.approx(own["cost"])
    assert sum(state["qalys"] for state in own["by_state"].values()) == pytest.approx(own["qalys"])
    assert sum(own["state_years"].values()) == pytest.approx(own["life_years"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--solver twinn", "Did you mean 'twin'"),
        ("--report nowhere/report.html", "folder does not exist"),
        ("--report report.txt", "ends in .html"),
        ("--draws 2000000", "1,000,000"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(options, message):
    done = twintrace(f"compare {options}", TRASTUZUMAB)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def test_a_missing_model_is_named():
    done = twintrace("compare absent.yaml")
    assert (done.status, done.err) == (
        2,
        "Error: absent.yaml: There is no such file. Check its name and folder.\n",
    )


def test_an_output_is_replaced_whole_or_not_at_all(tmp_path):
    target = tmp_path / "report.html"
    target.write_text("the old one")
    with pytest.raises(KeyboardInterrupt), replacing(target) as scratch:
        scratch.write_text("half of the n")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("report.html", "the old one")]


def test_names_stay_as_typed_on_a_stream_that_cannot_encode_them(tmp_path):
    name = "[bold]<script>$x_1$ :smile:"
    (tmp_path / "model.yaml").write_text(
        TRASTUZUMAB.read_text("utf-8").replace("Chemotherapy", f'"{name}"'), "utf-8"
    )
    command = [sys.executable, "-m", "twintrace", "compare", "model.yaml", "--solver", "psm"]
    done = subprocess.run(
        command, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, check=True
    )
    assert name in done.stdout.decode()
    assert "₹112,006" in done.stdout.decode()


def test_figures_and_tables_are_exported(tmp_path):
    assert twintrace("compare --solver twin --export out", TRASTUZUMAB).status == 0
    for suffix, start in (("svg", b"<?xml"), ("pdf", b"%PDF"), ("png", b"\x89PNG")):
        assert (tmp_path / "out" / f"survival.{suffix}").read_bytes().startswith(start)
    assert pd.read_csv("out/totals.csv")["cost"].round().tolist() == [729_011, 895_213]
    assert pd.read_csv("out/transition_matrices.csv")["probability"].sum() == pytest.approx(2 * 20 * 3)


def test_an_export_cannot_replace_a_submitted_trace(tmp_path):
    (tmp_path / "traces.csv").write_text("mine")
    done = twintrace("compare --submitted traces.csv --export .", TRASTUZUMAB)
    assert (done.status, (tmp_path / "traces.csv").read_text()) == (2, "mine")
    assert "could be replaced" in done.err


def test_an_example_is_copied_but_never_over_a_changed_file(tmp_path):
    assert "remission" in twintrace("example").out
    assert twintrace("example remission").status == twintrace("example remission").status == 0
    (tmp_path / "remission.yaml").write_text("mine")
    assert twintrace("example remission").status == 2
    assert (tmp_path / "remission.yaml").read_text() == "mine"


def test_help_imports_nothing_heavy():
    code = (
        "import sys, twintrace.cli; print(*{'numpy', 'pandas', 'matplotlib', 'networkx'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


def test_the_names_in_the_warnings_are_tied_to_those_in_the_table():
    done = twintrace("compare --solver psm --solver", "known share", TRASTUZUMAB)
    assert "known share: The fitted hazards miss" in done.err
    assert done.err.splitlines()[-1].startswith("In the warnings, 'known share' is the calibrated Markov")
