"""The source of a curve: the key, such as `weibull` or `fit`, that says where its hazard comes from."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar, Self, cast, get_type_hints

from attrs import frozen

from structures.core.converters import build, keys_set
from structures.core.durations import Duration
from structures.core.values import Values
from structures.curves.survival_curve import SurvivalCurve

_field_types: Callable[[type], Mapping[str, Any]] = cache(get_type_hints)


@frozen(eq=False)
class Slot:
    """What a curve may know of its model: its strategy, its key (an endpoint or 'A -> B') and its clock.

    `base` holds the base case. The curve is needed for `horizon` years. `curve_of(strategy)` gives another
    strategy's curve of the same key.
    """

    strategy: str
    key: str
    clock: str
    cycle: Duration
    horizon: float
    base: Values
    curve_of: Callable[[str], SurvivalCurve]


class CurveSource:
    """A subclass is a frozen attrs class, listed in `structures.model.curve_sources`.

    By default its fields are the keys under `key`, and it is also a SurvivalCurve. A source that needs the
    rest of the model overrides `resolve` instead.

    `short_form`: the value of its first field may stand alone under the key.
    `inline`: its fields are keys of the curve itself, as in {join: ..., at: ...}.
    `smooth`: its own hazard never jumps. `in_time_unit`: its numbers depend on the unit of time.
    """

    key: ClassVar[str]
    short_form: ClassVar[bool] = False
    inline: ClassVar[bool] = False
    smooth: ClassVar[bool] = False
    in_time_unit: ClassVar[bool] = True

    @classmethod
    def key_types(cls) -> Mapping[str, Any]:
        """The type of the value under each key that names this source, for the schema."""
        if cls.inline:
            return {cls.key: _field_types(cls)[cls.key]}
        return {cls.key: cls | str if cls.short_form else cls}

    @classmethod
    def from_key(cls, key: str, value: Any) -> Self:
        short = cls.short_form and not isinstance(value, Mapping | cls)
        return cast(Any, cls)(value) if short else build(cls, value)

    def written(self) -> object:
        """What the model file holds under the key. Numbers and durations stay as objects."""
        return getattr(self, self.key) if self.inline else keys_set(self)

    def resolve(self, slot: Slot) -> SurvivalCurve:
        assert isinstance(self, SurvivalCurve)
        return self

    def refitted(self, family: str) -> Self | None:
        """This source with another family fitted to its data; None if it has no data."""
        return None

    @property
    def per_cycle(self) -> bool:
        """Whether it gives a probability for each cycle, so that patients make one move a cycle."""
        return False

    def own_clock(self, base: Values) -> str | None:
        """The clock that it runs on under every solver, if it has one."""
        return None

    def has_family(self, base: Values) -> bool:
        """Whether the grid may put a parametric family in its place."""
        return not self.per_cycle and self.own_clock(base) is None
