"""Mortality in the general population."""

from typing import Any

import numpy as np
from attrs import evolve, field, frozen
from attrs.converters import optional

from structures.age_tables import ByAge, read_by_age
from structures.arrays import CERTAIN, Array, increments, locate, pick, running_total
from structures.curves.baseline import Baseline
from structures.declaring import as_text, keyed, one_of
from structures.errors import InputError
from structures.quantities import Number, Range, positive
from structures.values import Values

AGE = Range("an age in years, from 0 to 150", 0, 150)
_HELD = {
    "rates": Range("deaths for each person in a year, from 0 to 10 (divide a rate per 1,000 by 1000)", 0, 10),
    "probabilities": Range("a probability of death within the year, from 0 to 1", 0, 1),
}
_FLOOR_STEPS_A_YEAR = 48
_CERTAIN_WITHIN_THE_YEAR = 1 - 1e-12


def as_age(value: object) -> Number:
    return AGE.read(value)


def _rule(value: object) -> str:
    return one_of(value, "floor", "add")


def _holds(value: object) -> str:
    return one_of(value, *_HELD)


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class Background(Baseline):
    """A life table, and how it acts on a cohort that starts at `age`. `smr` multiplies its rates."""

    table: Any
    column: str = field(converter=as_text)
    age: Number = field(converter=as_age)
    rule: str = field(default="floor", converter=_rule)
    into: str | None = field(default=None, converter=optional(as_text))
    smr: Number = field(default=1.0, converter=positive)
    holds: str = field(default="rates", converter=_holds)
    sheet: str | None = field(default=None, converter=optional(as_text))
    decimal: str | None = field(default=None, converter=optional(as_text))
    encoding: str | None = field(default=None, converter=optional(as_text))
    rates: ByAge = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        reading = {"sheet": self.sheet, "decimal": self.decimal, "encoding": self.encoding}
        rates = read_by_age(self.table, self.column, _HELD[self.holds], **reading)
        if self.holds == "probabilities":
            rates = evolve(rates, figures=-np.log1p(-np.minimum(rates.figures, _CERTAIN_WITHIN_THE_YEAR)))
        object.__setattr__(self, "rates", rates)

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        age = values[self.age]
        return np.asarray(values[self.smr] * (self.rates.integral(age + years) - self.rates.integral(age)))

    def breaks(self, values: Values) -> list[float]:
        return [float(time) for time in self.rates.ages - values[self.age][0, 0] if time > 0]

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            message = f"The life table starts at age {self.rates.ages[0]:g}. Add rows for younger ages."
            raise InputError(message, "age")

    def faulty(self, values: Values) -> Array:
        return np.asarray(values[self.age][:, 0] < self.rates.ages[0])


@frozen(eq=False)
class WithBackground(Baseline):
    """An endpoint's curve once the population's hazard is added to it, or set as its floor.

    The floor is applied over short steps that end at every one of `jumps`.
    """

    inner: Baseline
    background: Background
    jumps: tuple[float, ...]

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        own = np.minimum(self.inner.cumulative_hazard(years, values), CERTAIN)
        population = self.background.cumulative_hazard(years, values)
        if self.background.rule == "add":
            return np.asarray(own + population)
        end = float(np.max(years))
        nodes = np.union1d(floor_nodes(end), [time for time in self.jumps if time <= end])
        own_before = np.minimum(self.inner.cumulative_hazard(nodes, values), CERTAIN)
        population_before = self.background.cumulative_hazard(nodes, values)
        totals = running_total(np.maximum(increments(own_before), increments(population_before)))
        last = locate(nodes[None, :], np.atleast_2d(years))
        rest = np.maximum(own - pick(own_before, last), population - pick(population_before, last))
        return np.asarray(pick(totals, last) + rest)

    def breaks(self, values: Values) -> list[float]:
        return list(self.jumps)


def floor_nodes(end: float) -> Array:
    """The ends of the short steps over which a floor is applied, up to `end` and closer near zero."""
    even = np.arange(int(min(end, 200) * _FLOOR_STEPS_A_YEAR) + 2) / _FLOOR_STEPS_A_YEAR
    return np.union1d(even, np.linspace(0, 1, 33) ** 4 / 6)
