"""One state on the reset clock, where a patient's risks depend on the time since entering it.

Entrants are gathered into cells, each with its mass and its first moment. Each cell's entrants are followed
to the end of every later cell. Those who start in the state take the mesh's steps, since their clocks agree.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial

import numpy as np
from attrs import frozen

from solvers.engine.at_times import rows_of
from solvers.engine.cells import Block, Lags
from solvers.engine.forward_clock import ForwardSteps, Passage
from solvers.engine.hazards import Hazards, total_and_shares
from solvers.engine.mesh import Mesh, summed_between
from structures.core.arrays import Array, interpolate, not_negative, pick, ratio, running_total

Gone = Mapping[str, tuple[Array, Array]]
_NUMBERS_AT_ONCE = 30_000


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
        entered = self._on_steps(self._left(inflow, self._kernels), inflow)
        return entered.joined(self.from_zero.follow(start, None)) if start.any() else entered

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        everyone = occupancy - occupancy[:, :1] * self.from_zero.survival
        if np.isinf(years).all():
            return not_negative(everyone)
        kernels = self._in_slices(partial(self._gone_or_past, years), len(years))
        gone = self._left(inflow, kernels)[""] + self._missed_at_limit(years, inflow, kernels)
        recent = running_total(inflow) - self._on_points(gone)
        return not_negative(np.where(self.mesh.points <= years, everyone, np.minimum(recent, everyone)))

    def _missed_at_limit(self, years: Array, inflow: Array, kernels: list[Gone]) -> Array:
        """An even spread misplaces some entrants of the cell that `years` cuts. These are still there."""
        mesh, ends = self.mesh, self.mesh.cells.ends
        limit = np.maximum(ends[1:] - years, 0)
        spread = running_total(_spread(inflow, mesh)[0] * mesh.cells.widths)
        entered = running_total(inflow)
        true = (
            mesh.reading(limit[0])(entered) if len(limit) == 1 else interpolate(limit, mesh.points, entered)
        )
        cut = np.searchsorted(ends, limit, side="right") - 1
        gone = [
            pick(k[""][0].reshape(len(k[""][0]), -1), b.flat(cut[:, b.cells]))
            for b, k in zip(self._lags.blocks, kernels, strict=True)
        ]
        staying = ratio(mesh.cells.widths[cut] - np.hstack(gone), ends[cut + 1] - limit).clip(0, 1)
        return np.asarray((true - interpolate(limit, ends, spread)) * staying * (years >= mesh.cells.widths))

    @property
    def _lags(self) -> Lags:
        return self.mesh.cells.lags

    @property
    def _draws(self) -> int:
        return max(map(len, self._tables.values()))

    @cached_property
    def _tables(self) -> Mapping[str, Array]:
        """The chance of having taken each exit, by time since entry."""
        total, shares = total_and_shares(self.hazards.over_steps(self.state, self._lags.points))
        staying = np.exp(-running_total(total))[:, None]
        if len(shares) == 1:
            return dict.fromkeys(shares, 1 - staying)
        return {edge: running_total(-np.diff(staying) * share[:, None]) for edge, share in shares.items()}

    def _gone(self, rows: slice) -> Iterator[Gone]:
        """For each block and exit: the chance of having left, over each cell of entry, and its tilt."""
        whole = self._lags.blocks[-1]
        tables = {
            edge: (own := rows_of(table, rows), whole.tails(own)) for edge, table in self._tables.items()
        }
        for block in self._lags.blocks:
            yield {
                edge: (block.at_end.over_entries(*table), block.tilt(block.newest.over_entries(*table)))
                for edge, table in tables.items()
            }

    def _gone_or_past(self, years: Array, rows: slice) -> Iterator[Gone]:
        """As `_gone`, as if staying for `years` were one more exit, and with all exits together."""
        staying = 1 - np.asarray(sum(rows_of(table, rows) for table in self._tables.values()))
        tails = self._lags.blocks[-1].tails(staying)
        for block in self._lags.blocks:
            present, halves = (own.over_entries(staying, tails) for own in block.within(rows_of(years, rows)))
            yield {"": ((block.age >= 0) * np.diff(block.ends) - present, -block.tilt(halves))}

    @cached_property
    def _kernels(self) -> list[Gone]:
        return self._in_slices(self._gone)

    def _in_slices(self, gone: Callable[[slice], Iterator[Gone]], draws: int = 1) -> list[Gone]:
        """A few draws at a time, so that the work stays in the processor's cache."""
        draws, last = max(draws, self._draws), self._lags.blocks[-1]
        size = max(_NUMBERS_AT_ONCE // last.age.size, 1)
        if draws <= size:
            return list(gone(slice(None)))
        kernels: list[dict[str, tuple[Array, Array]]] = [{} for _ in self._lags.blocks]
        for first in range(0, draws, size):
            for kernel, part in zip(kernels, gone(slice(first, first + size)), strict=True):
                for edge, (own, tilt) in part.items():
                    if not first:
                        kernel[edge] = np.empty((draws, *own.shape[1:])), np.empty((draws, own.shape[1]))
                    kernel[edge][0][first : first + size], kernel[edge][1][first : first + size] = own, tilt
        return list(kernels)

    def _left(self, inflow: Array, kernels: list[Gone]) -> dict[str, Array]:
        """How many entrants have taken each exit by the end of each cell."""
        mesh, widths, blocks = self.mesh, self.mesh.cells.widths, self._lags.blocks
        density, moment, moved = _spread(inflow, mesh)

        def by(edge: str, block: Block, kernel: Gone) -> Array:
            """No mass moves on from the newest cell. Its moment counts by the tilt instead."""
            (gone, tilt), cells = kernel[edge], block.cells
            newest = (
                gone.diagonal(block.first, 1, 2) * (moved[:, cells] / widths[cells]) + tilt * moment[:, cells]
            )
            return np.asarray(np.matmul(gone, density[:, : cells.stop, None])[:, :, 0] + newest)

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


def _spread(inflow: Array, mesh: Mesh) -> tuple[Array, Array, Array]:
    """An even density for each cell. Some mass is moved on to the next cell, to keep each cell's moment.

    The moments and the masses moved are given too.
    """
    moment, widths = _moments(inflow, mesh), mesh.cells.widths
    moved = moment.copy()
    moved[:, :-1] += moment[:, 1:]
    moved[:, 0] += moment[:, 0]
    moved /= widths + np.append(widths[1:], 0)
    mass = summed_between(inflow, mesh.ends) - moved
    mass[:, 1:] += moved[:, :-1]
    return mass / widths, moment, moved


def _moments(inflow: Array, mesh: Mesh) -> Array:
    """The first moment of each cell's inflow about its middle. It is exact for a straight line."""
    ends = mesh.cells.ends
    offset = (mesh.points[1:] + mesh.points[:-1]) / 2 - ((ends[1:] + ends[:-1]) / 2)[mesh.cell]
    seen = summed_between(mesh.widths * offset**2, mesh.ends)
    whole = np.clip(ratio(mesh.cells.widths**3 / 12, seen), 1, 4 / 3)
    return summed_between(inflow * (offset * whole[mesh.cell]), mesh.ends)
