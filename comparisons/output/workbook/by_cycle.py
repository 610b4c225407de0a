"""Users' formulas of `cycle` and `years`, as columns of a sheet whose rows each lie in one cycle."""

from functools import cached_property

import numpy as np
from attrs import field, frozen

from comparisons.output.workbook.formulas import Formula, Key
from comparisons.output.workbook.functions import most
from comparisons.output.workbook.inputs import PARAMETERS, Inputs
from comparisons.output.workbook.sheets import PLAIN, YEARS, ColumnSheet, blocked
from comparisons.output.workbook.translation import translated
from structures.core.formulas.parsing import Node
from structures.core.quantities import ANY, Expression, Number, Range

_LONGEST_HEADING = 150


@frozen(eq=False)
class CycleColumns:
    """`cycle` is the column of each row's cycle. A row at time zero shows the first cycle."""

    grid: ColumnSheet
    inputs: Inputs
    cycle: Formula
    cycle_length: Formula
    _columns: dict[Key, Formula] = field(init=False, factory=dict)

    def of(self, key: Key, number: Number, allowed: Range | None = None, unit: str = "") -> Formula:
        """A number's cell or, if it changes over time, its column."""
        base = self.inputs.model.base
        if not isinstance(number, Expression) or not base.changes(number):
            return self.inputs.number(key, number, allowed, unit)
        used = base.uses(number).parameters
        for name in (name for name in base.scope.formulas if name in used and name not in base.columns):
            self._column(Key(PARAMETERS, "", name), Expression(base.scope.formulas[name].text, ANY.by_cycle))
        return self._column(key, number)

    @cached_property
    def times(self) -> dict[str, Formula]:
        cycle = self.grid.add("cycle", most(self.cycle, 1), "0")
        return {"cycle": cycle, "years": self.grid.add("years", (cycle - 1) * self.cycle_length, YEARS)}

    def _column(self, key: Key, number: Expression) -> Formula:
        if key not in self._columns:
            grid, base = self.grid, self.inputs.model.base
            grid.band = "Values that change with the cycle"
            heading = f"{', '.join(filter(None, (key.item, key.name, key.strategy)))} = {number}"
            known = base.by_cycle(number, self.times["cycle"].value, self.cycle_length.value)[0]
            formula, live = translated(base.tree(number), known, self._meaning)
            if not np.isfinite(known).all():
                self._columns[key] = formula  # a parameter behind an `if`: as a column, it would show errors
            elif live:
                self._columns[key] = grid.add(heading[:_LONGEST_HEADING], formula, PLAIN)
            else:
                missed = formula.missed | blocked(formula.inputs, f"formula of {key.item}")
                values = np.broadcast_to(known, grid.rows)
                self._columns[key] = grid.paste(heading[:_LONGEST_HEADING], values, missed, PLAIN)
        return self._columns[key]

    def _meaning(self, node: Node, arguments: list[Formula]) -> Formula:
        if node.kind == "time":
            return self.times[node.word]
        changing = self._columns.get(Key(PARAMETERS, "", node.word)) if node.kind == "name" else None
        return changing or self.inputs.meaning(node, arguments)
