"""The ranges in plain words."""

from collections.abc import Iterator, Mapping

import numpy as np

from comparisons.analyses.bounds.death_shares import Profile
from comparisons.analyses.bounds.ranges import Interval, Ranges
from comparisons.analyses.bounds.splits import Splits
from comparisons.analyses.phrases import in_state
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import money
from structures.core.errors import listed
from structures.core.findings import Finding


def from_to(interval: Interval, currency: str) -> str:
    return f"from {money(interval[0], currency)} to {money(interval[1], currency)}"


def over_splits(splits: Splits) -> str | None:
    ranges = splits.ranges
    if not ranges.has_width:
        return None
    which = "the extreme splits" if splits.inexact else "every possible split"
    return (
        "The curves do not show how deaths are split between the states, and some results depend on it. "
        f"Over {which}, {_spread(ranges)}.{_outcome(ranges, exact=not splits.inexact)}"
    )


def undecided_by_share(solved: Solved, profiles: Mapping[str, Profile]) -> list[str]:
    """The solvers that count, and whose choice another death share would change while fitting as well."""
    return [name for name in profiles if name in solved.counted and profiles[name].ranges.rivals]


def over_shares(solved: Solved, profiles: Mapping[str, Profile]) -> str | None:
    if not (undecided := undecided_by_share(solved, profiles)):
        return None
    name = min(undecided, key=lambda each: profiles[each].rms)
    more = f", and under {len(undecided) - 1} more of the structures" * (len(undecided) > 1)
    return (
        "The choice depends on how many patients die "
        f"{in_state(solved.model, solved.model.structure.living[0])} under {solved.called(name)}{more}. "
        f"Over the shares that fit about equally well, {_spread(profiles[name].ranges)}."
    )


def findings(splits: Splits) -> Iterator[Finding]:
    if splits.inexact:
        yield Finding(
            "bounds_inexact",
            "There are no exact bounds, because the time since entering a state sets "
            f"{listed(splits.inexact)}. The range covers four extreme splits of deaths: those with the "
            "fewest and the most entries, and with the lowest and highest cost of transitions. Another "
            "split may fall outside it.",
        )


def _spread(ranges: Ranges) -> str:
    model, best = ranges.run.problem.model, ranges.run.decision.best
    comparator, *others = model.compared
    if not others:
        measure, word = (
            ("nmb", "net benefit") if np.ptp(ranges.of("qalys", comparator)) > 1e-9 else ("cost", "cost")
        )
        return f"the {word} of {comparator} runs {from_to(ranges.of(measure, comparator), model.currency)}"
    closest = max((s for s in model.compared if s != best), key=lambda s: ranges.of("nmb", s, best)[1])
    subject, against = (best, closest) if closest == comparator else (closest, best)
    span = from_to(ranges.of("nmb", subject, against), model.currency)
    return f"the incremental net benefit of {subject}{f' against {against}' * (len(others) > 1)} runs {span}"


def _outcome(ranges: Ranges, *, exact: bool) -> str:
    decision = ranges.run.decision
    if len(decision.totals) == 1:
        return ""
    if ranges.rivals:
        return f" So {listed(ranges.rivals, 'or')} could be preferred to {decision.best}."
    return f" {decision.best} is chosen under {'any split' if exact else 'each of them'}."
