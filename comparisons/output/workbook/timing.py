"""The sheet of times, discount factors and weights that every solver's valuation shares."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from operator import truediv

import numpy as np

from comparisons.output.workbook.baselines import CYCLE
from comparisons.output.workbook.by_cycle import CycleColumns
from comparisons.output.workbook.formulas import Formula, Key, Term, as_formula
from comparisons.output.workbook.functions import exp, least, most, rounded_down
from comparisons.output.workbook.inputs import COHORT, DECISION, SETTINGS, Inputs, StepValues
from comparisons.output.workbook.lookups import age_table
from comparisons.output.workbook.sheets import FIRST_ROW, SHARED, YEARS, Book, ColumnSheet, blocked
from structures.model.background import AGE
from structures.model.conventions import RATE, TIMES_IN_CYCLE
from structures.model.rewards.terms import Weights
from structures.model.timeline import Timeline

_NOTE = (
    "Each row holds a time and the step that ends there. A step's years in a state are "
    "(occupancy at its start × start weight) + (occupancy at its end × end weight)."
)


class Timing:
    """`survival_inputs` are those that decide how long a lifetime horizon is."""

    def __init__(
        self, book: Book, inputs: Inputs, timeline: Timeline, survival_inputs: frozenset[Key]
    ) -> None:
        self.book, self.inputs, self.model, self.timeline = book, inputs, inputs.model, timeline
        self.cycle_length = inputs.years(CYCLE, self.model.cycle)
        missed = blocked(self.cycle_length.inputs, "times")
        if self.model.horizon:
            missed |= blocked(inputs.years(Key(SETTINGS, "", "Horizon"), self.model.horizon).inputs, "times")
        else:
            missed |= blocked(survival_inputs, "lifetime horizon")
        rows = len(timeline.times)
        self._grid = grid = book.grid(["Time"], SHARED, "Time, discounting and weights", _NOTE, rows)
        grid.band, grid.sheet.frozen_at = "Time", (FIRST_ROW, 2)
        self.cycle = grid.paste("Cycle", timeline.cycle_index.searchsorted(np.arange(rows)), digits="0")
        self.years = grid.paste("Time (years)", timeline.times, missed, YEARS)
        self.step = grid.add_steps("Length of the step", self.years.rise)
        heading = f"Share given to the start ({self.model.within_cycle})"
        self._at_start = grid.paste(heading, timeline.start_weights)
        self.by_cycle = CycleColumns(grid, inputs, self.cycle, self.cycle_length)
        self._columns: dict[tuple[Key, str], Formula] = {}
        self._weights = {kind: self._discounted(kind) for kind in (None, "costs", "effects")}

    def sheet_over_time(self, words: Sequence[str], part: int, title: str, note: str) -> ColumnSheet:
        grid = self.book.grid(words, part, title, note, self._grid.rows)
        grid.band, grid.sheet.frozen_at = "Time", (FIRST_ROW, 2)
        grid.add("Cycle", self.cycle, "0")
        grid.add("Time (years)", self.years, YEARS)
        return grid

    def units(self, key: Key, weights: Weights, share: Term, *, moves: bool) -> Term:
        """A step's discounted years in a state, or its discounted moves."""
        start, end = self._weights[weights.discount]
        part = self._window(key, weights) * (self.ageing if weights.by_age else 1.0)
        if not moves:
            return part * ((share.before if isinstance(share, Formula) else share) * start + share * end)
        moved = Key("", "", f"A move, discounted as {weights.discount}")
        if timing := weights.discount_at:
            factor = partial(self.discount_factor, weights.discount, self._discount_time(timing))
            return part * share * self.column(moved, f"factor at the {timing} of its cycle", factor)
        return part * share * self.column(moved, "factor", lambda: (start + end) / self.step)

    @cached_property
    def row(self) -> Formula:
        self._grid.band = "Rewards over time"
        return self._grid.paste("Row", np.arange(self._grid.rows), digits="0")

    def _window(self, key: Key, weights: Weights) -> Term:
        opens, closes = (self.inputs.of(key, end) if end else None for end in (weights.from_, weights.until))
        if not opens and not closes:
            return 1.0
        start = most(self.years.before, opens) if opens else self.years.before
        end = least(self.years, closes) if closes else self.years
        limits = (("from", weights.from_), ("until", weights.until))
        named = ", ".join(f"{word} {own.key}".removesuffix(f" {word}") for word, own in limits if own)
        return self.column(key, f"part of the step ({named})", lambda: most(end - start, 0) / self.step)

    def mean_over_step(self, key: Key, steps: StepValues) -> Formula:
        return self.column(key, f"mean {key.name}", lambda: steps.integral(self.years).rise / self.step)

    @cached_property
    def ageing(self) -> Term:
        """What every utility is multiplied by as the cohort ages."""
        if (adjustment := self.model.age_adjustment) is None:
            return 1.0
        key = Key(COHORT, "", "Utility by age", "age")
        age = self.inputs.number(key, adjustment.age, AGE, "years")
        self.inputs.durations |= age.inputs
        table = age_table(self.book, "Utility by age", "Population utility", adjustment.norms)
        return self.column(
            key, "multiplier", lambda: table.integral(age + self.years).rise / self.step / table.at(age)
        )

    def column(self, key: Key, what: str, formula: Callable[[], Formula], every_row: bool = False) -> Formula:
        """A column for each step, or for `every_row`. It is written the first time that it is needed."""
        if (key, what) not in self._columns:
            content, self._grid.band = formula(), "Rewards over time"
            add = self._grid.add if every_row else self._grid.add_steps
            label = ", ".join(filter(None, (key.item, key.strategy)))
            self._columns[key, what] = add(f"{label}: {what}", content)
        return self._columns[key, what]

    def _discounted(self, kind: str | None) -> tuple[Formula, Formula]:
        """The weights of each step's start and end."""
        timing, grid, factors = self.model.discount.timing, self._grid, list[Term]([1.0, 1.0])
        grid.band = f"Discounted as {kind}" if kind else "Undiscounted"
        if kind and timing == "points":
            factor = grid.add("Discount factor", self.discount_factor(kind, self.years))
            factors = [factor.before, factor]
        elif kind:
            time = grid.add_steps(f"Discounted at ({timing})", self._discount_time(timing), YEARS)
            factors = [grid.add_steps("Discount factor", self.discount_factor(kind, time))] * 2
        start = grid.add_steps("Start weight", self.step * self._at_start * factors[0])
        return start, grid.add_steps("End weight", self.step * (1 - self._at_start) * factors[1])

    def _discount_time(self, timing: str) -> Formula:
        part, nudge = TIMES_IN_CYCLE[timing]
        time = (self.cycle - (1 - part)) * self.cycle_length
        return rounded_down(time + nudge) if nudge else time

    def discount_factor(self, kind: str | None, years: Formula) -> Formula:
        if kind is None:
            return as_formula(1)
        key = Key(DECISION, "", f"Discount rate for {kind}")
        rates = self.inputs.steps(key, getattr(self.model.discount, kind), RATE, "a year")
        if self.model.discount.compounding == "continuous":
            return exp(-rates.integral(years))
        growth = ((1 + rate) ** span for rate, span in zip(rates.values, rates.spans(years), strict=True))
        return reduce(truediv, growth, as_formula(1))
