"""The numbers of a model for a batch of draws. The base case is a batch of one."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from structures.core.arrays import Array
from structures.core.durations import YEARS_IN, Duration
from structures.core.errors import InputError, quoted
from structures.core.formulas.evaluation import Evaluation, FormulaFault
from structures.core.formulas.operations import ROUNDING
from structures.core.formulas.parsing import FormulaTree
from structures.core.formulas.scope import TIMES, Scope
from structures.core.quantities import Expression, Number, Range

_CELLS_AT_ONCE = 500_000


class Uses(NamedTuple):
    parameters: set[str]
    tables: set[str]


@frozen(eq=False)
class Values:
    """`columns` maps each parameter to its value in each of `count` draws, or to one value for all.

    A parameter that changes over time has no column, and only its formula in `scope`.
    """

    columns: Mapping[str, Array] = field(factory=dict)
    count: int = 1
    time_unit: str = "years"
    scope: Scope = field(factory=Scope)

    def __getitem__(self, number: Number) -> Array:
        """A column with one row for each draw, or a single row where the number does not vary."""
        return self.at(number)

    def number(self, number: Number) -> float:
        """A number's value in the first draw, which in the base case is the only one."""
        return float(self[number][0, 0])

    def years(self, duration: Duration) -> Array:
        return self[duration.amount] * YEARS_IN[duration.unit or self.time_unit]

    def base_years(self, duration: Duration) -> float:
        """A duration's length in the first draw."""
        return float(self.years(duration)[0, 0])

    def misses_one(self, shares: Iterable[Number]) -> Array:
        """Flag the draws in which some shares do not sum to 1."""
        return np.asarray(np.abs(sum(self[share][:, 0] for share in shares) - 1) > 1e-9)

    def at(self, number: Number, **times: Array) -> Array:
        """`[draw, time]` at `t`, or at `cycle` and `years`. NaN where a formula has no value."""
        if not isinstance(number, Expression):
            return np.array([[number]])
        name = number.text
        if name in self.columns and name not in self.scope.formulas and name not in times:
            return self.columns[name][:, None]
        found = Evaluation(self.scope, self.columns, times).of(self.tree(number))
        return _without_rounding(found, number.allowed)

    def by_cycle(self, number: Number, cycles: Array, cycle_length: float) -> Array:
        """`[draw, cycle]`, where the first cycle is 1. A number that never changes has a single column."""
        return self.at(number, **cycle_times(cycles, cycle_length))

    def tree(self, expression: Expression) -> FormulaTree:
        return self.scope.tree(expression.text, expression.allowed.times)

    def changes(self, number: Number) -> bool:
        """Whether a number depends on time."""
        return isinstance(number, Expression) and bool(number.allowed.times and self._used(number, "time"))

    def uses(self, number: Number) -> Uses:
        """The parameters and the tables that a number depends on, directly or through others."""
        return Uses(self._used(number, "name"), self._used(number, "table"))

    def scaled(self, number: Number, factor: float) -> Number:
        """A number times `factor`, which still follows its parameters and its times."""
        if not isinstance(number, Expression):
            return number * factor
        text = f"`{number.text}`" if number.text in self.scope.parameters else f"({number.text})"
        return Expression(f"{text} * {float(factor)!r}", number.allowed)

    def with_columns(self, columns: Mapping[str, Array], count: int) -> "Values":
        """A batch with these `columns`, in which the parameters that have formulas follow them."""
        merged = {**self.columns, **columns}
        for name, formula in self.scope.formulas.items():
            if name in self.columns and name not in columns:
                merged[name] = Evaluation(self.scope, merged).of(formula)[:, 0]
        return evolve(self, columns=merged, count=count)

    def rows(self, which: slice | Array) -> "Values":
        """The values of the selected draws."""
        columns = {name: c if len(c) == 1 else c[which] for name, c in self.columns.items()}
        count = len(range(self.count)[which] if isinstance(which, slice) else np.arange(self.count)[which])
        return evolve(self, columns=columns, count=count)

    def check_names(self, expression: Expression) -> None:
        """Refuse a formula that cannot be read, or that uses a name or a time which it may not."""
        tree = self.scope.checked_tree(expression.text, expression.allowed.times)
        for node in tree.of_kind("name"):
            if node.word in self.columns:
                continue
            times = (n.word for n in self.scope.reached(self.scope.formulas[node.word]) if n.kind == "time")
            if time := next((time for time in times if time not in expression.allowed.times), None):
                raise InputError(
                    f"The parameter {quoted(node.word)} depends on {quoted(time)}, so it cannot be used "
                    f"here. It belongs in {TIMES[time]}."
                )

    def check(self, number: Number, **times: Array) -> None:
        """Refuse a number that has no value or is out of range in the base case, at any of the times."""
        if not isinstance(number, Expression):
            return
        found = self.at(number, **times)[0]
        if (held := number.allowed.holds(found)).all():
            return
        index, when = int(held.argmin()), ""
        if self.changes(number):
            time = np.ravel(times["cycle" if "cycle" in times else "t"])[index]
            when = f" in cycle {time:.0f}" if "cycle" in times else f" at t = {time:.4g}"
        if fault := self._fault(number, times, index):
            raise fault.error(when)
        try:
            evolve(number.allowed, fraction=number.allowed.fraction and not when).check(float(found[index]))
        except InputError as error:
            source = "parameter" if number.text in self.scope.parameters else "value of the formula"
            raise InputError(f"{error.message} (It is the {source} {quoted(number)}{when}.)") from None

    def faults(self, number: Number, **times: Array) -> dict[str, Array]:
        """Flag the draws in which a number has no value or is out of range at any of the times, by reason."""
        if not isinstance(number, Expression):
            return {}
        width = max((np.size(time) for time in times.values()), default=1) if self.changes(number) else 1
        varies = any(len(self.columns.get(name, ())) > 1 for name in self.uses(number).parameters)
        size = max(_CELLS_AT_ONCE // width, 1) if varies and width > 1 else max(self.count, 1)
        missing, outside = np.zeros((2, self.count), dtype=bool)
        for rows in (slice(start, start + size) for start in range(0, self.count, size)):
            found = self.rows(rows).at(number, **times)
            missing[rows] = np.isnan(found).any(axis=1)
            outside[rows] = ~number.allowed.holds(found).all(axis=1) & ~missing[rows]
        name = re.sub(r"(?s)(.{77}).{4,}", r"\1...", number.text)
        flagged = {f"{name} is not {number.allowed.wanted}": outside}
        if missing.any():
            first = self.rows(np.flatnonzero(missing)[:1])
            fault = first._fault(number, times, int(np.isnan(first.at(number, **times)).argmax()))
            flagged[f"{name} has no value, for example because there is {fault and fault.reason}"] = missing
        return {reason: rows for reason, rows in flagged.items() if rows.any()}

    def _used(self, number: Number, kind: str) -> set[str]:
        nodes = self.scope.reached(self.tree(number)) if isinstance(number, Expression) else ()
        return {node.word for node in nodes if node.kind == kind}

    def _fault(self, expression: Expression, times: Mapping[str, Array], index: int) -> FormulaFault | None:
        moment = {name: np.ravel(time)[[index]] for name, time in times.items()}
        return Evaluation(self.scope, self.columns, moment).fault(self.tree(expression))


def cycle_times(cycles: Array, cycle_length: float) -> dict[str, Array]:
    """What `cycle` and `years` stand for in these cycles."""
    return {"cycle": cycles, "years": (cycles - 1) * cycle_length}


def _without_rounding(found: Array, allowed: Range) -> Array:
    """`1 - 0.9 - 0.1` is a probability of 0, although floating point puts it just below."""
    inside = np.clip(found, allowed.low if allowed.includes_low else -np.inf, allowed.high)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(inside - found) <= ROUNDING, inside, found)
