"""Where replicates run: on local processes, on any `concurrent.futures` executor, or on a Dask cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, wait
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import Any

from attrs import define, field

from comparisons.study import build
from structures.core.converters import described
from structures.core.errors import InputError, quoted

WAIT_FOR_ANSWER = WAIT_FOR_WORKERS = 20.0  # seconds
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerError(InputError):
    """The workers cannot go on. The study itself is sound, and can be resumed."""


def wrong_install(who: str, theirs: str | None, ours: str) -> WorkerError:
    has = f"has twintrace {theirs}" if theirs else "cannot import twintrace"
    return WorkerError(f"{who} {has}, but this study uses {ours}: install that there, and restart it.")


@define
class Pool:
    """An executor. To keep memory flat, at most `capacity` tasks are handed to it at once."""

    executor: Any
    capacity: int = 512

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self.executor.submit(function, *arguments)

    def finished(self, futures: Collection[Any], timeout: float) -> Collection[Any]:
        return wait(futures, timeout, FIRST_COMPLETED).done

    def result(self, future: Any) -> Any:
        return future.result()

    def abandon(self, future: Any) -> None:
        future.cancel()

    def check(self) -> None:
        """Raise WorkerError if the workers cannot run replicates."""

    def explain(self, error: BaseException) -> None:
        """Raise WorkerError if the workers are the cause of `error`."""
        if isinstance(error, ImportError):
            raise wrong_install("A worker", None, build.BUILD) from error
        if isinstance(error, BrokenExecutor):
            raise WorkerError("A worker was killed, so use fewer workers if memory is short.") from error
        if isinstance(error, CancelledError):
            raise WorkerError("The workers' tasks were cancelled.") from error


@define
class _Call:
    """Unpickling this calls the function."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


@define
class DaskPool(Pool):
    """A Dask client. Dask itself would wait for ever for workers, or for a silent scheduler."""

    _checked: set[str] = field(factory=set)
    _checked_at: float = 0.0

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The call is sent as bytes, because a Dask worker ends if it cannot import a task's function."""
        call = pickle.dumps(_Call(function, arguments))
        return self.executor.submit(pickle.loads, call, key=f"twintrace-{uuid.uuid4().hex}")

    def finished(self, futures: Collection[Any], timeout: float) -> Collection[Any]:
        if time.monotonic() > self._checked_at + 1:
            self.check()
        if not (done := [future for future in futures if future.done()]):
            time.sleep(min(timeout, 0.02))
        return done

    def result(self, future: Any) -> Any:
        """If the worker that holds a result is lost, Dask runs the task again."""
        while True:
            with suppress(TimeoutError):
                return future.result(5)
            self.check()

    def abandon(self, future: Any) -> None:
        future.release()

    def check(self) -> None:
        if not self._checked:
            self._check_install("The Dask scheduler", None)
        deadline = time.monotonic() + WAIT_FOR_WORKERS
        while not (workers := self._ask(self.executor.nthreads)):
            if time.monotonic() > deadline:
                raise WorkerError(
                    f"The Dask scheduler has had no workers for {WAIT_FOR_WORKERS:g} seconds, so start some."
                )
            time.sleep(0.2)
        for address in sorted(set(workers) - self._checked):
            self._check_install(f"The Dask worker at {address}", address)
            self._checked.add(address)
        self._checked_at = time.monotonic()

    def explain(self, error: BaseException) -> None:
        from distributed import KilledWorker

        self.check()
        if isinstance(error, KilledWorker):
            raise WorkerError(
                "Dask's workers were killed while running, so give them more memory."
            ) from error
        if isinstance(error, OSError):
            raise _lost_scheduler() from error
        super().explain(error)

    def _check_install(self, who: str, worker: str | None) -> None:
        """`resolve_name` is in the standard library, so it runs where twintrace is missing."""
        for name in (f"{build.__name__}:BUILD", "twintrace:__version__"):
            if worker:
                run = self.executor.run
                found = self._ask(run, resolve_name, name, workers=[worker], on_error="return").get(worker)
            else:
                found = self._ask(self.executor.run_on_scheduler, resolve_name, name)
            if found == build.BUILD or found is None or isinstance(found, OSError):  # the last two have left
                return
            if isinstance(found, str):
                raise wrong_install(who, found if "code" in found else f"{found} (other code)", build.BUILD)
        raise wrong_install(who, None, build.BUILD)

    def _ask(self, method: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        if self.executor.status != "running":
            raise _lost_scheduler()
        try:
            return method(*arguments, callback_timeout=WAIT_FOR_ANSWER, **options)
        except (OSError, CancelledError) as error:
            raise _lost_scheduler() from error
        except (ImportError, AttributeError) as error:
            return error


def _lost_scheduler() -> WorkerError:
    return WorkerError("The Dask scheduler no longer answers, so check the network or start it again.")


def as_pool(value: Any) -> Pool:
    if hasattr(value, "run_on_scheduler"):
        return DaskPool(value)
    if not isinstance(value, Executor):
        message = f"Expected a concurrent.futures executor or a Dask client, not {described(value)}."
        raise InputError(message, "executor")
    return Pool(value)


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    """A client for the command line. Dask's own log is off, since `DaskPool` reports what goes wrong."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. In the clone, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        message = (
            f"No Dask scheduler answers at {quoted(address)}. Give its address, such as tcp://HOST:8786."
        )
        raise InputError(message, "scheduler") from None
    logging.disable()
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=2)  # type: ignore[no-untyped-call]
        logging.disable(logging.NOTSET)


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    """loky's processes do not run the user's script again, so it needs no `__main__` guard."""
    from loky import ProcessPoolExecutor

    limits = {name: os.environ.get(name, "1") for name in _THREAD_LIMITS}
    watched, held = multiprocessing.Pipe(duplex=False)
    executor = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(watched,), env=limits)
    with watched, held, executor:
        yield Pool(executor, 2 * workers)


def _start_worker(pipe: Any) -> None:
    """Ctrl-C is left to the parent. A worker ends when the parent is killed, which closes the pipe."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
