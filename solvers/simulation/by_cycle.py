"""Patients' histories with at most one move a cycle, for a model that has probabilities per cycle."""

from collections.abc import Callable

import numpy as np
from attrs import frozen

from solvers.requirements import is_per_cycle
from solvers.simulation.continuous import Moves
from structures.core.arrays import Array, increments, ratio
from structures.core.values import Values
from structures.model.model import Model
from structures.model.validation import background_death


@frozen(eq=False)
class CycleSampler:
    """`hazards[transition][draw, cycle]` is the cumulative hazard over a cycle of the curve's own clock."""

    model: Model
    times: Array
    hazards: dict[str, Array]
    on_reset: frozenset[str]
    per_cycle: frozenset[str]
    population: Array | None

    @classmethod
    def of(cls, model: Model, arm: str, clock: str, values: Values, times: Array) -> "CycleSampler":
        def by_cycle(cumulative: Array) -> Array:
            return np.broadcast_to(increments(np.atleast_2d(cumulative)), (values.count, len(times) - 1))

        edges, background = model.structure.transitions, model.background
        return cls(
            model,
            times,
            {
                edge: by_cycle(model.curve(arm, edge, clock).cumulative_hazard(times, values))
                for edge in edges
            },
            frozenset(edge for edge in edges if model.clock_of(arm, edge, clock) == "reset"),
            frozenset(edge for edge in edges if is_per_cycle(model, arm, edge)),
            by_cycle(background.cumulative_hazard(times, values)) if background else None,
        )

    def histories(self, state: Array, draw: Array, uniform: Callable[[int, int, Array], Array]) -> Moves:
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
        return Moves(*map(np.concatenate, zip(*found, strict=True)))

    def _probabilities(self, state: str, draw: Array, cycle: int, cycles_in_state: Array) -> dict[str, Array]:
        structure = self.model.structure
        own = {
            e: self.hazards[e][draw, cycles_in_state if e in self.on_reset else cycle]
            for e in structure.exits(state)
        }
        competing = sum((own[edge] for edge in own if edge not in self.per_cycle), np.zeros(len(draw)))
        moves = {
            edge: -np.expm1(-hazard)
            if edge in self.per_cycle
            else -np.expm1(-competing) * ratio(hazard, competing)
            for edge, hazard in own.items()
        }
        extra = next((e for e in own if structure.ends(e)[1] == background_death(self.model)), None)
        if self.population is None or self.model.background is None or extra is None:
            return moves
        surviving = 1 - sum((moves[edge] for edge in moves if structure.is_death(edge)), np.zeros(len(draw)))
        natural = np.exp(-self.population[draw, cycle])
        kept = natural if self.model.background.rule == "add" else np.minimum(ratio(natural, surviving), 1)
        moves = {edge: p if structure.is_death(edge) else p * kept for edge, p in moves.items()}
        return moves | {extra: moves[extra] + surviving * (1 - kept)}
