"""A state with risks on both clocks, as with background mortality or an effect that wanes.

Within one cell, whatever goes by time since the start is held constant. All risks then go by time since
entry, so the chance of staying through that cell is found as on the reset clock alone.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from scipy.special import exprel

from solvers.engine.at_times import rows_of
from solvers.engine.cells import Block, Lags
from solvers.engine.hazards import total_and_shares
from solvers.engine.reset_clock import Gone, ResetSojourn
from structures.core.arrays import TINY, Array, increments, running_total

_STEEPEST = 0.5  # the most hazard on the forward clock that a pair of steps in a table may hold


@frozen(eq=False)
class _Chances:
    """For the entrants of each cell: the chance to `stay` through each cell, and to take each exit.

    With one exit, `moves` is empty. `table` is the chance of staying, by time since entry.
    """

    stay: Array
    moves: Mapping[str, Array]
    tilts: Mapping[str, Array]
    table: Array


@frozen(eq=False)
class TwoClockSojourn(ResetSojourn):
    @property
    def _lags(self) -> Lags:
        return self.mesh.cells.lags if self.hazards.fixed_stays else self.mesh.cells.few_lags

    @cached_property
    def _draws(self) -> int:
        products = (array for own in self._products.values() for pair in own for array in pair)
        return max(map(len, [*products, *self._peaks.values(), *self._population]))

    def _gone(self, rows: slice) -> Iterator[Gone]:
        totals: dict[str, Array] = {}
        for block, there, chances in self._survivors(rows):
            if not chances.moves:
                gone = dict.fromkeys(chances.tilts, np.diff(block.ends) - there[:, 1:])
            else:
                gone = {edge: np.cumsum(there[:, :-1] * own, axis=1) for edge, own in chances.moves.items()}
                for edge, total in totals.items():
                    gone[edge][:, :, : block.first] += total
                totals = {edge: own[:, -1:] for edge, own in gone.items()}
            yield {edge: (own, chances.tilts[edge]) for edge, own in gone.items()}

    def _gone_or_past(self, years: Array, rows: slice) -> Iterator[Gone]:
        for block, there, chances in self._survivors(rows):
            table = chances.table, block.tails(chances.table)
            recent, halves = (own.over_entries(*table) for own in block.within(rows_of(years, rows)))
            share = np.clip(recent / (np.abs(block.at_end.over_entries(*table)) + TINY), 0, 1)
            yield {"": ((block.age >= 0) * np.diff(block.ends) - there[:, 1:] * share, -block.tilt(halves))}

    def _survivors(self, rows: slice) -> Iterator[tuple[Block, Array, _Chances]]:
        """For each block, the entrants of each cell who are there at each end of its cells."""
        waiting = np.zeros((1, 0))
        for block in self._lags.blocks:
            chances = _chances(block, self._rises(block, rows))
            if peaks := {edge: rows_of(own, rows)[:, block.cells, None] for edge, own in self._peaks.items()}:
                chances = _with_peaks(block, chances, peaks)
            draws, cells, entries = chances.stay.shape
            there = np.empty((draws, cells + 1, entries))
            there[:, 0, : block.first] = waiting
            there[:, 0, block.first :] = np.diff(block.ends[block.first :])
            for cell in range(cells):
                np.multiply(there[:, cell], chances.stay[:, cell], out=there[:, cell + 1])
            yield block, there, chances
            waiting = there[:, -1]

    def _rises(self, block: Block, rows: slice) -> Mapping[str, Array]:
        """`[draw, cell, lag]`: the hazard of each exit over each step of the table, as it is in each cell."""

        def product(by_cell: Array, by_lag: Array) -> Array:
            own = rows_of(by_lag, rows)[:, None, : block.width - 1]
            weights = rows_of(by_cell, rows)
            return own if weights.shape[1] == 1 else np.asarray(weights[:, block.cells, None] * own)

        rises = {}
        for edge, products in self._products.items():
            first, *others = (product(*pair) for pair in products)
            rises[edge] = sum(others, first)
        population = product(*self._population) if self._population else None
        return self.hazards.with_population(self.state, rises, population)

    @cached_property
    def _products(self) -> Mapping[str, list[tuple[Array, Array]]]:
        """Each exit's hazard as a sum of products: a factor for each cell, times one for each lag."""
        ends, lags, products = self.mesh.cells.ends, self._lags.points, {}
        for edge in self.hazards.structure.exits(self.state):
            parts = self.hazards.by_transition[edge].weighted
            products[edge] = [(w(ends), part.rises(lags)) for w, part in parts if part.clock == "reset"]
            if edge in self._forward:
                products[edge].append(self._as_rate(np.minimum(self._forward[edge], self._most_in_table)))
        return products

    @cached_property
    def _population(self) -> tuple[Array, ...]:
        rises = self.hazards.population_over_steps(self.state, self.mesh.cells.ends)
        return () if rises is None else self._as_rate(rises)

    def _as_rate(self, rises: Array) -> tuple[Array, Array]:
        return rises / self.mesh.cells.widths, increments(self._lags.points[None])

    @cached_property
    def _forward(self) -> Mapping[str, Array]:
        """The hazard over each cell of the exits that have a part on the forward clock."""
        ends, rises = self.mesh.cells.ends, {}
        for edge in self.hazards.structure.exits(self.state):
            parts = self.hazards.by_transition[edge].weighted
            if own := [w(ends) * part.rises(ends) for w, part in parts if part.clock != "reset"]:
                rises[edge] = np.asarray(sum(own))
        return rises

    @cached_property
    def _most_in_table(self) -> Array:
        widths = self.mesh.cells.widths
        return np.asarray(_STEEPEST * widths / np.maximum.accumulate(widths))

    @cached_property
    def _peaks(self) -> Mapping[str, Array]:
        """The part of each forward hazard that is too steep for the table, as in a sudden move."""
        peaks = {edge: np.maximum(rise - self._most_in_table, 0) for edge, rise in self._forward.items()}
        return peaks if any(own.any() for own in peaks.values()) else {}


