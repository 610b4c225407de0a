"""Utilities by the time that a patient has left to live."""

from collections.abc import Iterator

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array, ratio
from structures.core.converters import build, keyed, tuple_of
from structures.core.durations import Duration, positive_durations
from structures.core.errors import InputError
from structures.core.quantities import Number
from structures.core.schedules import Schedule
from structures.core.values import Values
from structures.model.graph import Structure
from structures.model.rewards.terms import ArmTrace, ByState, RewardInput, RewardTerm, Share, Weights
from structures.model.rewards.utilities import UTILITY, bands


def _utilities(value: object) -> tuple[Number, ...]:
    return tuple_of(UTILITY.read, value)


@frozen
class NearDeath(Share):
    """Those who will die between `from_` and `until` from now. S(t) - S(t + d) die within d.

    Whoever is alive at the horizon counts as far from death. Each state has its part of those alive.
    """

    from_: RewardInput[Duration] | None
    until: RewardInput[Duration] | None
    reads_ahead, words = True, "share by time to death"

    def of(self, trace: ArmTrace) -> ByState:
        alive = np.asarray(sum(trace.occupancy[state] for state in self.states))
        band = trace.later(alive, self.from_.value) if self.from_ else alive
        if self.until:
            band = band - trace.later(alive, self.until.value)
        part = ratio(band, alive)
        return ((state, trace.occupancy[state] * part) for state in self.states)


@frozen(kw_only=True, field_transformer=keyed)
class TimeToDeath:
    """`utilities[0]` holds within `breaks[0]` of death, and the last one beyond the last break."""

    breaks: tuple[Duration, ...] = field(converter=positive_durations)
    utilities: tuple[Number, ...] = field(converter=_utilities)

    def __attrs_post_init__(self) -> None:
        if len(self.utilities) != len(self.breaks) + 1:
            raise InputError(
                f"There are {len(self.breaks)} breaks and {len(self.utilities)} utilities. Give one more "
                "utility than breaks: the first is nearest to death, and the last is beyond the last break.",
                "utilities",
            )

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            message = "The breaks must rise. List the breaks and the utilities from the nearest to death."
            raise InputError(message, "breaks")

    def faulty(self, values: Values) -> Array:
        return Schedule(self.breaks, self.utilities).faulty(values)

    def terms(self, structure: Structure) -> Iterator[RewardTerm]:
        for utility, from_, until in bands(self.breaks, self.utilities):
            share = NearDeath(structure.living, from_, until)
            yield RewardTerm("qalys", (utility,), Weights("effects", by_age=True), share)


def as_time_to_death(value: object) -> TimeToDeath | None:
    return None if value is None else build(TimeToDeath, value)
