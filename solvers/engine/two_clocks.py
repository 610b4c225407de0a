"""A state with risks on both clocks, as with background mortality or an effect that wanes.

Within one cell, whatever goes by time since the start is held constant. All risks then go by time since
entry, so the chance of staying through that cell is found as on the reset clock alone.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property, reduce

import numpy as np
from attrs import evolve, frozen
from scipy.special import exprel

from solvers.engine.cells import Block, Lags
from solvers.engine.hazards import total_and_shares
from solvers.engine.reset_clock import Gone, ResetSojourn, draws_last, running
from structures.core.arrays import TINY, Array, increments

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

    @cached_property
    def _kernels(self) -> list[Gone]:
        """A draw in which the floor of background mortality is never reached has only the reset clock."""
        plain = np.broadcast_to(self._above_floor(), self._draws)
        return self._made([(np.flatnonzero(plain), self._gone), (np.flatnonzero(~plain), self._gone_on_both)])

    def _above_floor(self) -> Array:
        waning = any(self.hazards.by_transition[edge].parts for edge in self._products)
        if not self._is_floor or self._forward or waning:
            return np.zeros(1, dtype=bool)
        rates, years = self._population
        deaths = self.hazards.deaths(self._by_lag)
        return np.asarray((deaths >= rates.max(axis=1, keepdims=True) * years).all(axis=1))

    @cached_property
    def _by_lag(self) -> Mapping[str, Array]:
        return {edge: products[0][1] for edge, products in self._products.items()}

    def _gone_on_both(self, rows: Array) -> Iterator[Gone]:
        totals: dict[str, Array] = {}
        for block, there, chances in self._survivors(rows):
            if not chances.moves:
                gone = dict.fromkeys(chances.tilts, 1 - there[1:])
            else:
                gone = {edge: running(np.add, 0, there[:-1] * own)[1:] for edge, own in chances.moves.items()}
                for edge, total in totals.items():
                    gone[edge][:, : block.first] += total
                totals = {edge: own[-1] for edge, own in gone.items()}
            yield {edge: (own, chances.tilts[edge]) for edge, own in gone.items()}

    def _gone_or_past(self, years: float, rows: Array) -> Iterator[Gone]:
        for block, there, chances in self._survivors(rows):
            recent, tilt = block.at_end(chances.table, years)
            share = np.clip(recent / (np.abs(block.at_end(chances.table)[0]) + TINY), 0, 1)
            yield {"": ((block.age >= 0) - there[1:] * share, -tilt)}

    def _may_add(self, block: Block, rises: Mapping[str, Array], rates: Array, years: Array) -> bool:
        """Whether background mortality adds to any hazard in a block."""
        highest = _product(block, rates[block.cells].max(axis=0, keepdims=True), years)
        return not (self._is_floor and (self.hazards.deaths(rises) >= highest).all())

    @property
    def _is_floor(self) -> bool:
        population = self.hazards.population
        return population is not None and population.rules.get(self.state) == "floor"

    def _survivors(self, rows: Array) -> Iterator[tuple[Block, Array, _Chances]]:
        """For each block, the share of each cell's entrants who are there at each end of its cells."""
        products = {e: [_pair(own, rows) for own in pairs] for e, pairs in self._products.items()}
        population = _pair(self._population, rows) if self._population else None
        waiting = np.zeros((0, 1))
        for block in self._lags.blocks:
            rises = {
                edge: reduce(np.add, (_product(block, *own) for own in pairs))
                for edge, pairs in products.items()
            }
            natural = (
                _product(block, *population)
                if population and self._may_add(block, rises, *population)
                else None
            )
            chances = _chances(block, *self._staying(rises, natural))
            if peaks := {edge: draws_last(own, rows)[block.cells, None] for edge, own in self._peaks.items()}:
                chances = _with_peaks(block, chances, peaks)
            first = np.ones(chances.stay.shape[1:])
            first[: block.first] = waiting
            there = running(np.multiply, first, chances.stay)
            yield block, there, chances
            waiting = there[-1]

    def _staying(
        self, rises: Mapping[str, Array], natural: Array | None
    ) -> tuple[Array, Mapping[str, Array]]:
        """The chance of staying over each step of the table, and each exit's share of those who leave.

        With one exit, exp(-max(h, b)) is min(exp(-h), exp(-b)), which needs far fewer exponentials.
        """
        if len(rises) > 1 or natural is None:
            total, shares = total_and_shares(self.hazards.with_population(self.state, rises, natural))
            return np.exp(-total), shares
        total, shares = total_and_shares(rises)
        combine = np.minimum if self._is_floor else np.multiply
        return combine(np.exp(-total), np.exp(-natural)), shares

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


def _pair(factors: tuple[Array, ...], rows: Array) -> list[Array]:
    return [draws_last(own, rows) for own in factors]


def _product(block: Block, by_cell: Array, by_lag: Array) -> Array:
    """`[lag, cell, draw]`: a hazard over each step of the table, as it is in each cell of a block."""
    own, weights = by_lag[: block.width - 1, None], by_cell[block.cells] if len(by_cell) > 1 else by_cell
    return np.asarray(own * (weights[:1] if (weights == weights[0]).all() else weights))


def _chances(block: Block, over_lags: Array, shares: Mapping[str, Array]) -> _Chances:
    staying = running(np.multiply, 1, over_lags)
    before, after, tilt = _means(block, staying)
    stay = (after / (before + TINY)).clip(0, 1)
    if len(shares) == 1:
        return _Chances(stay, {}, dict.fromkeys(shares, tilt), staying)
    leaving, amounts, tilts = staying[:-1] - staying[1:], {}, {}
    for edge, share in shares.items():
        before, after, tilts[edge] = _means(block, running(np.add, 0, (leaving * share)[::-1])[::-1])
        amounts[edge] = np.maximum(before - after, 0) + 1e-200 * (share.max(axis=0)[:, None] + 1e-50)
    moves = {edge: (1 - stay) * share for edge, share in total_and_shares(amounts)[1].items()}
    return _Chances(stay, moves, tilts, staying)


def _means(block: Block, table: Array) -> tuple[Array, Array, Array]:
    """A falling table's means at each cell's start and end, and the tilt of its fall.

    Those who are still to enter count as just entered.
    """
    before, (after, tilt) = block.at_start(table), block.at_end(table)
    age, fresh = block.age[:, block.first :], table[0][:, None]
    np.copyto(before[:, block.first :], fresh, where=age <= 0)
    np.copyto(after[:, block.first :], fresh, where=age < 0)
    return before, after, -tilt


def _with_peaks(block: Block, chances: _Chances, peaks: Mapping[str, Array]) -> _Chances:
    """The chances with further hazards, which compete evenly with the rest over the cell."""
    total, shares = total_and_shares(peaks)
    spared = np.where(block.age > 0, np.exp(-total), np.where(block.age == 0, exprel(-total), 1))
    sudden = (1 - spared) * ((1 + chances.stay) / 2)
    moves = {e: own * ((1 + spared) / 2) + shares.get(e, 0) * sudden for e, own in chances.moves.items()}
    return evolve(chances, stay=chances.stay * spared, moves=moves)
