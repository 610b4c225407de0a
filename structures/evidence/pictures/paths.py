"""The best path through a grid that moves only right and down, by dynamic programming."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from structures.core.arrays import Array

Cell = tuple[int, int]
"""A row and a column."""

_BARRED = -1e9


@frozen(eq=False)
class Paths:
    """`totals[column, row]` is the most that a path from the start can collect on its way to a cell.

    A path collects `right` in each cell that it enters from the left, and `down` in each that it enters
    from above. `fallen` is the running sum of `down`.
    """

    start: Cell
    right: Array
    fallen: Array
    totals: Array

    def to(self, end: Cell) -> tuple[Array, Array]:
        """The row and the column of each cell on the best path, from the start to `end`."""
        (row, last), stretches = end, []
        for column in range(last, self.start[1], -1):
            arriving = self.totals[column - 1, : row + 1] + self.right[column, : row + 1]
            entry = int((arriving - self.fallen[column, : row + 1]).argmax())
            stretches.append(np.arange(entry, row + 1))
            row = entry
        stretches = [np.arange(self.start[0], row + 1), *reversed(stretches)]
        columns = np.repeat(np.arange(self.start[1], last + 1), [len(rows) for rows in stretches])
        return np.concatenate(stretches), columns

    def best_end(self, first: int, last: int) -> Cell:
        """The cell with the highest total, in the columns from `first` to `last`."""
        totals = self.totals[first : last + 1]
        column, row = np.unravel_index(totals.argmax(), totals.shape)
        return int(row), first + int(column)


def best_paths(right: Array, down: Array, start: Cell, through: Sequence[Cell] = (), slack: int = 0) -> Paths:
    """Paths from `start` that pass within `slack` cells of each of `through`."""
    right, fallen = np.array(right.T, float, order="C"), np.cumsum(down.T, axis=1, dtype=float)
    for row, column in through:
        right[: max(column - slack, 0) + 1, row + slack + 1 :] = _BARRED
        right[column + slack + 1 :, : max(row - slack, 0)] = _BARRED
    totals = np.full(right.shape, -np.inf)
    arriving = np.where(np.arange(right.shape[1]) == start[0], 0, -np.inf)
    for column in range(start[1], len(right)):
        if column > start[1]:
            arriving = totals[column - 1] + right[column]
        totals[column] = np.maximum.accumulate(arriving - fallen[column]) + fallen[column]
    return Paths(start, right, fallen, totals)


def runs(flags: Array) -> list[tuple[int, int]]:
    """The start, and one past the end, of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
