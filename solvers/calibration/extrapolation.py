"""Fitted hazards carried beyond the follow-up, where a treatment's effect on them may wane."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from attrs import evolve, frozen

from solvers.calibration.first_exits import FirstExits
from solvers.calibration.fitting import CalibrationTarget
from solvers.engine.at_times import Rows, rows_of
from solvers.engine.hazards import ByStep, Hazard, Hazards, blend
from structures.core.arrays import CERTAIN, Array
from structures.core.errors import listed
from structures.core.findings import Finding
from structures.core.quantities import Number
from structures.core.values import Values
from structures.curves.modified import Modified, waned
from structures.model.model import Model
from structures.model.timeline import Timeline


@frozen(eq=False)
class Extrapolation:
    """`fitted[arm]` holds the curves that an arm was fitted to, and its parameters in each draw.

    After an `anchor`, the first state is left along its own curve, whatever the crossing rule did before.
    `death_ratios` set an arm's later hazards of death, after the anchor, to a multiple of the comparator's.
    """

    model: Model
    timeline: Timeline
    values: Values
    fitted: Mapping[str, tuple[CalibrationTarget, Array]]
    anchor: float | None
    death_ratios: Mapping[str, Number]

    def hazards(self, arm: str, rows: Rows) -> Hazards:
        if isinstance(rows, slice):
            return self._hazards(arm)
        fitted = {
            a: (target.of_rows(rows), rows_of(point, rows)) for a, (target, point) in self.fitted.items()
        }
        return evolve(self, values=self.values.rows(rows), fitted=fitted)._hazards(arm)

    def _hazards(self, arm: str) -> Hazards:
        first, later = self._waned(arm)
        if arm in self.death_ratios:
            later |= self._tied_to_comparator(arm)
        return self.fitted[arm][0].unknowns.hazards(arm, first, later, self.values)

    def breaks(self, values: Values) -> list[float]:
        model, first = self.model, next(iter(self.model.structure.endpoints))
        ends = [t for arm in model.arms for waning in model.wanings(arm, values) for t in waning.breaks]
        own = [time for arm in model.arms for time in model.curve(arm, first).breaks(values)]
        return [*own, *ends, *[self.timeline.follow_up] * bool(ends)]

    def _as_fitted(self, arm: str) -> tuple[FirstExits | None, dict[str, Hazard]]:
        target, point = self.fitted[arm]
        first = target.first_exits(arm, point, np.arange(len(point)) % target.values.count)
        if first and not target.unknowns.fits_first_exit:
            first = evolve(first, leaving=partial(self._first_curve, arm))
        later = target.unknowns.later_hazards(arm, point)
        if first and target.unknowns.first_clock(arm) == "reset":
            return None, first.hazards("reset") | later
        return first, later

    def _first_curve(self, arm: str, years: Array) -> Array:
        curve = self.model.curve(arm, next(iter(self.model.structure.endpoints)))
        if self.anchor is None:
            return curve.cumulative_hazard(years, self.values)
        early = np.append(years[years < self.anchor], self.anchor)
        own = np.atleast_2d(
            curve.cumulative_hazard(np.append(early, years[years >= self.anchor]), self.values)
        )
        own, nested = np.minimum(own, CERTAIN), self.fitted[arm][0].first_curve(arm, early)
        count = len(early)
        later = nested[:, -1:] + own[:, count:] - own[:, count - 1 : count]
        return np.hstack([np.broadcast_to(nested[:, :-1], (len(later), count - 1)), later])

    def _waned(
        self, arm: str, waning_to_it: tuple[str, ...] = ()
    ) -> tuple[FirstExits | None, dict[str, Hazard]]:
        first, later = self._as_fitted(arm)
        for waning in self.model.wanings(arm, self.values):
            too_late = max(waning.start.min(), self.timeline.follow_up) >= self.timeline.horizon
            if too_late or waning.towards in waning_to_it:
                continue
            weight = _ramp(waning.start, waning.end, self.timeline.follow_up)
            their_first, theirs = self._waned(waning.towards, (*waning_to_it, arm))
            later = {edge: blend(hazard, theirs[edge], weight) for edge, hazard in later.items()}
            if first and their_first:
                first = first.towards(
                    their_first, weight, leaving_too=self.fitted[arm][0].unknowns.fits_first_exit
                )
        return first, later

    def _tied_to_comparator(self, arm: str) -> dict[str, Hazard]:
        own, theirs = self._as_fitted(arm)[1], self._waned(self.model.comparator_arm)[1]
        structure, ratio = self.model.structure, self.values[self.death_ratios[arm]]
        after = _ramp(0.0, 0.0, self.anchor or 0.0)
        deaths = (e for e in own if structure.is_death(e) and structure.entries(structure.ends(e)[0]))
        return {edge: blend(own[edge], theirs[edge], after, ratio) for edge in deaths}


def _ramp(start: Array | float, end: Array | float, after: float) -> ByStep:
    """The share of an effect that has waned in each step. It is 0 up to the time `after`."""

    def weight(points: Array) -> Array:
        middles = (points[None, 1:] + points[None, :-1]) / 2
        return np.asarray(waned(middles, start, end) * np.clip((points[1:] - after) / np.diff(points), 0, 1))

    return weight


def unseen_changes(model: Model, timeline: Timeline, *, first_is_fitted: bool) -> Iterator[Finding]:
    """Changes of a hazard ratio after the follow-up that do not reach the fitted hazards."""
    late = []
    for arm in model.arms:
        wanes = bool(model.wanings(arm, model.base))
        for endpoint in list(model.structure.endpoints)[not first_is_fitted :]:
            curve = model.unwaned_curve(arm, endpoint)
            changes = set(curve.ratio_changes(model.base) if isinstance(curve, Modified) else ())
            changes -= {tuple(map(model.years, own.wanes)) for own in model.lineage(arm, endpoint) if wanes}
            if any(start < timeline.horizon and end >= timeline.follow_up for start, end in changes):
                late.append(f"{endpoint} in {arm}")
    if late and timeline.follow_up < timeline.horizon:
        yield Finding(
            "waning_partial",
            f"The hazard ratio on {listed(late)} changes after the follow-up of {timeline.follow_up:.4g} "
            "years. Calibrated hazards are fitted only up to then, so they do not see that change. To make "
            "them all wane, put wanes on the strategy.",
        )
