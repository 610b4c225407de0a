"""What goes wrong only on Windows, imitated so that it is tested everywhere."""

import errno
import io
import sys
from pathlib import Path

import pytest

import twintrace as tt
from tests.command_line import twintrace
from tests.models import EXAMPLES
from twintrace.cli import main

SUBMISSION = [EXAMPLES / "submission.yaml", EXAMPLES / "submission-trace.csv"]


def failing_pipe(number):
    class Pipe(io.StringIO):
        def write(self, text):
            raise OSError(number, "The pipe fails")

        def flush(self):
            self.write("")

    return Pipe()


def run_into(monkeypatch, number, *words):
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["twintrace", *map(str, words)])
        patch.setattr(sys, "stdout", failing_pipe(number))
        patch.setattr(sys, "stderr", failing_pipe(number))
        main()
    return stop.value.code


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_raises_einval_and_the_file_is_still_written(monkeypatch, tmp_path, flags):
    words = ["compare", EXAMPLES / "remission.yaml", *flags, "--excel", tmp_path / "a.xlsx"]
    assert run_into(monkeypatch, errno.EINVAL, *words) == 0
    assert (tmp_path / "a.xlsx").stat().st_size


def test_a_full_disk_is_not_taken_for_a_closed_pipe(monkeypatch):
    with pytest.raises(OSError, match="The pipe fails"):
        run_into(monkeypatch, errno.ENOSPC, "schema")


@pytest.mark.parametrize(
    "path",
    [
        r"C:\Users\me\colon.csv",
        r"D:\data\colon.csv",
        r"C:\new\trial",
        r"..\trial.csv",
        r"\\server\My files\a.csv",
        "C:\\x\\",
    ],
)
def test_a_path_in_double_quotes_gets_advice_about_its_backslashes(tmp_path, path):
    model = tmp_path / "model.yaml"
    model.write_text(f'format: 1\ndata:\n  patients: "{path}"\ntitle: "A trial"\n')
    with pytest.raises(tt.InputError, match="in single quotes") as caught:
        tt.load(model)
    assert caught.value.line == 3


def test_the_advice_about_backslashes_works_and_other_escapes_still_do(tmp_path):
    text = (EXAMPLES / "remission.yaml").read_text("utf-8")
    text = "".join(line for line in text.splitlines(keepends=True) if not line.startswith("title:"))
    titles = {
        r"'C:\Users\a.csv'": r"C:\Users\a.csv",
        r'"C:\\new\\a.csv"': r"C:\new\a.csv",
        r'"\u00a3 a\nb"': "£ a\nb",
    }
    for written, meant in titles.items():
        (tmp_path / "model.yaml").write_text(f"title: {written}\n{text}", "utf-8")
        assert tt.load(tmp_path / "model.yaml").title == meant


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["compare", SUBMISSION[0], "--excel", "a.xlsx"], "a.xlsx"),
        (["compare", SUBMISSION[0], "--export", "."], "totals.csv"),
        (["audit", *SUBMISSION, "--report", "a.html"], "a.html"),
    ],
)
def test_a_locked_output_is_found_before_the_work(monkeypatch, tmp_path, words, name):
    monkeypatch.chdir(tmp_path)
    Path(name).write_text("open in Excel")
    unlocked = Path.open

    def locked(path, mode="r", *arguments, **options):
        if path.name == name and set(mode) & set("wa+"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return unlocked(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", locked)
    done = twintrace(*words)
    assert (done.status, done.out) == (2, "")
    assert name in done.err and "Close it" in done.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "open in Excel")]
