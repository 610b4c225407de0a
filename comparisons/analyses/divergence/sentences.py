"""The gaps in plain words."""

from collections.abc import Iterator, Sequence

from comparisons.analyses.divergence.by_state import comparator_of
from comparisons.analyses.divergence.by_transition import SPLIT, UNEXPLAINED
from comparisons.analyses.divergence.gap import NetBenefitGap
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import money
from solvers.calibration.result import POOR_FIT
from structures.core.findings import Finding
from structures.model.model import Model

_STANDARD_ERRORS = 3
_NEARLY_ALL = 0.05


def measure_of(model: Model) -> str:
    return "incremental net benefit" if comparator_of(model) else "net benefit"


def largest(solved: Solved, gaps: Sequence[NetBenefitGap]) -> NetBenefitGap | None:
    """Of the gaps that neither the solvers' accuracy nor a simulation's noise can account for."""
    own = (gap for gap in gaps if not (solved.runs[gap.solver].errors and gap.solver in solved.identities))
    real = (gap for gap in own if abs(gap.nmb) > gap.allowance + _STANDARD_ERRORS * _noise(solved, gap))
    return max(real, key=lambda gap: abs(gap.nmb), default=None)


def summary(solved: Solved, gaps: Sequence[NetBenefitGap]) -> tuple[str, ...]:
    gap, model = largest(solved, gaps), solved.model
    if gap is None:
        return ()
    misfit = _misfit(solved, gap)
    first = (
        f"The largest gap is under {gap.solver}, where the {measure_of(model)} of {gap.strategy} is "
        f"{_higher_or_lower(gap.nmb, model)} than under {solved.reference}"
        + (f"; note that {misfit} fits the curves poorly." if misfit else ".")
    )
    return first, _why(solved, gap)


def next_steps(solved: Solved, gaps: Sequence[NetBenefitGap]) -> tuple[str, ...]:
    gap = largest(solved, gaps)
    if gap is None or (cause := _main_cause(gap)) in (SPLIT, UNEXPLAINED):
        return ()
    when = " beyond the follow-up" * _mostly_extrapolated(gap)
    return (
        f"Check {_in_words(solved.model, cause)}{when} against outside evidence: it adds most to the gap "
        f"between {gap.solver} and {solved.reference}.",
    )


def findings(solved: Solved, gaps: Sequence[NetBenefitGap]) -> Iterator[Finding]:
    currency = solved.model.currency
    for solver in dict.fromkeys(gap.solver for gap in gaps):
        own = [gap for gap in gaps if gap.solver == solver]
        left = max(own, key=lambda gap: abs(gap.causes.parts.get(UNEXPLAINED, 0)))
        if amount := left.causes.parts.get(UNEXPLAINED):
            yield Finding(
                "gap_unexplained",
                f"{solver}: {money(amount, currency, signed=True)} of the gap for {left.strategy} cannot be "
                f"put down to any transition, because {_unexplained_because(solved, left)}.",
            )
        if coarse := [
            abs(g.causes.stepping_error) for g in own if abs(g.causes.stepping_error) > g.allowance
        ]:
            yield Finding(
                "gap_coarse",
                f"{solver}: The split of the gap by transition was found on longer steps than the results, "
                f"and its parts share an error of up to {money(max(coarse), currency)}.",
            )
        if errors := [error for gap in own for error in (gap.causes.errors or {}).values()]:
            yield Finding(
                "orders_sampled",
                f"{solver}: {len(own[0].causes.errors or ())} transitions differ, so the split of the gap by "
                f"transition averages {own[0].causes.orders} sampled orders. Its parts have standard errors "
                f"of up to {money(max(errors), currency)}.",
            )


def _why(solved: Solved, gap: NetBenefitGap) -> str:
    model, cause = solved.model, _main_cause(gap)
    rest = sum(abs(other) for name, other in gap.causes.parts.items() if name != cause) / abs(gap.nmb)
    if cause == UNEXPLAINED:
        why = f"{'Much of it' if rest else 'It'} cannot be put down to any transition"
    elif rest < _NEARLY_ALL:
        why = f"{'Nearly all' if rest > 1e-6 else 'All'} of it comes from {_in_words(model, cause)}"
    else:
        size = money(abs(gap.causes.parts[cause]), model.currency)
        why = f"Its main cause is {_in_words(model, cause)}, which accounts for {size}"
    if solved.timeline.follow_up >= solved.timeline.horizon * (1 - 1e-9):
        return f"{why}."
    observed, extrapolated = (_higher_or_lower(part, model) for part in gap.by_period.values())
    return f"{why}; the result is {observed} over the follow-up and {extrapolated} beyond it."


def _higher_or_lower(amount: float, model: Model) -> str:
    if abs(amount) < 0.005:
        return "the same"
    return f"{money(abs(amount), model.currency)} {'higher' if amount > 0 else 'lower'}"


def _main_cause(gap: NetBenefitGap) -> str:
    """The part that pushes furthest in the gap's own direction."""
    return max(gap.causes.parts, key=lambda name: gap.causes.parts[name] * gap.nmb)


def _mostly_extrapolated(gap: NetBenefitGap) -> bool:
    return gap.by_period["extrapolated"] / gap.nmb > 0.5


def _in_words(model: Model, cause: str) -> str:
    if cause == SPLIT:
        return "how deaths are split between the states"
    source, target = model.structure.ends(cause)
    if model.structure.deaths == (target,):
        return f"the risk of death in {source}"
    return f"the rate of moving from {source} to {target}"


def _noise(solved: Solved, gap: NetBenefitGap) -> float:
    """A simulation's standard error in the gap, or a little more."""
    errors = [
        run.errors[gap.strategy] for n in (gap.solver, solved.reference) if (run := solved.runs[n]).errors
    ]
    if comparator_of(solved.model):
        return sum(own["nmb"] for own in errors)
    return sum(own["cost"] + solved.threshold * own["qalys"] for own in errors)


def _misfit(solved: Solved, gap: NetBenefitGap) -> str | None:
    fits = {name: solved.runs[name].solution.calibration for name in (gap.solver, solved.reference)}
    return next((name for name, fit in fits.items() if fit and fit.miss.gap > POOR_FIT), None)


def _unexplained_because(solved: Solved, gap: NetBenefitGap) -> str:
    for name in (gap.solver, solved.reference):
        if not all(trace.flows for trace in solved.runs[name].solution.traces.values()):
            return f"{name} gives no flows between states"
    if solved.model.pays_by_time_in_state:
        return "a cost rests on the time spent in a state, which hazards read from a trace do not give"
    return "no hazards could be found that lead from one trace to the other"
