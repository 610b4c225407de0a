"""The sources that a curve can have, and reading a curve from its keys."""

from typing import Any

from structures.core.converters import as_mapping, check_keys
from structures.core.errors import InputError, listed, under
from structures.curves.curve import MODIFIERS, Curve
from structures.curves.like import Like
from structures.curves.parametric import Parametric
from structures.curves.piecewise import Piecewise
from structures.curves.probabilities import Probabilities
from structures.curves.source import CurveSource
from structures.curves.spline import Spline
from structures.evidence.sources import FitTo, KaplanMeierWithTail
from structures.evidence.summaries import LandmarkCurve, Median

SOURCES: list[type[CurveSource]] = [
    *(Parametric, Spline, Piecewise, Like, Probabilities),
    *(FitTo, KaplanMeierWithTail, Median, LandmarkCurve),
]


def sources_by_key() -> dict[str, type[CurveSource]]:
    return {key: source for source in SOURCES for key in source.key_types()}


def as_curve(value: object) -> Curve:
    if isinstance(value, Curve):
        return value
    keys, sources = as_mapping(value, ["weibull"]), sources_by_key()
    check_keys(keys, [*sources, *MODIFIERS])
    named = [key for key in keys if key in sources]
    if len(named) != 1:
        raise InputError(
            f"A curve has one source, and this has {listed(named) or 'none'}. Use one of "
            f"{listed(sources, 'or', most=30)}."
        )
    read: dict[str, Any] = {}
    for key, item in keys.items():
        with under(key):
            read[key] = MODIFIERS[key](item) if key in MODIFIERS else sources[key].read(key, item)
    return Curve(named[0], read.pop(named[0]), **read)
