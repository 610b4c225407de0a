"""Whether the direction of a treatment's effect after progression rests on the split, shown at one time."""

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from comparisons.analyses.implied.flags import above, forced, when_in_words
from comparisons.analyses.implied.hazards import ImpliedHazards
from structures.core.arrays import Array


@frozen
class Direction:
    """`index` is the time, among the survey's, at which the example is given."""

    strategy: str
    transition: str
    index: int
    rests_on_split: bool
    message: str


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
    used = pairs[survey.in_use]
    facts = (
        f"{when_in_words(survey.times[[index]])} the implied death rate in {state} is {used[0]:.3f} a year "
        f"with {arm} and {used[1]:.3f} with {survey.comparator} under "
        + _at(survey, survey.in_use, arm, index)
    )
    opposite = [label for label, sign in signs.items() if sign and sign != signs[survey.in_use]]
    if above(high, old_low) and above(old_high, low):
        other = f"but splits allow {low:.3f} to {high:.3f} and {old_low:.3f} to {old_high:.3f}"
        if opposite:
            other = "but {:.3f} and {:.3f} under ".format(*pairs[opposite[0]]) + _at(
                survey, opposite[0], arm, index
            )
        claim = f"Whether {arm} raises or lowers the risk of death in {state} rests on the split of deaths"
        yield Direction(
            arm, edge, index, True, f"{claim}: {facts}, {other}." + _settled_elsewhere(survey, arm, edge)
        )
        return
    for times, verb in zip(forced(survey, arm, edge), ("raises", "lowers"), strict=True):
        if times[index]:
            claim = f"The curves imply that {arm} {verb} the risk of death in {state}, at least for a time"
            yield Direction(arm, edge, index, False, f"{claim}: {facts}, and no split reverses that.")


def _at(survey: ImpliedHazards, label: str, arm: str, index: int) -> str:
    """A split in words, saying so where the curves cut short its deaths in the first state at this time."""
    edge = survey.rates[arm].deaths.get(survey.model.structure.partition.states[0])
    clipped = edge is not None and any(
        survey.hazards[label][own][edge][index] >= survey.rates[own].limits[edge][1][index] * (1 - 1e-6)
        for own in (arm, survey.comparator)
    )
    return in_words(survey, label) + " (as nearly as the curves allow)" * clipped


def _settled_elsewhere(survey: ImpliedHazards, arm: str, edge: str) -> str:
    ways = zip(forced(survey, arm, edge), ("higher", "lower"), strict=True)
    settled = [f"{way} {when_in_words(survey.times[times])}" for times, way in ways if times.any()]
    return f" Under every split, though, it is {' and '.join(settled)}." if settled else ""


def in_words(survey: ImpliedHazards, label: str) -> str:
    """A split as a phrase that can follow 'under'."""
    split, model = survey.splits[label][survey.comparator], survey.model
    first = model.structure.partition.states[0]
    if label.startswith("share") and split.share is not None:
        return f"a split in which {100 * model.number(split.share):.3g}% of exits from {first} are deaths"
    if label.startswith("hazard") and split.hazard_ratio is not None:
        return f"a split with {model.number(split.hazard_ratio):.3g} times the risk after {first}"
    return f"the {label} of deaths" if label.startswith("observed") else label
