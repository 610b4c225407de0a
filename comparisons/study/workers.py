"""Replicates run on this machine's cores, or on any `concurrent.futures` executor such as Dask's."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from types import ModuleType
from typing import Any, TypeVar

from comparisons.cores import usable_cores
from comparisons.study.records import Replicate
from comparisons.study.replicate import Experiment, run_replicate
from structures.core.converters import described
from structures.core.errors import InputError, quoted

T = TypeVar("T")
Task = tuple[Experiment, int]

_MOST_ON_WINDOWS = 61
_QUEUED_ON_A_CLUSTER = 512
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def as_executor(value: Any) -> Executor:
    """An executor itself, or that of a Dask client."""
    executor = value.get_executor(pure=False) if hasattr(value, "get_executor") else value
    if not isinstance(executor, Executor):
        message = f"Expected a concurrent.futures executor or a Dask client, not {described(value)}."
        raise InputError(message, "executor")
    return executor


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "twintrace[dask]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        message = (
            f"No Dask scheduler answers at {quoted(address)}. Give its address, such as tcp://HOST:8786."
        )
        raise InputError(message, "scheduler") from None
    with client:
        yield client


def run_tasks(
    tasks: Iterable[Task],
    count: int,
    keep: Callable[[Replicate], None],
    workers: int | None,
    executor: Executor | None,
) -> None:
    """Hand each replicate to `keep` as soon as it is finished, in no fixed order."""
    workers = min(workers or usable_cores(), count, _MOST_ON_WINDOWS if sys.platform == "win32" else count)
    if executor is not None:
        _gather(executor, tasks, keep, _QUEUED_ON_A_CLUSTER)
    elif workers > 1 and not multiprocessing.current_process().daemon:
        with _LocalPool(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
            _gather(pool, tasks, keep, 2 * workers)
    else:
        for task in tasks:
            keep(run_replicate(*task))


def _gather(executor: Executor, tasks: Iterable[Task], keep: Callable[[Replicate], None], most: int) -> None:
    """No more than `most` tasks are out at once, so that memory is flat."""
    out: set[Future[Replicate]] = set()

    def collect(timeout: float) -> None:
        for future in wait(out, timeout, FIRST_COMPLETED).done:
            out.remove(future)
            keep(future.result())

    try:
        for task in tasks:
            out.add(executor.submit(run_replicate, *task))
            collect(0)
            while len(out) >= most:
                collect(1)
        while out:
            collect(1)
    finally:
        for future in out:
            future.cancel()


class _LocalPool(ProcessPoolExecutor):
    """A new process runs the user's script again, unless the script is hidden while `submit` starts it."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        script, unset = sys.modules["__main__"], [name for name in _THREAD_LIMITS if name not in os.environ]
        sys.modules["__main__"] = ModuleType("__main__")
        os.environ.update(dict.fromkeys(unset, "1"))
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            sys.modules["__main__"] = script
            for name in unset:
                del os.environ[name]


def _start_worker() -> None:
    """Ctrl-C is left to the parent, and a worker ends when its parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
