"""What is implausible in the implied hazards, and whether it holds under every split or only under some.

"Every" and "some" are decided from the exact limits of the split at each time, never from the named splits.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
from attrs import frozen

from comparisons.analyses.implied.hazards import ImpliedHazards
from comparisons.analyses.phrases import in_state, risk_of
from solvers.engine.crossing import survival_curves
from structures.core.arrays import Array

EVERY, SOME = "every split", "some splits"
_MARGIN = 1.01
_TINY_HAZARD = 1e-6
_ROUNDING = 1e-9


@frozen
class PlausibilityFlag:
    """`holds` is "every split" or "some splits". `splits` are the named ones under which it holds.

    `start` and `end` are the first and last times: under every split if it so holds, else under the split
    in use if `in_use`, else under any. `subject` is the transition or the pair of curves.
    """

    code: str
    strategy: str
    subject: str
    holds: str
    in_use: bool
    splits: tuple[str, ...]
    start: float
    end: float
    message: str


@frozen(eq=False)
class _Times:
    """Where something holds: under every split, under at least one, and under each named split."""

    every: Array
    some: Array
    named: Mapping[str, Array]


def above(new: Array, old: Array) -> Array:
    """Higher by over 1%, so that rounding raises no flag. False where either is NaN."""
    return np.asarray(new > old * _MARGIN + _TINY_HAZARD)


def when_in_words(times: Array) -> str:
    if len(times) > 1:
        return f"at times between {times[0]:.3g} and {times[-1]:.3g} years"
    return f"at {times[0]:.3g} year" + "s" * bool(times[0] != 1)


def flags_of(survey: ImpliedHazards) -> tuple[PlausibilityFlag, ...]:
    checks = (_crossing, _below_population, _safer_later, _later_effect)
    found = [flag for check in checks for arm in survey.rates for flag in check(survey, arm)]
    return tuple(sorted(found, key=lambda flag: (flag.holds != EVERY, not flag.in_use)))


def _flag(
    survey: ImpliedHazards, code: str, arm: str, subject: str, when: _Times, fact: str
) -> Iterator[PlausibilityFlag]:
    in_use = when.named[survey.in_use]
    times = survey.times[next((mask for mask in (when.every, in_use) if mask.any()), when.some)]
    if not len(times):
        return
    if when.every.any():
        scope = "No split of deaths avoids this."
    elif in_use.any():
        scope = f"The split of deaths in use ({survey.in_use}) gives this. Another split avoids it."
    else:
        scope = f"The split of deaths in use ({survey.in_use}) avoids this, but some other splits do not."
    named = tuple(label for label, mask in when.named.items() if mask.any())
    holds, message = (
        EVERY if when.every.any() else SOME,
        f"With {arm}, {fact} {when_in_words(times)}. {scope}",
    )
    yield PlausibilityFlag(
        code, arm, subject, holds, bool(in_use.any()), named, float(times[0]), float(times[-1]), message
    )


def _crossing(survey: ImpliedHazards, arm: str) -> Iterator[PlausibilityFlag]:
    model = survey.model
    if not survey.from_declared_curves:
        return
    curves = zip(
        model.structure.endpoints, survival_curves(model, arm, survey.times, model.base), strict=True
    )
    for (inner, lower), (outer, upper) in pairwise(curves):
        crossed = (lower - upper)[0] > _ROUNDING
        when = _Times(crossed, crossed, dict.fromkeys(survey.splits, crossed))
        fact = f"{inner} lies above {outer} (which leaves a state empty)"
        yield from _flag(survey, "curves_cross", arm, f"{inner} and {outer}", when, fact)


def population_hazard(survey: ImpliedHazards, arm: str) -> Array | None:
    """With the first state's mortality ratio, as the endpoint curves have it."""
    if (background := survey.model.background_in(arm, survey.model.structure.starting[0], ())) is None:
        return None
    ends = background.cumulative_hazard(survey.windows.ravel(), survey.model.base).reshape(-1, 2)
    return np.asarray(np.diff(ends)[:, 0] / np.diff(survey.windows)[:, 0])


