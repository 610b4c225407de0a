"""Probabilities per cycle on the reset clock. Each cycle's entrants are followed apart, as in tunnel states.

They go a block of cycles at a time. So time grows with the square of the number of cycles, but memory does
not, and a loop of such states is solved in a single pass.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from numpy.lib.stride_tricks import sliding_window_view

from solvers.engine.forward_clock import ForwardSteps, Passage
from solvers.engine.hazards import Hazards
from solvers.engine.mesh import Mesh
from structures.core.arrays import Array, not_negative, running_total
from structures.core.errors import InputError, listed
from structures.model.graph import Structure

_NOBODY = 1e-16
_BLOCK_SIZE = 50_000
_MOST_CYCLES_IN_BLOCK = 64
MOST_ROUNDS = 5000


def endless(states: Iterable[str]) -> InputError:
    return InputError(
        f"Patients go round {listed(states)} more than {MOST_ROUNDS:,} times. Check the rates of those "
        "transitions, or merge the states."
    )


@frozen(eq=False)
class _Block:
    """For `cycles`, and the entrants of each cycle from `oldest` on: `[draw, cycle, entry]`.

    `staying` is the chance of being there at the cycle's end, and `moves` that of taking each exit in it, for
    someone who is there when the block starts or who enters during it.
    """

    cycles: slice
    oldest: int
    staying: Array
    moves: Mapping[str, Array]

    @property
    def entries(self) -> slice:
        return slice(self.oldest, self.cycles.stop)


@frozen(eq=False)
class TunnelStates:
    hazards: Hazards
    state: str
    mesh: Mesh

    @cached_property
    def from_zero(self) -> ForwardSteps:
        return self.hazards.steps(self.state, self.mesh)

    def follow(self, start: Array, inflow: Array | None) -> Passage:
        if inflow is None:
            return self.from_zero.follow(start, None)
        return self.with_leavers(start, inflow, march({self.state: self}, {self.state: inflow}))

    def with_leavers(self, start: Array, inflow: Array, leavers: Mapping[str, Array]) -> Passage:
        """The passage, once it is known how many entrants take each exit in each cycle."""
        occupancy = not_negative(running_total(inflow - sum(leavers.values())))
        return Passage(occupancy, leavers).joined(self.from_zero.follow(start, None))

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        draws = max(self.draws, len(inflow), len(years))
        waiting, present = np.broadcast_to(inflow, (draws, inflow.shape[1])).copy(), []
        for block in self.blocks(draws):
            lag = np.subtract.outer(np.r_[block.cycles], np.r_[block.entries])
            counted = np.clip(years[:, :, None] / self.mesh.widths[0] - lag, 0, 1) * (lag >= 0)
            present.append(np.vecdot(block.staying * counted, waiting[:, None, block.entries]))
            waiting[:, block.entries] *= block.staying[:, -1]
        return np.pad(np.hstack(present), ((0, 0), (1, 0)))

    @property
    def draws(self) -> int:
        return len(self.from_zero.stay)

    def blocks(self, draws: int) -> Iterator[_Block]:
        count = len(self.mesh.widths)
        size = min(max(_BLOCK_SIZE // (draws * count), 1), _MOST_CYCLES_IN_BLOCK)
        left, oldest = np.ones((self.draws, count)), 0
        for first in range(0, count, size):
            block = self._block(slice(first, min(first + size, count)), oldest)
            yield block
            left[:, block.entries] *= block.staying[:, -1]
            gone = left[:, block.entries].max(axis=0) < _NOBODY
            oldest += len(gone) if gone.all() else int(gone.argmin())

    def _block(self, cycles: slice, oldest: int) -> _Block:
        rises, population = self._rises(cycles, oldest), self._by_cycle[1]
        exposed = self._in_block(self._exposure, cycles, oldest)
        natural = None if population is None else population[:, cycles, None] * exposed
        chance, shares = self.hazards.chances(self.state, rises, natural)
        staying = 1 - chance
        for cycle in range(1, staying.shape[1]):
            chance[:, cycle] *= staying[:, cycle - 1]
            staying[:, cycle] *= staying[:, cycle - 1]
        return _Block(cycles, oldest, staying, {edge: chance * share for edge, share in shares.items()})

    def _in_block(self, table: Array, cycles: slice, oldest: int) -> Array:
        """A view of a table that runs from the longest lag down to the most negative."""
        count, windows = len(self.mesh.widths), sliding_window_view(table, cycles.stop - oldest, axis=-1)
        return windows[:, count - cycles.stop + oldest : count - cycles.start + oldest][:, ::-1]

    def _rises(self, cycles: slice, oldest: int) -> Mapping[str, Array]:
        """The hazard of each exit in each cycle, for the entrants of each cycle."""
        if self._layers:
            total: dict[str, Array] = {}
            for weights, layer in self._layers:
                for edge, rise in layer._rises(cycles, oldest).items():
                    total[edge] = total.get(edge, 0) + weights[edge][:, cycles, None] * rise
            return total
        exposed = self._in_block(self._exposure, cycles, oldest)
        return {
            edge: self._in_block(self._by_lag[edge], cycles, oldest)
            if edge in self._by_lag
            else rise[:, cycles, None] * exposed
            for edge, rise in self._by_cycle[0].items()
        }

    @cached_property
    def _layers(self) -> "list[tuple[Mapping[str, Array], TunnelStates]]":
        """Where hazards go by both clocks: each part of every exit, with its weight in each cycle."""
        exits = {edge: self.hazards.by_transition[edge] for edge in self.hazards.structure.exits(self.state)}
        times, layers = self.mesh.points, []
        none = np.zeros((1, len(times) - 1))
        for index in range(max(len(hazard.parts) for hazard in exits.values())):
            parts = {
                e: h.weighted[index] if index < len(h.weighted) else (lambda _: none, h.weighted[0][1])
                for e, h in exits.items()
            }
            layer = evolve(self.hazards, by_transition={edge: part for edge, (_, part) in parts.items()})
            layers.append(({e: none + w(times) for e, (w, _) in parts.items()}, evolve(self, hazards=layer)))
        return list(layers)

    @cached_property
    def _by_cycle(self) -> tuple[Mapping[str, Array], Array | None]:
        hazards, state, points = self.hazards, self.state, self.mesh.points
        return hazards.over_steps(state, points), hazards.population_over_steps(state, points)

    @cached_property
    def _exposure(self) -> Array:
        """An entrant is at risk in every cycle but that of entry."""
        return _reversed(np.minimum(np.arange(len(self.mesh.widths)), 1.0)[None])

    @cached_property
    def _by_lag(self) -> Mapping[str, Array]:
        rises = {
            e: rise for e, rise in self._by_cycle[0].items() if self.hazards.by_transition[e].clock == "reset"
        }
        return {edge: _reversed(np.pad(rise[:, :-1], ((0, 0), (1, 0)))) for edge, rise in rises.items()}


def _reversed(by_lag: Array) -> Array:
    """From the longest lag down to zero, and then zeros for those who have not yet entered."""
    return np.pad(by_lag[:, ::-1], ((0, 0), (0, _MOST_CYCLES_IN_BLOCK)))


def march(stays: Mapping[str, TunnelStates], arriving: Mapping[str, Array]) -> dict[str, Array]:
    """The flows out of some states in each cycle, given who arrives in each from anywhere but these flows."""
    draws = max(*(stay.draws for stay in stays.values()), *map(len, arriving.values()))
    structure, count = (first := next(iter(stays.values()))).hazards.structure, len(first.mesh.widths)
    waiting = {state: np.zeros((draws, count)) + arriving.get(state, 0) for state in stays}
    flows = {edge: np.zeros((draws, count)) for state in stays for edge in structure.exits(state)}
    for each in zip(*(stay.blocks(draws) for stay in stays.values()), strict=True):
        blocks, cycles = dict(zip(stays, each, strict=True)), each[0].cycles
        moving = {state: waiting[state][:, block.entries] for state, block in blocks.items()}
        for edge, amount in _moves_in_block(structure, blocks, moving):
            flows[edge][:, cycles] += amount
            if (target := structure.ends(edge)[1]) in waiting:
                waiting[target][:, cycles] += amount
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
