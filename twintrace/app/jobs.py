"""Long calculations run in a process of their own, so that they can be cancelled at any moment."""

import multiprocessing
import signal
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import twintrace as tt


@dataclass
class Job:
    """A comparison or a backtest of `model`. Its files are `output` with each suffix."""

    kind: str
    root: Path
    model: Path
    output: Path
    options: dict[str, Any]
    stage: str = "Starting"
    share: float | None = None
    error: str = ""
    running: bool = True


class Jobs:
    """One job at a time."""

    def __init__(self) -> None:
        self._job: Job | None = None
        self._process: Any = None
        self._news: Any = None

    def start(self, job: Job) -> None:
        self.cancel()
        context = multiprocessing.get_context("spawn")
        self._job, self._news = job, context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(job, self._news[1]), daemon=True)
        self._process.start()
        self._news[1].close()

    def latest(self) -> Job | None:
        job = self._job
        while job and job.running:
            try:
                if not self._news[0].poll():
                    break
                vars(job).update(self._news[0].recv())
            except (EOFError, OSError):
                job.running, job.error = False, "The calculation failed, and the terminal says where."
        return job

    def cancel(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
        if (job := self._job) and job.running:
            job.running, job.error = False, "The calculation was cancelled."


def _work(job: Job, pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C stops the server, which stops this
    tempfile.tempdir = str(job.output.parent)

    def tell(**news: Any) -> None:
        pipe.send(news)

    with suppress(BrokenPipeError), tt.confined_to(job.root):
        try:
            _calculate(job, tell)
            tell(running=False)
        except tt.InputError as error:
            tell(running=False, error=str(error))


def _calculate(job: Job, tell: Callable[..., None]) -> None:
    tell(stage="Fitting the curves and solving each structure")
    model = tt.load(job.model)
    result: Any
    if job.kind == "backtest":
        result = tt.backtest(model, **job.options)
    else:
        result = tt.compare(
            model,
            progress=lambda done, total: tell(stage="Running the draws", share=done / total),
            **job.options,
        )
    outputs = {".html": "report", ".docx": "Word file"} | (
        {".xlsx": "workbook"} if job.kind == "report" else {}
    )
    for suffix, what in outputs.items():
        tell(stage=f"Writing the {what}", share=None)
        (result.write_excel if suffix == ".xlsx" else result.write_report)(job.output.with_suffix(suffix))
