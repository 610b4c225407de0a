"""Another strategy's curve of the same key, with its modifiers."""

from collections.abc import Mapping
from typing import Any, Self

from attrs import frozen

from structures.core.converters import as_text
from structures.curves.source import CurveSource, Slot
from structures.curves.survival_curve import SurvivalCurve


@frozen
class Like(CurveSource):
    key, smooth, in_time_unit = "like", True, False
    strategy: str

    @classmethod
    def key_types(cls) -> Mapping[str, Any]:
        return {cls.key: str}

    @classmethod
    def from_key(cls, key: str, value: Any) -> Self:
        return cls(as_text(value))

    def written(self) -> object:
        return self.strategy

    def resolve(self, slot: Slot) -> SurvivalCurve:
        return slot.curve_of(self.strategy)
