"""Dask schedulers and workers on loopback, each in its own process, and the ways in which they fail."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

import twintrace as tt
from comparisons.study import pools
from structures.core.version import VERSION
from tests.command_line import twintrace
from tests.models import EXAMPLES, example

distributed = pytest.importorskip("distributed")

ROOT = Path(tt.__file__).parent.parent
OPTIONS = {"truth": "reset", "patients": 60, "follow_up": 3, "replicates": 3}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()] + ["--family=exponential"]


def study(**options):
    return tt.study(example("clocks"), families="exponential", **(OPTIONS | options))


def command(address, *flags):
    return twintrace("study --json", EXAMPLES / "clocks.yaml", *FLAGS, "--scheduler", address, *flags)


@contextmanager
def dask(role, *arguments, code):
    """A process that imports twintrace from the folder `code`."""
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    words = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *loopback]
    environment = os.environ | {"PYTHONPATH": str(code)}
    with subprocess.Popen(words, cwd=code, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.kill()


@contextmanager
def scheduler(folder, code=ROOT):
    file = folder / "scheduler.json"
    with dask("scheduler", "--port", "0", "--scheduler-file", file, code=code) as process:
        while not (file.exists() and file.read_text().endswith("}")):
            assert process.status() != psutil.STATUS_ZOMBIE
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"], process


def worker(address, code=ROOT):
    return dask("worker", address, "--no-nanny", "--nthreads", "1", code=code)


@pytest.fixture
def no_twintrace(tmp_path):
    for name in ("twintrace", "comparisons"):
        (tmp_path / f"{name}.py").write_text("raise ModuleNotFoundError(__name__)")
    return tmp_path


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with scheduler(tmp_path_factory.mktemp("dask")) as (address, _):
        yield address


def refusal(done):
    assert (done.status, done.out) == (2, "")
    (line,) = done.err.splitlines()
    return line


def test_no_workers(address, monkeypatch, tmp_path):
    monkeypatch.setattr(pools, "WAIT_FOR_WORKERS", 0.1)
    message = refusal(command(address, "--save", tmp_path / "a.jsonl"))
    assert "has had no workers" in message and "resume from the 0 replicates saved" in message


def test_a_scheduler_without_twintrace(no_twintrace):
    with scheduler(no_twintrace, no_twintrace) as (address, _):
        assert "The Dask scheduler cannot import twintrace" in refusal(command(address))


def test_a_worker_without_twintrace(address, no_twintrace):
    with worker(address, no_twintrace), pools.dask_client(address) as client:
        message = refusal(command(address))
        with pytest.raises(ModuleNotFoundError):  # the task fails, and does not end the worker
            pools.DaskPool(client).submit(pools.wrong_install, "", "", "").result()
    assert "The Dask worker at tcp://127.0.0.1" in message and "cannot import twintrace" in message


def test_a_worker_with_the_same_version_number_and_other_code(address, tmp_path):
    for package in ("structures", "solvers", "comparisons"):
        shutil.copytree(ROOT / package, tmp_path / package)
    with (tmp_path / "comparisons" / "study" / "trial.py").open("a") as module:
        module.write("CHANGED = True\n")
    with worker(address, tmp_path):
        assert f"has twintrace {VERSION} (code " in refusal(command(address))


def test_a_cluster_gives_the_local_numbers_and_resumes_after_its_scheduler_is_lost(tmp_path):
    saved, local = tmp_path / "a.jsonl", study(workers=1).to_dict()
    with scheduler(tmp_path) as (address, process), worker(address):
        assert command(address).json == local
        with pools.dask_client(address) as client, pytest.raises(tt.InputError, match="no longer answers"):
            study(replicates=40, executor=client, save=saved, progress=lambda *_: process.kill())
    assert len(tt.Study.read(saved).replicates)
    assert study(workers=1, save=saved).to_dict() == local
