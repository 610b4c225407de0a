"""A solved model and its analyses. Each analysis runs when it is first asked for."""

from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from comparisons.analyses.analysis import Analysis
from comparisons.analyses.bounds import Bounds, bounds_of
from comparisons.analyses.divergence import Divergence, divergence_of
from comparisons.analyses.families import Families, families_of
from comparisons.analyses.implied import Implied, implied_by
from comparisons.analyses.landmarks import Landmarks, landmarks_of
from comparisons.analyses.psa import Psa
from comparisons.analyses.scenarios import Scenarios, scenarios_of
from comparisons.analyses.tipping import Tipping, tipping_of
from comparisons.analyses.verdict import Verdict, verdict_of
from comparisons.backtest.result import BacktestResult
from comparisons.backtest.running import run_backtest, samples_of
from comparisons.base_case.findings import cautions
from comparisons.base_case.solving import Solved
from structures.core.findings import Finding
from structures.modelfile.serialise import fingerprint

if TYPE_CHECKING:
    from comparisons.analyses.likelihood import StructureLikelihoods


T = TypeVar("T", covariant=True)


class analysis(cached_property[T]):
    """A property whose value reaches the verdict, the warnings and the JSON, under the property's name."""


class ComparisonResult:
    def __init__(self, solved: Solved, psa: Psa | None = None) -> None:
        self.solved = solved
        self.model = solved.model
        self._psa = psa

    @cached_property
    def verdict(self) -> Verdict:
        """The answer in plain words."""
        return verdict_of(self.solved, self.analyses, self.warnings)

    @cached_property
    def warnings(self) -> tuple[Finding, ...]:
        """What was assumed, capped or found wanting, each with a `code`, `message` and `severity`."""
        found = [
            *cautions(self.solved),
            *(f for analysis in self.analyses.values() for f in analysis.warnings),
        ]
        return tuple(dict.fromkeys([*found, *(self.likelihoods.findings if self.likelihoods else ())]))

    @cached_property
    def analyses(self) -> dict[str, Analysis]:
        """Every analysis that applies to this model, in the order of the properties below."""
        return {name: found for name in analysis_names() if (found := getattr(self, name)) is not None}

    @analysis
    def fits(self) -> Families | None:
        """The family of each fitted curve, and whether families decide the result. None without data."""
        return families_of(self.solved)

    @analysis
    def tipping(self) -> Tipping | None:
        """The effect after progression at which the decision changes. None if no anchored model can run."""
        return tipping_of(self.solved)

    @analysis
    def divergence(self) -> Divergence | None:
        """Where and why each solver parts from the reference. None with a single solver."""
        return divergence_of(self.solved)

    @analysis
    def bounds(self) -> Bounds | None:
        """What the endpoint curves cannot settle. None where there is no partition."""
        return bounds_of(self.solved)

    @analysis
    def implied(self) -> Implied | None:
        """The transition hazards that the endpoint curves imply. None where there is no partition."""
        return implied_by(self.solved)

    @analysis
    def landmarks(self) -> Landmarks | None:
        """Each structure against the model's outside figures. None if it states none."""
        with self.model.origin.locating():
            return landmarks_of(self.solved)

    @analysis
    def scenarios(self) -> Scenarios:
        """The named scenarios, the grid of assumptions, and where each structure's decision changes."""
        with self.model.origin.locating():
            return scenarios_of(self.solved)

    @analysis
    def psa(self) -> Psa | None:
        """The probabilistic analysis. None without draws."""
        return self._psa

    @cached_property
    def likelihoods(self) -> "StructureLikelihoods | None":
        """Each structure's likelihood on the patients that it was fitted to. None without such fits."""
        if self.model.data is None:
            return None
        from comparisons.analyses.likelihood import structure_likelihoods

        return structure_likelihoods(self.model)

    @cached_property
    def backtest_result(self) -> BacktestResult | None:
        """The backtest of these solvers, for the report. None unless curves are fitted to data.

        It raises InputError where the first half of the trial cannot support the reference solver.
        """
        solvers = {name: run.solver for name, run in self.solved.runs.items() if not run.traits.fixed}
        return run_backtest(self.model, solvers) if solvers and samples_of(self.model) else None

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the model, the contents of its tables and the solvers."""
        return fingerprint(self.model, self.solved.solvers)


def analysis_names() -> list[str]:
    return [name for name, member in vars(ComparisonResult).items() if isinstance(member, analysis)]
