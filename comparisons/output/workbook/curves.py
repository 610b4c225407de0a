"""The model's curves as formulas, and the sheet that holds them at the model's times."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np
from attrs import evolve, field, frozen

from comparisons.output.workbook.baselines import Baselines
from comparisons.output.workbook.formulas import Formula, Key
from comparisons.output.workbook.functions import added, cells, entry, exp, least, most
from comparisons.output.workbook.inputs import COHORT, CURVES, Inputs, resting_on
from comparisons.output.workbook.live_curve import LiveCurve, cured, stretched, under_ratio, with_population
from comparisons.output.workbook.lookups import StepTable, age_table
from comparisons.output.workbook.sheets import SHARED, Book, ColumnSheet
from comparisons.output.workbook.timing import Timing
from structures.core.quantities import POSITIVE, PROBABILITY
from structures.curves.combined import Combination
from structures.curves.curve import Curve
from structures.curves.like import Like
from structures.curves.modified import resolve
from structures.curves.probabilities import Probabilities
from structures.curves.source import Slot
from structures.curves.survival_curve import SurvivalCurve
from structures.model.background import AGE, Background
from structures.model.model import Model

_NOTE = "Survival is exp(-cumulative hazard). Modifiers apply in order: time ratio, cure, hazard ratio."


@frozen(eq=False)
class Curves:
    """Getting a curve lists its inputs. It is written to a sheet only when its column is needed."""

    model: Model
    book: Book
    inputs: Inputs
    _curves: dict[tuple[str, str, str], LiveCurve] = field(init=False, factory=dict)
    _populations: dict[str, LiveCurve] = field(init=False, factory=dict)
    _life_tables: dict[bytes, StepTable] = field(init=False, factory=dict)

    def declared(self, arm: str, name: str, clock: str = "forward") -> LiveCurve:
        """A strategy's curve before background mortality. It is pasted if the whole strategy wanes."""
        live = self._on_clock(arm, name, self.model.clock_of(arm, name, clock))
        if not (wanes := self.model.strategies[arm].wanes):
            return live
        ends = zip(("from", "until"), wanes, strict=True)
        times = resting_on(*(self.inputs.years(Key(CURVES, arm, "Waning", end), time) for end, time in ends))
        rests_on = live.inputs | self.declared(self.model.comparator_arm, name, clock).inputs | times.inputs
        return self._checked_against(
            LiveCurve(f"{live.label}, waned", rests_on), self.model.curve(arm, name, clock)
        )

    def endpoint(self, arm: str, name: str) -> LiveCurve:
        curve, first = self.declared(arm, name), self.model.structure.starting[0]
        if (background := self.model.background_in(arm, first, [name])) is None:
            return curve
        live = with_population(
            self.book, curve, f"{name}, {arm}", self.population(arm, first), background.rule
        )
        return self._checked_against(live, self.model.endpoint_curve(arm, name))

    def on_treatment(self, arm: str, name: str, declared: Curve, key: Key) -> LiveCurve:
        return self._from(declared, self.model.slot(arm, name, "forward"), key.at("on treatment"))

    def inputs_of(self, names: Iterable[str], clock: str) -> frozenset[Key]:
        """The inputs of these curves in every arm, and those of background mortality."""
        pairs = [(a, n) for n in names for a in self.model.arms if self.model.declared_curve(a, n)]
        curves = [self.declared(arm, name, clock) for arm, name in pairs]
        for arm in filter(self.model.background_of, self.model.arms):
            curves += [self.population(arm, state) for state in self.model.structure.living]
        return frozenset(key for curve in curves for key in curve.inputs)

    def stated_probability(self, arm: str, transition: str, timing: Timing) -> Formula | None:
        """The input or column that holds a transition's probability, if it has no modifier."""
        declared = self.model.declared_curve(arm, transition)
        if declared is None or declared.is_modified or self.model.strategies[arm].wanes:
            return None
        if isinstance(declared.baseline, Like):
            return self.stated_probability(declared.baseline.strategy, transition, timing)
        source = declared.baseline
        if not isinstance(source, Probabilities) or not source.per_cycle:
            return None
        if source.own_clock(self.model.base):
            key, (first, *later) = self._key(arm, transition).at("probability"), source.probability
            return None if later else timing.by_cycle.of(key, first)
        formulas = Baselines(self.book, self.inputs, self._key(arm, transition), transition)
        stated = formulas.probabilities(source.probability)
        if len(stated) == 1:
            return stated[0]
        return entry(cells(stated), least(most(timing.cycle, 1), len(stated)))

    def population(self, arm: str, state: str) -> LiveCurve:
        """Background mortality in a state. Strategies and states that have the same one share its columns."""
        background, own = self.model.background_of(arm), self.model.strategies[arm].background
        assert background is not None
        by_state = isinstance(background.smr, Mapping)
        label = ", ".join(["Population", *[arm] * bool(own), *[state] * by_state])
        if label in self._populations:
            return self._populations[label]

        def key(name: str, *more: str) -> Key:
            return Key(COHORT, arm if name in own else "", "Background mortality", " ".join([name, *more]))

        age = self.inputs.number(key("age"), background.age, AGE, "years")
        self.inputs.durations |= age.inputs
        ratio = background.ratio_in(state) if isinstance(background.smr, Mapping) else background.smr
        smr = self.inputs.number(key("smr", *[state] * by_state), ratio, POSITIVE)
        start = [self.inputs.years(key("from"), background.from_)] if background.from_ else []

        def build(grid: ColumnSheet, years: Formula) -> Formula:
            table = self._life_table(background)
            begun = most(years, *start) if start else years
            return smr * (table.integral(age + begun) - table.integral(added([age, *start])))

        breaks = [*start, *(birthday - age for birthday in background.rates.ages.tolist())]
        self._populations[label] = LiveCurve(label, resting_on(age, smr, *start).inputs, build, breaks=breaks)
        return self._populations[label]

    def _life_table(self, background: Background) -> StepTable:
        rates = background.rates
        if (contents := rates.ages.tobytes() + rates.figures.tobytes()) not in self._life_tables:
            self._life_tables[contents] = age_table(
                self.book, "Life table", "Deaths a year for each person", rates
            )
        return self._life_tables[contents]

    def _key(self, arm: str, name: str) -> Key:
        return Key(CURVES, arm if name in self.model.strategies[arm].curves else "", name)

    def _on_clock(self, arm: str, name: str, clock: str) -> LiveCurve:
        if (arm, name, clock) not in self._curves:
            declared = self.model.declared_curve(arm, name)
            assert declared is not None
            slot = self.model.slot(arm, name, clock)
            self._curves[arm, name, clock] = self._from(declared, slot, self._key(arm, name))
        return self._curves[arm, name, clock]

    def _from(self, declared: Curve, slot: Slot, key: Key, part: str = "") -> LiveCurve:
        label, resolved = f"{slot.key}, {slot.strategy}{part}", resolve(declared, slot)
        source, baseline = declared.baseline, declared.baseline.resolve(slot)
        baselines = Baselines(self.book, self.inputs, key, label)
        if isinstance(source, Like):
            live = self._on_clock(source.strategy, slot.key, slot.clock)
        elif isinstance(source, Combination):
            parts = [
                self._from(curve, own, key.at(f"curve {number}"), f"{part}, curve {number}")
                for number, (curve, own) in enumerate(zip(source.parts, source.slots(slot), strict=True), 1)
            ]
            live = self._checked_against(baselines.combined(source, parts), baseline)
        else:
            live = self._checked_against(baselines.of(source, baseline), baseline)
        if not declared.is_modified:
            return live
        return self._checked_against(self._modified(live, label, declared, key), resolved)

    def _modified(self, live: LiveCurve, label: str, declared: Curve, key: Key) -> LiveCurve:
        inputs, ratios = self.inputs, declared.hazard_ratio
        if declared.time_ratio is not None:
            live = stretched(live, label, inputs.number(key.at("time ratio"), declared.time_ratio, POSITIVE))
        if declared.cure is not None:
            live = cured(live, label, inputs.number(key.at("cure"), declared.cure, PROBABILITY))
        if not ratios:
            return live
        factors = [
            inputs.steps(key.at("hazard ratio" + f" {number}" * (len(ratios) > 1)), ratio, POSITIVE)
            for number, ratio in enumerate(ratios, 1)
        ]
        ends = zip(("wanes from", "wanes until"), declared.wanes, strict=False)
        return under_ratio(
            self.book, live, label, factors, [inputs.years(key.at(n), time) for n, time in ends]
        )

    def _checked_against(self, live: LiveCurve, baseline: SurvivalCurve) -> LiveCurve:
        """The same curve, but pasted from `baseline` if its formula does not match that."""
        base = self.model.base
        return evolve(live, exact=lambda t: np.atleast_2d(baseline.cumulative_hazard(t, base))[0])


@frozen(eq=False)
class CurveSheet:
    """Curves at the model's times, each written once for every solver."""

    book: Book
    timing: Timing
    _survival: dict[tuple[str, ...], Formula] = field(init=False, factory=dict)

    @cached_property
    def _grid(self) -> ColumnSheet:
        return self.timing.sheet_over_time(["Curves"], SHARED, "Curves at each time", _NOTE)

    def cumulative_hazard(self, band: str, curve: LiveCurve) -> Formula:
        self._grid.band = band
        return curve.on(self._grid, self.timing.years)

    def survival(self, arm: str, name: str, kind: str, curve: Callable[[], LiveCurve]) -> Formula:
        if (arm, name, kind) not in self._survival:
            hazard = self.cumulative_hazard(arm, curve())
            self._survival[arm, name, kind] = self._grid.add(f"{name}, {arm}: {kind}", exp(-hazard))
        return self._survival[arm, name, kind]
