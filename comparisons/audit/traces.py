"""A submitted trace beside the model's, number by number."""

from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from comparisons.audit.recalculation import Traces
from comparisons.audit.tolerances import Tolerances
from comparisons.base_case.valuation import mixed_trace
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.model.model import Model
from structures.model.timeline import Timeline
from structures.submission import SubmittedTrace


@frozen(eq=False)
class StateSeries:
    """One state of one strategy, in the rows that lie within the horizon."""

    strategy: str
    state: str
    cycles: Array
    rows: Array
    submitted: Array
    model: Array
    rounding: Array
    tolerance: Array

    @property
    def gaps(self) -> Array:
        return np.asarray(self.submitted - self.model)

    @property
    def apart(self) -> Array:
        return np.asarray(np.abs(self.gaps) > self.tolerance)


@frozen
class TraceGap:
    """`time` is in the model's time unit, as in the submitted trace, and `row` is the file's row."""

    strategy: str
    state: str
    time: float
    years: float
    cycle: int
    row: int
    submitted: float
    model: float
    tolerance: float


@frozen(eq=False)
class TraceMatch:
    model: Model
    series: tuple[StateSeries, ...]

    @cached_property
    def agrees(self) -> bool:
        return not any(series.apart.any() for series in self.series)

    @property
    def count(self) -> int:
        return sum(len(series.cycles) for series in self.series)

    @property
    def tolerance(self) -> float:
        return max(float(series.tolerance.max()) for series in self.series)

    @cached_property
    def first_gap(self) -> TraceGap | None:
        gaps = [self._gap(s, int(s.apart.argmax())) for s in self.series if s.apart.any()]
        return min(gaps, key=lambda gap: gap.cycle, default=None)

    @cached_property
    def widest_gap(self) -> TraceGap:
        series = max(self.series, key=lambda own: np.abs(own.gaps).max())
        return self._gap(series, int(np.abs(series.gaps).argmax()))

    def of(self, strategy: str) -> dict[str, StateSeries]:
        return {series.state: series for series in self.series if series.strategy == strategy}

    def years(self, cycles: Array) -> Array:
        return cycles * self.model.years(self.model.cycle)

    def times(self, cycles: Array) -> Array:
        """In the model's time unit."""
        unit = self.model.years(evolve(self.model.cycle, amount=1.0, unit=None))
        return np.round(self.years(cycles) / unit, 10)

    def _gap(self, series: StateSeries, at: int) -> TraceGap:
        cycles = series.cycles
        when = float(self.times(cycles)[at]), float(self.years(cycles)[at]), int(cycles[at])
        shares = (float(numbers[at]) for numbers in (series.submitted, series.model, series.tolerance))
        return TraceGap(series.strategy, series.state, *when, int(series.rows[at]), *shares)


def match_trace(submitted: SubmittedTrace, expected: Traces, tolerances: Tolerances) -> TraceMatch:
    """`expected` gives each arm at the ends of the cycles."""
    model, series = tolerances.run.problem.model, []
    for strategy, rows in submitted.strategies.items():
        occupancy = mixed_trace(model, expected, strategy, model.base).occupancy
        for state, shares in rows.shares.items():
            inside = rows.cycles < occupancy[state].shape[1]
            if not (rows.cycles[inside] > 0).any():
                message = (
                    f"No row of {strategy} lies after time zero and within the horizon. Check its times."
                )
                raise InputError(message, file=rows.place)
            cycles, rounding = rows.cycles[inside], rows.rounding[state][inside]
            own = occupancy[state][0, cycles]
            limits = rounding, rounding + tolerances.of_shares(own)
            series.append(
                StateSeries(strategy, state, cycles, rows.rows[inside], shares[inside], own, *limits)
            )
    return TraceMatch(model, tuple(series))


def as_submitted(match: TraceMatch, traces: Traces, timeline: Timeline) -> Traces | None:
    """The model's `traces` moved onto the submitted rows; None unless those cover every arm.

    Between rows the gap is joined by straight lines, and after the last the model's trace stands.
    """
    moved, structure = {}, match.model.structure
    for arm, trace in traces.items():
        if not (given := match.of(arm)):
            return None
        gaps = {s: _gaps_at(timeline.times / timeline.cycle, series) for s, series in given.items()}
        gaps = {structure.deaths[0]: -np.sum(list(gaps.values()), axis=0), **gaps}
        moved[arm] = evolve(trace, occupancy={s: rows + gaps[s] for s, rows in trace.occupancy.items()})
    return moved


def _gaps_at(cycles: Array, series: StateSeries) -> Array:
    known, gaps = series.cycles, series.gaps
    if known[0] > 0:
        known, gaps = np.append(0, known), np.append(0, gaps)
    return np.asarray(np.interp(np.round(cycles, 9), known, gaps, right=0))
