"""Possible mistakes behind a total that does not agree. Each is a lead, and none is proof."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from attrs import evolve, frozen

from comparisons.audit.figure import MEASURES, Figure
from comparisons.audit.recalculation import Traces
from comparisons.audit.search import Attempt, Search
from comparisons.audit.totals import match_totals, valued
from comparisons.audit.traces import as_submitted
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.valuation import value
from structures.core.durations import YEARS_IN, Duration
from structures.core.errors import InputError, listed, quoted

_CAUSES = {
    "cost": ("prices", "when costs start and stop", "items left out or added", "discounting"),
    "qalys": ("utilities", "their adjustment for age", "adverse events", "discounting"),
    "life_years": ("discounting", "the rows that were summed"),
}


def leads(search: Search, attempt: Attempt) -> Iterator[str]:
    """A sentence for each lead. If the trace differs, totals are recalculated from the submitted rows."""
    accrual = search.recalculation.accrual(attempt.changes)
    traces, figures = search.recalculation.valued(attempt.changes), attempt.figures
    if not attempt.trace.agrees:
        rows = as_submitted(attempt.trace, traces, accrual.timeline)
        if rows is None or search.totals is None:
            return
        traces, figures = rows, match_totals(search.totals, valued(rows, accrual), search.rounding_margins)
    scales = {measure: scale for measure in ("cost", "icer") if (scale := _scale(figures, measure))}
    for measure, scale in scales.items():
        yield (
            f"The {MEASURES[measure]} may be in {scale}, although its heading does not say so. If it is, say "
            f"that with `names` (--name 'HEADING={measure} in {scale}')."
        )
    totals = [f for f in figures if not f.against and f.measure in _CAUSES and f.measure not in scales]
    yield from _Mistakes(traces, accrual, totals).sentences()


def _scale(figures: Sequence[Figure], measure: str) -> str | None:
    """'thousands' or 'millions', if each figure of a measure is about that many times too small."""
    ratios = [f.model / f.submitted for f in figures if f.measure == measure and f.submitted and f.model]
    fitting = (
        word
        for word, size in (("thousands", 1e3), ("millions", 1e6))
        if all(0.8 < r / size < 1.25 for r in ratios)
    )
    return next(fitting, None) if ratios else None


@frozen(eq=False)
class _Mistakes:
    traces: Traces
    accrual: Accrual
    totals: Sequence[Figure]

    def sentences(self) -> Iterator[str]:
        unexplained = []
        for figure in (figure for figure in self.totals if not figure.agrees):
            subject = f"A lead, not proof: the figure for the {MEASURES[figure.measure]} of {figure.strategy}"
            if self._is_undiscounted(figure):
                yield f"{subject} equals the undiscounted total. Check that it was discounted."
            elif stops := list(self._stops(figure)):
                yield f"{subject} would follow if {', or if '.join(stops)}. Another price could fit too."
            else:
                unexplained.append(figure.measure)
        for measure in dict.fromkeys(unexplained):
            yield f"Possible causes of the gap in {MEASURES[measure]} include {listed(_CAUSES[measure])}."

    def _total(self, figure: Figure, **changes: object) -> float:
        model = evolve(self.accrual.model, **changes)  # type: ignore[arg-type]
        outcomes = value(self.traces, evolve(self.accrual, model=model, values=model.base, constant={}))
        return float(outcomes[figure.strategy].total(figure.measure)[0])

    def _is_undiscounted(self, figure: Figure) -> bool:
        total = self._total(figure, discount=evolve(self.accrual.model.discount, costs=0.0, effects=0.0))
        return abs(total - (figure.submitted or 0)) <= figure.tolerance

    def _stops(self, figure: Figure) -> Iterator[str]:
        """Stopping times that would explain a cost. None is offered if every strategy's cost is wrong."""
        costs = [other for other in self.totals if other.measure == "cost"]
        if figure.measure != "cost" or (len(costs) > 1 and not any(other.agrees for other in costs)):
            return
        for name in self.accrual.model.strategies[figure.strategy].costs:
            with suppress(InputError):
                if when := self._stop(figure, name):
                    yield f"{quoted(name)} {when}"

    def _stop(self, figure: Figure, name: str) -> str | None:
        from scipy.optimize import brentq

        model = self.accrual.model
        strategy = model.strategies[figure.strategy]
        cost = strategy.costs[name]

        def gap(years: float) -> float:
            costs = {**strategy.costs, name: evolve(cost, until=Duration(years, "years"))}
            strategies = {**model.strategies, figure.strategy: evolve(strategy, costs=costs)}
            return self._total(figure, strategies=strategies) - (figure.submitted or 0)

        first = (model.years(cost.from_) if cost.from_ else 0) + 1e-9
        last = max(first, float(self.accrual.timeline.times[-1]))
        at_first, at_last = gap(first), gap(last)
        if abs(at_first) <= figure.tolerance:
            return "were left out"
        if abs(at_last) <= figure.tolerance:
            return "never stopped"
        if at_first * at_last > 0:
            return None
        root, unit = brentq(gap, first, last, xtol=1e-5), model.cycle.unit or model.time_unit
        if cost.every:  # the total rises in steps, and only a whole number of payments can fit it
            interval = model.years(cost.every)
            nearest = round((root - first) / interval)
            counts = (n for n in (nearest, nearest + 1) if abs(gap(first + n * interval)) <= figure.tolerance)
            return next((f"stopped after {count:,} payments" for count in counts), None)
        time = float(f"{root / YEARS_IN[unit]:.3g}")
        return f"stopped at about {Duration(time, unit)}" + " in its state" * (cost.clock == "reset")
