"""Reported totals beside the model's."""

import math
from collections.abc import Mapping, Sequence

from attrs import evolve, frozen

from comparisons.audit.claims import match_claims
from comparisons.audit.figure import Figure, beside
from comparisons.audit.recalculation import Traces
from comparisons.audit.tolerances import Margins
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.decisions import Decision, Totals
from comparisons.base_case.valuation import mixed_trace, value
from structures.core.findings import Finding
from structures.model.rewards.terms import Weights
from structures.submission import SubmittedTotals
from structures.submission.totals import ReportedNumber


@frozen(eq=False)
class ValuedTotals:
    """A decision, and the discounted life-years that many submissions report in place of undiscounted."""

    decision: Decision
    discounted_years: Mapping[str, float]

    @property
    def with_discounted_years(self) -> Decision:
        totals = self.decision.totals.items()
        changed = {name: evolve(own, life_years=self.discounted_years[name]) for name, own in totals}
        return Decision(changed, self.decision.threshold)


def valued(traces: Traces, accrual: Accrual) -> ValuedTotals:
    model, outcomes = accrual.model, value(traces, accrual)
    weights = accrual.on_occupancy(Weights("effects"))[0]
    totals, years = {}, {}
    for name, outcome in outcomes.items():
        totals[name] = Totals(float(outcome.cost[0]), float(outcome.qalys[0]), float(outcome.life_years[0]))
        occupancy = mixed_trace(model, traces, name, model.base).occupancy
        years[name] = float(sum(occupancy[state][0] @ weights for state in model.structure.living))
    return ValuedTotals(Decision(totals, model.number(model.threshold)), years)


def per_patient(totals: SubmittedTotals, declared: Decision, cohort: float) -> SubmittedTotals:
    """Divide the totals by the cohort's size, if they are so large that they must be for all patients."""
    sizes = [
        abs(figure.value / expected)
        for (strategy, measure), figure in totals.figures.items()
        if figure.value and (expected := getattr(declared.totals[strategy], measure))
    ]
    if cohort == 1 or not sizes or min(sizes) < math.sqrt(cohort):
        return totals

    def each(figure: ReportedNumber) -> ReportedNumber:
        return ReportedNumber(figure.value / cohort, figure.rounding / cohort)

    figures = {key: each(figure) for key, figure in totals.figures.items()}
    claims = tuple(
        evolve(claim, number=each(claim.number)) if claim.number and claim.measure != "icer" else claim
        for claim in totals.claims
    )
    message = f"{totals.place}: the totals were read as those of all {cohort:,.10g} patients."
    findings = (*totals.findings, Finding("cohort_totals", message))
    return evolve(totals, figures=figures, claims=claims, findings=findings)


def match_totals(totals: SubmittedTotals, expected: ValuedTotals, margins: Margins) -> tuple[Figure, ...]:
    """Life-years are read as all undiscounted or all discounted, whichever comes nearer."""
    readings = (expected.decision, expected.with_discounted_years)
    return min((_matched(totals, decision, margins) for decision in readings), key=_misfit_of_years)


def _matched(totals: SubmittedTotals, decision: Decision, margins: Margins) -> tuple[Figure, ...]:
    figures = (
        beside(s, m, given.value, getattr(decision.totals[s], m), given.rounding + margins[s, m])
        for (s, m), given in totals.figures.items()
    )
    return (*figures, *match_claims(totals, decision, margins))


def _misfit_of_years(figures: Sequence[Figure]) -> tuple[int, float]:
    years = [figure for figure in figures if figure.measure == "life_years"]
    gaps = [abs((f.submitted or 0) / f.model - 1) for f in years if f.model and not f.against]
    return sum(not figure.agrees for figure in years), min(gaps, default=0)
