"""The gaps in plain words."""

from collections.abc import Iterator, Sequence

from comparisons.analyses.divergence.by_state import comparator_of
from comparisons.analyses.divergence.by_transition import SPLIT, UNEXPLAINED
from comparisons.analyses.divergence.gap import NetBenefitGap
from comparisons.analyses.phrases import risk_of
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import capitalised, money
from structures.core.findings import NOTE, Finding
from structures.model.model import Model

_STANDARD_ERRORS = 3
_NEARLY_ALL = 0.05


def measure_of(model: Model) -> str:
    return "incremental net benefit" if comparator_of(model) else "net benefit"


def largest(solved: Solved, gaps: Sequence[NetBenefitGap]) -> NetBenefitGap | None:
    """The largest gap that is more than numerical error or noise. Solvers that count come first."""
    own = (gap for gap in gaps if not (solved.runs[gap.solver].errors and gap.solver in solved.identities))
    real = (gap for gap in own if abs(gap.nmb) > gap.allowance + _STANDARD_ERRORS * _noise(solved, gap))
    return max(real, key=lambda gap: (gap.solver in solved.counted, abs(gap.nmb)), default=None)


def headline(solved: Solved, gaps: Sequence[NetBenefitGap]) -> str:
    if (gap := largest(solved, gaps)) is None:
        return f"No structure differs from {solved.called(solved.reference)} in {measure_of(solved.model)}"
    if (cause := _main_cause(gap)) == UNEXPLAINED:
        return "The largest difference between structures cannot be traced to a transition"
    return f"The main cause of the largest difference is {_in_words(solved.model, cause)}"


def summary(solved: Solved, gaps: Sequence[NetBenefitGap]) -> tuple[str, ...]:
    if (gap := largest(solved, gaps)) is None:
        return ()
    solver, reference = capitalised(solved.called(gap.solver)), solved.called(solved.reference)
    amount = f"{money(abs(gap.nmb), solved.model.currency)} {'more' if gap.nmb > 0 else 'less'}"
    sentences = [
        f"{solver} differs most from {reference}: it gives {gap.strategy} {amount} net benefit.",
        _why(solved, gap),
        _when(solved, gap),
    ]
    if misfit := _misfit(solved, gap):
        which = "that model" if misfit == gap.solver else reference
        sentences[1:] = [f"But {which} fits the curves poorly, so part of the difference is misfit."]
    return (" ".join(filter(None, sentences)),)


def next_steps(solved: Solved, gaps: Sequence[NetBenefitGap]) -> tuple[str, ...]:
    gap = largest(solved, gaps)
    if gap is None or (cause := _main_cause(gap)) in (SPLIT, UNEXPLAINED) or _misfit(solved, gap):
        return ()
    term = " long-term" * _mostly_extrapolated(gap)
    return (
        f"Look for{term} evidence on {_in_words(solved.model, cause)}, from a registry or another trial.",
    )


def findings(solved: Solved, gaps: Sequence[NetBenefitGap]) -> Iterator[Finding]:
    currency = solved.model.currency
    for solver in dict.fromkeys(gap.solver for gap in gaps):
        own, called = [gap for gap in gaps if gap.solver == solver], solved.called(solver)
        left = max(own, key=lambda gap: abs(gap.causes.parts.get(UNEXPLAINED, 0)))
        if amount := left.causes.parts.get(UNEXPLAINED):
            yield Finding(
                "gap_unexplained",
                f"Under {called}, {money(amount, currency, signed=True)} of the gap for {left.strategy} "
                f"cannot be traced to a transition. The reason is that {_unexplained_because(solved, left)}.",
            )
        if errors := [error for gap in own for error in (gap.causes.errors or {}).values()]:
            yield Finding(
                "orders_sampled",
                f"{len(own[0].causes.errors or ())} transitions differ under {called}, which is too many to "
                f"try in every order. Its gap was split by transition over {own[0].causes.orders} sampled "
                f"orders. The parts have standard errors of up to {money(max(errors), currency)}.",
                NOTE,
            )


def _why(solved: Solved, gap: NetBenefitGap) -> str:
    model, cause = solved.model, _main_cause(gap)
    rest = sum(abs(other) for name, other in gap.causes.parts.items() if name != cause) / abs(gap.nmb)
    if cause == UNEXPLAINED:
        return f"{'Much of that' if rest else 'That'} cannot be traced to a transition."
    if rest < _NEARLY_ALL:
        return f"{'Nearly all' if rest > 1e-6 else 'All'} of that comes from {_in_words(model, cause)}."
    return f"The main cause is {_in_words(model, cause)}."


def _when(solved: Solved, gap: NetBenefitGap) -> str:
    if solved.timeline.follow_up >= solved.timeline.horizon * (1 - 1e-9):
        return ""
    later = gap.by_period["extrapolated"] / gap.nmb
    if max(later, 1 - later) > 1 + 2 * _NEARLY_ALL:
        during, after = (
            money(part * gap.nmb, solved.model.currency, signed=True) for part in (1 - later, later)
        )
        return f"The difference is {during} during the follow-up, and {after} after it."
    share = "arises" if max(later, 1 - later) > 1 - _NEARLY_ALL else "arises mostly"
    return f"The difference {share} {'after follow-up ends' if later > 0.5 else 'during the follow-up'}."


def _main_cause(gap: NetBenefitGap) -> str:
    """The part that pushes furthest in the gap's own direction."""
    return max(gap.causes.parts, key=lambda name: gap.causes.parts[name] * gap.nmb)


def _mostly_extrapolated(gap: NetBenefitGap) -> bool:
    return gap.by_period["extrapolated"] / gap.nmb > 0.5


def _in_words(model: Model, cause: str) -> str:
    return "how deaths are split between the states" if cause == SPLIT else risk_of(model, cause)


def _noise(solved: Solved, gap: NetBenefitGap) -> float:
    """An upper limit for a simulation's standard error in the gap."""
    errors = [
        run.errors[gap.strategy] for n in (gap.solver, solved.reference) if (run := solved.runs[n]).errors
    ]
    if comparator_of(solved.model):
        return sum(own["nmb"] for own in errors)
    return sum(own["cost"] + solved.threshold * own["qalys"] for own in errors)


def _misfit(solved: Solved, gap: NetBenefitGap) -> str | None:
    return next(
        (n for n in (gap.solver, solved.reference) if solved.runs[n].reports("poor_calibration")), None
    )


def _unexplained_because(solved: Solved, gap: NetBenefitGap) -> str:
    for name in (gap.solver, solved.reference):
        if not all(trace.flows for trace in solved.runs[name].solution.traces.values()):
            return f"{solved.called(name)} does not say who moves between states"
    if solved.model.pays_by_time_in_state:
        return "a cost or a utility depends on the time in a state, and a trace does not show that time"
    return "no hazards were found that turn one trace into the other"
