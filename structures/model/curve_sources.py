"""The sources that a curve can have, and reading a curve from its keys."""

from typing import Any

from attrs import fields

from structures.core.converters import as_mapping, build, check_keys, tuple_of
from structures.core.errors import InputError, listed, under
from structures.curves.combined import Combination, Join, Mix
from structures.curves.curve import MODIFIERS, Curve
from structures.curves.fixed_stay import FixedStay
from structures.curves.hazard_formula import HazardFormula
from structures.curves.like import Like
from structures.curves.parametric import Parametric
from structures.curves.piecewise import Piecewise
from structures.curves.probabilities import Probabilities
from structures.curves.source import CurveSource
from structures.curves.spline import Spline
from structures.curves.tabulated import SurvivalTable
from structures.evidence.sources import FitTo, KaplanMeierWithTail
from structures.evidence.summaries import LandmarkCurve, Median

SOURCES: list[type[CurveSource]] = [
    *(Parametric, Spline, Piecewise, Like, Probabilities),
    *(FitTo, KaplanMeierWithTail, Median, LandmarkCurve),
    *(HazardFormula, SurvivalTable, Join, Mix, FixedStay),
]


def sources_by_key() -> dict[str, type[CurveSource]]:
    return {key: source for source in SOURCES for key in source.key_types()}


def companions_of(source: type[CurveSource]) -> list[str]:
    """The other keys of a curve that belong to its source, such as `at` beside `join`."""
    declared: Any = source
    return [item.name for item in fields(declared) if source.inline and item.init and item.name != source.key]


def as_curve(value: object) -> Curve:
    if isinstance(value, Curve):
        return value
    keys, sources = as_mapping(value, ["weibull"]), sources_by_key()
    owners = {companion: key for key, source in sources.items() for companion in companions_of(source)}
    check_keys(keys, [*sources, *MODIFIERS, *owners])
    named = [key for key in keys if key in sources]
    if len(named) != 1:
        raise InputError(
            f"A curve has one source, and this has {listed(named) or 'none'}. Use one of "
            f"{listed(sources, 'or', most=30)}."
        )
    for key in keys:
        if key in owners and key not in companions_of(sources[named[0]]):
            raise InputError(
                f"This key goes with `{owners[key]}`, and not with `{named[0]}`. Remove it.", key
            )
    baseline = _source(sources[named[0]], named[0], {k: v for k, v in keys.items() if k not in MODIFIERS})
    modifiers = {}
    for key in (key for key in keys if key in MODIFIERS):
        with under(key):
            modifiers[key] = MODIFIERS[key](keys[key])
    return Curve(named[0], baseline, **modifiers)


def _source(source: type[CurveSource], key: str, keys: dict[str, Any]) -> CurveSource:
    with under(key):
        if not source.inline:
            return source.from_key(key, keys[key])
        if issubclass(source, Combination):
            keys[key] = tuple_of(_part, keys[key])
    return build(source, keys)


def _part(value: object) -> Curve:
    if (curve := as_curve(value)).clock:
        raise InputError("All parts run on one clock. Move this key out to the whole curve.", "clock")
    return curve
