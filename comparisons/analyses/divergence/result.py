"""Each solver's gap from the reference, as tables, as JSON and in words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attrs import asdict, frozen

from comparisons.analyses.analysis import Analysis
from comparisons.analyses.divergence import by_state, sentences
from comparisons.analyses.divergence.by_state import TOLERANCE, QalyGain
from comparisons.analyses.divergence.gap import NetBenefitGap, gaps_of
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import Solved
from comparisons.base_case.valuation import value
from structures.core.errors import under
from structures.core.findings import Finding
from structures.core.quantities import Range, as_float
from structures.tables.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd

_SHARE = Range("a share of the cohort, from 0 to 1", 0, 1, fraction=True)


def divergence_of(solved: Solved) -> "Divergence | None":
    if len(solved.runs) < 2:
        return None
    model = solved.model
    early = Accrual(model, solved.timeline, model.base, observed_only=True)
    observed = {name: value(run.solution.traces, early) for name, run in solved.runs.items()}
    gains = {
        (name, strategy): by_state.qaly_gain(model, run.outcomes, observed[name], strategy)
        for name, run in solved.runs.items()
        for strategy in by_state.subjects_of(model)
    }
    return Divergence(solved, tuple(gaps_of(solved, observed)), gains)


@frozen(eq=False, repr=False)
class Divergence(Analysis):
    """Where and why each solver parts from the reference.

    Every gap is the solver's incremental net benefit less the reference's. With one strategy there is no
    increment, and its own net benefit stands in.
    """

    _solved: Solved
    _gaps: tuple[NetBenefitGap, ...]
    _gains: Mapping[tuple[str, str], QalyGain]

    def __repr__(self) -> str:
        return f"Divergence({' '.join(self.summary) or 'No solver differs from the reference.'!r})"

    @property
    def gaps(self) -> "pd.DataFrame":
        """The gap of each solver and strategy, and the gaps in cost and in QALYs that make it up."""
        rows = ((g.solver, g.strategy, g.nmb, g.cost, g.qalys) for g in self._gaps)
        return frame_of(rows, "solver", "strategy", "nmb_gap", "cost_gap", "qalys_gap")

    @property
    def by_period(self) -> "pd.DataFrame":
        """Each gap split at the end of follow-up."""
        return self._split("period", (gap.by_period for gap in self._gaps))

    @property
    def by_state(self) -> "pd.DataFrame":
        """Each gap split by state. An amount on a transition belongs to the state entered."""
        return self._split("state", (gap.by_state for gap in self._gaps))

    @property
    def by_transition(self) -> "pd.DataFrame":
        """Each gap split by transition (Shapley values), with a row for the split of deaths."""
        return self._split("transition", (gap.causes.parts for gap in self._gaps))

    @property
    def by_item(self) -> "pd.DataFrame":
        """Each gap split among the cost items and the sources of QALYs."""
        rows = (
            (gap.solver, gap.strategy, measure, item, part)
            for gap in self._gaps
            for measure, parts in gap.by_item.items()
            for item, part in parts.items()
        )
        return frame_of(rows, "solver", "strategy", "measure", "item", "nmb_gap")

    @property
    def qaly_gain(self) -> "pd.DataFrame":
        """Each solver's QALY gain, with the shares that are extrapolated and that come after progression."""
        rows = ((*keys, *asdict(gain).values()) for keys, gain in self._gains.items())
        shares = ("extrapolated_share", "after_progression_share")
        return frame_of(rows, "solver", "strategy", "qalys", *shares).astype(dict.fromkeys(shares, float))

    @property
    def occupancy(self) -> "pd.DataFrame":
        """Each solver's occupancy less the reference's, at the end of each cycle."""
        import pandas as pd

        times = self._solved.timeline.cycle_times
        parts = [
            pd.DataFrame({"solver": solver, "strategy": strategy, "state": state, "time": times, "gap": gap})
            for solver, strategy in self._traced()
            for state, gap in by_state.occupancy_gaps(self._solved, solver, strategy).items()
        ]
        return pd.concat(parts, ignore_index=True)

    def departures(self, *, tolerance: float = TOLERANCE) -> "pd.DataFrame":
        """When each gap in occupancy first passes `tolerance`, a share of the cohort, and its peak."""
        with under("tolerance"):
            allowed = _SHARE.check(as_float(tolerance))
        rows = (
            (solver, strategy, state, *asdict(each).values())
            for solver, strategy in self._traced()
            for state, each in by_state.departures(self._solved, solver, strategy, allowed).items()
        )
        frame = frame_of(rows, "solver", "strategy", "state", "first_time", "peak", "peak_time")
        return frame.astype({"first_time": float})

    def to_dict(self) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for gap in self._gaps:
            result.setdefault(gap.solver, {})[gap.strategy] = self._entry(gap)
        return result

    @property
    def warnings(self) -> Sequence[Finding]:
        return tuple(sentences.findings(self._solved, self._gaps))

    @property
    def headline(self) -> str:
        return sentences.headline(self._solved, self._gaps)

    @property
    def summary(self) -> Sequence[str]:
        return sentences.summary(self._solved, self._gaps)

    @property
    def next_steps(self) -> Sequence[str]:
        return sentences.next_steps(self._solved, self._gaps)

    def _entry(self, gap: NetBenefitGap) -> dict[str, Any]:
        solved, causes = self._solved, gap.causes
        comparator = by_state.comparator_of(solved.model)

        def departures(strategy: str) -> dict[str, Any]:
            return {s: asdict(each) for s, each in by_state.departures(solved, gap.solver, strategy).items()}

        return {
            "against": comparator,
            "nmb_gap": gap.nmb,
            "cost_gap": gap.cost,
            "qalys_gap": gap.qalys,
            "by_period": gap.by_period,
            "by_state": gap.by_state,
            "by_item": gap.by_item,
            "by_transition": causes.parts,
            "by_transition_se": causes.errors,
            "stepping_error": causes.stepping_error,
            "departures": departures(gap.strategy),
            "comparator_departures": departures(comparator) if comparator else None,
            "qaly_gain": asdict(self._gains[gap.solver, gap.strategy]),
            "reference_qaly_gain": asdict(self._gains[solved.reference, gap.strategy]),
        }

    def _traced(self) -> Iterator[tuple[str, str]]:
        return ((name, s) for name in list(self._solved.runs)[1:] for s in self._solved.model.compared)

    def _split(self, by: str, splits: Iterable[Mapping[str, float]]) -> "pd.DataFrame":
        each = zip(self._gaps, splits, strict=True)
        rows = ((gap.solver, gap.strategy, *part) for gap, parts in each for part in parts.items())
        return frame_of(rows, "solver", "strategy", by, "nmb_gap")
