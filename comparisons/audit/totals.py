"""Reported totals beside the model's."""

import math
from collections.abc import Iterator, Mapping

from attrs import evolve, frozen

from comparisons.accrual import Accrual, Terms
from comparisons.audit.recalculation import Traces
from comparisons.audit.tolerances import Margins
from comparisons.decisions import Decision, Totals
from comparisons.valuation import mixed_trace, value
from structures.findings import Finding
from structures.submission import SubmittedTotals
from structures.submission.totals import Reported

MEASURES = {"cost": "cost", "qalys": "QALYs", "life_years": "life-years", "icer": "ICER"}


@frozen
class Figure:
    """One reported total. `model` is None for an ICER that the model's totals do not give.

    The `strategy` of an increment reads 'B vs A'.
    """

    strategy: str
    measure: str
    submitted: float
    model: float | None
    tolerance: float
    agrees: bool


@frozen(eq=False)
class Valued:
    """A decision, and the discounted life-years that many submissions report in place of undiscounted."""

    decision: Decision
    discounted_years: Mapping[str, float]

    def readings(self, strategy: str, measure: str) -> list[float]:
        own = [getattr(self.decision.totals[strategy], measure)]
        return own + [self.discounted_years[strategy]] * (measure == "life_years")


def valued(traces: Traces, accrual: Accrual) -> Valued:
    model, outcomes = accrual.model, value(traces, accrual)
    weights = accrual.on_occupancy(Terms(model.discount.effects))[0]
    totals, years = {}, {}
    for name, outcome in outcomes.items():
        totals[name] = Totals(float(outcome.cost[0]), float(outcome.qalys[0]), float(outcome.life_years[0]))
        occupancy = mixed_trace(model, traces, name, model.base).occupancy
        years[name] = float(sum(occupancy[state][0] @ weights for state in model.structure.living))
    return Valued(Decision(totals, model.number(model.threshold)), years)


def per_patient(totals: SubmittedTotals, declared: Decision, cohort: float) -> SubmittedTotals:
    """Totals for the whole cohort, where their size shows that they are, divided by it."""
    sizes = [
        abs(figure.value / expected)
        for (strategy, measure), figure in totals.figures.items()
        if measure != "icer" and figure.value and (expected := getattr(declared.totals[strategy], measure))
    ]
    if cohort == 1 or not sizes or min(sizes) < math.sqrt(cohort):
        return totals
    figures, increments = (
        {
            key: f if key[1] == "icer" else Reported(f.value / cohort, f.rounding / cohort)
            for key, f in own.items()
        }
        for own in (totals.figures, totals.increments)
    )
    message = f"{totals.place}: the totals were read as those of all {cohort:,.10g} patients."
    findings = (*totals.findings, Finding("cohort_totals", message))
    return evolve(totals, figures=figures, increments=increments, findings=findings)


def match_totals(totals: SubmittedTotals, expected: Valued, margins: Margins) -> tuple[Figure, ...]:
    return (*_figures(totals, expected, margins), *_increments(totals, expected, margins))


def _figures(totals: SubmittedTotals, expected: Valued, margins: Margins) -> Iterator[Figure]:
    for (strategy, measure), reported in totals.figures.items():
        if measure == "icer":
            options = list(_icers(totals, expected.decision, margins, strategy))
        else:
            options = [(own, margins[strategy, measure]) for own in expected.readings(strategy, measure)]
        if not options:
            yield Figure(strategy, measure, reported.value, None, reported.rounding, reported.value == 0)
            continue
        own, margin = min(options, key=lambda option: abs(option[0] - reported.value))
        tolerance = reported.rounding + margin + 1e-9 * abs(own)
        yield Figure(
            strategy, measure, reported.value, own, tolerance, abs(own - reported.value) <= tolerance
        )


def _increments(totals: SubmittedTotals, expected: Valued, margins: Margins) -> Iterator[Figure]:
    """Against whichever strategy fits, since tables differ. A zero marks the one that a table starts from."""
    names, loose = list(expected.decision.totals), _with_rounding(totals, margins)
    for (strategy, measure), reported in totals.increments.items():
        if reported.value == 0 and strategy in (names[0], next(iter(totals.figures))[0]):
            continue
        pairs = [(strategy, other) for other in names if other != strategy]
        if strategy == names[0] or len(names) > 2:
            pairs = sorted(pairs + [pair[::-1] for pair in pairs], key=lambda pair: names.index(pair[1]))
        options = []
        for new, old in pairs:
            tolerance = reported.rounding + loose[new, measure] + loose[old, measure]
            for a, b in zip(expected.readings(new, measure), expected.readings(old, measure), strict=True):
                agrees = abs(a - b - reported.value) <= tolerance + 1e-9 * abs(a)
                options.append(Figure(f"{new} vs {old}", measure, reported.value, a - b, tolerance, agrees))
        yield from sorted(options, key=lambda option: not option.agrees)[:1]


def _with_rounding(totals: SubmittedTotals, margins: Margins) -> Margins:
    return {
        key: margin + (totals.figures[key].rounding if key in totals.figures else 0)
        for key, margin in margins.items()
    }


def _icers(
    totals: SubmittedTotals, decision: Decision, margins: Margins, strategy: str
) -> Iterator[tuple[float, float]]:
    """Against the comparator or along the frontier, and perhaps worked out from the rounded totals."""
    loose = _with_rounding(totals, margins)
    for other in dict.fromkeys([next(iter(decision.totals)), decision.frontier[strategy].against]):
        if other and (found := icer_margin(decision, loose, strategy, other)):
            yield found


def icer_margin(
    decision: Decision, margins: Margins, strategy: str, other: str
) -> tuple[float, float] | None:
    """The ratio of increments, and how far the margins of the totals could move it, to first order."""
    new, old = decision.totals[strategy], decision.totals[other]
    if abs(gain := new.qalys - old.qalys) < 1e-12:
        return None
    ratio = (new.cost - old.cost) / gain
    cost, qalys = (margins[strategy, measure] + margins[other, measure] for measure in ("cost", "qalys"))
    return ratio, (cost + abs(ratio) * qalys) / abs(gain)
