"""Each source of a curve as formulas: a family, a spline, a fit, a summary or probabilities."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from attrs import evolve, frozen

from comparisons.output.workbook.by_cycle import CycleColumns
from comparisons.output.workbook.families import CUMULATIVE_HAZARDS, Keep, minus_log, on_scale, spline
from comparisons.output.workbook.formulas import Formula, Key, Term
from comparisons.output.workbook.functions import ln, when
from comparisons.output.workbook.inputs import FITTED, SETTINGS, Inputs, StepValues, in_unit, resting_on
from comparisons.output.workbook.live_curve import LiveCurve, cured, joined, mixture, stretched, under_ratio
from comparisons.output.workbook.lookups import StepTable, step_table
from comparisons.output.workbook.sheets import WORKINGS, Book, ColumnSheet
from structures.core.durations import YEARS_IN
from structures.core.quantities import NON_NEGATIVE, POSITIVE, PROBABILITY, Number
from structures.curves.combined import Combination, Join, Mix
from structures.curves.families import FAMILIES
from structures.curves.parametric import Parametric
from structures.curves.piecewise import Piecewise
from structures.curves.probabilities import ByCycle, PerPeriod
from structures.curves.source import CurveSource
from structures.curves.spline import Spline
from structures.curves.survival_curve import SurvivalCurve
from structures.evidence.fitted import Fitted
from structures.evidence.summaries import LandmarkCurve, Median

CYCLE = Key(SETTINGS, "", "Cycle length")
_MOST_PIECES_IN_A_CELL = 4


@frozen(eq=False)
class Baselines:
    """The baseline of the curve called `label`, whose inputs are listed under `key`."""

    book: Book
    inputs: Inputs
    key: Key
    label: str

    def of(self, source: CurveSource, baseline: SurvivalCurve) -> LiveCurve:
        """`baseline` is what `source` resolves to. If it has no formula here, it is pasted."""
        match baseline:
            case Parametric():
                return self._parametric(baseline)
            case Spline():
                return self._declared_spline(baseline)
            case Fitted():
                return self._fitted(baseline)
            case Piecewise():
                return self._piecewise(baseline)
            case PerPeriod():
                return self._per_period(baseline)
            case ByCycle(probabilities=(chance,)):
                return self._by_cycle(chance, baseline)
            case Median():
                return self._median(baseline)
            case LandmarkCurve():
                return self._landmarks(baseline)
        return LiveCurve(self.label, self.inputs.named_in(self.key, source))

    def combined(self, source: Combination, parts: Sequence[LiveCurve]) -> LiveCurve:
        if isinstance(source, Join):
            at = self.inputs.years(self.key.at("join at"), source.at)
            return joined(parts[0], parts[1], self.label, at)
        if isinstance(source, Mix):
            numbered = enumerate(source.weights, 1)
            weights = [self.inputs.number(self.key.at(f"weight {k}"), w, PROBABILITY) for k, w in numbered]
            return mixture(parts, self.label, weights)
        return LiveCurve(self.label, self.inputs.named_in(self.key, source))

    def probabilities(self, chances: Sequence[Number], period: str = "cycle") -> list[Formula]:
        names = [f"probability, {period} {k + 1}" for k in range(len(chances))]
        named = zip(names if len(chances) > 1 else ["probability"], chances, strict=True)
        return [self.inputs.number(self.key.at(name), p, PROBABILITY, f"per {period}") for name, p in named]

    def _curve(
        self, used: Sequence[Formula], unit: str, formula: Callable[[Keep, Formula], Formula]
    ) -> LiveCurve:
        def build(grid: ColumnSheet, years: Formula) -> Formula:
            return formula(lambda name, step: grid.add(f"{self.label}: {name}", step), in_unit(years, unit))

        return LiveCurve(self.label, resting_on(*used).inputs, build)

    def _family(self, family: str, numbers: Sequence[Formula], unit: str) -> LiveCurve:
        if family not in CUMULATIVE_HAZARDS:
            return LiveCurve(self.label, resting_on(*numbers).inputs)
        return self._curve(numbers, unit, lambda keep, t: CUMULATIVE_HAZARDS[family](keep, t, *numbers))

    def _spline(self, scale: str, knots: list[Formula], gamma: list[Formula], unit: str) -> LiveCurve:
        return self._curve([*knots, *gamma], unit, lambda keep, t: spline(keep, t, scale, knots, gamma))

    def _parametric(self, curve: Parametric) -> LiveCurve:
        unit, key = curve.time_unit or self.inputs.model.time_unit, self.key.at(curve.family)
        numbers = [
            self.inputs.number(key.at(name), curve.parameters[name], allowed, f"time in {unit}")
            for name, allowed in FAMILIES[curve.family].parameters.items()
        ]
        return self._family(curve.family, numbers, unit)

    def _declared_spline(self, curve: Spline) -> LiveCurve:
        unit, key = curve.time_unit or self.inputs.model.time_unit, self.key.at(f"{curve.scale} spline")
        note = f"time in {unit}"
        knots = [self.inputs.number(key.at(f"knot{i}"), n, unit=note) for i, n in enumerate(curve.knots)]
        gamma = [self.inputs.number(key.at(f"gamma{i}"), n, unit=note) for i, n in enumerate(curve.gamma)]
        return self._spline(curve.scale, knots, gamma, unit)

    def _fitted(self, curve: Fitted) -> LiveCurve:
        shape, unit = curve.estimate.fit.shape, min(YEARS_IN, key=lambda u: abs(YEARS_IN[u] - curve.unit))
        key = Key(FITTED, "", curve.estimate.columns[0].removesuffix(f": {shape.names[0]}"))

        def number(name: str, value: float) -> Formula:
            return self.inputs.number(key.at(name), float(value), unit=f"time in {unit}")

        numbers = [number(*pair) for pair in zip(shape.names, curve.estimate.fit.estimates, strict=True)]
        own, effect = numbers[: shape.own], shape.own + shape.cure + curve.arm - 1
        if shape.is_spline:
            knots = [number(f"knot{i}", knot) for i, knot in enumerate(shape.knots)]
            live = self._spline(shape.scale, knots, own, unit)
        else:
            live = self._family(shape.family, own, unit)
        if live.build is None:
            return evolve(live, inputs=resting_on(*numbers).inputs)
        if curve.arm and shape.joint == "aft":
            live = stretched(live, self.label, numbers[effect])
        if shape.cure:
            live = cured(live, self.label, numbers[shape.own])
        if curve.arm and shape.joint == "ph":
            live = under_ratio(self.book, live, self.label, [StepValues([], [numbers[effect]])], ())
        return live

    def _in_pieces(self, rates: StepValues, *, jumps: bool = True) -> LiveCurve:
        """`rates` are hazards for a year."""

        @cache
        def table() -> StepTable:
            headings = ("From (years)", "Hazard a year")
            return step_table(self.book, f"Rates: {self.label}", headings, [0.0, *rates.breaks], rates.values)

        def build(grid: ColumnSheet, years: Formula) -> Formula:
            return (rates if len(rates.values) <= _MOST_PIECES_IN_A_CELL else table()).integral(years)

        used = resting_on(*rates.breaks, *rates.values).inputs
        return LiveCurve(self.label, used, build, breaks=rates.breaks if jumps else ())

    def _piecewise(self, curve: Piecewise) -> LiveCurve:
        unit = self.inputs.model.time_unit
        rates = self.inputs.steps(self.key.at("piecewise"), curve.rates, NON_NEGATIVE, f"per {unit[:-1]}")
        return self._in_pieces(StepValues(rates.breaks, [in_unit(rate, unit) for rate in rates.values]))

    def _per_period(self, curve: PerPeriod) -> LiveCurve:
        period = self.inputs.years(self.key.at("per") if curve.jumps else CYCLE, curve.period)
        chances = self.probabilities(curve.probabilities, "period" if curve.jumps else "cycle")
        rates = StepValues(
            [period * k for k in range(1, len(chances))], [minus_log(1 - p) / period for p in chances]
        )
        return self._in_pieces(rates, jumps=curve.jumps)

    def _by_cycle(self, chance: Number, curve: ByCycle) -> LiveCurve:
        length = self.inputs.years(CYCLE, curve.cycle)
        period = (
            length if curve.period is curve.cycle else self.inputs.years(self.key.at("per"), curve.period)
        )

        @cache
        def table() -> StepTable:
            note = "The probability in each cycle, and its hazard. The last continues."
            grid = self.book.grid(
                ["Cycles", self.label], WORKINGS, f"By cycle: {self.label}", note, curve.cycles
            )
            cycles = grid.paste("Cycle", np.arange(1, curve.cycles + 1), digits="0")
            columns = CycleColumns(grid, self.inputs, cycles, length)
            rate = grid.add(
                "Hazard a year", minus_log(1 - columns.of(self.key.at("probability"), chance)) / period
            )
            return StepTable(
                columns.times["years"], rate, grid.add_running_total("Sum so far", rate.before * length)
            )

        used = self.inputs.named_in(self.key, chance) | length.inputs | period.inputs
        breaks = [length * k for k in range(1, curve.cycles)]
        return LiveCurve(self.label, used, lambda _, years: table().integral(years), breaks=breaks)

    def _median(self, curve: Median) -> LiveCurve:
        key = self.key.at(curve.family)
        median = self.inputs.years(key.at("median"), curve.time)
        shape: Term = self.inputs.number(key.at("shape"), curve.shape, POSITIVE) if curve.shape else 1.0
        sdlog: Term = self.inputs.number(key.at("sdlog"), curve.sdlog, POSITIVE) if curve.sdlog else 1.0

        def formula(keep: Keep, t: Formula) -> Formula:
            if curve.family == "lognormal":
                return when(t > 0, on_scale("normal", ln(t / median) / sdlog), 0)
            power = (t / median) ** shape
            return ln(1 + power) if curve.family == "loglogistic" else ln(2) * power

        return self._curve([resting_on(median, shape, sdlog)], "years", formula)

    def _landmarks(self, curve: LandmarkCurve) -> LiveCurve:
        times, shares = [], []
        for number, (time, share) in enumerate(zip(curve.times, curve.survival, strict=True), 1):
            times.append(self.inputs.years(self.key.at(f"landmark {number} time"), time))
            shares.append(self.inputs.number(self.key.at(f"landmark {number} survival"), share, PROBABILITY))
        if curve.family != "piecewise":
            return LiveCurve(self.label, resting_on(*times, *shares).inputs)
        later = (
            ln(a / b) / (end - start) for (start, a), (end, b) in pairwise(zip(times, shares, strict=True))
        )
        return self._in_pieces(StepValues(times[:-1], [-ln(shares[0]) / times[0], *later]))
