"""The sheet of inputs: each number in one cell, with the solvers that a change to it reaches."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from attrs import define, field, frozen

from comparisons.output.workbook.formulas import Formula, Key, Place, Term, made_from
from comparisons.output.workbook.functions import added, cells, count_where, least, most, when
from comparisons.output.workbook.sheets import Cell, Highlight, Sheet
from structures.core.durations import Duration
from structures.core.errors import listed
from structures.core.quantities import NON_NEGATIVE, Number, Range, Reference
from structures.core.schedules import Varying, as_schedule
from structures.model.model import Model
from structures.model.rewards.terms import RewardInput
from structures.model.traversal import references, walk

GROUPS = (
    PARAMETERS := "Named parameters",
    DECISION := "Threshold and discounting",
    "Utilities",
    "Costs",
    "Adverse events",
    TESTS := "Tests",
    CURVES := "Curves",
    FITTED := "Curves fitted to the data",
    COHORT := "The cohort",
    SETTINGS := "Time and solvers",
)
T = TypeVar("T", Formula, Term)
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
    parameter: str | None = None


@define(eq=False)
class Inputs:
    """Inputs are asked for as formulas need them. They get their rows at the end, in `lay_out`."""

    model: Model
    sheet: Sheet
    durations: set[Key] = field(factory=set)
    _entries: dict[Key, _Entry] = field(factory=dict)

    def __attrs_post_init__(self) -> None:
        for name, parameter in self.model.parameters.items():
            self.number(Key(PARAMETERS, "", name), parameter.value)

    @property
    def parameters(self) -> frozenset[Key]:
        return frozenset(key for key in self._entries if key.group == PARAMETERS)

    def number(self, key: Key, number: Number, allowed: Range | None = None, unit: str = "") -> Formula:
        if key in self._entries:
            return self._entries[key].reference
        if isinstance(number, Reference):
            source = self._entries[Key(PARAMETERS, "", number.name)].reference
            return self._enter(key, Cell(source, "formula", allowed=allowed), source, unit, number.name)
        return self._enter(key, Cell(number, "input", allowed=allowed), Formula((), number), unit)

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
        uses = (self.number(key.at(" ".join(map(str, path))), name) for path, name in references(declared))
        return frozenset(key for use in uses for key in use.inputs)

    def inside(self, key: Key, part: object) -> frozenset[Key]:
        """The inputs of a part of a reward that is pasted, each given a row."""
        given = [self.of(key, item) for _, item in walk(part) if isinstance(item, RewardInput)]
        named = (Key(PARAMETERS, "", name.name) for _, name in references(part))
        return resting_on(*given).inputs | frozenset(named)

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

    def _enter(
        self, key: Key, cell: Cell, source: Formula, unit: str, parameter: str | None = None
    ) -> Formula:
        place = Place(self.sheet.name, _VALUE, 0)
        reference = Formula((place,), source.value, source.inputs | {key})
        self._entries[key] = _Entry(place, cell, reference, unit, parameter)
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
        parameter = self._entries[key].parameter
        notes = [f"The parameter {parameter}: change it there."] if parameter else []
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
