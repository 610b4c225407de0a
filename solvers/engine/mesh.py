"""The steps that solvers take. They are short where a trace changes fast, whatever the cycle is."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from attrs import evolve, field, frozen

from solvers.engine.cells import Cells
from solvers.engine.cubic import Cubic
from structures.core.arrays import Array
from structures.model.timeline import with_points

PROMISED = 1e-4
_FIRST_CELLS = 8
_SHORT_STEP = 0.04  # on the scale of the square root of time, where the horizon is 1
_FEWEST_EVEN_STEPS = 240
_NARROWEST_CELL = 3e-7  # of the horizon: a mean over a narrower cell would be lost in rounding
_INSTANT = 1e-8  # of the time: a step that holds a jump, and is never cut


@frozen(eq=False)
class Mesh:
    """Steps between `points`, in `cells` of a few steps each. Every one of `breaks` is a point.

    A trace is wanted at `times`. Those that are not among the points are interpolated.
    """

    points: Array
    times: Array
    cells: Cells
    breaks: Array = field(factory=lambda: np.zeros(0))
    _last_reading: list[tuple[Array, Cubic]] = field(init=False, factory=list)

    @classmethod
    def at(cls, times: Array) -> "Mesh":
        """One step from each time to the next."""
        return cls(times, times, Cells(times))

    @classmethod
    def graded(
        cls, times: Array, breaks: Iterable[float], edges: Iterable[float] = (), most: int = 120
    ) -> "Mesh":
        """A first mesh, closer towards zero. Cells end at `edges`, and at the breaks if they are few."""
        span, edges = times[[0, -1]], list(edges)
        jumps = with_points(span, [*breaks, *edges])
        fixed = _apart(jumps if len(jumps) <= most else with_points(span, edges))
        roots, spacing = np.sqrt(fixed / span[1]), np.linspace(0, 1, _FIRST_CELLS + 1)
        clear = np.abs(spacing[:, None] - roots).min(axis=1) > 0.4 / _FIRST_CELLS
        ends = with_points(fixed, span[1] * spacing[clear] ** 2)
        points = _cut(ends, np.diff(ends) > 2 * _NARROWEST_CELL * span[1])
        points = _cut(points, np.diff(np.sqrt(points / span[1])) > _SHORT_STEP)
        return cls._of(with_points(points, jumps), times, ends, jumps[1:-1])

    @classmethod
    def _of(cls, points: Array, times: Array, ends: Array, breaks: Array) -> "Mesh":
        ends, breaks = (points[_among(points, own)] for own in (ends, breaks[breaks < points[-1]]))
        return cls(points, times, Cells(ends, breaks), breaks)

    @cached_property
    def halved(self) -> "Mesh":
        """Every step and every cell cut in two."""
        return self._finer(~self.instants, np.ones(len(self.cells.widths), dtype=bool))

    @cached_property
    def thinned(self) -> "Mesh":
        """Half as many cells, with two steps in each."""
        ends = self.cells.ends
        return self._of(ends, self.times, np.union1d(ends[::2], ends[-1]), np.zeros(0))

    def halved_in(self, cells: Array) -> "Mesh":
        """The marked cells cut in two, with their longer steps, and any much wider cell just before one.

        An error that shows just after an anchor may have been made just before it.
        """
        widths, cells = self.cells.widths, cells.copy()
        roomy = np.flatnonzero(widths > 4 * _NARROWEST_CELL * self.times[-1])
        before, after = roomy[:-1], roomy[1:]
        cells[before] |= cells[after] & (widths[before] > 1.5 * widths[after])
        long = (self.widths > widths[self.cell] / 8) | (self.widths > self.points[:-1] / 2)
        return self._finer(cells[self.cell] & long & ~self.instants, cells)

    def _finer(self, steps: Array, cells: Array) -> "Mesh":
        points, ends = _cut(self.points, steps), self.cells.ends
        middles = points[_among(points, _middles(ends) * (1 - 1e-9))]
        roomy = np.minimum(middles - ends[:-1], ends[1:] - middles) > _NARROWEST_CELL * ends[-1]
        return self._of(points, self.times, np.union1d(ends, middles[cells & roomy]), self.breaks)

    @cached_property
    def filled(self) -> "Mesh":
        """With the `even` times among its points, so that nothing is interpolated."""
        points = with_points(self.even, self.points)
        ends, breaks = (points[_among(points, own)] for own in (self.cells.ends, self.breaks))
        return evolve(self, points=points, cells=Cells(ends, breaks), breaks=breaks)

    def joined(self, other: "Mesh") -> "Mesh":
        """A mesh that is as fine as both."""
        ends = _apart(with_points(self.cells.ends, other.cells.ends))
        points = with_points(with_points(self.points, other.points), ends)
        return self._of(points, self.times, ends, np.union1d(self.breaks, other.breaks))

    def as_fine_as(self, other: "Mesh") -> "Mesh":
        """With its cells halved until none is much longer than those of `other` at the same time."""
        mesh, theirs = self, other.cells
        while True:
            middles = _middles(mesh.cells.ends)
            wanted = theirs.widths[np.minimum(theirs.ends.searchsorted(middles), len(theirs.widths)) - 1]
            long = mesh.cells.widths > 1.5 * np.maximum(wanted, 4 * _NARROWEST_CELL * self.times[-1])
            if len((finer := mesh.halved_in(long)).cells.widths) == len(mesh.cells.widths):
                return mesh
            mesh = finer

    def with_cells_of(self, other: "Mesh") -> "Mesh":
        return self._of(self.points, self.times, other.cells.ends, self.breaks)

    def steps_before(self, time: float) -> int:
        return int(np.searchsorted(self.points, time * (1 - 1e-10)))

    def until(self, time: float) -> "Mesh":
        """The first cells, as far as the one that holds `time`."""
        count = np.searchsorted(self.ends, self.steps_before(time)) + 1
        points = self.points[: self.ends[count - 1] + 1]
        return self._of(points, self.times[self.times <= points[-1]], self.cells.ends[:count], self.breaks)

    def reading(self, times: Array) -> Cubic:
        """The last one is kept, since every arm is read at the same times."""
        last = self._last_reading[:]
        if not last or not np.array_equal(last[0][0], times):
            self._last_reading[:] = last = [(times, Cubic.between(self.points, self._is_break, times))]
        return last[0][1]

    @cached_property
    def at_times(self) -> Cubic:
        return self.reading(self.times)

    @cached_property
    def from_cells(self) -> Cubic:
        """From the ends of the cells to the points."""
        narrow = self.cells.widths < 2 * _NARROWEST_CELL * self.times[-1]
        jumps, is_break = np.append(narrow, False) | np.append(False, narrow), self._is_break[self.ends]
        alone = (
            is_break[:-1] & is_break[1:]
        )  # as in a life table: a straight line would be worse than a cubic
        is_break = jumps | is_break & ~np.append(alone, False) & ~np.append(False, alone)
        return Cubic.between(np.sqrt(self.cells.ends), is_break, np.sqrt(self.points))

    @cached_property
    def holds_times(self) -> bool:
        return len(self.at_times.index) == 1

    @cached_property
    def wanted(self) -> Array:
        """Where `times` are among the points, in a mesh that holds them."""
        return np.searchsorted(self.points, self.times)

    @cached_property
    def even(self) -> Array:
        """The times, with others evenly between them if they are few."""
        parts = 2 ** max(math.ceil(math.log2(_FEWEST_EVEN_STEPS / (len(self.times) - 1))), 0)
        inside = self.times[:-1, None] + np.diff(self.times)[:, None] * np.arange(parts) / parts
        return np.append(inside, self.times[-1])

    @cached_property
    def ends(self) -> Array:
        """Where the ends of the cells are among the points."""
        return np.searchsorted(self.points, self.cells.ends)

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.points)

    @cached_property
    def cell(self) -> Array:
        """The cell in which each step lies."""
        return np.repeat(np.arange(len(self.ends) - 1), np.diff(self.ends))

    @cached_property
    def simpson(self) -> Array:
        """The weights of Simpson's rule at the points of the halved mesh."""
        cut, width = ~self.instants, self.widths
        part = np.where(cut, (_middles(self.points) - self.points[:-1]) / width, 0.5)
        middle = cut * width / (6 * part * (1 - part))
        ends = np.append(width / 2 - middle * (1 - part), 0) + np.append(0, width / 2 - middle * part)
        return np.asarray(np.maximum(np.insert(ends, np.flatnonzero(cut) + 1, middle[cut]), 0))

    @cached_property
    def instants(self) -> Array:
        """Flag the steps that hold a jump. They are never cut."""
        return np.asarray(self.widths <= _INSTANT * self.points[1:])

    @cached_property
    def _is_break(self) -> Array:
        marks = np.zeros(len(self.points), dtype=bool)
        marks[np.searchsorted(self.points, self.breaks)] = True
        return marks


def _middles(points: Array) -> Array:
    """Halfway on the scale of the square root, since a hazard may be infinite at zero."""
    roots = np.sqrt(points)
    return np.asarray(((roots[1:] + roots[:-1]) / 2) ** 2)


def _cut(points: Array, steps: Array) -> Array:
    return np.insert(points, np.flatnonzero(steps) + 1, _middles(points)[steps])


def _among(points: Array, times: Array) -> Array:
    """The first point at or after each time, but for rounding."""
    return np.searchsorted(points, times * (1 - 2e-11))


def _apart(ends: Array) -> Array:
    """The ends of cells. One that is too near the next moves back, so that a jump keeps a cell of its own."""
    kept, least = [ends[-1]], _NARROWEST_CELL * ends[-1]
    for end in ends[-2:0:-1]:
        if end < kept[-1] and (moved := min(end, kept[-1] - least)) > least:
            kept.append(moved)
    return np.array([ends[0], *kept[::-1]])


def summed_between(amounts: Array, index: Array) -> Array:
    """Amounts for each step, summed between the points at `index`."""
    if len(index) - 1 == amounts.shape[-1]:
        return amounts
    return np.add.reduceat(amounts[..., : index[-1]], index[:-1], axis=-1)
