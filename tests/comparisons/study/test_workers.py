"""Real processes: local cores, a killed study and a killed worker."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import twintrace as tt
from comparisons.public.study import Study
from tests.comparisons.study.support import small_study

SCRIPT = """
import sys, time
from tests.comparisons.study.support import small_study

print("started", flush=True)

def pause(done, total):
    if done == 3:
        print("three", flush=True)
        time.sleep(300)

small_study(replicates=8, workers=2, save=sys.argv[1], progress=pause)
"""


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_script_with_no_main_guard_is_killed_and_resumed(tmp_path):
    script, saved = tmp_path / "script.py", tmp_path / "study.jsonl"
    script.write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(Path(tt.__file__).parent.parent)}
    command = [sys.executable, script, saved]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, env=environment
    ) as process:
        try:
            assert [process.stdout.readline(), process.stdout.readline()] == ["started\n", "three\n"]
            workers = psutil.Process(process.pid).children()
        finally:
            process.kill()
    assert len(workers) >= 2
    assert Study.read(saved).replicates.replicate.nunique() == 3
    calls = []
    result = small_study(replicates=8, save=saved, progress=lambda *counts: calls.append(counts))
    assert calls == [(done, 5) for done in range(1, 6)]
    assert result.to_dict() == small_study(replicates=8).to_dict()
    for _ in range(600):
        if not any(map(is_running, workers)):
            break
        time.sleep(0.1)
    assert not any(map(is_running, workers))


def test_a_killed_local_worker_loses_nothing_saved(tmp_path):
    def kill_a_worker(done, total):
        if done == 2:
            next(p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())).kill()

    saved = tmp_path / "study.jsonl"
    with pytest.raises(
        tt.InputError, match=r"A worker was killed.* resume from the (\d+) replicates"
    ) as caught:
        small_study(replicates=500, workers=2, save=saved, progress=kill_a_worker)
    count = tt.Study.read(saved).replicates.replicate.nunique()
    assert count >= 2 and f"the {count} replicates" in caught.value.message
    assert small_study(replicates=6, save=saved).to_dict() == small_study(replicates=6).to_dict()


def test_each_task_refuses_a_worker_with_other_code():
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, function, build, *arguments):
            return super().submit(function, "0.0.1 (code 0)", *arguments)

    with Elsewhere(1) as executor, pytest.raises(tt.InputError, match=r"study uses 0\.0\.1 .*--save"):
        small_study(executor=executor)
