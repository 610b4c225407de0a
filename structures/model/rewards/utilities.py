"""The utility of each state, and its adjustment for age."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.converters import as_mapping, as_text, check_keys, keyed
from structures.core.durations import Duration
from structures.core.errors import InputError, under
from structures.core.quantities import NON_NEGATIVE, Number, Range
from structures.core.schedules import Schedule, Varying, read_schedule, read_varying
from structures.core.values import Values
from structures.curves.curve import as_clock
from structures.model.background import as_age
from structures.model.rewards.shares import on_reset_clock
from structures.model.rewards.terms import RewardInput, RewardTerm, Share, Weights
from structures.tables.by_age import AgeTable, ByAge

UTILITY = Range("at most 1 (full health), and no less than -2", -2, 1, fraction=True)


@frozen
class ResetSchedule(Schedule):
    """Utilities whose breaks are times since entering the state."""

    clock: str


Utility: TypeAlias = Varying | ResetSchedule
Break: TypeAlias = RewardInput[Duration] | None


def as_utility(value: object) -> Utility:
    if not isinstance(value, Mapping):
        return read_varying(value, UTILITY.by_cycle)
    keys = as_mapping(value)
    check_keys(keys, ["breaks", "values", "clock"])
    with under("clock"):
        clock = as_clock(keys.pop("clock", None) or "forward")
    schedule = read_schedule(keys, UTILITY)
    return ResetSchedule(schedule.breaks, schedule.values, clock) if clock == "reset" else schedule


def bands(
    breaks: Sequence[Duration], utilities: Sequence[Number]
) -> Iterator[tuple[RewardInput[Number], Break, Break]]:
    """Each utility, with the breaks before and after it."""
    ends = [None, *(RewardInput(f"break {i}", time) for i, time in enumerate(breaks, 1)), None]
    for i, utility in enumerate(utilities, 1):
        yield RewardInput(f"utility {i}", utility, UTILITY), ends[i - 1], ends[i]


def utility_terms(state: str, utility: Utility) -> Iterator[RewardTerm]:
    priced: Iterable[tuple[RewardInput[Varying], Break, Break]]
    if isinstance(utility, ResetSchedule):
        priced = bands(utility.breaks, utility.values)
    else:
        priced = [(RewardInput("utility", utility, UTILITY), None, None)]
    for price, from_, until in priced:
        term = RewardTerm("qalys", (price,), Weights("effects", from_, until, by_age=True), Share((state,)))
        yield from on_reset_clock(term)


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class AgeAdjustment(AgeTable):
    """Population utilities by age. Every state's utility changes in proportion as the cohort ages."""

    column: str = field(converter=as_text)
    age: Number = field(converter=as_age)
    norms: ByAge = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "norms", self.by_age(self.read_ages(self.column), self.column, NON_NEGATIVE))

    def mean_over_steps(self, times: Array, values: Values) -> Array:
        age = values[self.age]
        area = self.norms.integral(age + times)
        return (area[:, 1:] - area[:, :-1]) / (times[1:] - times[:-1]) / self.norms.at(age)  # type: ignore[no-any-return]

    def breaks(self, values: Values) -> list[float]:
        return [float(time) for time in self.norms.ages - values.number(self.age) if time > 0]

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            raise InputError("The table has no utility above 0 at this age. Add a row for it.", "age")

    def faulty(self, values: Values) -> Array:
        age = values[self.age][:, 0]
        return (age < self.norms.ages[0]) | (self.norms.at(age) <= 0)  # type: ignore[no-any-return]
