import threading

import pytest

from tests.twintrace.app.visitor import Visitor
from twintrace.app.server import Workbench


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "work"


@pytest.fixture
def start(folder):
    """Starts a workbench in this process. Calling it again is a restart."""
    running = []

    def stop():
        for workbench, thread in running:
            workbench.server.shutdown()
            thread.join()
        running.clear()

    def started():
        stop()
        workbench = Workbench(folder)
        running.append((workbench, thread := threading.Thread(target=workbench.serve)))
        thread.start()
        return workbench

    yield started
    stop()


@pytest.fixture
def user(start):
    return Visitor(start())
