"""`backtest`, and the result that it returns."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from comparisons.analyses.psa.running import draws_and_seed
from comparisons.backtest.result import BacktestResult
from comparisons.backtest.running import run_backtest
from comparisons.base_case.solving import require_model
from comparisons.json_values import FORMAT, plain
from comparisons.output.report.backtest.report import backtest_report, forecast_frame
from comparisons.output.report.blocks import Report
from comparisons.public.reported import Reported
from structures.core.durations import positive_duration
from structures.core.findings import Finding
from structures.core.version import VERSION
from structures.model.model import Model
from structures.model.origin import Origin
from structures.model.parameter_checks import check_expressions
from structures.model.traversal import walk

if TYPE_CHECKING:
    import pandas as pd


def backtest(
    model: Model,
    cut: float | str | None = None,
    draws: int | None = None,
    seed: int = 0,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> "Backtest":
    """Cut the trial short, forecast the rest under each structure, and compare with what happened.

    `cut` is a duration, such as "18 months". By default it is half of the time that most patients were
    followed. With `draws`, each forecast difference between the arms gets a 95% interval.
    """
    require_model(model)
    with Origin("cut").locating():
        at = None if cut is None else positive_duration(cut)
        check_expressions(model, list(walk(at)))
    count, seed = (None, seed) if draws is None else draws_and_seed(draws, seed)
    with model.origin.locating():
        return Backtest(run_backtest(model, None, at, count, seed, progress))


class Backtest(Reported):
    """The results of `backtest`. `cut` and `end` are in years."""

    def __init__(self, result: BacktestResult) -> None:
        self.result = result
        self.cut, self.end = result.cut, result.end

    def __repr__(self) -> str:
        return f"Backtest({self.headline!r})"

    @property
    def headline(self) -> str:
        """Which structure forecast best, or that the data cannot tell."""
        return f"{self.result.finding}."

    @property
    def details(self) -> tuple[str, ...]:
        return tuple(self.result.summary)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return self.result.findings

    @property
    def forecasts(self) -> "pd.DataFrame":
        """Each solver's forecast of the mean share alive in each arm, beside what was observed."""
        return forecast_frame(self.result)

    def to_dict(self) -> dict[str, Any]:
        """Everything that `twintrace backtest --json` prints."""
        return dict(plain({"format": FORMAT, "version": VERSION, **self.result.document()}))

    def _report(self) -> Report:
        return backtest_report(self.result)
