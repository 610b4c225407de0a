"""Running a study's replicates, here or on a pool of workers."""

import multiprocessing
import pickle
import sys
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

from comparisons.cores import usable_cores
from comparisons.study.build import BUILD
from comparisons.study.pools import Pool, local_pool, wrong_install
from comparisons.study.records import Replicate
from comparisons.study.replicate import Experiment, run_replicate
from structures.core.errors import InputError

Task = tuple[Experiment, int]

_MOST_ON_WINDOWS = 60


def run_tasks(
    tasks: Iterable[Task],
    count: int,
    keep: Callable[[Replicate], None],
    workers: int | None,
    pool: Pool | None,
) -> None:
    """Hand each replicate to `keep` as soon as it is finished, in no fixed order."""
    workers = min(workers or usable_cores(), count, _MOST_ON_WINDOWS if sys.platform == "win32" else count)
    if pool and count:
        _gather(pool, tasks, keep)
    elif workers > 1 and not multiprocessing.current_process().daemon:
        with local_pool(workers) as local:
            _gather(local, tasks, keep)
    else:
        for task in tasks:
            keep(run_replicate(*task))


def run_on_worker(build: str, experiment: bytes, replicate: int) -> Replicate:
    """The experiment stays pickled until this worker is known to have the sender's twintrace."""
    if build != BUILD:
        raise wrong_install("A worker", BUILD, build)
    return run_replicate(pickle.loads(experiment), replicate)


def _gather(pool: Pool, tasks: Iterable[Task], keep: Callable[[Replicate], None]) -> None:
    from cloudpickle import dumps

    pickled, waiting, running = lru_cache(1)(dumps), iter(tasks), set[Any]()

    def from_pool(function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except InputError:
            raise
        except Exception as error:
            pool.explain(error)
            raise

    try:
        pool.check()
        while (task := next(waiting, None) if len(running) < pool.capacity else None) or running:
            if task:
                running.add(from_pool(pool.submit, run_on_worker, BUILD, pickled(task[0]), task[1]))
            for future in pool.finished(running, 0 if task else 1):
                running.remove(future)
                keep(from_pool(pool.result, future))
    finally:
        for future in running:
            pool.abandon(future)
