"""What an audit found, as numbers and tables."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from attrs import asdict

from comparisons.audit import effects
from comparisons.audit.figure import Figure
from comparisons.audit.hazard_ratios import HazardRatio, hazard_ratios
from comparisons.audit.search import Search
from comparisons.audit.soundness import trace_checks, unsummed
from comparisons.audit.tolerances import added
from comparisons.audit.totals import ValuedTotals
from comparisons.base_case.decisions import Decision
from comparisons.base_case.solving import Solved, solve
from comparisons.checks.outcome import Checked
from solvers.registry import declared_solvers
from solvers.traits import identities, traits_of
from structures.core.errors import InputError
from structures.tables.frames import frame_of, frame_of_records

if TYPE_CHECKING:
    import pandas as pd


class AuditResult:
    def __init__(self, solved: Solved, search: Search) -> None:
        self.solved = solved
        self.search = search
        self.model = solved.model
        self.verdict = (
            "reproduced" if search.declared.fits else "explained" if search.explanations else "differs"
        )

    @property
    def explanations(self) -> list[dict[str, Any]]:
        """Every smallest set of changes that reproduces the submission, each as settings and values."""
        return [attempt.changes.to_dict() for attempt in self.search.explanations]

    @property
    def explained_by(self) -> dict[str, Any]:
        """The first of `explanations`; empty unless the verdict is "explained"."""
        return next(iter(self.explanations), {})

    @property
    def first_gap(self) -> dict[str, Any] | None:
        """Where the trace first differs from the model as declared, or None if it never does."""
        gap = self.search.declared.trace.first_gap
        return asdict(gap) if gap else None

    @property
    def traces(self) -> "pd.DataFrame":
        """Every number of the submitted trace beside the declared model's, with its tolerance."""
        import pandas as pd

        match = self.search.declared.trace
        parts = [
            {"strategy": s.strategy, "state": s.state, "cycle": s.cycles, "time": match.times(s.cycles)}
            | {"years": match.years(s.cycles), "submitted": s.submitted, "model": s.model}
            | {"tolerance": s.tolerance, "agrees": ~s.apart}
            for s in match.series
        ]
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    @property
    def totals(self) -> "pd.DataFrame":
        """Every reported total beside the declared model's, with its tolerance."""
        return frame_of_records(Figure, self.search.declared.figures)

    @property
    def incremental(self) -> "pd.DataFrame":
        """Each strategy against the comparator, by `source`: the model, the trace, the totals."""
        rows = [
            {"source": source, "strategy": strategy, **step}
            for source, decision in self.decisions.items()
            for strategy, step in increments_of(decision).items()
        ]
        return frame_of(rows, "source", "strategy", "cost", "qalys", "nmb", "icer", "reading")

    @property
    def hazard_ratios(self) -> "pd.DataFrame":
        """The hazard ratios that the submitted trace implies from `start` to `end` years, and the model's."""
        return frame_of_records(HazardRatio, self.implied_ratios)

    @property
    def checks(self) -> "pd.DataFrame":
        """The checks on the submitted trace itself."""
        return frame_of_records(Checked, self.trace_checks)

    @cached_property
    def valued_trace(self) -> ValuedTotals | None:
        return effects.from_trace(self.search)

    @property
    def totals_follow_rows(self) -> bool:
        search, rows = self.search, self.valued_trace
        margins = added(search.rounding_margins, search.tolerances.of_flows)
        return bool(rows and search.totals_follow(rows, margins))

    @cached_property
    def decisions(self) -> Mapping[str, Decision]:
        search = self.search
        found = {
            "model": search.run.decision,
            "trace": self.valued_trace and self.valued_trace.decision,
            "totals": effects.from_totals(search),
        }
        return {source: decision for source, decision in found.items() if decision}

    @cached_property
    def trace_checks(self) -> tuple[Checked, ...]:
        return tuple(trace_checks(self.model, self.search.trace))

    @cached_property
    def implied_ratios(self) -> Sequence[HazardRatio]:
        return [] if unsummed(self.model, self.search.trace) else hazard_ratios(self.search.declared.trace)

    @cached_property
    def other_solver(self) -> str | None:
        """Another of the model's structures, quick to solve, whose trace is the submitted one."""
        try:
            others = {n: s for n, s in declared_solvers(self.model).items() if n != self.solved.reference}
            traits = {name: traits_of(solver) for name, solver in others.items()}
            for name, solver in others.items():
                if traits[name].method in ("markov", "partitioned") and name not in identities(traits):
                    run = solve(self.model, {name: solver}).runs[name]
                    if Search(run, self.search.trace, None).declared.fits:
                        return name
        except InputError:
            return None
        return None


def increments_of(decision: Decision) -> dict[str, dict[str, Any]]:
    return {
        strategy: asdict(step, filter=lambda field, _: field.name != "life_years")
        for strategy, step in decision.increments.items()
    }
