"""A model's curves under another family or another waning, one pair of them in each row of a batch."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from attrs import evolve, field, fields, frozen

from comparisons.analyses.scenarios.nearest_curve import nearest
from solvers.engine.at_times import rows_of
from structures.core.arrays import Array
from structures.core.durations import Duration
from structures.core.errors import InputError
from structures.core.values import Values
from structures.curves.combined import Combination
from structures.curves.curve import Curve
from structures.curves.like import Like
from structures.curves.modified import Modified, WanedTowards
from structures.curves.probabilities import STAY, in_stay
from structures.curves.source import CurveSource, Slot
from structures.curves.survival_curve import SurvivalCurve
from structures.model.clocks import check_waning_clock
from structures.model.grid import DECLARED, Waning
from structures.model.model import Model
from structures.model.waning import WaningEffect

CELL = "\0cell"  # no parameter can have this name
_NEVER = 1e9  # years
_MOST_REMEMBERED = 20_000


@frozen
class Setting:
    """One family and one waning."""

    family: str = DECLARED
    waning: Waning = DECLARED

    @property
    def waning_label(self) -> str:
        if isinstance(self.waning, str):
            return self.waning
        start, end = self.waning
        return f"at {start}" if start == end else f"{start} to {end}"


@frozen(eq=False)
class Variants:
    """Builds each curve once. Any waning but the declared one replaces the model's own `wanes`."""

    model: Model
    follow_up: float
    comparator: str
    _built: dict[object, SurvivalCurve | InputError] = field(init=False, factory=dict)

    def curve(self, setting: Setting, arm: str, key: str, clock: str) -> SurvivalCurve:
        return self._once((setting, arm, key, clock), lambda: self._waned(setting, arm, key, clock))

    def _waned(self, setting: Setting, arm: str, key: str, clock: str) -> SurvivalCurve:
        slot = self.model.slot(arm, key, self.model.clock_of(arm, key, clock))
        own = self._modified(setting.family, slot, wanes=setting.waning == DECLARED)
        times = self.model.strategies[arm].wanes if setting.waning == DECLARED else setting.waning
        if not times or isinstance(times, str) or arm == self.comparator:
            return own
        check_waning_clock(self.model, arm, key, clock)
        return WanedTowards(own, self.curve(setting, self.comparator, key, clock), times)

    def _modified(self, family: str, slot: Slot, *, wanes: bool) -> SurvivalCurve:
        declared = self.model.declared_curve(slot.strategy, slot.key)
        if declared is None or (family == DECLARED and wanes):
            return self.model.unwaned_curve(slot.strategy, slot.key, slot.clock)
        return self._variant(declared, family, slot, wanes=wanes)

    def _variant(self, declared: Curve, family: str, slot: Slot, *, wanes: bool) -> SurvivalCurve:
        source = declared.baseline
        if isinstance(source, Like):
            curve = self._modified(
                family, self.model.slot(source.strategy, slot.key, slot.clock), wanes=wanes
            )
        elif isinstance(source, Combination):
            parts = zip(source.parts, source.slots(slot), strict=True)
            curve = source.combine([self._variant(part, family, own, wanes=wanes) for part, own in parts])
        else:
            place = (family, slot.strategy, slot.key, slot.clock, id(source))
            curve = self._once(place, lambda: self._in(family, source, slot))
        modifiers = declared if wanes else evolve(declared, wanes=())
        return Modified(curve, modifiers) if declared.is_modified else curve

    def _in(self, family: str, source: CurveSource, slot: Slot) -> SurvivalCurve:
        if family == DECLARED or not source.has_family(slot.base):
            return source.resolve(slot)
        if refitted := source.refitted(family):
            return Remembered(refitted.resolve(slot))
        return Remembered(nearest(family, source.resolve(slot), slot.base, min(self.follow_up, slot.horizon)))

    def _once(self, key: object, make: Callable[[], SurvivalCurve]) -> SurvivalCurve:
        if key not in self._built:
            try:
                self._built[key] = make()
            except InputError as error:
                self._built[key] = error
        if isinstance(found := self._built[key], InputError):
            raise InputError(found.message)
        return found


def has_a_family(model: Model, arm: str, key: str) -> bool:
    sources = (curve.baseline for curve in model.lineage(arm, key))
    return any(source.has_family(model.base) for source in sources if not isinstance(source, Like))


