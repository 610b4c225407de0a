"""Cohorts that take some transitions from one solver and the rest from another, as rows of a batch."""

from collections.abc import Iterator, Mapping

import numpy as np
from attrs import evolve, frozen

from comparisons.analyses.divergence.rates import Rates
from solvers.engine.fine_trace import follow, stay_in
from solvers.engine.forward_clock import Passage, Stay
from solvers.engine.hazards import Hazard, Hazards, tabulated
from solvers.engine.mesh import Mesh
from solvers.protocol import Trace
from structures.core.arrays import Array, running_total


@frozen(eq=False)
class Swap:
    """One arm's hazards under two solvers. `frame` holds the starting states and background mortality."""

    frame: Hazards
    mesh: Mesh
    before: Rates
    after: Rates

    @property
    def differing(self) -> list[str]:
        return [edge for edge, rate in self.before.items() if not rate.same_as(self.after[edge])]

    def trace(self, swapped: Mapping[str, Array]) -> Trace:
        """`swapped[transition]` marks the rows in which that transition has its hazard from `after`."""
        structure, swapped = self.frame.structure, {e: swapped[e] for e in self.differing}
        stays = {state: self._stay(state, swapped) for state in structure.living}
        return follow(structure, self.mesh, stays, self.frame.start).trace()

    def _stay(self, state: str, swapped: Mapping[str, Array]) -> Stay:
        """A state under the swapped hazards. On the reset clock, equal rows are solved only once."""
        exits = self.frame.structure.exits(state)
        changes = [swapped[edge] for edge in exits if edge in swapped]
        if not changes or all(
            side[e].clock == "forward" for side in (self.before, self.after) for e in exits
        ):
            return self._on_fixed_clocks(state, swapped)
        pattern = np.unique(changes, axis=1, return_inverse=True)[1].ravel()
        groups = [np.flatnonzero(pattern == each) for each in range(pattern.max() + 1)]
        stays = [
            self._on_fixed_clocks(state, {e: m[rows[:1]] for e, m in swapped.items()}) for rows in groups
        ]
        return _ByRows(groups, stays)

    def _on_fixed_clocks(self, state: str, swapped: Mapping[str, Array]) -> Stay:
        exits = {edge: self._hazard(edge, swapped.get(edge)) for edge in self.frame.structure.exits(state)}
        return stay_in(evolve(self.frame, by_transition=exits), state, self.mesh)

    def _hazard(self, edge: str, swapped: Array | None) -> Hazard:
        before, after = self.before[edge], self.after[edge]
        chosen = after if swapped is not None and swapped[0] else before
        if chosen.hazard and not self.frame.discrete:
            return chosen.hazard
        rises = before.rises if swapped is None else np.where(swapped[:, None], after.rises, before.rises)
        per_cycle = self.frame.discrete and self.frame.by_transition[edge].per_cycle
        return Hazard(tabulated(running_total(rises), self.mesh.points), chosen.clock, per_cycle=per_cycle)


@frozen(eq=False)
class _ByRows:
    """A state whose hazards differ between groups of rows."""

    groups: list[Array]
    stays: list[Stay]

    def follow(self, start: Array, inflow: Array | None) -> Passage:
        passages = [
            stay.follow(start, None if inflow is None else _rows(inflow, rows)) for rows, stay in self._each()
        ]
        flows = {edge: self._joined([p.flows[edge] for p in passages]) for edge in passages[0].flows}
        return Passage(self._joined([p.occupancy for p in passages]), flows)

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        return self._joined(
            [stay.entered_within(years, occupancy[rows], _rows(inflow, rows)) for rows, stay in self._each()]
        )

    def _each(self) -> Iterator[tuple[Array, Stay]]:
        return zip(self.groups, self.stays, strict=True)

    def _joined(self, parts: list[Array]) -> Array:
        whole = np.empty((sum(map(len, self.groups)), parts[0].shape[1]))
        for rows, part in zip(self.groups, parts, strict=True):
            whole[rows] = part
        return whole


def _rows(array: Array, rows: Array) -> Array:
    return array if len(array) == 1 else array[rows]
