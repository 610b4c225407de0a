"""The source of a curve: the key, such as `weibull` or `fit`, that says where its hazard comes from."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, cast

from attrs import frozen

from structures.core.converters import build, keys_set
from structures.core.durations import Duration
from structures.core.values import Values
from structures.curves.survival_curve import SurvivalCurve


@frozen(eq=False)
class Slot:
    """What a curve may know of its model: its strategy, its key (an endpoint or 'A -> B') and its clock.

    `base` holds the base case. `curve_of(strategy)` gives another strategy's curve of the same key.
    """

    strategy: str
    key: str
    clock: str
    cycle: Duration
    base: Values
    curve_of: Callable[[str], SurvivalCurve]


class CurveSource:
    """A subclass is a frozen attrs class, listed in `structures.model.curve_sources`.

    By default its fields are the keys under `key`, and it is also a SurvivalCurve. A source that needs the
    rest of the model overrides `resolve` instead. `smooth` says that its own hazard never jumps.
    With `short_form`, the value of its first field may stand alone.
    """

    key: ClassVar[str]
    smooth: ClassVar[bool] = False
    short_form: ClassVar[bool] = False

    @classmethod
    def key_types(cls) -> Mapping[str, Any]:
        """The type of each key of a curve that this source reads, for the schema."""
        return {cls.key: cls | str if cls.short_form else cls}

    @classmethod
    def read(cls, key: str, value: Any) -> Self:
        short = cls.short_form and not isinstance(value, Mapping | cls)
        return cast(Any, cls)(value) if short else build(cls, value)

    def written(self) -> object:
        """What the model file holds under the key. Numbers and durations stay as objects."""
        return keys_set(self)

    def resolve(self, slot: Slot) -> SurvivalCurve:
        assert isinstance(self, SurvivalCurve)
        return self

    def refitted(self, family: str) -> Self | None:
        """This source with another family fitted to its data; None if it has no data."""
        return None