def _chances(block: Block, rises: Mapping[str, Array]) -> _Chances:
    total, shares = total_and_shares(rises)
    staying = running_total(total)
    np.exp(np.negative(staying, out=staying), out=staying)
    before, after, tilt = _integrated(block, staying)
    before += TINY
    stay = np.divide(after, before, out=after).clip(0, 1, out=after)
    if len(shares) == 1:
        return _Chances(stay, {}, dict.fromkeys(shares, tilt), staying)
    leaving, amounts, tilts = -np.diff(staying), {}, {}
    for edge, share in shares.items():
        to_come = running_total((leaving * share)[..., ::-1])[..., ::-1]
        before, after, tilts[edge] = _integrated(block, to_come)
        amounts[edge] = np.maximum(before - after, 0) + 1e-200 * (share.max(axis=-1, keepdims=True) + 1e-50)
    moves = {edge: (1 - stay) * share for edge, share in total_and_shares(amounts)[1].items()}
    return _Chances(stay, moves, tilts, staying)


def _integrated(block: Block, table: Array) -> tuple[Array, Array, Array]:
    """A falling table over each cell of entry, at each cell's start and end; and the tilt of its fall."""
    tails, widths = block.tails(table), np.diff(block.ends[block.first :])
    before, after = block.at_start.over_entries(table, tails), block.at_end.over_entries(table, tails)
    age = block.age[:, block.first :]
    before[:, :, block.first :] += table[..., :1] * ((age <= 0) * widths)
    after[:, :, block.first :] += table[..., :1] * ((age < 0) * widths)
    return before, after, -block.tilt(block.newest.over_entries(table, tails))


def _with_peaks(block: Block, chances: _Chances, peaks: Mapping[str, Array]) -> _Chances:
    """The chances with further hazards, which compete evenly with the rest over the cell."""
    total, shares = total_and_shares(peaks)
    spared = np.where(block.age > 0, np.exp(-total), np.where(block.age == 0, exprel(-total), 1))
    sudden = (1 - spared) * ((1 + chances.stay) / 2)
    moves = {e: own * ((1 + spared) / 2) + shares.get(e, 0) * sudden for e, own in chances.moves.items()}
    return evolve(chances, stay=chances.stay * spared, moves=moves)
