"""A curve that can write its cumulative hazard on any sheet, at any times, and its modifiers."""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from operator import mul

import numpy as np
from attrs import field, frozen

from comparisons.output.workbook.families import minus_log
from comparisons.output.workbook.formulas import Formula, Key
from comparisons.output.workbook.functions import added, exp, least, most, when
from comparisons.output.workbook.inputs import StepValues, resting_on
from comparisons.output.workbook.lookups import last_step, short_steps
from comparisons.output.workbook.sheets import Book, ColumnSheet, blocked
from structures.core.arrays import CERTAIN, Array
from structures.curves.modified import WANING_STEPS
from structures.model.background import floor_nodes

_SAME_SURVIVAL = 1e-9

Build = Callable[[ColumnSheet, Formula], Formula]


@frozen(eq=False)
class LiveCurve:
    """`build` gives the formula, and `exact` is twintrace's own cumulative hazard, which it must match.

    A curve with no formula, or one that a spreadsheet cannot work out closely enough, is pasted.
    `breaks` are the times at which the hazard jumps.
    """

    label: str
    inputs: frozenset[Key]
    build: Build | None = None
    exact: Callable[[Array], Array] | None = None
    breaks: Sequence[Formula] = ()
    _columns: dict[Formula, Formula] = field(init=False, factory=dict)

    def on(self, grid: ColumnSheet, years: Formula) -> Formula:
        """The column of the cumulative hazard at `years`, which is added to `grid` the first time."""
        if years not in self._columns:
            self._columns[years] = self._column(grid, years)
        return self._columns[years]

    def _column(self, grid: ColumnSheet, years: Formula) -> Formula:
        heading, formula = f"{self.label}: cumulative hazard", self.build and self.build(grid, years)
        if self.exact is None:
            assert formula is not None
            return grid.add(heading, formula)
        exact = np.minimum(self.exact(years.value), CERTAIN)
        if formula and _agrees(formula.value, exact):
            return grid.add(heading, formula)
        return grid.paste(heading, exact, blocked(self.inputs | years.inputs, "curve") | years.missed)


def _agrees(hazard: Array, exact: Array) -> bool:
    return bool(
        np.isfinite(hazard).all() and np.abs(np.exp(-hazard) - np.exp(-exact)).max() <= _SAME_SURVIVAL
    )


def stretched(inner: LiveCurve, label: str, time_ratio: Formula) -> LiveCurve:
    def build(grid: ColumnSheet, years: Formula) -> Formula:
        return inner.on(grid, grid.add(f"{label}: time over its time ratio", years / time_ratio))

    breaks = [time * time_ratio for time in inner.breaks]
    return LiveCurve(f"{label}, with time ratio", inner.inputs | time_ratio.inputs, build, breaks=breaks)


def cured(inner: LiveCurve, label: str, cure: Formula) -> LiveCurve:
    def build(grid: ColumnSheet, years: Formula) -> Formula:
        return minus_log(cure + (1 - cure) * exp(-inner.on(grid, years)))

    return LiveCurve(f"{label}, with cure", inner.inputs | cure.inputs, build, breaks=inner.breaks)


def under_ratio(
    book: Book, inner: LiveCurve, label: str, factors: Sequence[StepValues], wanes: Sequence[Formula]
) -> LiveCurve:
    """A changing ratio is taken at the middle of short steps, as twintrace takes it."""
    steps = [time for factor in factors for time in factor.breaks]

    def ratio(years: Formula) -> Formula:
        full = reduce(mul, (factor.at(years) for factor in factors))
        if not wanes:
            return full
        start, end = wanes
        return full + (1 - full) * when(
            years > start, when(years < end, (years - start) / (end - start), 1), 0
        )

    @cache
    def table() -> tuple[Formula, Formula, Formula]:
        parts = range(WANING_STEPS + 1) if wanes else ()
        ramp = [wanes[0] + most(wanes[1] - wanes[0], 0) * k / WANING_STEPS for k in parts]
        note = "The hazard of each short step is multiplied by the hazard ratio at its middle."
        grid, nodes = short_steps(book, ["Ratio", label], note, [0.0, *steps, *ramp])
        grid.band = "Hazard"
        hazard = inner.on(grid, nodes)
        middle = grid.add_steps("Middle of the step", (nodes.before + nodes) / 2)
        own = grid.add_steps("Hazard ratio", ratio(middle))
        return nodes, hazard, grid.add_running_total("Cumulative hazard under the ratio", own * hazard.rise)

    def build(grid: ColumnSheet, years: Formula) -> Formula:
        hazard = inner.on(grid, years)
        if not steps and not wanes:
            return hazard * ratio(years)
        nodes, at_nodes, totals = table()
        last = last_step(grid, label, years, nodes)
        middle = grid.add(f"{label}: middle of its last step", (last(nodes) + years) / 2)
        return last(totals) + ratio(middle) * (hazard - last(at_nodes))

    own = resting_on(*steps, *wanes, *(value for factor in factors for value in factor.values))
    breaks = [*inner.breaks, *steps, *wanes]
    return LiveCurve(f"{label}, with hazard ratio", inner.inputs | own.inputs, build, breaks=breaks)


def with_population(book: Book, inner: LiveCurve, label: str, population: LiveCurve, rule: str) -> LiveCurve:
    """The floor is applied over short steps that end wherever either hazard jumps, as in twintrace."""

    def build(grid: ColumnSheet, years: Formula) -> Formula:
        own, natural = inner.on(grid, years), population.on(grid, years)
        if rule == "add":
            return own + natural
        fixed = floor_nodes(float(years.value[-1])).tolist()
        jumps = [least(most(time, 0), fixed[-1]) for time in (*inner.breaks, *population.breaks)]
        note = "Each short step takes the curve's own hazard or the population's, whichever is larger."
        fine, nodes = short_steps(book, ["Floor", label], note, [*jumps, *fixed])
        fine.band = "Hazard"
        own_before, natural_before = inner.on(fine, nodes), population.on(fine, nodes)
        totals = fine.add_running_total("With the floor", most(own_before.rise, natural_before.rise))
        last = last_step(grid, label, years, nodes)
        return last(totals) + most(own - last(own_before), natural - last(natural_before))

    return LiveCurve(f"{label}, with background mortality", inner.inputs | population.inputs, build)


def joined(first: LiveCurve, second: LiveCurve, label: str, at: Formula) -> LiveCurve:
    def build(grid: ColumnSheet, years: Formula) -> Formula:
        early = first.on(grid, grid.add(f"{label}: time up to the join", least(years, at)))
        late = second.on(grid, grid.add(f"{label}: time from the join", most(years, at)))
        return early + late - second.on(grid, grid.add(f"{label}: time of the join", at + 0 * years))

    breaks = [*first.breaks, *second.breaks, at]
    return LiveCurve(label, first.inputs | second.inputs | at.inputs, build, breaks=breaks)


def mixture(parts: Sequence[LiveCurve], label: str, weights: Sequence[Formula]) -> LiveCurve:
    def build(grid: ColumnSheet, years: Formula) -> Formula:
        return minus_log(
            added(w * exp(-part.on(grid, years)) for w, part in zip(weights, parts, strict=True))
        )

    inputs = resting_on(*weights).inputs.union(*(part.inputs for part in parts))
    return LiveCurve(label, inputs, build, breaks=[time for part in parts for time in part.breaks])
