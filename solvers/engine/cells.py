"""The cells in which entrants to a state are gathered, and integrals over the time since they entered.

Draws are the last axis here, so that one sparse matrix serves them all. A table is `[lag, cell, draw]`,
where one column may serve every cell.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from attrs import field, frozen
from scipy.sparse import csr_array

from structures.core.arrays import Array
from structures.model.timeline import with_points

_CELLS_IN_BLOCK = 16
_MOST_BLOCKS = 8
_LONG_LAG = 1 / 8  # of the horizon
_LAG_SPACING = 8  # long times are apart by about this share of their length, over the number of cells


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
        return Lags(self.ends, self._filled(with_points(self.ends, self.breaks)))

    @cached_property
    def few_lags(self) -> "Lags":
        """Fewer of the long times, for a table that is made again in every cell."""
        known = with_points(self.ends, self.breaks) if len(self.breaks) < len(self.ends) else self.ends
        bands = np.floor(np.log(known[1:] / known[-1]) * len(self.ends) / _LAG_SPACING)
        kept = (known < known[-1] * _LONG_LAG) | np.r_[True, np.diff(bands) > 0, True]
        return Lags(self.ends, self._filled(known[kept]))

    def _filled(self, knots: Array) -> Array:
        """With more times wherever there are few, since patients may begin to enter only late.

        Twice as many cells bring twice as many of these times, so the error test covers them.
        """
        count = len(self.widths) / 2
        missing = np.setdiff1d(np.arange(1, count - 0.5), np.round(count * (knots / knots[-1]) ** 0.25))
        return np.union1d(knots, knots[-1] * (missing / count) ** 4)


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
            Block(self.ends[: stop + 1], first, self.knots[: self.knots.searchsorted(self.ends[stop]) + 1])
            for first, stop in pairwise(edges)
        ]


@frozen(eq=False)
class Block:
    """The cells from `first` on, each paired with every cell of entry up to the last of `ends`."""

    ends: Array
    first: int
    knots: Array
    _matrices: dict[tuple[bool, bool], csr_array] = field(init=False, factory=dict)

    @property
    def cells(self) -> slice:
        return slice(self.first, len(self.ends) - 1)

    @property
    def width(self) -> int:
        """How many lags of a table the block reads."""
        return 2 * len(self.knots) - 1

    @cached_property
    def age(self) -> Array:
        """`[cell, entry, 1]`: how many cells back each entry lies; negative for those still to enter."""
        return np.asarray(np.subtract.outer(np.r_[self.cells], np.arange(len(self.ends) - 1))[:, :, None])

    def at_end(self, table: Array, years: float = np.inf) -> tuple[Array, Array]:
        """`[cell, entry, draw]`: a table's mean over each cell's entrants, at each cell's end; and its tilt.

        The tilt is how much the mean over the newest entrants gains for each unit of their first moment.
        The table counts as 0 for those still to enter, and for those who entered over `years` ago.
        """
        found = self._means(table, years, at_end=True)
        return found[:, :-1], found[:, -1]

    def at_start(self, table: Array) -> Array:
        """The same means at each cell's start."""
        return self._means(table, np.inf, at_end=False)[:, :-1]

    def _means(self, table: Array, years: float, *, at_end: bool) -> Array:
        key = at_end, table.shape[1] > 1
        if years == np.inf and key not in self._matrices:
            self._matrices[key] = self._matrix(*key, years)
        matrix = self._matrices[key] if years == np.inf else self._matrix(*key, years)
        found = matrix @ table[: self.width].reshape(-1, table.shape[2])
        return np.asarray(found.reshape(len(self.age), len(self.ends), -1))

    def _matrix(self, at_end: bool, by_cell: bool, years: float) -> csr_array:
        """Each row sums some spans of lags: a cell of entry, or for the tilt the first three half-cells."""
        widths, count = np.diff(self.ends), len(self.age)
        own, now = widths[self.first :, None], self.ends[self.first + at_end :][:count, None]
        lags, halves = np.clip(now - self.ends, 0, years), own * [0, 0.5, 1, 1.5] * at_end
        halves = np.where(years < own, np.minimum(halves, years), halves)
        low, high = np.hstack([lags[:, 1:], halves[:, :-1]]), np.hstack([lags[:, :-1], halves[:, 1:]])
        factors = np.hstack([np.broadcast_to(1 / widths, (count, len(widths))), [3, -4, 1] / own**2])
        span, lag, weights = _integrals(low.ravel(), high.ravel(), self.knots)
        cell, entry = np.divmod(span, low.shape[1])
        columns = lag * count + cell[:, None] if by_cell else lag
        sizes = np.bincount(cell * len(self.ends) + np.minimum(entry, len(widths)), minlength=lags.size)
        parts = (
            (weights * factors.ravel()[span, None]).ravel(),
            columns.ravel().astype(np.int32),
            np.append(0, 3 * sizes.cumsum()).astype(np.int32),
        )
        return csr_array(parts, shape=(lags.size, self.width * (count if by_cell else 1)))


def _integrals(low: Array, high: Array, knots: Array) -> tuple[Array, Array, Array]:
    """Integrals from `low` to `high` of a table that is a parabola between each two knots.

    For each piece of each integral: which integral it is, the three lags that it reads, and their weights.
    """
    first = np.searchsorted(knots, low, side="right") - 1
    count = np.where(high > low, np.minimum(np.searchsorted(knots, high), len(knots) - 1) - first, 0)
    span = np.repeat(np.arange(len(low)), count)
    knot = np.arange(len(span)) + (first + count - count.cumsum())[span]
    start, end = knots[knot], knots[knot + 1]
    a, b = np.maximum(low[span], start), np.minimum(high[span], end)
    length, x = b - a, ((a + b) / 2 - start) / (end - start)
    square = x * x + (length / (end - start)) ** 2 / 12
    weights = np.stack([2 * square - 3 * x + 1, 4 * (x - square), 2 * square - x], axis=1)
    return span, 2 * knot[:, None] + np.arange(3), weights * length[:, None]
