"""Mortality in the general population."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import field, fields, frozen
from attrs.converters import optional

from structures.core.arrays import CERTAIN, Array, increments, locate, pick, running_total
from structures.core.converters import (
    as_mapping,
    as_text,
    check_keys,
    key_of,
    keyed,
    keys_set,
    mapping_of,
    one_of,
)
from structures.core.durations import Duration, duration
from structures.core.errors import InputError
from structures.core.quantities import POSITIVE, PROBABILITY, Number, Range, positive
from structures.core.values import Values
from structures.curves.survival_curve import SurvivalCurve
from structures.tables.by_age import AgeTable, ByAge
from structures.tables.life_table import HELD, death_rates

AGE = Range("an age in years, from 0 to 150", 0, 150)
_FLOOR_STEPS_A_YEAR = 48


def as_age(value: object) -> Number:
    return AGE.read(value)


def _rule(value: object) -> str:
    return one_of(value, "floor", "add")


def _column(value: object) -> str | Mapping[str, float]:
    if not isinstance(value, Mapping):
        return as_text(value)
    weights = mapping_of(PROBABILITY.read_fixed, value)
    if abs(sum(weights.values()) - 1) > 1e-9:
        raise InputError("The weights of the columns must sum to 1, as in {male: 0.6, female: 0.4}.")
    return weights


def _smr(value: object) -> Number | Mapping[str, Number]:
    return mapping_of(positive, value) if isinstance(value, Mapping) else positive(value)


def _per(value: object) -> float:
    return POSITIVE.read_fixed(value)


def _holds(value: object) -> str:
    return one_of(value, *HELD)


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class Background(AgeTable, SurvivalCurve):
    """A life table, and how it acts on a cohort that starts at `age`. It acts only after `from_`.

    `smr` multiplies its rates. Where each state has its own, `ratio_in` gives it, and the cumulative hazard
    leaves it out.
    `column` is one heading, or several with weights, such as the shares of men and women. Its figures
    are for `per` people.
    """

    column: str | Mapping[str, float] = field(converter=_column)
    age: Number = field(converter=as_age)
    rule: str = field(default="floor", converter=_rule)
    into: str | None = field(default=None, converter=optional(as_text))
    smr: Number | Mapping[str, Number] = field(default=1.0, converter=_smr)
    holds: str | None = field(default=None, converter=optional(_holds))
    from_: Duration | None = field(default=None, converter=optional(duration))
    per: float = field(default=1.0, converter=_per)
    rates: ByAge = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        weights = {self.column: 1.0} if isinstance(self.column, str) else self.column
        object.__setattr__(self, "rates", death_rates(self, weights, self.holds, self.per))

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        age = values[self.age]
        smr = 1.0 if isinstance(self.smr, Mapping) else self.smr
        start = values.years(self.from_ or Duration(0.0))
        lived = self.rates.integral(age + np.maximum(years, start)) - self.rates.integral(age + start)
        return np.asarray(values[smr] * lived)

    def ratio_in(self, state: str) -> Number:
        return self.smr.get(state, 1.0) if isinstance(self.smr, Mapping) else 1.0

    def breaks(self, values: Values) -> list[float]:
        start = values.base_years(self.from_) if self.from_ else 0.0
        birthdays = self.rates.ages - values.number(self.age)
        return [float(time) for time in (start, *birthdays) if time > 0 and time >= start]

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            message = f"The life table starts at age {self.rates.ages[0]:g}. Add rows for younger ages."
            raise InputError(message, "age")

    def faulty(self, values: Values) -> Array:
        return np.asarray(values[self.age][:, 0] < self.rates.ages[0])


def as_background_keys(value: object) -> Mapping[str, Any]:
    """Some of the keys of a Background, each read as it reads them."""
    readers: dict[str, Any] = {key_of(item.name): item.converter for item in fields(Background) if item.init}
    keys = keys_set(value) if isinstance(value, Background) else as_mapping(value, ["smr"])
    check_keys(keys, readers)
    return {key: readers[key](item) for key, item in keys.items()}


@frozen(eq=False)
class StateBackground(SurvivalCurve):
    """Background mortality in one state, and the `rule` by which it acts there."""

    table: Background
    ratio: Number
    rule: str

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        return np.asarray(values[self.ratio] * self.table.cumulative_hazard(years, values))

    def breaks(self, values: Values) -> list[float]:
        return self.table.breaks(values)


@frozen(eq=False)
class WithBackground(SurvivalCurve):
    """An endpoint's curve with background mortality, as an added hazard or as a floor.

    The floor is applied over short steps that end at every one of `jumps`.
    """

    inner: SurvivalCurve
    background: StateBackground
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
