"""Whether a treatment raises or lowers the risk after progression, with an example at one time."""

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from comparisons.analyses.implied.flags import above, forced, when_in_words
from comparisons.analyses.implied.hazards import ImpliedHazards
from comparisons.analyses.phrases import after_first_state, in_state
from structures.core.arrays import Array


@frozen
class Direction:
    """`claim` is a short sentence without its full stop, and `example` gives the numbers at time `index`."""

    strategy: str
    transition: str
    index: int
    rests_on_split: bool
    claim: str
    example: str


def directions_of(survey: ImpliedHazards) -> list[Direction]:
    """For the death rate in the last living state, in each arm whose curves are not the comparator's."""
    return [direction for arm in survey.others for direction in _direction(survey, arm)]


def telling_time(survey: ImpliedHazards, allowed: Array) -> int:
    """A round time among those `allowed`, near half the follow-up or the comparator's median survival."""
    times, alive = survey.times, survey.rates[survey.comparator].alive
    aim = min(survey.follow_up / 2, float(times[alive >= 0.5].max(initial=times[0])))
    shown = np.zeros(len(times), dtype=bool)
    shown[survey.shown] = True
    distance = np.abs(times - (round(aim) if aim >= 1 else aim)) + times[-1] * ~shown
    return int(np.argmin(np.where(allowed, distance, np.inf)))


def _direction(survey: ImpliedHazards, arm: str) -> Iterator[Direction]:
    state = survey.model.structure.partition.states[-1]
    new, old, edge = survey.rates[arm], survey.rates[survey.comparator], survey.rates[arm].deaths[state]
    counts = survey.compares(arm, edge)
    if edge not in survey.later_transitions or not counts.any() or np.array_equal(new.ends, old.ends):
        return
    index = telling_time(survey, counts)
    pairs = {
        label: (h[arm][edge][index], h[survey.comparator][edge][index]) for label, h in survey.hazards.items()
    }
    signs = {label: int(above(a, b)) - int(above(b, a)) for label, (a, b) in pairs.items()}
    (low, high), (old_low, old_high) = ([limit[index] for limit in r.limits[edge]] for r in (new, old))
    risk = f"the risk of death {in_state(survey.model, state)}"
    example = (
        f"Suppose that {_at(survey, survey.in_use, arm, index)}. Then {when_in_words(survey.times[[index]])} "
        f"the death rate {in_state(survey.model, state)} is {pairs[survey.in_use][0]:.3f} a year with {arm}, "
        f"and {pairs[survey.in_use][1]:.3f} with {survey.comparator}."
    )
    opposite = [label for label, sign in signs.items() if sign and sign != signs[survey.in_use]]
    if above(high, old_low) and above(old_high, low):
        other = f"Other splits of deaths give {low:.3f} to {high:.3f}, and {old_low:.3f} to {old_high:.3f}."
        if opposite:
            rates = "{:.3f} and {:.3f}".format(*pairs[opposite[0]])
            other = (
                f"Suppose instead that {_at(survey, opposite[0], arm, index)}. Then the rates are {rates}."
            )
        claim = f"The curves do not show whether {arm} raises or lowers {risk}"
        if settled := _settled_elsewhere(survey, arm, edge):
            claim += f" {when_in_words(survey.times[[index]])}"
        yield Direction(arm, edge, index, True, claim, f"{example} {other}{settled}")
        return
    for times, verb in zip(forced(survey, arm, edge), ("raises", "lowers"), strict=True):
        if times[index]:
            claim = f"The curves imply that {arm} {verb} {risk}, at least for a time"
            yield Direction(arm, edge, index, False, claim, f"{example} No split of deaths reverses that.")


def _at(survey: ImpliedHazards, label: str, arm: str, index: int) -> str:
    """A split in words, with a remark if the curves do not allow it in full at this time."""
    edge = survey.rates[arm].deaths.get(survey.model.structure.partition.states[0])
    clipped = edge is not None and any(
        survey.hazards[label][own][edge][index] >= survey.rates[own].limits[edge][1][index] * (1 - 1e-6)
        for own in (arm, survey.comparator)
    )
    return in_words(survey, label) + " (as nearly as the curves allow)" * clipped


def _settled_elsewhere(survey: ImpliedHazards, arm: str, edge: str) -> str:
    ways = zip(forced(survey, arm, edge), ("higher", "lower"), strict=True)
    settled = [f"{way} {when_in_words(survey.times[times])}" for times, way in ways if times.any()]
    return f" Under every split, the rate with {arm} is {' and '.join(settled)}." if settled else ""


def in_words(survey: ImpliedHazards, label: str) -> str:
    """A split as a clause that can follow 'suppose that'."""
    split, model = survey.splits[label][survey.comparator], survey.model
    first = model.structure.partition.states[0]
    if label.startswith("share") and split.share is not None:
        return f"{100 * model.number(split.share):.3g}% of first events are deaths"
    if label.startswith("hazard") and split.hazard_ratio is not None:
        times = f"{model.number(split.hazard_ratio):.3g} times"
        return f"the risk of death {after_first_state(model)} is {times} the risk {in_state(model, first)}"
    if label.startswith("observed"):
        return "deaths are split between the states as they were in the trial"
    return "the risk of death is the same in every living state"
