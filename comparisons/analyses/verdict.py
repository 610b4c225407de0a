"""The answer in plain words, written from the numbers."""

from collections.abc import Iterable, Iterator, Sequence

from attrs import frozen

from comparisons.analyses.analysis import Analysis
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import fixed, icer_text, money
from structures.core.errors import listed
from structures.core.findings import Finding

_TO_CHECK = {
    "curves_cross": "Check why the curves cross: no cohort can follow both.",
    "poor_calibration": "Check the calibrations that miss the curves: part of their gap is misfit.",
    "no_follow_up": "Set follow_up, so that the structures are fitted to the evidence and then extrapolate.",
    "waning_partial": "Check the late waning: calibrated models miss it, so that is part of their gap.",
    "alive_at_horizon": "Check that the horizon is long enough.",
}


@frozen
class Verdict:
    """`agree` says whether every solver chooses the same strategy; None where that shows nothing."""

    headline: str
    agree: bool | None
    details: tuple[str, ...]
    next_steps: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.details])


def verdict_of(
    solved: Solved, analyses: Sequence[Analysis], warnings: Iterable[Finding], *, unsettled: bool
) -> Verdict:
    """`unsettled`: another split of deaths, under the same curves, would choose another strategy."""
    choices = {run.decision.best for run in solved.runs.values()}
    informative = len(solved.model.compared) > 1 and (len(choices) > 1 or _structures(solved) > 1)
    doubts = [doubt for analysis in analyses for doubt in analysis.doubts]
    caveat = f", but the choice depends on {listed(doubts)}" if doubts else ""
    caveat = ", but the curves alone do not settle the decision" if unsettled else caveat
    details = [*(sentence for analysis in analyses for sentence in analysis.summary), *_identities(solved)]
    steps = [step for analysis in analyses for step in analysis.next_steps]
    steps += [_TO_CHECK[finding.code] for finding in warnings if finding.code in _TO_CHECK]
    if _structures(solved) == 1:
        steps.insert(
            0, "Add a solver of another structure, such as calibrated, or markov on the other clock."
        )
    agree = len(choices) == 1 if informative else None
    return Verdict(
        f"{_headline(solved)}{caveat * (len(choices) == 1)}.",
        agree,
        tuple(details),
        tuple(dict.fromkeys(steps)),
    )


def _structures(solved: Solved) -> int:
    """A submitted trace is one of the other structures again, in somebody else's arithmetic."""
    return max(sum(not solved.traits[name].fixed for name in solved.structures), 1)


def _headline(solved: Solved) -> str:
    model, count = solved.model, _structures(solved)
    if len(model.compared) == 1:
        return _without_a_choice(solved)
    chosen: dict[str, list[str]] = {}
    for name, run in solved.runs.items():
        chosen.setdefault(run.decision.best, []).append(name)
    at = f"at {money(solved.threshold, model.currency)} per QALY"
    subject = next((name for name in chosen if name != model.compared[0]), None) or _runner_up(solved)
    if len(chosen) > 1:
        sides = "; ".join(
            f"{listed(names)} choose{'s' * (len(names) == 1)} {best}" for best, names in chosen.items()
        )
        what = "Structure" if count > 1 else "The choice of solver"
        return f"{what} changes the decision {at}: {sides}, {_spread(solved, subject, named=True)}"
    best = next(iter(chosen))
    who = (
        f"{'Both' if count == 2 else f'All {count}'} structures choose"
        if count > 1
        else "The one structure tried chooses"
    )
    return f"{who} {best} {at}, {_spread(solved, subject, named=subject != best)}"


def _runner_up(solved: Solved) -> str:
    increments = solved.runs[solved.reference].decision.increments
    return max(increments, key=lambda name: increments[name].nmb)


def _spread(solved: Solved, strategy: str, *, named: bool) -> str:
    currency = solved.model.currency
    increments = [run.decision.increments[strategy] for run in solved.runs.values()]
    whose = f" for {strategy}" if named else ""
    whose += f" against {solved.model.compared[0]}" if len(solved.model.compared) > 2 else ""
    icers = [each.icer for each in increments if each.icer is not None]
    if icers and len({each.reading for each in increments}) == 1:
        saved = " saved per QALY lost" if increments[0].reading == "south-west" else ""
        return (
            f"with an ICER{whose} {_range(money(min(icers), currency), money(max(icers), currency))}{saved}"
        )
    benefits = [each.nmb for each in increments]
    span = _range(money(min(benefits), currency), money(max(benefits), currency))
    readings = listed(
        dict.fromkeys(icer_text(each) if each.icer is None else "a trade-off" for each in increments), "or"
    )
    return f"with an incremental net benefit{whose} {span} ({readings})"


def _range(low: str, high: str) -> str:
    return f"of {low}" if low == high else f"from {low} to {high}"


def _without_a_choice(solved: Solved) -> str:
    strategy = solved.model.compared[0]
    totals = [run.decision.totals[strategy] for run in solved.runs.values()]
    years, qalys = (
        _range(fixed(min(n)), fixed(max(n)))
        for n in ([t.life_years for t in totals], [t.qalys for t in totals])
    )
    return f"With one strategy there is no decision: {strategy} has life-years {years} and QALYs {qalys}"


def _identities(solved: Solved) -> Iterator[str]:
    for name in (name for name, traits in solved.traits.items() if traits.fixed):
        yield (
            f"{name} is the submitted trace under this model's rewards and conventions, so its ICER may "
            "not be the reported one. It is not counted as a structure."
        )
    restating: dict[str, list[str]] = {}
    for name, owner in solved.identities.items():
        if solved.traits[name].patients and solved.traits[name].restates:
            yield f"{name} simulates the same model as {owner}: it checks the arithmetic, not the structure."
        else:
            restating.setdefault(owner, []).append(name)
    for owner, names in restating.items():
        yield (
            f"{listed([owner, *names])} have the same trace by construction. That agreement is an "
            "identity: it validates nothing, and is not counted."
        )