@frozen(eq=False)
class Remembered(SurvivalCurve):
    """A curve of fixed numbers. Every solver and every waning asks for it at the same times."""

    inner: SurvivalCurve
    _known: dict[tuple[object, ...], Array] = field(init=False, factory=dict)

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        if years.size > _MOST_REMEMBERED:
            return self.inner.cumulative_hazard(years, values)
        if (key := (years.shape, years.tobytes())) not in self._known:
            self._known[key] = self.inner.cumulative_hazard(years, values)
        return self._known[key].copy()

    def breaks(self, values: Values) -> list[float]:
        return self.inner.breaks(values)

    def components(self) -> Iterator[SurvivalCurve]:
        return self.inner.components()


@frozen(eq=False)
class _Stacked(SurvivalCurve):
    """One of `curves` in each row. Those that wane at the same times are waned together."""

    curves: Sequence[SurvivalCurve]

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        result, waning = (
            np.empty((len(self.curves), years.shape[-1])),
            defaultdict[tuple[Duration, ...], dict[int, WanedTowards]](dict),
        )
        times = np.atleast_2d(years)
        for row, curve in enumerate(self.curves):
            if isinstance(curve, WanedTowards):
                waning[curve.times][row] = curve
            else:
                result[row] = curve.cumulative_hazard(times[row if len(times) > 1 else 0], values)
        for span, group in waning.items():
            sides = (
                _Stacked([own.inner for own in group.values()]),
                _Stacked([own.comparator for own in group.values()]),
            )
            result[list(group)] = WanedTowards(*sides, span).cumulative_hazard(
                rows_of(times, np.array(list(group))), values
            )
        return result


@frozen(eq=False)
class ByRow(SurvivalCurve):
    """In each draw, the curve of the setting that the column `CELL` names; with no such column, the first."""

    curve: Callable[[Setting], SurvivalCurve]
    settings: Sequence[Setting]
    base: Values

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        cells = values.columns.get(CELL, np.zeros(1, dtype=int))
        base = in_stay(self.base, values.columns[STAY][0]) if STAY in values.columns else self.base
        curves = [self.curve(self.settings[cell]) for cell in cells]
        return (curves[0] if len(curves) == 1 else _Stacked(curves)).cumulative_hazard(years, base)

    def breaks(self, values: Values) -> list[float]:
        wanings = dict.fromkeys(setting.waning for setting in self.settings)
        return [time for waning in wanings for time in self.curve(Setting(waning=waning)).breaks(self.base)]


@frozen(eq=False, repr=False)
class GridModel(Model):
    """A model in which every curve varies by row over `settings`, the first being the declared one."""

    variants: Variants = field(kw_only=True)
    settings: Sequence[Setting] = field(kw_only=True)

    @classmethod
    def of(cls, variants: Variants, settings: Sequence[Setting]) -> "GridModel":
        keys = {item.name: getattr(variants.model, item.name) for item in fields(Model) if item.init}
        return cls(**keys, variants=variants, settings=settings)

    def curve(self, strategy: str, key: str, clock: str = "forward") -> SurvivalCurve:
        return ByRow(
            lambda setting: self.variants.curve(setting, strategy, key, clock), self.settings, self.base
        )

    def wanings(self, strategy: str, values: Values) -> list[WaningEffect]:
        """The model's own in the rows that keep it, and the grid's in the others."""
        rows = [self.settings[cell].waning for cell in values.columns.get(CELL, [0])]
        kept = np.array([[waning == DECLARED] for waning in rows])
        effects = [
            evolve(own, start=np.where(kept, own.start, _NEVER), end=np.where(kept, own.end, _NEVER))
            for own in self.variants.model.wanings(strategy, values)
        ]
        tried = {
            s.waning: tuple(map(self.years, s.waning)) for s in self.settings if not isinstance(s.waning, str)
        }
        if tried and strategy != self.variants.comparator:
            start, end = np.hsplit(np.array([tried.get(waning, (_NEVER, _NEVER)) for waning in rows]), 2)  # type: ignore[arg-type]
            effects.append(WaningEffect(self.variants.comparator, start, end, sum(tried.values(), ())))
        return effects

    def values_of(self, cells: Sequence[int]) -> Values:
        return evolve(self.base, columns={**self.base.columns, CELL: np.array(cells)}, count=len(cells))
