"""What a solver is given, and what it gives back."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np
from attrs import evolve, field, frozen

from solvers.calibration.result import Calibration
from solvers.engine.fine_trace import DetailedTrace as DetailedTrace
from solvers.engine.mesh import Mesh
from solvers.trace import Trace as Trace
from structures.core.arrays import Array
from structures.core.errors import require_known
from structures.core.findings import Finding
from structures.core.quantities import ANY, Expression
from structures.core.values import Values
from structures.model.model import Model
from structures.model.timeline import Timeline


@frozen(eq=False)
class Problem:
    """A model to solve for a batch of draws. The base case is a batch of one.

    `base` is this solver's own solution of the base case, when the batch is of draws around it. With
    `new_breaks`, it is that of another model or horizon, whose hazards jump at other times.
    """

    model: Model
    timeline: Timeline
    values: Values
    needs_flows: bool = True
    base: "Solution | None" = None
    new_breaks: bool = False
    varying: set[str] = field(init=False, factory=set, repr=False)  # what a solver read that differs by draw

    @property
    def times(self) -> Array:
        """The times, in years from zero, at which a trace gives occupancy."""
        return self.timeline.times

    @property
    def strategies(self) -> tuple[str, ...]:
        """The strategies that need a trace."""
        return self.model.arms

    def cumulative_hazard(
        self, strategy: str, curve: str | tuple[str, str], years: Array | None = None
    ) -> Array:
        """A declared curve at `years` (by default `times`), with one row for each draw or one for all.

        An endpoint's includes background mortality; a transition's does not.
        """
        require_known(strategy, self.strategies, "strategy")
        structure = self.model.structure
        key = structure.curve_key(curve) if isinstance(curve, str) else structure.transition(curve)
        find = self.model.endpoint_curve if key in structure.endpoints else self.model.curve
        times = self.times if years is None else np.asarray(years, dtype=float)
        return self._noted(key, np.atleast_2d(find(strategy, key).cumulative_hazard(times, self.values)))

    def parameter(self, name: str) -> Array:
        """A named parameter, as a column with one row for each draw or one for all.

        One that depends on `cycle` or `years` has a column for each cycle.
        """
        require_known(name, self.model.parameters, "parameter")
        if name in self.values.columns:
            return self._noted(name, self.values.columns[name][:, None])
        cycles, number = np.arange(1, self.timeline.cycles + 1), Expression(name, ANY.by_cycle)
        self.values.check_names(number)
        return self._noted(name, self.values.by_cycle(number, cycles, self.timeline.cycle))

    def of_rows(self, rows: slice | Array) -> "Problem":
        """The same problem for some of the draws."""
        return evolve(self, values=self.values.rows(rows))

    def _noted(self, name: str, rows: Array) -> Array:
        if len(rows) > 1:
            self.varying.add(name)
        return rows


@frozen(eq=False)
class Solution:
    """The traces, and what a solver learnt on the way.

    `flagged` marks draws to be counted, and `failed` draws to be set aside, under a code or reason each.
    `mesh` is where the error test of draws starts, and `width` the numbers held for each draw and state.
    `batches` holds traces of independent parts of a simulated cohort, one in each row.
    """

    traces: Mapping[str, Trace]
    findings: tuple[Finding, ...] = ()
    flagged: Mapping[str, Array] = field(factory=dict)
    failed: Mapping[str, Array] = field(factory=dict)
    mesh: Mesh | None = None
    width: int = 0
    calibration: Calibration | None = None
    batches: Mapping[str, Trace] | None = None
    source: "Solution | None" = None


@runtime_checkable
class Solver(Protocol):
    """Any object with these two methods can be compared with the built-in solvers."""

    def refusal(self, model: Model) -> str | None:
        """Why this solver cannot take the model, and what to do instead; None if it can."""

    def solve(self, problem: Problem) -> Mapping[str, Trace] | Solution:
        """A trace for each of `problem.strategies`."""
