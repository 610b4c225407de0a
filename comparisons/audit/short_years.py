"""A model as a spreadsheet computes it when a year is 52 weeks or 365 days."""

import copy
from collections.abc import Mapping
from typing import Any

import attrs

from structures.core.durations import Duration
from structures.core.quantities import Expression
from structures.curves.curve import Curve
from structures.model.model import Model
from structures.model.rewards.costs import RATES
from structures.submission.times import SHORT_YEARS

_SHORT = ("weeks", "days")
_TIMED = ("strategies", "horizon", "cycle", "follow_up", "curves", "discount")
_REWARDS = ("utilities", "time_to_death", "costs", "adverse_events")


def counts_weeks_or_days(model: Model) -> bool:
    units = [item.unit for _, item in model.declarations if isinstance(item, Duration)]
    units += [term.per for terms in model.terms.values() for term in terms]
    return any(unit in _SHORT for unit in (model.time_unit, *units))


def with_short_year(model: Model, year: str) -> Model:
    """The base case, with every week and every day a slightly larger part of the year."""
    stretcher = _Stretcher(model, SHORT_YEARS[year])
    return attrs.evolve(model, **{key: stretcher(getattr(model, key)) for key in (*_TIMED, *_REWARDS)})


@attrs.frozen
class _Stretcher:
    model: Model
    stretch: float

    def __call__(self, item: Any) -> Any:
        if isinstance(item, Mapping):
            return {key: self(value) for key, value in item.items()}
        if isinstance(item, tuple):
            return tuple(map(self, item))
        if isinstance(item, Duration):
            short = (item.unit or self.model.time_unit) in _SHORT
            return Duration(self.model.years(item) * self.stretch, "years") if short else item
        if isinstance(item, Expression) or not attrs.has(type(item)):
            return item
        result = copy.copy(item)
        for name, value in self._fields(item).items():
            object.__setattr__(result, name, value)
        return result

    def _fields(self, item: Any) -> dict[str, Any]:
        values = {
            field.name: self(getattr(item, field.name)) for field in attrs.fields(type(item)) if field.init
        }
        for key in (key for key, unit in RATES.items() if unit in _SHORT and values.get(key) is not None):
            values[key] = self.model.base.scaled(values[key], 1 / self.stretch)
        if isinstance(item, Curve) and item.baseline.in_time_unit:
            unit = getattr(item.baseline, "time_unit", None) or self.model.time_unit
            if unit in _SHORT:
                ratio = self.model.number(item.time_ratio or 1.0) * self.stretch
                values |= {"baseline": item.baseline, "time_ratio": ratio}
        return values
