"""`compare`, and the one result type that it returns. Each analysis runs when it is first asked for."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from attrs import asdict

from comparisons.analyses.analysis import Analysis
from comparisons.analyses.bounds import Bounds, bounds_of
from comparisons.analyses.divergence import Divergence, divergence_of
from comparisons.analyses.implied import Implied, implied_by
from comparisons.analyses.landmarks import Landmarks, landmarks_of
from comparisons.analyses.psa import Psa, run_psa
from comparisons.analyses.scenarios import Scenarios, scenarios_of
from comparisons.analyses.verdict import Verdict, verdict_of
from comparisons.base_case.findings import cautions
from comparisons.base_case.solving import Solved, solve
from comparisons.output.as_json import FORMAT, plain, solver_results
from solvers.protocol import Solver
from structures.core.converters import described
from structures.core.errors import InputError
from structures.core.files import FilePath
from structures.core.findings import Finding
from structures.core.version import VERSION
from structures.model.model import Model
from structures.modelfile.serialise import fingerprint

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from comparisons.analyses.likelihood import StructureLikelihoods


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
    With `draws`, every solver also runs on the same draws of the parameters, on `workers` threads, and
    `progress(done, total)` is called on the way.
    """
    if not isinstance(model, Model):
        raise InputError(f"Expected a Model, not {described(model)}. Read a model file with load().")
    solved = solve(model, solvers)
    if draws is None:
        return Comparison(solved)
    with model.origin.locating():
        return Comparison(solved, run_psa(solved, draws, seed, workers=workers, progress=progress))


class Comparison:
    """The results of `compare`. Tables are tidy DataFrames, with times in years."""

    def __init__(self, solved: Solved, psa: Psa | None = None) -> None:
        self.solved = solved
        self.model = solved.model
        self.psa = psa

    def __repr__(self) -> str:
        return f"Comparison({self.verdict.headline!r})"

    def _repr_html_(self) -> str:
        from comparisons.output.report.comparison.report import notebook_summary

        return notebook_summary(self)

    @cached_property
    def verdict(self) -> Verdict:
        """The answer in plain words."""
        unsettled = self.bounds is not None and self.bounds.unsettled
        return verdict_of(self.solved, list(self._analyses.values()), self.warnings, unsettled=unsettled)

    @cached_property
    def warnings(self) -> tuple[Finding, ...]:
        """Everything that was assumed, capped or found wanting, each with a `code` and a `message`."""
        found = [
            *cautions(self.solved),
            *(f for analysis in self._analyses.values() for f in analysis.warnings),
        ]
        return tuple(dict.fromkeys([*found, *(self.likelihoods.findings if self.likelihoods else ())]))

    @property
    def totals(self) -> "pd.DataFrame":
        """Discounted cost and QALYs, and undiscounted life-years, for each solver and strategy."""
        return self._frame("totals")

    @property
    def incremental(self) -> "pd.DataFrame":
        """Each strategy against the comparator, with its ICER and how to read it."""
        return self._frame("incremental")

    @property
    def frontier(self) -> "pd.DataFrame":
        """The strategies in order of cost, with dominance and the ICER of each step on the frontier."""
        return self._frame("frontier")

    @property
    def by_state(self) -> "pd.DataFrame":
        """The totals split by state."""
        return self._frame("by_state")

    @property
    def by_item(self) -> "pd.DataFrame":
        """The cost split by item."""
        return self._frame("by_item")

    @property
    def events(self) -> "pd.DataFrame":
        """The expected number of each transition for one patient."""
        return self._frame("events")

    @property
    def traces(self) -> "pd.DataFrame":
        """The occupancy of each state at the end of each cycle."""
        return self._frame("traces")

    @property
    def calibration(self) -> "pd.DataFrame":
        """The parameters that each calibrated solver fitted, in the model's time unit, and its misfit."""
        return self._frame("calibration")

    def transition_matrices(self, solver: str) -> "pd.DataFrame":
        """The probability of each move over each cycle, for a cohort on the forward clock."""
        return self._frame("matrices", solver)

    @cached_property
    def divergence(self) -> Divergence | None:
        """Where and why each solver parts from the reference. None with a single solver."""
        return divergence_of(self.solved)

    @cached_property
    def implied(self) -> Implied | None:
        """The transition hazards that the endpoint curves imply. None where there is no partition."""
        return implied_by(self.solved)

    @cached_property
    def bounds(self) -> Bounds | None:
        """What the endpoint curves cannot settle. None where there is no partition."""
        return bounds_of(self.solved)

    @cached_property
    def scenarios(self) -> Scenarios:
        """The named scenarios, the grid of assumptions, and where each structure's decision changes."""
        with self.model.origin.locating():
            return scenarios_of(self.solved)

    @cached_property
    def landmarks(self) -> Landmarks | None:
        """Each structure against the model's outside figures. None if it states none."""
        with self.model.origin.locating():
            return landmarks_of(self.solved)

    @cached_property
    def likelihoods(self) -> "StructureLikelihoods | None":
        """Each structure's likelihood on the patients that it was fitted to. None without such fits."""
        if self.model.data is None:
            return None
        from comparisons.analyses.likelihood import structure_likelihoods

        return structure_likelihoods(self.model)

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the model, the contents of its tables and the solvers."""
        return fingerprint(self.model, self.solved.solvers)

    @cached_property
    def figures(self) -> "Mapping[str, Figure]":
        """Every figure of the report, by name. Each is drawn when it is looked up."""
        from comparisons.output.report.comparison.report import report_of

        return report_of(self).figures

    def to_dict(self) -> dict[str, Any]:
        """Everything that `twintrace compare --json` prints."""
        solved = self.solved
        likelihoods = {"likelihoods": self.likelihoods.to_dict()} if self.likelihoods else {}
        result: dict[str, Any] = plain(
            {
                "format": FORMAT,
                "version": VERSION,
                "fingerprint": self.fingerprint,
                "title": self.model.title,
                "currency": self.model.currency,
                "threshold": solved.threshold,
                "follow_up": solved.timeline.follow_up,
                "verdict": asdict(self.verdict),
                "warnings": [asdict(finding) for finding in self.warnings],
                "times": solved.timeline.cycle_times,
                "solvers": {name: solver_results(solved, name) for name in solved.runs},
                "divergence": {},
                **{key: analysis.to_dict() for key, analysis in self._analyses.items()},
                **likelihoods,
            }
        )
        return result

    def write_report(self, path: FilePath) -> None:
        """One HTML file that needs nothing else."""
        from comparisons.output.report.comparison.report import report_of

        report_of(self).write(path)

    def write_excel(self, path: FilePath) -> None:
        """A workbook whose valuation is in live formulas."""
        from comparisons.output.workbook import write_workbook

        write_workbook(self, path)

    def export(self, folder: FilePath, *, formats: Iterable[str] = ("svg", "pdf", "png")) -> None:
        """Every figure in each of `formats`, and every table as CSV."""
        from comparisons.output.report.comparison.exporting import export

        export(self, folder, formats)

    @cached_property
    def _analyses(self) -> dict[str, Analysis]:
        names = ("divergence", "bounds", "implied", "landmarks", "scenarios", "psa")
        return {name: analysis for name in names if (analysis := getattr(self, name)) is not None}

    def _frame(self, name: str, *arguments: str) -> "pd.DataFrame":
        from comparisons.output import frames

        frame: pd.DataFrame = getattr(frames, name)(self.solved, *arguments)
        return frame