def _below_population(survey: ImpliedHazards, arm: str) -> Iterator[PlausibilityFlag]:
    """In any state. A split can always spare one state at another's expense, so they are judged together."""
    if (population := population_hazard(survey, arm)) is None:
        return
    rates = survey.rates[arm]

    def in_any_state(hazards: Mapping[str, Array]) -> Array:
        below = [above(population, hazards[e]) & survey.matters(arm, s) for s, e in rates.deaths.items()]
        return np.asarray(np.any(below, axis=0))

    named = {label: in_any_state(by_arm[arm]) for label, by_arm in survey.hazards.items()}
    least = (population - _TINY_HAZARD) / _MARGIN
    every = rates.cannot_reach({state: least * survey.matters(arm, state) for state in rates.deaths})
    when = _Times(every, in_any_state({edge: low for edge, (low, _) in rates.limits.items()}), named)
    fact = "patients in at least one state die less often than the general population"
    yield from _flag(survey, "death_below_population", arm, "any state", when, fact)


def _safer_later(survey: ImpliedHazards, arm: str) -> Iterator[PlausibilityFlag]:
    """Never under every split: one with no deaths in the first state always avoids it."""
    rates, first = survey.rates[arm], survey.model.structure.partition.states[0]
    if first not in rates.deaths:
        return
    early = rates.deaths[first]
    for state, edge in list(rates.deaths.items())[1:]:
        counts = survey.matters(arm, first) & survey.matters(arm, state)
        named = {label: above(h[arm][early], h[arm][edge]) & counts for label, h in survey.hazards.items()}
        some = above(rates.limits[early][1], rates.limits[edge][0]) & counts
        fact = (
            f"the risk of death is lower {in_state(survey.model, state)} than {in_state(survey.model, first)}"
        )
        when = _Times(np.zeros_like(some), some, named)
        yield from _flag(survey, "lower_risk_after_progression", arm, edge, when, fact)


def forced(survey: ImpliedHazards, arm: str, edge: str) -> tuple[Array, Array]:
    """The times at which every pair of splits makes an arm's hazard the higher, and the lower."""
    (low, high), (old_low, old_high) = (survey.rates[a].limits[edge] for a in (arm, survey.comparator))
    counts = survey.compares(arm, edge)
    return above(low, old_high) & counts, above(old_low, high) & counts


def _later_effect(survey: ImpliedHazards, arm: str) -> Iterator[PlausibilityFlag]:
    rates, old = survey.rates[arm], survey.rates[survey.comparator]
    if all(np.array_equal(a, b) for a, b in zip(rates.ends, old.ends, strict=True)):
        return
    for edge in survey.later_transitions:
        counts = survey.compares(arm, edge)
        pairs = {label: (h[arm][edge], h[survey.comparator][edge]) for label, h in survey.hazards.items()}
        signs = {label: (above(a, b) & counts, above(b, a) & counts) for label, (a, b) in pairs.items()}
        (low, high), (old_low, old_high) = rates.limits[edge], old.limits[edge]
        possible, certain = (
            (above(high, old_low) & counts, above(old_high, low) & counts),
            forced(survey, arm, edge),
        )
        higher, lower = next((p for p in (certain, signs[survey.in_use]) if np.any(p)), possible)
        way = "higher or lower" if higher.any() and lower.any() else "higher" if higher.any() else "lower"
        named = {label: up | down for label, (up, down) in signs.items()}
        when = _Times(certain[0] | certain[1], possible[0] | possible[1], named)
        fact = f"the curves make {risk_of(survey.model, edge)} {way} than with {survey.comparator}"
        yield from _flag(survey, "effect_after_progression", arm, edge, when, fact)
