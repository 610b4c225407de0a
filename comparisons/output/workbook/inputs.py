"""The sheet of inputs: each number in one cell, with the solvers that a change to it reaches."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from attrs import define, field, frozen

from comparisons.output.workbook.formulas import Formula, Key, Place, Term, made_from
from comparisons.output.workbook.functions import (
    added,
    cells,
    count_where,
    entry,
    last_reached,
    least,
    most,
    when,
)
from comparisons.output.workbook.sheets import PLAIN, WORKINGS, Book, Cell, Highlight, Sheet, blocked, whole
from comparisons.output.workbook.translation import translated
from structures.core.durations import Duration
from structures.core.errors import listed
from structures.core.formulas.parsing import Node
from structures.core.quantities import ANY, NON_NEGATIVE, Expression, Number, Range
from structures.core.schedules import Varying, as_schedule
from structures.model.lookups import LookupList
from structures.model.model import Model
from structures.model.rewards.terms import RewardInput
from structures.model.traversal import expressions, walk

GROUPS = (
    PARAMETERS := "Named parameters",
    TABLES := "Lookup tables",
    DECISION := "Threshold and discounting",
    "Utilities",
    "Costs",
    "Adverse events",
    TESTS := "Tests and branches",
    CURVES := "Curves",
    FITTED := "Curves fitted to the data",
    COHORT := "The cohort",
    SETTINGS := "Time and solvers",
)
T = TypeVar("T", Formula, Term)
_PAST_ROUNDING = 1e-10  # added to a key, so that one which rounding has put just below a row finds it
_HEADING_ROW = 3
_VALUE, _UNIT, _WRITTEN, _CHANGED, _NOTE, _SOLVERS = range(3, 9)
_IN_A_YEAR = {"years": 1.0, "months": 12.0, "days": 365.25}


def in_years(amount: Formula, unit: str) -> Formula:
    return amount * 7 / 365.25 if unit == "weeks" else amount / _IN_A_YEAR[unit]


def in_unit(years: T, unit: str) -> T:
    return years * 365.25 / 7 if unit == "weeks" else years * _IN_A_YEAR[unit]


@frozen(eq=False)
class StepValues:
    """A number that takes each of `values` in turn, changing at `breaks`, in years."""

    breaks: list[Formula]
    values: list[Formula]

    def spans(self, years: Formula) -> list[Formula]:
        """How long each value has been in force by `years`."""
        capped = [*(least(years, end) for end in self.breaks), years]
        return [
            capped[0],
            *(most(end - start, 0) for start, end in zip(self.breaks, capped[1:], strict=True)),
        ]

    def integral(self, years: Formula) -> Formula:
        return added(value * span for value, span in zip(self.values, self.spans(years), strict=True))

    def at(self, years: Formula) -> Formula:
        """A sum of IFs, since Excel allows only 64 nested ones."""
        changes = zip(self.breaks, self.values, self.values[1:], strict=False)
        return added([self.values[0], *(when(years < time, 0, new - old) for time, old, new in changes)])


@frozen(eq=False)
class _Entry:
    place: Place
    cell: Cell
    reference: Formula
    unit: str
    note: str = ""


@define(eq=False)
class Inputs:
    """Inputs are asked for as formulas need them. They get their rows at the end, in `lay_out`."""

    model: Model
    book: Book
    sheet: Sheet
    durations: set[Key] = field(factory=set)
    _entries: dict[Key, _Entry] = field(factory=dict)
    _tables: dict[str, tuple[Formula, Formula]] = field(factory=dict)

    def __attrs_post_init__(self) -> None:
        for name in self.model.base.columns:
            self.number(Key(PARAMETERS, "", name), self.model.parameters[name].value)

    @property
    def parameters(self) -> frozenset[Key]:
        """The inputs of every parameter."""
        return frozenset(
            key for name in self.model.parameters for key in self._inputs_of(Expression(name, ANY))
        )

    def number(self, key: Key, number: Number, allowed: Range | None = None, unit: str = "") -> Formula:
        if key in self._entries:
            return self._entries[key].reference
        if not isinstance(number, Expression):
            return self._enter(key, Cell(number, "input", allowed=allowed), Formula((), number), unit)
        base = self.model.base
        known = base.number(number)
        source, live = translated(base.tree(number), np.asarray(known), self.meaning)
        if not live:
            missed = source.missed | blocked(source.inputs, f"formula of {key.item}")
            note = f"Pasted: a spreadsheet cannot work out {number}"
            return self._enter(key, Cell(known, "pasted"), Formula((), known, missed=missed), unit, note)
        note = f"Worked out as {number}" if source.inputs else ""
        if number.text in self.model.parameters:
            note = f"The parameter {number}: change it there."
        cell = Cell(source, "formula" if source.inputs else "input", allowed=allowed)
        return self._enter(key, cell, source, unit, note)

    def meaning(self, node: Node, arguments: list[Formula]) -> Formula:
        """The cell of a parameter in a user's formula, or the formula for a lookup."""
        if node.kind == "name":
            return self._entries[Key(PARAMETERS, "", node.word)].reference
        keys, figures = self._table(node.word)
        return entry(whole(figures), last_reached(arguments[0] + _PAST_ROUNDING, whole(keys)))

    def years(self, key: Key, duration: Duration) -> Formula:
        unit = duration.unit or self.model.time_unit
        amount = self.number(key, duration.amount, NON_NEGATIVE, unit)
        self.durations |= amount.inputs
        return in_years(amount, unit)

    def of(self, key: Key, given: RewardInput[Any], unit: str = "") -> Formula:
        """An input of the reward that `key` names. A duration comes in years."""
        key, value = key.at(given.label or given.key), given.value
        return (
            self.years(key, value)
            if isinstance(value, Duration)
            else self.number(key, value, given.allowed, unit)
        )

    def steps(self, key: Key, varying: Varying, allowed: Range | None, unit: str = "") -> StepValues:
        schedule = as_schedule(varying)
        if not schedule.breaks:
            return StepValues([], [self.number(key, schedule.values[0], allowed, unit)])
        return StepValues(
            [self.years(key.at(f"break {i}"), time) for i, time in enumerate(schedule.breaks, 1)],
            [self.number(key.at(f"value {i}"), v, allowed, unit) for i, v in enumerate(schedule.values, 1)],
        )

    def named_in(self, key: Key, declared: object) -> frozenset[Key]:
        """The named parameters inside something that has no formula, each given a row."""
        found = expressions(declared)
        fixed = [(path, number) for path, number in found if not self.model.base.changes(number)]
        rows = [self.number(key.at(" ".join(map(str, path))), number) for path, number in fixed]
        return resting_on(*rows).inputs.union(*(self._inputs_of(number) for _, number in found))

    def inside(self, key: Key, part: object) -> frozenset[Key]:
        """The inputs of a part of a reward that is pasted, each given a row."""
        items = [item for _, item in walk(part) if isinstance(item, RewardInput)]
        given = [self.of(key, item) for item in items if not self.model.base.changes(item.value)]
        return resting_on(*given).inputs.union(*(self._inputs_of(number) for _, number in expressions(part)))

    def lay_out(self, results: Mapping[str, Formula]) -> tuple[Formula, dict[str, Formula]]:
        """Writes the sheet, given what each solver's results rest on.

        Returns the count of changed inputs, and for each solver the count of those that did not reach it.
        """
        sheet, changes, reaches = self.sheet, [], {solver: list[Formula]() for solver in results}
        sheet.widths = [22, 26, 24, 14, 20, 13, 11, 62, *[16] * len(results)]
        sheet.frozen_at = (_HEADING_ROW + 1, 0)
        sheet.put_headings(_HEADING_ROW, ["Strategy", "Item", "Input"], ["Value"])
        sheet.put_headings(_HEADING_ROW, ["  Unit"], ["As written"], _UNIT)
        sheet.put_row(
            _HEADING_ROW, ["", "Note", *(f"Reaches {name}?" for name in results)], "heading", _CHANGED
        )
        obstacles = {solver: _obstacles(result) for solver, result in results.items()}
        for row, key in self._rows():
            changes.append(self._put_entry(row, key))
            missing = {solver: own[key] for solver, own in obstacles.items() if key in own}
            reached = [solver for solver, result in results.items() if key in result.inputs]
            self._put_note(row, key, missing, used=bool(reached))
            for column, solver in enumerate(results, _SOLVERS):
                word = "no" if solver in missing else "yes" if solver in reached else ""
                reaches[solver].append(sheet.put(row, column, word, "caution" if word == "no" else "text"))
        changed = cells(changes), "changed"
        return count_where(changed), {
            s: count_where(changed, (cells(own), "no")) for s, own in reaches.items()
        }

    def _inputs_of(self, number: Expression) -> frozenset[Key]:
        names, tables = self.model.base.uses(number)
        keys = (Key(PARAMETERS, "", name) for name in names if name in self.model.base.columns)
        return frozenset(keys).union(*(self._table(name)[1].inputs for name in sorted(tables)))

    def _table(self, name: str) -> tuple[Formula, Formula]:
        """The columns of keys and of values. Values typed in the model are inputs; a file's are pasted."""
        if name not in self._tables:
            table, key = self.model.tables[name], Key(TABLES, "", name)
            rows: list[Term] = [self.model.number(value) for value in table.values]
            if isinstance(table, LookupList):
                rows = [
                    self.number(key.at(f"from {k!r}".removesuffix(".0")), v)
                    for k, v in zip(table.keys, table.values, strict=True)
                ]
            note = "Each value holds from its key until the next, and the last continues."
            grid = self.book.grid(["Table", name], WORKINGS, f"Lookup table: {name}", note, len(rows))
            self._tables[name] = (
                grid.paste("Key", np.array(table.keys), digits=PLAIN),
                grid.add_each("Value", rows, PLAIN),
            )
        return self._tables[name]

    def _enter(self, key: Key, cell: Cell, source: Formula, unit: str, note: str = "") -> Formula:
        place = Place(self.sheet.name, _VALUE, 0)
        reference = Formula((place,), source.value, source.inputs | {key}, source.missed)
        self._entries[key] = _Entry(place, cell, reference, unit, note)
        return reference

    def _rows(self) -> Iterator[tuple[int, Key]]:
        row, strategies = _HEADING_ROW, ["", *self.model.strategies]
        for group in GROUPS:
            keys = [key for key in self._entries if key.group == group]
            if keys:
                row += 1
                self.sheet.put_row(row, [group, *[""] * (len(self.sheet.widths) - 1)], "band")
            for key in sorted(keys, key=lambda key: strategies.index(key.strategy)):
                row += 1
                yield row, key

    def _put_entry(self, row: int, key: Key) -> Formula:
        sheet, entry = self.sheet, self._entries[key]
        entry.place.row = row
        sheet.put_row(row, [key.strategy, key.item, key.name], "text")
        sheet.cells[row, _VALUE] = entry.cell
        sheet.put(row, _UNIT, entry.unit, "words")
        written = sheet.put(row, _WRITTEN, entry.reference.value, "pasted")
        return sheet.put(row, _CHANGED, when(entry.reference.equals(written), "", "changed"), "words")

    def _put_note(self, row: int, key: Key, missing: Mapping[str, list[str]], *, used: bool) -> None:
        notes = [f"{note.removesuffix('.')}."] if (note := self._entries[key].note) else []
        if missing:
            pasted = listed(dict.fromkeys(what for own in missing.values() for what in own))
            notes.append(
                f"A change does not reach the pasted {pasted}, and puts {listed(missing)} out of date."
            )
            changed = Formula((Place(self.sheet.name, _CHANGED, row),), "").equals("changed")
            self.sheet.flags.append(Highlight(row, range(_CHANGED, _NOTE + 1), changed))
        elif not used:
            notes.append("No formula for a result uses it.")
        self.sheet.put(row, _NOTE, " ".join(notes), "caution" if missing or not used else "text")


def _obstacles(result: Formula) -> dict[Key, list[str]]:
    found: dict[Key, list[str]] = {}
    for key, what in sorted(result.missed):
        found.setdefault(key, []).append(what)
    return found


def resting_on(*terms: Term) -> Formula:
    """An empty formula that depends on all the inputs of these terms."""
    return made_from((), None, (term for term in terms if isinstance(term, Formula)))
