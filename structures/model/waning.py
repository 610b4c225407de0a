"""Waning of a strategy's calibrated hazards: when it happens, and towards which other strategy."""

from attrs import frozen

from structures.core.arrays import Array
from structures.core.durations import Duration
from structures.core.values import Values
from structures.curves.like import Like
from structures.model.declaration import Declaration


@frozen(eq=False)
class WaningEffect:
    """The hazards move in a straight line `towards` another strategy's, from `start` to `end` in each draw.

    `breaks` are those times in the base case.
    """

    towards: str
    start: Array
    end: Array
    breaks: tuple[float, ...]


def declared_wanings(model: Declaration, arm: str, values: Values) -> list[WaningEffect]:
    """The waning of the outermost endpoint if it is like another's, and that of the whole strategy."""

    def effect(towards: str, times: tuple[Duration, ...]) -> WaningEffect:
        start, end = map(values.years, times)
        return WaningEffect(towards, start, end, tuple(map(model.years, times)))

    curve = model.declared_curve(arm, list(model.structure.endpoints)[-1])
    found = []
    if curve and curve.wanes and isinstance(curve.baseline, Like):
        found.append(effect(curve.baseline.strategy, curve.wanes))
    if wanes := model.strategies[arm].wanes:
        found.append(effect(model.comparator_arm, wanes))
    return found
