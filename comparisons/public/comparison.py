"""`compare`, and the result that it returns."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from comparisons.analyses.psa import run_psa
from comparisons.base_case.solving import require_model, solve
from comparisons.output import frames
from comparisons.output.as_json import comparison_json
from comparisons.output.report.blocks import Report
from comparisons.public.reported import Reported
from comparisons.results.comparison import ComparisonResult
from solvers.protocol import Solver
from structures.core.files import FilePath
from structures.model.model import Model

if TYPE_CHECKING:
    import pandas as pd


def compare(
    model: Model,
    solvers: Mapping[str, Solver | Mapping[str, Any]] | Iterable[str] | None = None,
    *,
    draws: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "Comparison":
    """Solve a model under each solver, and compare them with the first.

    `solvers` maps names to solvers, or lists some of the model's own; by default it is all of those.
    To add one to the model's own, put a mapping in the list: `["psm", {"mine": solver}]`.
    With `draws`, every solver also runs on the same draws of the parameters, on `workers` threads, and
    `progress(done, total)` is called on the way.
    """
    require_model(model)
    solved = solve(model, solvers)
    if draws is None:
        return Comparison(solved)
    with model.origin.locating():
        return Comparison(solved, run_psa(solved, draws, seed, workers=workers, progress=progress))


class Comparison(ComparisonResult, Reported):
    """The results of `compare`. Tables are tidy DataFrames, with times in years."""

    def __repr__(self) -> str:
        return f"Comparison({self.verdict.headline!r})"

    @property
    def totals(self) -> "pd.DataFrame":
        """Discounted cost and QALYs, and undiscounted life-years, for each solver and strategy."""
        return frames.totals(self.solved)

    @property
    def incremental(self) -> "pd.DataFrame":
        """Each strategy against the comparator, with its ICER and how to read it."""
        return frames.incremental(self.solved)

    @property
    def frontier(self) -> "pd.DataFrame":
        """The strategies in order of cost, with dominance and the ICER of each step on the frontier."""
        return frames.frontier(self.solved)

    @property
    def by_state(self) -> "pd.DataFrame":
        """The totals split by state."""
        return frames.by_state(self.solved)

    @property
    def by_item(self) -> "pd.DataFrame":
        """The cost split by item."""
        return frames.by_item(self.solved)

    @property
    def events(self) -> "pd.DataFrame":
        """The expected number of each transition for one patient."""
        return frames.events(self.solved)

    @property
    def traces(self) -> "pd.DataFrame":
        """The occupancy of each state at the end of each cycle."""
        return frames.traces(self.solved)

    @property
    def calibration(self) -> "pd.DataFrame":
        """The parameters that each calibrated solver fitted, in the model's time unit, and its misfit."""
        return frames.calibration(self.solved)

    def transition_matrices(self, solver: str) -> "pd.DataFrame":
        """The probability of each move over each cycle, for a cohort on the forward clock."""
        return frames.matrices(self.solved, solver)

    def to_dict(self) -> dict[str, Any]:
        """Everything that `twintrace compare --json` prints."""
        return comparison_json(self)

    def write_excel(self, path: FilePath) -> None:
        """A workbook whose valuation is in live formulas."""
        from comparisons.output.workbook import write_workbook

        write_workbook(self, path)

    def _report(self) -> Report:
        from comparisons.output.report.comparison.report import report_of

        return report_of(self)
