"""A member of one of the parametric families."""

from collections.abc import Mapping
from typing import Any, Self

from attrs import frozen

from structures.core.arrays import Array
from structures.core.converters import as_mapping, check_keys
from structures.core.durations import YEARS_IN
from structures.core.errors import under
from structures.core.quantities import Number
from structures.core.values import Values
from structures.curves.families import FAMILIES
from structures.curves.source import CurveSource
from structures.curves.survival_curve import SurvivalCurve


@frozen
class Parametric(CurveSource, SurvivalCurve):
    """`parameters` are in `time_unit`, or in the model's where that is None."""

    smooth = True
    family: str
    parameters: Mapping[str, Number]
    time_unit: str | None = None

    @classmethod
    def key_types(cls) -> Mapping[str, Any]:
        return {name: dict.fromkeys(family.parameters, Number) for name, family in FAMILIES.items()}

    @classmethod
    def from_key(cls, key: str, value: Any) -> Self:
        ranges = FAMILIES[key].parameters
        given = as_mapping(value, ranges)
        check_keys(given, ranges, ranges)
        parameters = {}
        for name, allowed in ranges.items():
            with under(name):
                parameters[name] = allowed.read(given[name])
        return cls(key, parameters)

    def written(self) -> object:
        return self.parameters

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        family = FAMILIES[self.family]
        t = years / YEARS_IN[self.time_unit or values.time_unit]
        return family.cumulative_hazard(t, *(values[self.parameters[name]] for name in family.parameters))
