"""The utility of each state, and its adjustment for age."""

from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.converters import as_text, keyed
from structures.core.errors import InputError
from structures.core.quantities import NON_NEGATIVE, Number, Range
from structures.core.schedules import Varying, read_varying
from structures.core.values import Values
from structures.model.background import as_age
from structures.model.rewards.terms import RewardInput, RewardTerm, Share, Weights
from structures.tables.by_age import ByAge, read_by_age
from structures.tables.named_table import NamedTable

UTILITY = Range("at most 1 (full health), and no less than -2", -2, 1, fraction=True)


def as_utility(value: object) -> Varying:
    return read_varying(value, UTILITY)


def utility_terms(state: str, utility: Varying) -> list[RewardTerm]:
    price = RewardInput("utility", utility, UTILITY)
    return [RewardTerm("qalys", (price,), Weights("effects", by_age=True), Share((state,)))]


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class AgeAdjustment(NamedTable):
    """Population utilities by age. Every state's utility changes in proportion as the cohort ages."""

    column: str = field(converter=as_text)
    age: Number = field(converter=as_age)
    norms: ByAge = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(
            self, "norms", read_by_age(self.read("age", self.column), self.column, NON_NEGATIVE)
        )

    def mean_over_steps(self, times: Array, values: Values) -> Array:
        age = values[self.age]
        area = self.norms.integral(age + times)
        return (area[:, 1:] - area[:, :-1]) / (times[1:] - times[:-1]) / self.norms.at(age)  # type: ignore[no-any-return]

    def breaks(self, values: Values) -> list[float]:
        return [float(time) for time in self.norms.ages - values[self.age][0, 0] if time > 0]

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            raise InputError("The table has no utility above 0 at this age. Add a row for it.", "age")

    def faulty(self, values: Values) -> Array:
        age = values[self.age][:, 0]
        return (age < self.norms.ages[0]) | (self.norms.at(age) <= 0)  # type: ignore[no-any-return]
