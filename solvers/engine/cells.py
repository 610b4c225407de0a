"""The cells in which entrants to a state are gathered, and means over the time since they entered."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array, pick
from structures.model.timeline import with_points

_CELLS_IN_BLOCK = 12
_MOST_BLOCKS = 8


@frozen(eq=False)
class Cells:
    """Cells between `ends`. A hazard may jump at any of `breaks`, on either clock."""

    ends: Array
    breaks: Array = field(factory=lambda: np.zeros(0))

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.ends)

    @cached_property
    def lags(self) -> "Lags":
        """Times since entry that fall on every break."""
        return self._lags(self.breaks)

    @cached_property
    def few_lags(self) -> "Lags":
        """The same without the breaks, if there are more of those than cells."""
        return self.lags if len(self.breaks) < len(self.ends) else self._lags(np.zeros(0))

    def _lags(self, breaks: Array) -> "Lags":
        early = self.ends[1] * 0.25 ** np.arange(1, 4)
        return Lags(self.ends, with_points(with_points(self.ends, breaks), early))


@frozen(eq=False)
class Lags:
    """Times since entering a state. A curve is tabulated at `points`: the `knots` and their midpoints."""

    ends: Array
    knots: Array

    @cached_property
    def points(self) -> Array:
        return np.insert(self.knots, np.arange(1, len(self.knots)), (self.knots[1:] + self.knots[:-1]) / 2)

    @cached_property
    def blocks(self) -> list["Block"]:
        """The cells in a few groups. Nobody has yet entered in a later group, which halves the work."""
        count = len(self.ends) - 1
        edges = np.linspace(0, count, min(count // _CELLS_IN_BLOCK + 1, _MOST_BLOCKS) + 1).round().astype(int)
        return [
            Block(
                self.ends[: stop + 1], first, self.knots[: np.searchsorted(self.knots, self.ends[stop]) + 1]
            )
            for first, stop in pairwise(edges)
        ]


@frozen(eq=False)
class Block:
    """The cells from `first` on, each paired with every cell of entry up to the last of `ends`.

    Arrays are `[draw, cell, entry]`. A table is `[draw, cell, lag]`, where one row may serve every cell.
    """

    ends: Array
    first: int
    knots: Array

    @property
    def cells(self) -> slice:
        return slice(self.first, len(self.ends) - 1)

    @property
    def width(self) -> int:
        """How many points of a table the block reads."""
        return 2 * len(self.knots) - 1

    @cached_property
    def age(self) -> Array:
        """How many cells each entry lies back. It is negative for those who are still to enter."""
        return np.asarray(np.subtract.outer(np.r_[self.cells], np.arange(len(self.ends) - 1)))

    @cached_property
    def at_start(self) -> "Areas":
        return Areas.beyond(self._lags(self.ends[self.first : -1]), self.knots)

    @cached_property
    def at_end(self) -> "Areas":
        return Areas.beyond(self._lags(self.ends[self.first + 1 :]), self.knots)

    @cached_property
    def newest(self) -> "Areas":
        """Over the first three half-cells of time since entry."""
        return Areas.beyond(self._halves, self.knots)

    def within(self, years: Array) -> "tuple[Areas, Areas]":
        """As `at_end` and `newest`, for those alone who entered under `years` ago."""
        most, lags = years[:, :, None], self._lags(self.ends[self.first + 1 :])
        halves = np.where(most < self._own_widths[:, None], np.minimum(self._halves, most), self._halves)
        return Areas.beyond(np.minimum(lags, most), self.knots), Areas.beyond(halves, self.knots)

    def flat(self, entries: Array) -> Array:
        """Where one entry of each cell is, once the last two axes of an array are joined."""
        return np.asarray(np.arange(len(self.age)) * self.age.shape[1] + entries)

    def tilt(self, halves: Array) -> Array:
        """How much more of a table the newest entrants meet, for each unit of their first moment."""
        return np.asarray((halves[..., 0] - 4 * halves[..., 1] + 3 * halves[..., 2]) / self._own_widths**2)

    @cached_property
    def _own_widths(self) -> Array:
        return np.diff(self.ends[self.first :])

    @cached_property
    def _halves(self) -> Array:
        return np.asarray(self._own_widths[None, :, None] * [1.5, 1, 0.5, 0])

    def tails(self, table: Array) -> Array:
        """The area under a table after each pair of steps, by Simpson's rule.

        It is summed from the far end, so that it stays accurate where hardly anyone is left.
        """
        areas = 4 * table[..., 1::2]
        areas += table[..., :-1:2]
        areas += table[..., 2::2]
        areas *= self._sixths
        tails = np.zeros(areas.shape)
        np.cumsum(areas[..., :0:-1], axis=-1, out=tails[..., -2::-1])
        return tails

    @cached_property
    def _sixths(self) -> Array:
        return np.asarray(np.diff(self.knots) / 6)

    def _lags(self, times: Array) -> Array:
        return np.asarray(np.maximum(times[None, :, None] - self.ends, 0))


@frozen(eq=False)
class Areas:
    """The area under a table beyond some lags. Each lag is in the `pair` of steps that one parabola spans."""

    pair: Array
    weights: Array
    pairs: int

    @classmethod
    def beyond(cls, lags: Array, knots: Array) -> "Areas":
        pair = np.minimum(np.searchsorted(knots, lags, side="right"), len(knots) - 1) - 1
        width = np.diff(knots)[pair]
        x = (knots[pair + 1] - lags) / width
        square, cube = width * x * x, width * x * x * x * (2 / 3)
        weights = np.array([cube - square / 2, 2 * (square - cube), cube - 1.5 * square + width * x])
        return cls(pair, weights, len(knots) - 1)

    def over_entries(self, table: Array, tails: Array) -> Array:
        """The integral of a table over each cell of entry."""
        pair, *points = self._for_each_cell if table.shape[1] > 1 else self._for_all_cells
        shape = (-1, *self.pair.shape[1:])
        total, flat = (
            _taken(tails.reshape(len(tails), -1), pair).reshape(shape),
            table.reshape(len(table), -1),
        )
        for index, weight in zip(points, self.weights, strict=True):
            part = _taken(flat, index).reshape(shape)
            part *= weight
            total += part
        return np.asarray(total[..., 1:] - total[..., :-1])

    @cached_property
    def _for_all_cells(self) -> list[Array]:
        return self._index(np.zeros((1, 1), dtype=int))

    @cached_property
    def _for_each_cell(self) -> list[Array]:
        return self._index(np.arange(self.pair.shape[1])[:, None])

    def _index(self, row: Array) -> list[Array]:
        point = row * (2 * self.pairs + 1) + 2 * self.pair
        return [
            own.reshape(len(own), -1) for own in (row * self.pairs + self.pair, point, point + 1, point + 2)
        ]


def _taken(rows: Array, index: Array) -> Array:
    """As `pick`, but with no check of the index, which takes as long again."""
    return rows.take(index[0], axis=1, mode="wrap") if len(index) == 1 else pick(rows, index)
