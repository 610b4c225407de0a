"""Following one curve through a plot.

A first path, which may stop anywhere, finds where the curve ends. A second one, between those ends and on a
finer grid, finds the middle of the line. Both only ever move right and down, as a Kaplan-Meier curve does,
which is what keeps them off legends, text and censoring marks.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from scipy import ndimage

from structures.core.arrays import Array
from structures.evidence.pictures.ink import Plot
from structures.evidence.pictures.paths import Cell, best_paths, runs

SEEN, HIDDEN, BLANK = range(3)

# Lengths, as shares of the plot's width.
_LONGEST_DASH_GAP = 0.02
_LONGEST_BREAK = 0.06
_SHORTEST_LINE = 0.04
_LONGEST_LABEL = 0.3
_MARK = 0.012


@frozen(eq=False)
class Route:
    """The pixels that a curve passes through, and whether it is SEEN, HIDDEN or BLANK at each.

    `gap` is the longest blank that its own dashes explain. `goes_on` says that more of its colour follows.
    """

    rows: Array
    columns: Array
    states: Array
    gap: float
    goes_on: bool = False

    @property
    def moves_right(self) -> Array:
        return np.diff(self.columns, prepend=self.columns[0]) > 0

    def share(self, state: int) -> float:
        return float(np.mean(self.states == state))


@frozen(eq=False)
class _PixelScores:
    """What a path gains in each pixel, and whether the curve is SEEN, HIDDEN or BLANK there.

    Under `right` and `down` only the curve's own ink pays, so the best path stops where the curve does.
    Under `ink`, a line that hides the curve pays a little too.
    """

    right: Array
    down: Array
    ink: Array
    states: Array


@frozen(eq=False)
class CurveTracer:
    """One curve's `own` ink and the `other` ink that may hide it. It must pass `through` some pixels."""

    plot: Plot
    own: Array
    other: Array
    through: Sequence[Cell]

    @property
    def start(self) -> Cell:
        return max(round(self.plot.survival.pixel(1)), 0), max(round(self.plot.time.pixel(0)), 0)

    @property
    def slack(self) -> int:
        return max(round(self.plot.width / 500), 1)

    @cached_property
    def _scores(self) -> _PixelScores:
        smooth = ndimage.gaussian_filter(self.own, self.plot.width / 1200)
        peaks = smooth[:, self.start[1] : round(self.plot.time.pixels[1])].max(axis=0)
        cover = smooth / max(np.quantile(peaks[peaks >= 0.4 * peaks.max()], 0.4), 0.25)  # 1 on a usual line
        seen, hidden = np.clip(cover * 3 - 0.9, 0, 1), np.clip(self.other * 3 - 0.6, 0, 1)
        gain, cost = seen * (1 + cover) / 2, (1 - seen) * (1 - 0.9 * hidden)
        right = gain - 0.25 * cost
        right[max(round(self.plot.survival.pixel(0)) - 1, 0) :] = -0.25  # a curve ends on reaching zero
        covered = (ndimage.maximum_filter(hidden, 3) > 0.5) | self.plot.ruled
        visible = (seen > 0.4) | ndimage.maximum_filter(seen > 0.8, 3)
        states = np.select([visible, covered], [SEEN, HIDDEN], BLANK)
        return _PixelScores(right, -0.4 * cost - 0.01, gain + 0.3 * hidden * (1 - seen), states)

    def route(self, until: int | None = None) -> Route:
        """From time 0 to where the drawn curve ends, or to the column `until`."""
        last = self.own.shape[1] - 1
        if until is not None:
            return self._ending_in(min(until, last), min(until, last), self.through)
        first = min(max((column + self.slack + 1 for _, column in self.through), default=self.start[1]), last)
        on_axis = min(max(round(self.plot.time.pixels[1]), first), last)
        route = self._ending_in(first, on_axis, self.through)
        if route.columns[-1] < on_axis - route.gap:
            return route
        return self._ending_in(route.columns[-1], last, [*self.through, (route.rows[-1], route.columns[-1])])

    def _ending_in(self, first: int, final: int, through: Sequence[Cell]) -> Route:
        """The best route that ends between two columns."""
        scores = self._scores
        ends = best_paths(scores.right, scores.down, self.start, through, self.slack)
        along_ink = best_paths(scores.ink, scores.ink, self.start, through, self.slack)
        rows, columns = along_ink.to(ends.best_end(first, final))
        route = self._trimmed(rows, columns, first)
        cut_off = columns[len(route.rows) :][scores.states[rows, columns][len(route.rows) :] == SEEN]
        if not cut_off.size:
            return route
        # What was cut off, such as a label, may have drawn the path away before the curve's true end.
        rows, columns = along_ink.to(ends.best_end(first, max(cut_off[0] - 2, first)))
        return evolve(self._trimmed(rows, columns, first), goes_on=route.goes_on)

    def _states_along(self, rows: Array, columns: Array) -> Array:
        """Where a path only cuts a corner, between ink that is joined nearby, the line is not broken."""
        states = self._scores.states
        along, reach = states[rows, columns], round(_MARK * self.plot.width)
        for start, end in runs(along == BLANK):
            if start and end < len(along) and end - start < 2 * reach:
                top, left = max(rows[start] - reach, 0), max(columns[start] - reach, 0)
                pieces, _ = ndimage.label(
                    states[top : rows[end] + reach, left : columns[end] + reach] != BLANK
                )
                before, after = pieces[rows[[start - 1, end]] - top, columns[[start - 1, end]] - left]
                along[start:end] = HIDDEN if before == after else BLANK
        return along

    def _trimmed(self, rows: Array, columns: Array, known: int) -> Route:
        """Without what follows a break in the line, unless that is clearly more of it, or before `known`."""
        states = self._states_along(rows, columns)
        width, blanks = self.plot.width, runs(states == BLANK)
        early = [end - start for start, end in blanks if start < 0.75 * len(rows)]
        dashes = [size for size in early if size < _LONGEST_DASH_GAP * width]
        gap = max(3, width / 250, 1.2 * np.quantile(dashes, 0.9) + 2 if len(dashes) >= 6 else 0)
        faint = (self.own + self.other)[rows, columns][: len(rows) * 3 // 4] < 0.35
        is_solid = len(runs(faint)) < 6
        breaks = [(start, end) for start, end in blanks if end - start > gap or is_solid]
        stop, thin = len(rows), self._is_thin(Route(rows, columns, states, gap))
        for (start, end), (following, _) in zip(breaks, [*breaks[1:], (stop, 0)], strict=False):
            rest = (stop if end - start < 2 * gap else following) - end
            is_line = rest > _LONGEST_LABEL * width or any(
                thin[end:limit].sum() > max(share * np.sum(states[end:limit] == SEEN), (end - start) / 3)
                for limit, share in ((following, 0.2), (stop, 0.05))
            )
            if columns[start] >= known and not (is_line and end - start < _LONGEST_BREAK * width):
                stop = start
                break
        goes_on = np.count_nonzero(states[stop:] == SEEN) > _SHORTEST_LINE * width
        stop = 1 + np.flatnonzero((states[:stop] == SEEN) | (columns[:stop] <= known)).max(initial=0)
        return Route(rows[:stop], columns[:stop], states[:stop], gap, bool(goes_on))

    def _is_thin(self, route: Route) -> Array:
        """Where the route is on a bare line. In text, there is always more ink beside it."""
        near = round(self.thickness(route) / 2 + 1.5)
        offsets = np.arange(near, near + round(_MARK * self.plot.width))
        offsets, inked = np.append(offsets, -offsets), np.pad(self.own > 0.3, offsets[-1])
        rows, columns = (places[:, None] + offsets.max() for places in (route.rows, route.columns))
        beside = np.where(
            route.moves_right[:, None], inked[rows + offsets, columns], inked[rows, columns + offsets]
        )
        return np.asarray(
            (route.states == SEEN) & ~ndimage.maximum_filter1d(beside.any(axis=1), len(offsets))
        )

    def middle(self, route: Route) -> tuple[Array, Array, Array]:
        """Columns, the row of the line's middle after each, and whether another row would do as well."""
        zoom = int(np.clip(round(1800 / self.plot.width), 1, 4))
        sigma = self.thickness(route) / 2.5
        duty = route.share(SEEN) / (1 - route.share(HIDDEN))
        margin = round(_MARK * self.plot.width) + 2
        box = np.s_[: route.rows[-1] + margin, : route.columns[-1] + margin]
        ink = self.own[box] + 0.45 * duty * self.other[box] * (1 - self.own[box])
        wide = 0.25 * ndimage.gaussian_filter(self.own[box], (margin / 2.5, sigma))
        right = _enlarged(ndimage.gaussian_filter(ink, (sigma, 0.4)) + wide, zoom)
        down = _enlarged(ndimage.gaussian_filter(ink, (0.4, sigma)), zoom)

        def fine(row: float, column: float) -> Cell:
            return max(round(row * zoom), 0), max(round(column * zoom), 0)

        start = fine(self.plot.survival.pixel(1), self.plot.time.pixel(0))
        through = [fine(*cell) for cell in self.through]
        down -= np.quantile(down[route.rows * zoom, route.columns * zoom], 0.9)  # no gain from falling
        paths = best_paths(right, down, start, through, self.slack * zoom)
        last, reach = fine(route.rows[-1], route.columns[-1]), (margin - 2) * zoom
        top = max(last[0] - reach, 0)
        end = (top + int(paths.totals[last[1], top : last[0] + reach].argmax()), last[1])
        rows, columns = paths.to(end)
        leaving = np.diff(columns, append=columns[-1] + 1) > 0
        rows, columns = rows[leaving], columns[leaving]

        flipped = np.s_[end[0] :: -1, end[1] :: -1]
        turned = [(end[0] - row, end[1] - column) for row, column in through if row <= end[0]]
        back = best_paths(right[flipped], down[flipped], (0, 0), turned, self.slack * zoom).totals[::-1, ::-1]
        best = paths.totals[columns, : end[0] + 1] + back[columns]
        close = best > best.max(axis=1, keepdims=True) - zoom * self.plot.width / 400
        apart = max(0.02 * abs(self.plot.survival.pixel(0) - self.plot.survival.pixel(1)), 4) * zoom
        rival = (close & (np.abs(np.arange(end[0] + 1) - rows[:, None]) > apart)).any(axis=1)
        return columns / zoom, rows / zoom, rival

    def last_drop(self, route: Route) -> float | None:
        """The column in which the curve finally falls to zero, if it does."""
        row, column, zero = route.rows[-1], route.columns[-1], round(self.plot.survival.pixel(0))
        reach = round(_MARK * self.plot.width)
        if not row < zero < len(self.own):
            return None
        left = max(column - reach, 0)
        own, other = (ink[row:zero, left : column + round(route.gap) + 1] for ink in (self.own, self.other))
        cover = own.mean(axis=0)
        best = int(cover.argmax())
        inked = (own + other)[:, max(best - 1, 0) : best + 2].max(axis=1) > 0.3
        in_dashes = np.mean((self.own + self.other)[route.rows, route.columns] < 0.3)
        if np.mean(~inked) > 0.05 + 3 * in_dashes:  # a dashed line down from the median
            return None
        if cover[best] < 0.15 or max((b - a for a, b in runs(~inked)), default=0) > route.gap:
            return None
        near = np.flatnonzero(cover > 0.6 * cover[best])
        return float(left + np.average(near, weights=cover[near]))

    def last_mark(self, route: Route) -> float:
        """The column in which the curve ends: the stem of a censoring mark, if it ends in one."""
        row, column, reach = route.rows[-1], route.columns[-1], round(_MARK * self.plot.width)
        left = max(column - reach, 0)
        heights = self.own[max(row - reach, 0) : row + reach + 1, left : column + 1].sum(axis=0)
        stems = np.flatnonzero(heights > max(2 * self.thickness(route), 0.8 * heights.max()))
        return float(left + stems[-1] if len(stems) else column)

    def ends_hidden(self, route: Route) -> bool:
        """Whether another line runs on from the place where this one was last seen."""
        row, column, reach = route.rows[-1], route.columns[-1], round(_MARK * self.plot.width)
        ahead = self.other[max(row - self.slack, 0) : row + 2 * self.slack + 1, column + 1 : column + reach]
        return bool(ahead.size and ahead.max(axis=0).mean() > 0.6)

    def thickness(self, route: Route) -> float:
        """The width of the line in pixels, from where it is level and has no marks."""
        reach = max(round(self.plot.width / 150), 3)
        seen = (route.states == SEEN) & route.moves_right
        if not seen.any():
            return 1.5
        rows = np.clip(route.rows[seen, None] + np.arange(-reach, reach + 1), 0, len(self.own) - 1)
        return max(float(np.quantile(self.own[rows, route.columns[seen, None]].sum(axis=1), 0.3)), 1.5)


def _enlarged(values: Array, zoom: int) -> Array:
    """With `zoom` cells to a pixel. Cell `zoom * i` lies on pixel `i`."""
    for axis, length in enumerate(values.shape):
        places = np.arange((length - 1) * zoom + 1) / zoom
        nearest = np.floor(places).astype(int)
        part = (places - nearest).astype(np.float32)
        weights = (  # Catmull-Rom: a straight-line blend could never peak between two pixels
            part * (-1 + part * (2 - part)) / 2,
            1 + part**2 * (3 * part - 5) / 2,
            part * (1 + part * (4 - 3 * part)) / 2,
            part**2 * (part - 1) / 2,
        )
        values = np.sum(
            [
                np.expand_dims(weight, 1 - axis) * values.take(nearest + shift, axis, mode="clip")
                for shift, weight in enumerate(weights, -1)
            ],
            axis=0,
        )
    return values
