"""The conventions that every solver shares: discounting and the split of deaths."""

from collections.abc import Mapping

import numpy as np
from attrs import field, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import as_text, build, keyed, keys_set, one_of
from structures.core.errors import InputError, quoted
from structures.core.quantities import Number, Range, positive, probability
from structures.core.schedules import Varying, as_schedule, read_varying
from structures.core.values import Values

WITHIN_CYCLE = ("trapezoid", "start", "end", "simpson", "continuous")
# The part of the cycle gone at the time of discounting. If the second number is not 0, it is added to that
# time, which is then rounded down to whole years.
TIMES_IN_CYCLE = {
    "start": (0, 0),
    "middle": (0.5, 0),
    "end": (1, 0),
    "yearly": (0, 1e-9),
    "yearly_end": (1, -1e-9),
}
TIMINGS = ("points", *TIMES_IN_CYCLE)
COMPOUNDINGS = ("annual", "continuous")
CROSSINGS = ("cap", "raise", "error")
RATE = Range("an annual rate, from 0 to below 1", 0, 0.999999, fraction=True)


def as_within_cycle(value: object) -> str:
    return one_of(value, *WITHIN_CYCLE)


def as_crossing(value: object) -> str:
    return one_of(value, *CROSSINGS)


def _rate(value: object) -> Varying:
    return read_varying(value, RATE)


def _compounding(value: object) -> str:
    return one_of(value, *COMPOUNDINGS)


def _timing(value: object) -> str:
    return one_of(value, *TIMINGS)


@frozen(kw_only=True, field_transformer=keyed)
class Discount:
    """Annual rates for costs and for effects, how they compound, and when in a cycle they apply."""

    costs: Varying = field(default=0.0, converter=_rate)
    effects: Varying = field(default=0.0, converter=_rate)
    compounding: str = field(default="annual", converter=_compounding)
    timing: str = field(default="points", converter=_timing)

    def factor(self, rate: Varying, years: Array, values: Values) -> Array:
        """What one unit at `years` is worth at time zero."""
        pieces = as_schedule(rate).pieces(years, values)
        force = np.log1p if self.compounding == "annual" else np.positive
        return np.asarray(np.exp(-sum(force(value) * span for value, span in pieces)))


@frozen(kw_only=True, field_transformer=keyed)
class Split:
    """How deaths are shared between living states. With neither key, everyone is at equal risk."""

    hazard_ratio: Number | None = field(default=None, converter=optional(positive))
    share: Number | None = field(default=None, converter=optional(probability))

    def __attrs_post_init__(self) -> None:
        if self.hazard_ratio is not None and self.share is not None:
            raise InputError("Give either hazard_ratio or share, not both.")

    def written(self) -> object:
        return keys_set(self) or "equal_risk"

    def __str__(self) -> str:
        if self.share is not None:
            return f"a share of {_short(self.share)} of first exits being deaths"
        if self.hazard_ratio is not None:
            return f"{_short(self.hazard_ratio)} times the risk of death after the first state"
        return "equal risk of death in every living state"


def _short(number: Number) -> str:
    return f"{number:.3g}" if isinstance(number, float) else f"the value of {quoted(number)}"


def as_split(value: object) -> Split:
    if isinstance(value, Split | Mapping):
        return build(Split, value)
    if as_text(value).casefold().replace(" ", "_") != "equal_risk":
        raise InputError(
            f"{quoted(value)} is no split. Write equal_risk, {{share: S}} or {{hazard_ratio: K}}."
        )
    return Split()
