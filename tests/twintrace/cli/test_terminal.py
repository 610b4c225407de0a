"""Whole processes, on a real terminal and on a pipe that nobody reads."""

import contextlib
import json
import os
import subprocess
import sys

import pytest

from tests.models import EXAMPLES

pty = pytest.importorskip("pty", reason="needs POSIX terminals and pipes")

COMPARE = [sys.executable, "-m", "twintrace", "compare"]


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_files_are_written_although_the_reader_has_gone(tmp_path, flags):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*COMPARE, EXAMPLES / "remission.yaml", *flags, "--excel", tmp_path / "model.xlsx"]
    done = subprocess.run(command, stdout=writing, stderr=writing, check=False)
    os.close(writing)
    assert done.returncode == 0
    assert (tmp_path / "model.xlsx").stat().st_size


def test_a_terminal_shows_the_progress_bar_and_the_json_stays_clean(tmp_path):
    command = [*COMPARE, EXAMPLES / "uncertainty.yaml", "--solver", "psm", "--draws", "200", "--json"]
    screen, terminal = pty.openpty()
    with (tmp_path / "out.json").open("w") as out:
        process = subprocess.Popen(command, stdout=out, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError), os.fdopen(screen, "rb", buffering=0) as reader:
        while more := reader.read(4096):
            shown += more
    assert process.wait() == 0
    assert b"Solving" in shown and b"100%" in shown
    assert json.loads((tmp_path / "out.json").read_text())["psa"]["draws"] == 200
