"""Real processes: local cores, a killed study, and a Dask cluster on loopback."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import twintrace as tt
from comparisons.public.study import Study, study
from tests.command_line import twintrace
from tests.comparisons.study.support import small_study
from tests.models import EXAMPLES, example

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


def test_a_dask_cluster_gives_the_local_numbers():
    distributed = pytest.importorskip("distributed")
    model = example("clocks")
    options = {"truth": "reset", "patients": 60, "follow_up": 3, "replicates": 3}
    local = study(model, families="weibull", workers=1, **options).to_dict()
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster:
        with distributed.Client(cluster) as client:
            assert study(model, families="weibull", executor=client, **options).to_dict() == local
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        flags += ["--family", "weibull", "--scheduler", cluster.scheduler_address]
        assert twintrace("study --json", EXAMPLES / "clocks.yaml", *flags).json == local
        assert cluster.scheduler.n_tasks == 6
