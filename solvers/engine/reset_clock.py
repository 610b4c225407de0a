"""One state on the reset clock, where a patient's risks depend on the time since entering it.

Entrants are gathered into cells, each with its mass and its first moment. Each cell's entrants are followed
to the end of every later cell. Those who enter all at once, at the start or after a fixed stay, take the
mesh's steps, since their clocks agree. The falls of a Kaplan-Meier curve do so only in `entered_within`.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial, reduce

import numpy as np
from attrs import frozen

from solvers.engine.at_times import rows_of
from solvers.engine.cells import Block, Lags
from solvers.engine.forward_clock import ForwardSteps, Passage
from solvers.engine.hazards import Hazards, total_and_shares
from solvers.engine.mesh import Mesh, summed_between
from structures.core.arrays import CERTAIN, Array, interpolate, not_negative, pick, ratio, running_total

Gone = Mapping[str, tuple[Array, Array]]  # for each exit, the chance of having taken it, and its tilt
Maker = Callable[[Array], Iterator[Gone]]  # from some draws to their chances in each block
_NUMBERS_AT_ONCE = 150_000
_NOBODY = 1e-9
_ALMOST = 1 - 1e-10


@frozen(eq=False)
class ResetSojourn:
    """A state whose risks are all on the reset clock."""

    hazards: Hazards
    state: str
    mesh: Mesh

    @cached_property
    def from_zero(self) -> ForwardSteps:
        return self.hazards.steps(self.state, self.mesh)

    def follow(self, start: Array, inflow: Array | None) -> Passage:
        if inflow is None:
            return self.from_zero.follow(start, None)
        gradual = self._gradual(inflow) if self.hazards.fixed_stays else inflow
        left = self._left(gradual, self._kernels)
        for edge, years in self._fixed_stays.items():
            left[edge] = left[edge] + self._missed_at_limit(years, gradual, self._kernels)
        entered = self._on_steps(left, gradual)
        for _, group in self._sudden(inflow, np.inf) if self.hazards.fixed_stays else ():
            entered = entered.joined(group)
        return entered.joined(self.from_zero.follow(start, None)) if start.any() else entered

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        everyone, points = occupancy - occupancy[:, :1] * self.from_zero.survival, self.mesh.points
        if np.isinf(years).all():
            return not_negative(everyone)
        every, gradual = np.arange(max(len(years), self._draws)), self._gradual(inflow)
        groups = [(every, years.item())] if len(years) == 1 else zip(every[:, None], years[:, 0], strict=True)
        kernels = self._made([(rows, partial(self._gone_or_past, time)) for rows, time in groups])
        gone = self._left(gradual, kernels)[""] + self._missed_at_limit(years, gradual, kernels)
        recent = running_total(gradual) - self._on_points(gone)
        for at, group in self._sudden(inflow, years.max()):
            recent = recent + group.occupancy * (points < (at + years) * _ALMOST)
        return not_negative(np.where(points <= years, everyone, np.minimum(recent, everyone)))

    def _gradual(self, inflow: Array) -> Array:
        return inflow * ~self.mesh.instants

    def _sudden(self, inflow: Array, years: float) -> Iterator[tuple[float, Passage]]:
        """When each group enters all at once, and its passage over the next `years`."""
        points = self.mesh.points
        for step in np.flatnonzero(self.mesh.instants & (inflow > _NOBODY).any(axis=0)):
            at = float(points[step + 1])
            own = points[step + 1 : points.searchsorted(at + years, side="right")]
            group = self.hazards.steps(self.state, Mesh.at(own), at).follow(inflow[:, [step]], None)
            pad = partial(np.pad, pad_width=((0, 0), (step + 1, len(points) - len(own) - step - 1)))
            yield at, Passage(pad(group.occupancy), {edge: pad(flow) for edge, flow in group.flows.items()})

    @cached_property
    def _fixed_stays(self) -> dict[str, Array]:
        """The length of the shortest fixed stay in each draw, under its exit. The others are infinite."""
        points, lengths = self._lags.points, {}
        for edge in self.hazards.fixed_stays.intersection(self.hazards.structure.exits(self.state)):
            sudden = self.hazards.by_transition[edge].rises(points) > CERTAIN / 2
            lengths[edge] = np.where(sudden, points[1:], np.inf).min(axis=1, keepdims=True)
        shortest = reduce(np.minimum, lengths.values(), np.full((1, 1), np.inf))
        return {edge: np.where(own > shortest, np.inf, own) for edge, own in lengths.items()}

    def _missed_at_limit(self, years: Array, inflow: Array, kernels: list[Gone]) -> Array:
        """Those who pass a limit of `years` in the state, and whom an even spread over their cell misses."""
        mesh, ends = self.mesh, self.mesh.cells.ends
        limit = np.maximum(ends[1:] - years, 0)
        spread = running_total(_spread(inflow, mesh)[0])
        entered = running_total(inflow)
        true = (
            mesh.reading(limit[0])(entered) if len(limit) == 1 else interpolate(limit, mesh.points, entered)
        )
        cut = np.searchsorted(ends, limit, side="right") - 1
        gone = []
        for block, kernel in zip(self._lags.blocks, kernels, strict=True):
            index = np.arange(len(block.age)) * block.cells.stop + cut[:, block.cells]
            gone.append(sum(pick(own.reshape(len(own), -1), index) for own, _ in kernel.values()))
        staying = ratio(mesh.cells.widths[cut] * (1 - np.hstack(gone)), ends[cut + 1] - limit).clip(0, 1)
        return np.asarray((true - interpolate(limit, ends, spread)) * staying * (years >= mesh.cells.widths))

    @property
    def _lags(self) -> Lags:
        return self.mesh.cells.lags

    @property
    def _draws(self) -> int:
        return max(map(len, self._by_lag.values()))

    @cached_property
    def _by_lag(self) -> Mapping[str, Array]:
        return self.hazards.over_steps(self.state, self._lags.points)

    def _tables(self, rows: Array) -> Mapping[str, Array]:
        """The chance of having taken each exit, by time since entry."""
        total, shares = total_and_shares(
            {e: draws_last(own, rows)[:, None] for e, own in self._by_lag.items()}
        )
        staying = running(np.multiply, 1, np.exp(-total))
        if len(shares) == 1:
            return dict.fromkeys(shares, 1 - staying)
        return {
            edge: running(np.add, 0, (staying[:-1] - staying[1:]) * share) for edge, share in shares.items()
        }

    def _gone(self, rows: Array) -> Iterator[Gone]:
        tables = self._tables(rows)
        return ({edge: block.at_end(own) for edge, own in tables.items()} for block in self._lags.blocks)

    def _gone_or_past(self, years: float, rows: Array) -> Iterator[Gone]:
        """As `_gone`, as if staying for `years` were one more exit, and with all exits together."""
        staying = 1 - np.asarray(sum(self._tables(rows).values()))
        for block in self._lags.blocks:
            present, tilt = block.at_end(staying, years)
            yield {"": ((block.age >= 0) - present, -tilt)}

    @cached_property
    def _kernels(self) -> list[Gone]:
        return self._made([(np.arange(self._draws), self._gone)])

    def _made(self, groups: list[tuple[Array, Maker]]) -> list[Gone]:
        """The chances as `[draw, cell, entry]`. A few draws go at a time, to stay in the cache."""
        blocks, draws = self._lags.blocks, sum(len(rows) for rows, _ in groups)
        kernels: list[dict[str, tuple[Array, Array]]] = [{} for _ in blocks]
        size = max(_NUMBERS_AT_ONCE // blocks[-1].age.size, 1)
        for rows, make in (
            (own[i : i + size], make) for own, make in groups for i in range(0, len(own), size)
        ):
            for kernel, part in zip(kernels, make(rows), strict=True):
                for edge, (gone, tilt) in part.items():
                    if edge not in kernel:
                        kernel[edge] = np.empty((draws, *gone.shape[:2])), np.empty((draws, len(gone)))
                    where = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
                    kernel[edge][0][where], kernel[edge][1][where] = gone.transpose(2, 0, 1), tilt.T
        return list(kernels)

    def _left(self, inflow: Array, kernels: list[Gone]) -> dict[str, Array]:
        """How many entrants have taken each exit by the end of each cell."""
        mesh, blocks = self.mesh, self._lags.blocks
        mass, moment, moved = _spread(inflow, mesh)

        def by(edge: str, block: Block, kernel: Gone) -> Array:
            """No mass moves on from the newest cell. Its moment counts by the tilt instead."""
            (gone, tilt), cells = kernel[edge], block.cells
            newest = gone.diagonal(block.first, 1, 2) * moved[:, cells] + tilt * moment[:, cells]
            return np.asarray(np.matmul(gone, mass[:, : cells.stop, None])[:, :, 0] + newest)

        return {
            edge: np.hstack([by(edge, *own) for own in zip(blocks, kernels, strict=True)])
            for edge in kernels[0]
        }

    def _on_points(self, by_cell: Array) -> Array:
        return self.mesh.from_cells(np.concatenate([np.zeros((len(by_cell), 1)), by_cell], axis=1))

    def _on_steps(self, by_cell: Mapping[str, Array], inflow: Array) -> Passage:
        """Interpolate the leavers between the ends of the cells. Nobody leaves before entering."""
        entered, totals = running_total(inflow), {}
        for edge, own in by_cell.items():
            at_points = self._on_points(own)
            totals[edge] = np.maximum.accumulate(at_points, axis=1, out=at_points)
        first, *others = totals.values()
        left = np.minimum(sum(others, first), entered)
        leaving = left[:, 1:] - left[:, :-1]
        if not others:
            return Passage(entered - left, dict.fromkeys(totals, leaving))
        # Where the limit above delays some leavers, they go the way that leavers have gone so far.
        asked = {edge: np.diff(own) + 1e-12 * own[:, 1:] for edge, own in totals.items()}
        total = np.asarray(sum(asked.values()))
        return Passage(entered - left, {edge: ratio(own, total) * leaving for edge, own in asked.items()})


def draws_last(array: Array, rows: Array) -> Array:
    return np.ascontiguousarray(rows_of(array, rows).T)


def running(by: np.ufunc, first: Array | float, amounts: Array) -> Array:
    """Running sums or products along the first axis, from `first`. NumPy's own are slow on a wide array."""
    total = np.empty((len(amounts) + 1, *amounts.shape[1:]))
    total[0] = first
    if amounts[0].size < 200:
        total[1:] = amounts
        return np.asarray(by.accumulate(total, out=total))
    for before, amount, after in zip(total, amounts, total[1:], strict=False):
        by(before, amount, out=after)
    return total


def _spread(inflow: Array, mesh: Mesh) -> tuple[Array, Array, Array]:
    """A mass to spread evenly over each cell. Some is moved on to the next cell, to keep the moments.

    The moments and the masses moved are given too.
    """
    moment, widths = _moments(inflow, mesh), mesh.cells.widths
    moved = moment.copy()
    moved[:, :-1] += moment[:, 1:]
    moved[:, 0] += moment[:, 0]
    moved /= widths + np.append(widths[1:], 0)
    mass = summed_between(inflow, mesh.ends) - moved
    mass[:, 1:] += moved[:, :-1]
    return mass, moment, moved


def _moments(inflow: Array, mesh: Mesh) -> Array:
    """The first moment of each cell's inflow about its middle. It is exact for a straight line."""
    ends = mesh.cells.ends
    offset = (mesh.points[1:] + mesh.points[:-1]) / 2 - ((ends[1:] + ends[:-1]) / 2)[mesh.cell]
    seen = summed_between(mesh.widths * offset**2, mesh.ends)
    whole = np.clip(ratio(mesh.cells.widths**3 / 12, seen), 1, 4 / 3)
    return summed_between(inflow * (offset * whole[mesh.cell]), mesh.ends)
