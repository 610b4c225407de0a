"""Patients' histories with at most one move a cycle, for a model that has probabilities per cycle."""

from collections.abc import Callable

import numpy as np
from attrs import frozen

from solvers.requirements import is_per_cycle
from solvers.simulation.continuous import PatientMoves
from structures.core.arrays import Array, increments, ratio
from structures.core.values import Values
from structures.curves.probabilities import in_stay
from structures.curves.survival_curve import SurvivalCurve
from structures.model.clocks import tunnel_length
from structures.model.model import Model


@frozen(eq=False)
class CycleSampler:
    """`hazards[transition][draw, cycle]` is the cumulative hazard over a cycle of the curve's own clock."""

    model: Model
    times: Array
    hazards: dict[str, Array]
    tunnels: dict[str, Array]  # [cycles in the state, draw, cycle]
    on_reset: frozenset[str]
    per_cycle: frozenset[str]
    fixed_stays: frozenset[str]
    population: dict[str, tuple[str, Array, str]]  # for each state: its transition, hazard and rule

    @classmethod
    def of(cls, model: Model, arm: str, clock: str, values: Values, times: Array) -> "CycleSampler":
        def by_cycle(curve: SurvivalCurve, own: Values = values) -> Array:
            rises = increments(np.atleast_2d(curve.cumulative_hazard(times, own)))
            return np.broadcast_to(rises, (values.count, len(times) - 1))

        curves = {edge: model.curve(arm, edge, clock) for edge in model.structure.transitions}
        stays = {edge: range(tunnel_length(model, arm, edge, clock)) for edge in curves}
        return cls(
            model,
            times,
            {edge: by_cycle(curve) for edge, curve in curves.items()},
            {
                e: np.array([by_cycle(curves[e], in_stay(values, k)) for k in own])
                for e, own in stays.items()
                if own
            },
            frozenset(edge for edge in curves if model.clock_of(arm, edge, clock) == "reset"),
            frozenset(edge for edge in curves if is_per_cycle(model, arm, edge)),
            frozenset(edge for edge in curves if model.has_fixed_stay(arm, edge)),
            {state: (e, by_cycle(own), own.rule) for state, (e, own) in model.background_edges(arm).items()},
        )

    def histories(
        self, state: Array, draw: Array, uniform: Callable[[int, int, Array], Array]
    ) -> PatientMoves:
        """As `Sampler.histories`. A move is dated at random within its cycle."""
        structure, everyone = self.model.structure, np.arange(len(state))
        targets = np.array([structure.states.index(target) for _, target in structure.edges.values()])
        state, since, entered, found = (
            state.copy(),
            np.zeros(len(state), int),
            np.full(len(state), np.nan),
            [],
        )
        for cycle in range(len(self.times) - 1):
            edge, chance = np.full(len(state), -1), uniform(cycle, 0, everyone)
            for name in structure.living:
                who = np.flatnonzero(state == structure.states.index(name))
                moves = self._probabilities(name, draw[who], cycle, cycle - since[who])
                exits = np.array([*map(structure.transitions.index, moves), -1])
                edge[who] = exits[(chance[who] >= np.cumsum(list(moves.values()), axis=0)).sum(axis=0)]
            moved = np.flatnonzero(edge >= 0)
            time = self.times[cycle + 1] - self.times[1] * uniform(cycle, 1, moved)
            found.append((moved, edge[moved], time, entered[moved]))
            state[moved], since[moved], entered[moved] = targets[edge[moved]], cycle + 1, time
        return PatientMoves(*map(np.concatenate, zip(*found, strict=True)))

    def _probabilities(self, state: str, draw: Array, cycle: int, cycles_in_state: Array) -> dict[str, Array]:
        structure = self.model.structure
        own = {
            e: self.hazards[e][draw, cycles_in_state if e in self.on_reset else cycle]
            for e in structure.exits(state)
        }
        for edge in own.keys() & self.tunnels.keys():
            table = self.tunnels[edge]
            own[edge] = table[np.minimum(cycles_in_state, len(table) - 1), draw, cycle]
        competing = sum(
            (own[e] for e in own if e not in self.per_cycle | self.fixed_stays), np.zeros(len(draw))
        )
        moves = {
            edge: -np.expm1(-hazard)
            if edge in self.per_cycle
            else -np.expm1(-competing) * ratio(hazard, competing)
            for edge, hazard in own.items()
            if edge not in self.fixed_stays
        }
        for edge in (edge for edge in own if edge in self.fixed_stays):
            moves[edge] = -np.expm1(-own[edge]) * (1 - sum(moves.values()))
        if state not in self.population:
            return moves
        extra, population, rule = self.population[state]
        surviving = 1 - sum((moves[edge] for edge in moves if structure.is_death(edge)), np.zeros(len(draw)))
        natural = np.exp(-population[draw, cycle])
        kept = natural if rule == "add" else np.minimum(ratio(natural, surviving), 1)
        moves = {edge: p if structure.is_death(edge) else p * kept for edge, p in moves.items()}
        return moves | {extra: moves[extra] + surviving * (1 - kept)}
