"""States with risks on both clocks, as with background mortality, or on the reset clock by whole cycles.

Every cell's entrants are followed apart, a block of cells at a time. So time grows with the square of the
number of cells, but memory does not, and a loop of such states is solved in a single pass.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from solvers.engine.forward_clock import ForwardSteps
from solvers.engine.reset_clock import Sojourn
from structures.core.arrays import Array, ratio, running_total
from structures.core.errors import InputError, listed
from structures.model.graph import Structure

_NOBODY = 1e-16
_BLOCK_SIZE = 50_000
_MOST_CELLS_IN_BLOCK = 64
MOST_ROUNDS = 5000


def endless(states: Iterable[str]) -> InputError:
    return InputError(
        f"Patients go round {listed(states)} more than {MOST_ROUNDS:,} times. Check the rates of those "
        "transitions, or merge the states."
    )


@frozen(eq=False)
class _Block:
    """For `cells`, and the entrants of each cell from `oldest` on: `[draw, cell, entry]`.

    `staying` is the chance of being there at the cell's end, and `moves` that of taking each exit in it, for
    someone who is there when the block starts or who enters during it.
    """

    cells: slice
    oldest: int
    staying: Array
    moves: Mapping[str, Array]

    @property
    def entries(self) -> slice:
        return slice(self.oldest, self.cells.stop)


@frozen(eq=False)
class TwoClockSojourn(Sojourn):
    def _leaving(self, entrants: Array) -> Mapping[str, Array]:
        return march({self.state: self}, {self.state: entrants})

    def _present(self, entrants: Array, years: Array) -> Array:
        draws = max(self.draws, len(entrants), len(years))
        waiting, present = np.broadcast_to(entrants, (draws, entrants.shape[1])).copy(), []
        for block in self.blocks(draws):
            lag = np.subtract.outer(np.r_[block.cells], np.r_[block.entries])
            counted = np.clip(years[:, :, None] / self.mesh.step - lag, 0, 1) * (lag >= 0)
            present.append(np.vecdot(block.staying * counted, waiting[:, None, block.entries]))
            waiting[:, block.entries] *= block.staying[:, -1]
        return np.hstack(present)

    @property
    def draws(self) -> int:
        return len(self.from_zero.stay)

    def blocks(self, draws: int) -> Iterator[_Block]:
        count = len(self.mesh.lattice) - 1
        size = min(max(_BLOCK_SIZE // (draws * count), 1), _MOST_CELLS_IN_BLOCK)
        left, oldest = np.ones((self.draws, count)), 0
        for first in range(0, count, size):
            block = self._block(slice(first, min(first + size, count)), oldest)
            yield block
            left[:, block.entries] *= block.staying[:, -1]
            gone = left[:, block.entries].max(axis=0) < _NOBODY
            oldest += len(gone) if gone.all() else int(gone.argmin())

    def _block(self, cells: slice, oldest: int) -> _Block:
        rises, population = self._rises(cells, oldest), self._by_cell[1]
        exposed = self._in_block(self._exposure, cells, oldest)
        natural = None if population is None else population[:, cells, None] * exposed
        chance, shares = self.hazards.chances(self.state, rises, natural)
        staying = 1 - chance
        for cell in range(1, staying.shape[1]):
            chance[:, cell] *= staying[:, cell - 1]
            staying[:, cell] *= staying[:, cell - 1]
        return _Block(cells, oldest, staying, {edge: chance * share for edge, share in shares.items()})

    def _in_block(self, table: Array, cells: slice, oldest: int) -> Array:
        """A view of a table that runs from the longest lag down to the most negative."""
        count, windows = len(self.mesh.lattice) - 1, sliding_window_view(table, cells.stop - oldest, axis=-1)
        return windows[:, count - cells.stop + oldest : count - cells.start + oldest][:, ::-1]

    def _rises(self, cells: slice, oldest: int) -> Mapping[str, Array]:
        """The hazard of each exit in each cell, for the entrants of each cell."""
        if self._layers:
            total: dict[str, Array] = {}
            for weights, layer in self._layers:
                for edge, rise in layer._rises(cells, oldest).items():
                    total[edge] = total.get(edge, 0) + weights[edge][:, cells, None] * rise
            return total
        exposed = self._in_block(self._exposure, cells, oldest)
        return {
            edge: self._in_block(self._by_lag[edge], cells, oldest)
            if edge in self._by_lag
            else rise[:, cells, None] * exposed
            for edge, rise in self._by_cell[0].items()
        }

    @cached_property
    def _layers(self) -> "list[tuple[Mapping[str, Array], TwoClockSojourn]]":
        """Where hazards wane: the first part of every exit with its weight in each cell, then the second."""
        exits = {edge: self.hazards.by_transition[edge] for edge in self.hazards.structure.exits(self.state)}
        lattice, layers = self.mesh.points[self.mesh.lattice], []
        none = np.zeros((1, len(lattice) - 1))
        for index in range(max(len(hazard.parts) for hazard in exits.values())):
            parts = {
                e: h.weighted[index] if index < len(h.weighted) else (lambda _: none, h.weighted[0][1])
                for e, h in exits.items()
            }
            layer = evolve(self.hazards, by_transition={edge: part for edge, (_, part) in parts.items()})
            layers.append(
                ({e: none + w(lattice) for e, (w, _) in parts.items()}, evolve(self, hazards=layer))
            )
        return list(layers)

    @cached_property
    def _by_cell(self) -> tuple[Mapping[str, Array], Array | None]:
        lattice = self.mesh.points[self.mesh.lattice]
        return self.hazards.over_steps(self.state, lattice), self.hazards.population_over_steps(
            self.state, lattice
        )

    @cached_property
    def _exposure(self) -> Array:
        """The part of a cell that an entrant is at risk for: in the cell of entry, half of it or none."""
        if not self.hazards.discrete and self.hazards.fixed_stays & set(self._reset_rises):
            return _reversed(self._exposure_in_fixed_stay())
        exposure = np.ones((1, len(self.mesh.lattice) - 1))
        exposure[0, 0] = 0 if self.hazards.discrete else 0.5
        return _reversed(exposure)

    def _exposure_in_fixed_stay(self) -> Array:
        """The true time at risk at each lag, over what a constant hazard within the cell would give."""
        mesh, survival = self.mesh, np.exp(-running_total(np.asarray(sum(self._reset_rises.values()))))
        start = self._cell_means(survival)
        before = np.pad(start[:, :-1], ((0, 0), (1, 0)), constant_values=1)
        area = running_total((survival[:, 1:] + survival[:, :-1]) * mesh.widths / 2)
        at_risk = np.diff(self._cell_means(area), prepend=0) / mesh.step
        hazard = np.diff(-np.log(np.maximum(start, 1e-300)), prepend=0)
        return np.clip(ratio(at_risk, before * special.exprel(-hazard)), 0, 1000)

    @cached_property
    def _reset_rises(self) -> Mapping[str, Array]:
        rises = self.hazards.over_steps(self.state, self.mesh.points)
        return {e: rise for e, rise in rises.items() if self.hazards.by_transition[e].clock == "reset"}

    @cached_property
    def _by_lag(self) -> Mapping[str, Array]:
        """The hazards on the reset clock that give the right mean survival at each lag."""
        rises = self._reset_rises
        if self.hazards.discrete or not rises:
            return {edge: _reversed(np.pad(rise[:, :-1], ((0, 0), (1, 0)))) for edge, rise in rises.items()}
        total = np.asarray(sum(rises.values()))
        shares = {edge: ratio(rise, total) for edge, rise in rises.items()}
        own = ForwardSteps(self.mesh, np.exp(-total), np.ones((1, 1)), shares).follow(np.ones((1, 1)), None)
        hazard = np.maximum(
            np.diff(-np.log(np.maximum(self._cell_means(own.occupancy), 1e-300)), prepend=0), 0
        )
        kernels = {edge: np.maximum(kernel, 0) for edge, kernel in self._leaving_by_lag(own).items()}
        leaving = np.asarray(sum(kernels.values()))
        return {
            e: _reversed(hazard * ratio(kernel, leaving, 1 / len(kernels))) for e, kernel in kernels.items()
        }


def _reversed(by_lag: Array) -> Array:
    """From the longest lag down to zero, and then zeros for those who have not yet entered."""
    return np.pad(by_lag[:, ::-1], ((0, 0), (0, _MOST_CELLS_IN_BLOCK)))


def march(stays: Mapping[str, TwoClockSojourn], arriving: Mapping[str, Array]) -> dict[str, Array]:
    """The flows out of some states in each cell, given who arrives in each from anywhere but these flows."""
    draws = max(*(stay.draws for stay in stays.values()), *map(len, arriving.values()))
    structure, count = (first := next(iter(stays.values()))).hazards.structure, len(first.mesh.lattice) - 1
    waiting = {state: np.zeros((draws, count)) + arriving.get(state, 0) for state in stays}
    flows = {edge: np.zeros((draws, count)) for state in stays for edge in structure.exits(state)}
    for each in zip(*(stay.blocks(draws) for stay in stays.values()), strict=True):
        blocks, cells = dict(zip(stays, each, strict=True)), each[0].cells
        moving = {state: waiting[state][:, block.entries] for state, block in blocks.items()}
        for edge, amount in _moves_in_block(structure, blocks, moving):
            flows[edge][:, cells] += amount
            if (target := structure.ends(edge)[1]) in waiting:
                waiting[target][:, cells] += amount
        for state, block in blocks.items():
            waiting[state][:, block.entries] *= block.staying[:, -1]
    return flows


def _moves_in_block(
    structure: Structure, blocks: Mapping[str, _Block], moving: Mapping[str, Array]
) -> Iterator[tuple[str, Array]]:
    """The moves of those who are there or arrive, then of those whom these moves bring back, and so on."""
    for _ in range(MOST_ROUNDS):
        moved = {
            edge: np.vecdot(chance[:, :, -mass.shape[1] :], mass[:, None])
            for state, mass in moving.items()
            for edge, chance in blocks[state].moves.items()
        }
        yield from moved.items()
        back = {
            state: [moved[edge] for edge in structure.entries(state) if edge in moved] for state in blocks
        }
        moving = {state: np.sum(amounts, axis=0) for state, amounts in back.items() if amounts}
        if not any(mass.max() > _NOBODY for mass in moving.values()):
            return
    raise endless(blocks)
