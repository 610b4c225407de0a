"""A curve with its modifiers applied, in order: time ratio, cure, hazard ratio and waning."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import CERTAIN, Array, increments, locate, pick, running_total, side_by_side
from structures.core.durations import Duration
from structures.core.schedules import as_schedule
from structures.core.values import Values
from structures.curves.curve import Curve
from structures.curves.source import Slot
from structures.curves.survival_curve import SurvivalCurve

WANING_STEPS = 256
RAMP = np.linspace(0, 1, WANING_STEPS + 1)[None, :]


def waned(years: Array, start: Array | float, end: Array | float) -> Array:
    """The share of an effect that has gone: none up to `start`, all from `end`, and a line between."""
    return np.asarray(np.clip((years - start) / np.maximum(end - start, 1e-200), 0, 1))


def with_cure(uncured: Array, cure: Array) -> Array:
    """The cumulative hazard of c + (1 - c) S, accurate both early and late."""
    with np.errstate(divide="ignore"):
        late = -np.logaddexp(np.log(cure), np.log1p(-cure) - uncured)
        return np.asarray(np.where(uncured < 1, -np.log1p((1 - cure) * np.expm1(-uncured)), late))


@frozen(eq=False)
class Modified(SurvivalCurve):
    """`inner`, changed by the modifiers of `declared`."""

    inner: SurvivalCurve
    declared: Curve

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        hazard = self._before_ratio(years, values)
        if self.declared.changes_over_time:
            return self._under_changing_ratio(years, hazard, values)
        return hazard * self._ratio(years, values) if self.declared.hazard_ratio else hazard

    def breaks(self, values: Values) -> list[float]:
        own = [time for span in self._own_changes(values) for time in span]
        return [time * self._stretch(values) for time in self.inner.breaks(values)] + own

    def ratio_changes(self, values: Values) -> list[tuple[float, float]]:
        """From when to when each change of the hazard ratio runs, also in the curves that this is like."""
        inner = self.inner.ratio_changes(values) if isinstance(self.inner, Modified) else []
        stretch = self._stretch(values)
        return [(start * stretch, end * stretch) for start, end in inner] + self._own_changes(values)

    def components(self) -> Iterator[SurvivalCurve]:
        return self.inner.components()

    def faulty(self, values: Values) -> Array:
        return self.inner.faulty(values)

    def _stretch(self, values: Values) -> float:
        return float(values[self.declared.time_ratio or 1.0][0, 0])

    def _own_changes(self, values: Values) -> list[tuple[float, float]]:
        spans = [(time, time) for time in self._steps(values)]
        if self.declared.wanes:
            start, end = map(values.years, self.declared.wanes)
            spans.append((start, end))
        return [(float(start[0, 0]), float(end[0, 0])) for start, end in spans]

    def _before_ratio(self, years: Array, values: Values) -> Array:
        time_ratio, cure = self.declared.time_ratio, self.declared.cure
        hazard: Array = self.inner.cumulative_hazard(
            years / values[time_ratio] if time_ratio else years, values
        )
        return hazard if cure is None else with_cure(hazard, values[cure])

    def _steps(self, values: Values) -> list[Array]:
        return [time for factor in self.declared.hazard_ratio for time in as_schedule(factor).times(values)]

    def _ratio(self, years: Array, values: Values) -> Array:
        ratio = np.ones((1, 1))
        for factor in self.declared.hazard_ratio:
            ratio = ratio * as_schedule(factor).at(years, values)
        if not self.declared.wanes:
            return ratio
        start, end = map(values.years, self.declared.wanes)
        return np.asarray(ratio + (1 - ratio) * waned(years, start, end))

    def _under_changing_ratio(self, years: Array, hazard: Array, values: Values) -> Array:
        """The integral of ratio times hazard, with the ratio taken at the middle of short steps."""
        blocks = [np.zeros((1, 1)), *self._steps(values)]
        if self.declared.wanes:
            start, end = map(values.years, self.declared.wanes)
            blocks.append(start + np.maximum(end - start, 0) * RAMP)
        nodes = _reached(np.sort(side_by_side(blocks)), years)
        at_nodes = np.minimum(self._before_ratio(nodes, values), CERTAIN)
        middles = (nodes[:, 1:] + nodes[:, :-1]) / 2
        totals = running_total(self._ratio(middles, values) * increments(at_nodes))
        last = locate(nodes, np.atleast_2d(years))
        ratio = self._ratio((pick(nodes, last) + years) / 2, values)
        return np.asarray(pick(totals, last) + ratio * (np.minimum(hazard, CERTAIN) - pick(at_nodes, last)))


def _reached(nodes: Array, years: Array) -> Array:
    """Rising nodes, without those that lie beyond every one of `years`."""
    return nodes[:, : 1 + np.count_nonzero(~(nodes > np.max(years, initial=0)).all(axis=0))]


def resolve(declared: Curve, slot: Slot) -> SurvivalCurve:
    """A declared curve, ready to evaluate."""
    stretch = slot.base.number(declared.time_ratio or 1.0)
    baseline = declared.baseline.resolve(evolve(slot, horizon=slot.horizon / stretch))
    return Modified(baseline, declared) if declared.is_modified else baseline


@frozen(eq=False)
class WanedTowards(SurvivalCurve):
    """A hazard that moves in a straight line from that of `inner` to the comparator's, between two times."""

    inner: SurvivalCurve
    comparator: SurvivalCurve
    times: tuple[Duration, ...]

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        years, (start, end) = np.atleast_2d(years), map(values.years, self.times)
        nodes = _reached(side_by_side([np.zeros((1, 1)), start + np.maximum(end - start, 0) * RAMP]), years)
        last = locate(nodes, years)
        whole = waned((nodes[:, 1:] + nodes[:, :-1]) / 2, start, end)
        rest = waned((pick(nodes, last) + years) / 2, start, end)

        def part(curve: SurvivalCurve, in_steps: Array, since: Array) -> Array:
            at_nodes, now = (np.minimum(curve.cumulative_hazard(t, values), CERTAIN) for t in (nodes, years))
            before = pick(running_total(in_steps * increments(at_nodes)), last)
            return np.asarray(before + since * (now - pick(at_nodes, last)))

        return np.asarray(part(self.inner, 1 - whole, 1 - rest) + part(self.comparator, whole, rest))

    def breaks(self, values: Values) -> list[float]:
        ends = (float(values.years(time)[0, 0]) for time in self.times)
        return [*self.inner.breaks(values), *self.comparator.breaks(values), *ends]

    def faulty(self, values: Values) -> Array:
        return np.asarray(self.inner.faulty(values) | self.comparator.faulty(values))


def unmodified(curve: SurvivalCurve) -> SurvivalCurve:
    return unmodified(curve.inner) if isinstance(curve, Modified | WanedTowards) else curve
