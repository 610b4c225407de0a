"""Traces on steps that an error test chooses, for the base case and for each draw."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache

import numpy as np
from attrs import evolve, field, frozen

from solvers.engine.at_times import EVERY_ROW, Rows
from solvers.engine.error_test import (
    FOR_BASE_CASE,
    FOR_DRAWS,
    MOST_CELLS,
    TO_START_DRAWS,
    Curves,
    change_between,
    settled,
    strictness,
)
from solvers.engine.fine_trace import FineTrace, trace_of
from solvers.engine.mesh import PROMISED, Mesh
from solvers.protocol import Problem, Solution
from structures.core.arrays import Array, running_total
from structures.core.durations import Duration
from structures.core.findings import Finding
from structures.core.values import Values
from structures.model.rewards.shares import SinceEntry

Follow = Callable[[Mesh], FineTrace]
Breaks = Callable[[Values], Iterable[float]]
_MOST_HALVINGS = 4
_TIMES_FOR_A_STEP = 3
_NUMBERS_AT_ONCE = 400_000
_PAIRS_FOR_A_STEP = 16


@frozen(eq=False)
class Cohort:
    """`follower(arm, rows)` gives the function that solves some draws of an arm on any mesh.

    Hazards may jump at `breaks(values)`, and cells must end at `edges`. With `apart`, every draw has
    sudden moves at times of its own, and so needs a mesh of its own.
    """

    problem: Problem
    follower: Callable[[str, Rows], Follow]
    breaks: Breaks
    edges: Sequence[float] = ()
    apart: bool = field(default=False, kw_only=True)

    def solve(self) -> Solution:
        base = self.problem.base
        if base is None or base.mesh is None:
            return self._base_case()
        if not self.problem.new_breaks:
            return self._draws(base.mesh)
        return self._draws(self._first_mesh(self.problem.model.base).as_fine_as(base.mesh))

    def _base_case(self) -> Solution:
        problem = self.problem
        follows = {arm: cache(self.follower(arm, EVERY_ROW)) for arm in problem.strategies}
        for_draws = self._first_mesh(problem.values)
        for_draws, _ = self._settled(follows, for_draws, TO_START_DRAWS)
        mesh, change = self._settled(follows, for_draws, FOR_BASE_CASE, flows=True)
        fine = {arm: evolve(own(mesh.halved.filled), on_mesh=own.__wrapped__) for arm, own in follows.items()}
        width = max(_width(_as_solved(for_draws.halved), own) for own in fine.values())
        traces = {arm: own.trace() for arm, own in fine.items()}
        return Solution(traces, _unsettled(change), mesh=for_draws, width=width)

    def _first_mesh(self, values: Values) -> Mesh:
        lasting = [float(values.years(time)[0, 0]) for _, time in self._windows()]
        times, breaks = self.problem.times, list(self.breaks(values))
        mesh = Mesh.graded(times, breaks, [*self.edges, *lasting])
        passing = np.add.outer(mesh.points[1:][mesh.instants], lasting)  # sudden entrants leave a window
        if not passing.size:
            return mesh
        return Mesh.graded(times, [*breaks, *np.outer(passing, [1 - 1e-9, 1]).flat], [*self.edges, *lasting])

    def _settled(
        self,
        follows: Mapping[str, Follow],
        mesh: Mesh,
        tolerance: float,
        *,
        flows: bool = False,
        rows: Rows = EVERY_ROW,
    ) -> tuple[Mesh, float]:
        def solve(mesh: Mesh) -> list[Curves]:
            return [self._curves(follow(mesh), rows, flows=flows) for follow in follows.values()]

        return settled(mesh, solve, tolerance * strictness(self.problem.model))

    def _draws(self, mesh: Mesh) -> Solution:
        problem, traces = self.problem, {}
        rough = np.zeros(problem.values.count, dtype=bool)
        for arm in problem.strategies:
            parts = list(self._parts(arm, mesh, rough))
            traces[arm] = trace_of(parts, problem.values.count, flows=problem.needs_flows)
        return Solution(traces, flagged={"step_error": rough}, mesh=mesh)

    def _parts(self, arm: str, mesh: Mesh, rough: Array) -> Iterator[tuple[Rows, FineTrace]]:
        """Every draw on the same steps, and then again on shorter ones each draw that fails the test."""
        follow, rows = self.follower(arm, EVERY_ROW), np.arange(self.problem.values.count)
        coarse = self._curves(follow(mesh), EVERY_ROW)
        course = follow(_as_solved(mesh.halved))
        failed, curves = self._failed(coarse, self._curves(course, EVERY_ROW), len(rows))
        yield EVERY_ROW, (course := self._lean(course))
        if self.apart:
            yield from (self._alone(arm, row, rough) for row in rows.tolist())
        elif failed.any():
            yield from self._finer(arm, rows[failed], curves, _MOST_HALVINGS, course, rough)

    def _finer(
        self, arm: str, rows: Array, coarse: Curves, halvings: int, like: FineTrace, rough: Array
    ) -> Iterator[tuple[Rows, FineTrace]]:
        if not halvings or (like.on_reset_clock and len(coarse[0].cells.widths) > MOST_CELLS / 4):
            yield from (self._alone(arm, row, rough) for row in rows.tolist())
            return
        mesh = _as_solved(coarse[0].halved) if like.mesh.holds_times else coarse[0].halved
        size = max(_NUMBERS_AT_ONCE // _width(mesh, like), 1)
        for group in (slice(first, first + size) for first in range(0, len(rows), size)):
            own, before = rows[group], (coarse[0], [curve[group] for curve in coarse[1]])
            course = self.follower(arm, own)(mesh)
            failed, curves = self._failed(before, self._curves(course, own), len(own))
            yield own, self._lean(course)
            if failed.any():
                yield from self._finer(arm, own[failed], curves, halvings - 1, like, rough)

    def _alone(self, arm: str, row: int, rough: Array) -> tuple[Rows, FineTrace]:
        """One draw on a mesh of its own, as if it were the base case."""
        rows = np.array([row])
        follow, mesh = (
            lru_cache(2)(self.follower(arm, rows)),
            self._first_mesh(self.problem.values.rows(rows)),
        )
        mesh, change = self._settled({arm: follow}, mesh, TO_START_DRAWS, rows=rows)
        rough[row] |= change > FOR_DRAWS
        return rows, self._lean(follow(_as_solved(mesh.halved)))

    def _failed(self, coarse: Curves, fine: Curves, count: int) -> tuple[Array, Curves]:
        """The draws that fail the error test, and their finer curves."""
        failed = np.broadcast_to(
            change_between(coarse, fine) > FOR_DRAWS * strictness(self.problem.model), count
        )
        return failed, (fine[0], [np.broadcast_to(own, (count, own.shape[1]))[failed] for own in fine[1]])

    def _curves(self, course: FineTrace, rows: Rows, *, flows: bool = False) -> Curves:
        """All that must be accurate: occupancy, total flows, and any shares by time since entry."""
        values = self.problem.values
        totals = [running_total(flow) for flow in course.flows.values() if flows or self._needs_flows]
        recent = [course.recent(s, values.rows(rows).years(time)) for s, time in self._windows()]
        return course.mesh, [*course.occupancy.values(), *totals, *recent]

    @property
    def _needs_flows(self) -> bool:
        return self.problem.needs_flows if self.problem.base else self.problem.model.needs_flows

    def _windows(self) -> list[tuple[str, Duration]]:
        """Each state and time since entering it at which a reward changes."""
        shares = (term.share for terms in self.problem.model.terms.values() for term in terms)
        timed = (share for share in shares if isinstance(share, SinceEntry))
        return list(
            {(s, t.value): None for own in timed for s in own.states for t in (own.from_, own.until) if t}
        )

    def _lean(self, course: FineTrace) -> FineTrace:
        """Without what only rewards by time since entry would read."""
        return course if self.problem.model.pays_by_time_in_state else evolve(course, stays=None)


def _worth_filling(mesh: Mesh) -> bool:
    return len(mesh.even) <= _TIMES_FOR_A_STEP * len(mesh.points) + 256


def _as_solved(mesh: Mesh) -> Mesh:
    """Draws step through every cycle, as the base case does, unless the cycles far outnumber the steps."""
    return mesh.filled if not mesh.holds_times and _worth_filling(mesh) else mesh


def _width(mesh: Mesh, course: FineTrace) -> int:
    """About how many numbers a draw holds for each state."""
    return len(mesh.points) + course.on_reset_clock * len(mesh.cells.widths) ** 2 // _PAIRS_FOR_A_STEP


def _unsettled(change: float) -> tuple[Finding, ...]:
    message = (
        f"The trace still moved by {change:.1g} of the cohort at the finest step, so it may miss the usual "
        f"accuracy of {PROMISED:g}. A hazard changes very fast: check the curves, or shorten the horizon."
    )
    return (Finding("step_error", message),) if change > PROMISED else ()
