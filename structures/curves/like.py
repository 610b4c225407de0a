"""Another strategy's curve of the same key, with its modifiers."""

from attrs import field, frozen

from structures.core.converters import as_text, keyed
from structures.curves.source import CurveSource, Slot
from structures.curves.survival_curve import SurvivalCurve


@frozen(field_transformer=keyed)
class Like(CurveSource):
    key, inline, smooth, in_time_unit = "like", True, True, False
    like: str = field(converter=as_text)

    @property
    def strategy(self) -> str:
        return self.like

    def resolve(self, slot: Slot) -> SurvivalCurve:
        return slot.curve_of(self.strategy)
