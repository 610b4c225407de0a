"""A cohort stepped through transition probabilities, which are formulas where they are given per cycle."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve, frozen

from comparisons.output.workbook.curves import Curves, CurveSheet
from comparisons.output.workbook.families import TINY
from comparisons.output.workbook.formulas import Formula, Key, Term
from comparisons.output.workbook.functions import added, exp, least, lowest, most, when
from comparisons.output.workbook.inputs import COHORT, Inputs, resting_on
from comparisons.output.workbook.sheets import ColumnSheet, whole
from solvers.requirements import is_per_cycle
from structures.core.arrays import Array
from structures.core.quantities import PROBABILITY
from structures.model.graph import transition_name

Matrix = Mapping[tuple[str, str], Formula]
BAND = "Transition probabilities over the step"


def starting_shares(inputs: Inputs, arm: str) -> dict[str, Term]:
    start, owner = inputs.model.start_of(arm), arm if inputs.model.strategies[arm].start else ""
    if list(start.values()) == [1.0]:
        return dict.fromkeys(start, 1.0)
    return {
        s: inputs.number(Key(COHORT, owner, s, "share at the start"), n, PROBABILITY)
        for s, n in start.items()
    }


def starting_inputs(inputs: Inputs) -> frozenset[Key]:
    return resting_on(*(s for arm in inputs.model.arms for s in starting_shares(inputs, arm).values())).inputs


def pasted_moves(
    grid: ColumnSheet, inputs: Inputs, stack: Array, missed: frozenset[tuple[Key, str]]
) -> Matrix:
    """Every move that anyone can make within a step, which may pass through other states."""
    grid.band, states = BAND, inputs.model.structure.states
    return {
        (source, target): grid.paste(transition_name(source, target), stack[:, i, j], missed)
        for i, source in enumerate(states)
        for j, target in enumerate(states)
        if i != j and (stack[:, i, j].any() or inputs.model.structure.graph.has_edge(source, target))
    }


def stepped(grid: ColumnSheet, inputs: Inputs, arm: str, moves: Matrix) -> tuple[dict[str, Formula], Formula]:
    """Each state's occupancy, and a fault: above 0 if the start or the probabilities are impossible."""
    structure, start = inputs.model.structure, starting_shares(inputs, arm)
    grid.band, matrix = BAND, dict(moves)
    for state in structure.living:
        leaving = added(p for (source, _), p in moves.items() if source == state)
        matrix[state, state] = grid.add_steps(f"Stays in {state}", 1 - leaving)
    grid.band, everything = "Share of the cohort", resting_on(*matrix.values(), *start.values())
    values = _multiplied_through(structure.states, matrix, start, grid.rows)
    ahead = {
        s: grid.ahead(i, evolve(everything, value=values[i])).before for i, s in enumerate(structure.states)
    }
    occupancy = {}
    for state in structure.states:
        arriving = [ahead[source] * p for (source, target), p in matrix.items() if target == state]
        staying = [ahead[state]] if state in structure.deaths else []
        occupancy[state] = grid.add_steps(state, added([*staying, *arriving]), first=start.get(state, 0.0))
    shares = added(start.values())
    return occupancy, most(shares - 1, 1 - shares, *(-lowest(whole(matrix[s, s])) for s in structure.living))


def _multiplied_through(
    states: tuple[str, ...], matrix: Matrix, start: Mapping[str, Term], rows: int
) -> Array:
    index = {state: i for i, state in enumerate(states)}
    sources, targets = (np.array([index[pair[end]] for pair in matrix]) for end in (0, 1))
    chances = np.column_stack([p.value for p in matrix.values()])
    absorbing = np.array([(state, state) not in matrix for state in states])
    occupancy = np.zeros((rows, len(states)))
    for state, share in start.items():
        occupancy[0, index[state]] = share.value if isinstance(share, Formula) else share
    for row in range(1, rows):
        before = occupancy[row - 1]
        occupancy[row] = (
            np.bincount(targets, before[sources] * chances[row], len(states)) + before * absorbing
        )
    return occupancy.T


@frozen(eq=False)
class DeclaredMoves:
    """One move a cycle: probabilities stand as given, and hazards compete with each other over the cycle."""

    grid: ColumnSheet
    arm: str
    curves: Curves
    curve_sheet: CurveSheet

    def matrix(self) -> Matrix:
        structure = self.curves.model.structure
        declared = {state: self._with_population(state, self._declared(state)) for state in structure.living}
        self.grid.band = BAND
        return {
            structure.ends(e): self.grid.add_steps(e, p) for own in declared.values() for e, p in own.items()
        }

    def _declared(self, state: str) -> dict[str, Formula]:
        model, arm = self.curves.model, self.arm
        exits, timing = model.structure.exits(state), self.curve_sheet.timing
        stays = [edge for edge in exits if model.has_fixed_stay(arm, edge)]
        competing = [edge for edge in exits if not is_per_cycle(model, arm, edge) and edge not in stays]

        def hazard(edge: str) -> Formula:
            return self.curve_sheet.cumulative_hazard(arm, self.curves.declared(arm, edge)).rise

        def probability(edge: str) -> Formula:
            if edge in competing and len(competing) > 1:
                total = added(map(hazard, competing))
                return (1 - exp(-total)) * hazard(edge) / most(total, TINY)
            return self.curves.stated_probability(arm, edge, timing) or 1 - exp(-hazard(edge))

        moves = {edge: probability(edge) for edge in exits if edge not in stays}
        for edge in stays:
            moves[edge] = most(1 - added(moves.values()), 0) * probability(edge)
        return {edge: moves[edge] for edge in exits}

    def _with_population(self, state: str, moves: dict[str, Formula]) -> dict[str, Formula]:
        model, grid = self.curves.model, self.grid
        if state not in (edges := model.background_edges(self.arm)):
            return moves
        (extra, background), population = edges[state], self.curves.population(self.arm, state)
        natural = 1 - exp(-self.curve_sheet.cumulative_hazard("Population", population).rise)
        grid.band = "Before background mortality"
        moves = {edge: grid.add_steps(edge, p) for edge, p in moves.items()}
        dying = least(added(p for edge, p in moves.items() if model.structure.is_death(edge)), 1)
        if background.rule == "floor":
            natural = when(dying < 1, most(natural - dying, 0) / (1 - dying), 0)
        of_the_rest = grid.add_steps(f"{state}: background deaths among the rest", natural)
        moves = {e: p if model.structure.is_death(e) else p * (1 - of_the_rest) for e, p in moves.items()}
        return {**moves, extra: moves[extra] + (1 - dying) * of_the_rest}
