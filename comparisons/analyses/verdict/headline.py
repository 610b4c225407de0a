"""The verdict's first sentences: the answer, its cause, and the figures behind it."""

from collections.abc import Iterator, Sequence

from comparisons.analyses.families import Families
from comparisons.analyses.psa.sample import PsaSample
from comparisons.analyses.verdict.crossing import other_rule
from comparisons.analyses.verdict.kinds import Cause
from comparisons.base_case.rivals import between, closest_pair
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import capitalised, fixed, money, percent
from structures.core.errors import listed

_OFTEN = 0.1  # of the draws


def headline(
    solved: Solved, cause: Cause, families: Families | None, doubts: Sequence[str], pooled: PsaSample | None
) -> str:
    if found := cause.contradiction:
        return (
            f"The curves contradict each other, so no result can be trusted. In {found.arm}, {found.inner} "
            f"lies up to {found.excess:.2f} above {found.outer} during the follow-up."
        )
    if len(solved.model.compared) == 1:
        return _without_a_choice(solved)
    if families and families.change_decision and families.common:
        sentences = [*_by_family(solved, families.common)]
    else:
        sentences = [*_by_kind(solved, cause)]
        if cause.kind == "agree" and pooled and pooled.disagreement >= _OFTEN:
            sentences.append(f"In {percent(pooled.disagreement)} of the draws they choose differently.")
        elif doubts and cause.kind in ("agree", "single"):
            sentences.append(f"The choice can still change with {listed(doubts)}.")
    if families and families.reversals:
        sentences.append(
            f"Take care: the model reverses the trial's result for {listed(families.reversals)}."
        )
    return " ".join([*sentences, *([_pooled(solved, pooled)] if pooled else ())])


def _by_kind(solved: Solved, cause: Cause) -> Iterator[str]:
    at, choices = _at_threshold(solved), _who_chooses(solved)
    if cause.kind == "structure":
        yield f"Structure changes the decision {at}: {choices}."
    elif cause.kind == "crossing":
        yield f"The rule for crossing curves changes the decision {at}, and structure does not."
        yield f"{capitalised(choices)}."
        yield f"They all choose {cause.otherwise} if {other_rule(solved)}."
    elif cause.kind == "marginal":
        yield f"The decision is too close to call {at}, under every structure."
        loss = money(cause.loss, solved.model.currency)
        yield (
            f"They choose {listed(solved.choices, 'or')}, but a wrong choice loses at most {loss} a patient."
        )
    elif cause.kind == "split":
        yield f"The curves alone do not settle the decision {at}. {capitalised(choices)}."
        yield "Another share of deaths before progression would fit the same curves and change that choice."
    elif cause.kind == "agree":
        yield f"Structure does not change the decision {at}: {choices}."
    elif solved.counted:
        (name,) = solved.counted
        yield f"{capitalised(solved.called(name))} chooses {solved.runs[name].decision.best} {at}."
        yield "No other structure counts, so the effect of structure is not tested."
    else:
        best = solved.runs[solved.reference].decision.best
        yield "No structure counts, so the effect of structure is not tested."
        yield f"{capitalised(solved.called(solved.reference))} chooses {best} {at}."


def _by_family(solved: Solved, common: Solved) -> Iterator[str]:
    yield f"The choice of survival family changes the decision {_at_threshold(solved)}."
    yield f"With a different family for each arm, {_choices_in_short(solved)}."
    yield f"With one family for all arms, {_choices_in_short(common)}."


def _at_threshold(solved: Solved) -> str:
    return f"at {money(solved.threshold, solved.model.currency)} per QALY"


def _who_chooses(solved: Solved) -> str:
    count = len(solved.counted)
    if len(solved.choices) == 1 and count > 1:
        which = "both structures" if count == 2 else f"all {count} structures"
        which += " that count" * any(name not in solved.counted for name in solved.structures)
        return f"{which} choose {next(iter(solved.choices))}"
    return _choices_in_short(solved)


def _some(solved: Solved, names: Sequence[str]) -> str:
    if len(names) <= 2:
        return listed(map(solved.called, names))
    if solved.reference in names:
        return f"{solved.called(solved.reference)} and {len(names) - 1} other structures"
    return f"{len(names)} structures"


def _choices_in_short(solved: Solved) -> str:
    choices = solved.choices or {solved.runs[solved.reference].decision.best: [solved.reference]}
    if len(choices) == 1 and len(solved.counted) > 1:
        return f"every structure that counts chooses {next(iter(choices))}"
    sides = (
        f"{_some(solved, names)} choose{'s' * (len(names) == 1)} {best}" for best, names in choices.items()
    )
    first, *others = sides
    return f"{first}, but {listed(others)}" if others else first


def _pooled(solved: Solved, pooled: PsaSample) -> str:
    chosen = (best for best in (*solved.choices, closest_pair(solved)[0]) if best in pooled.increments)
    strategy, currency = next(chosen), solved.model.currency
    nmb, chance = pooled.increments[strategy]["nmb"], pooled.choice.probability_best[strategy].value
    over = "the draws" + " and structures together" * (len(pooled.weights) > 1)
    against = f" against {solved.model.compared[0]}" * (len(solved.model.compared) > 2)
    return (
        f"Over {over}, {strategy} is best with a probability of {percent(chance)}, and its incremental net "
        f"benefit{against} is {money(nmb.mean, currency)} (95% interval {money(nmb.lower, currency)} to "
        f"{money(nmb.upper, currency)})."
    )


def spread(solved: Solved, *, drawn: bool) -> str:
    """The lowest and the highest result of the counted solvers. It is never called an interval."""
    (new, old), currency = closest_pair(solved), solved.model.currency
    names = solved.counted or [solved.reference]
    increments = [between(solved.runs[name], new, old) for name in names]
    readings, pair = {each.reading for each in increments}, f"{new} against {old}"
    if icers := [each.icer for each in increments if each.icer is not None and len(readings) == 1]:
        what, figures = f"The ICER of {pair}", icers
        unit = " saved per QALY lost" if "south-west" in readings else " per QALY"
    else:
        what, figures = f"The incremental net benefit of {pair}", [each.nmb for each in increments]
        unit = ""
        if readings in ({"dominant"}, {"dominated"}):
            what = f"{new} is {readings.pop()}. {what}"
    low, high = money(min(figures), currency), money(max(figures), currency)
    if low == high:
        under = f" under {solved.called(names[0])}" * (len(names) == 1 < len(solved.runs))
        return f"{what} is {low}{unit}{under}."
    return (
        f"{what} is {low}{unit} under one structure and {high} under another. This is not a confidence "
        f"interval, because it leaves out {'the uncertainty of the inputs' if drawn else 'sampling error'}."
    )


def _without_a_choice(solved: Solved) -> str:
    strategy, names = solved.model.compared[0], solved.counted or [solved.reference]
    totals = [solved.runs[name].decision.totals[strategy] for name in names]
    years, qalys = (
        " to ".join(dict.fromkeys([fixed(min(figures)), fixed(max(figures))]))
        for figures in ([t.life_years for t in totals], [t.qalys for t in totals])
    )
    depending = ", depending on the structure" * (" to " in years + qalys)
    return (
        "With one strategy there is no decision. "
        f"{strategy} gives {years} life-years and {qalys} QALYs{depending}."
    )
