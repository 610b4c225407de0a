"""Patients' histories in continuous time, drawn by inverting cumulative hazards.

Nothing here is shared with the cohort solvers, so that each can check the other.
"""

from collections.abc import Callable, Iterator

import numpy as np
from attrs import frozen

from structures.core.arrays import CERTAIN, Array
from structures.core.errors import InputError
from structures.core.values import Values
from structures.curves.survival_curve import SurvivalCurve
from structures.model.model import Model

_TABLE_POINTS = 4000
_MOST_ROUNDS = 5000


@frozen(eq=False)
class Tabulated:
    """A cumulative hazard for each draw, straight between closely spaced times."""

    times: Array
    hazard: Array

    def at(self, draw: Array, time: Array) -> tuple[Array, Array]:
        """The cumulative hazard, and the hazard, of each patient's draw at that patient's time."""
        row = draw if len(self.hazard) > 1 else 0
        i = np.clip(np.searchsorted(self.times, time, side="right") - 1, 0, len(self.times) - 2)
        rate = (self.hazard[row, i + 1] - self.hazard[row, i]) / (self.times[i + 1] - self.times[i])
        return self.hazard[row, i] + rate * (time - self.times[i]), rate

    def when(self, draw: Array, level: Array) -> Array:
        """The time at which the cumulative hazard passes `level`, or infinity."""
        row = draw if len(self.hazard) > 1 else np.zeros_like(draw)
        if len(self.hazard) == 1:
            after = np.searchsorted(self.hazard[0], level, side="right")
        else:
            keys = (np.arange(len(self.hazard))[:, None] + 1j * self.hazard).ravel()
            after = np.searchsorted(keys, row + 1j * level, side="right") - row * len(self.times)
        i = np.clip(after, 1, len(self.times) - 1)
        part = (level - self.hazard[row, i - 1]) / np.maximum(
            self.hazard[row, i] - self.hazard[row, i - 1], 1e-200
        )
        return np.where(
            after < len(self.times), self.times[i - 1] + part * (self.times[i] - self.times[i - 1]), np.inf
        )


@frozen(eq=False)
class PatientMoves:
    """One entry for each move: who made it, along which of the structure's transitions, and when.

    `entered` is when that patient had entered the state left; NaN if they started in it.
    """

    patient: Array
    transition: Array
    time: Array
    entered: Array


@frozen(eq=False)
class Sampler:
    """One strategy's transition curves, ready to draw histories from until `end`."""

    model: Model
    curves: dict[str, Tabulated]
    on_reset: frozenset[str]
    population: dict[str, tuple[str, Tabulated, str]]  # for each state: its transition, hazard and rule
    end: float

    @classmethod
    def of(cls, model: Model, arm: str, clock: str, values: Values, end: float) -> "Sampler":
        curves = {edge: model.curve(arm, edge, clock) for edge in model.structure.transitions}
        backgrounds = model.background_edges(arm)
        sources = [*curves.values(), *(own for _, own in backgrounds.values())]
        breaks = [time for source in sources for time in source.breaks(model.base) if time < end]
        times = np.unique(
            [*(end * np.linspace(0, 1, _TABLE_POINTS) ** 2), *(end * np.geomspace(1e-14, 1e-3, 200)), *breaks]
        )

        def tabulated(source: SurvivalCurve) -> Tabulated:
            hazard = np.atleast_2d(source.cumulative_hazard(times, values))
            overflowed = ~(hazard < CERTAIN)
            steep = np.where(overflowed, CERTAIN * np.cumsum(overflowed, axis=1), hazard)
            return Tabulated(times, np.maximum.accumulate(steep, axis=1))

        reset = frozenset(edge for edge in curves if model.clock_of(arm, edge, clock) == "reset")
        population = {state: (edge, tabulated(own), own.rule) for state, (edge, own) in backgrounds.items()}
        return cls(model, {edge: tabulated(curve) for edge, curve in curves.items()}, reset, population, end)

    def histories(
        self, state: Array, draw: Array, uniform: Callable[[int, int, Array], Array]
    ) -> PatientMoves:
        """Every move of patients who start in `state`, an index into the structure's states.

        `uniform(round, stream, patients)` gives one random number for each of those patients.
        """
        structure = self.model.structure
        targets = np.array(
            [structure.states.index(structure.ends(edge)[1]) for edge in structure.transitions]
        )
        state, now, entered = state.copy(), np.zeros(len(state)), np.full(len(state), np.nan)
        active, found = np.arange(len(state)), []
        for turn in range(_MOST_ROUNDS):
            edge, time = np.full(len(active), -1), np.full(len(active), np.inf)
            for name in structure.living:
                here = state[active] == structure.states.index(name)
                if len(who := active[here]):
                    randoms = (uniform(turn, stream, who) for stream in range(len(structure.states) + 2))
                    edge[here], time[here] = self._next(
                        name, draw[who], now[who], np.nan_to_num(entered[who]), randoms
                    )
            active, edge, time = (a[time <= self.end] for a in (active, edge, time))
            now[active] = time
            moved, edge, time = (a[edge >= 0] for a in (active, edge, time))
            found.append((moved, edge, time, entered[moved]))
            state[moved], entered[moved] = targets[edge], time
            if not len(active):
                return PatientMoves(*map(np.concatenate, zip(*found, strict=True)))
        raise InputError(
            f"Some patients make more than {_MOST_ROUNDS:,} moves. Check the rates of the transitions."
        )

    def _next(
        self, state: str, draw: Array, now: Array, entered: Array, randoms: Iterator[Array]
    ) -> tuple[Array, Array]:
        """Each patient's next transition and its time. -1 marks a background death that the floor rejects."""
        structure = self.model.structure
        exits = list(structure.exits(state))
        origins = {edge: entered if edge in self.on_reset else 0.0 for edge in exits}

        def first_event(curve: Tabulated, origin: Array | float) -> Array:
            level = curve.at(draw, now - origin)[0] - np.log1p(-next(randoms))
            return np.asarray(np.maximum(origin + curve.when(draw, level), now))

        times = np.array([first_event(self.curves[edge], origins[edge]) for edge in exits])
        edges = np.array([structure.transitions.index(edge) for edge in exits])[times.argmin(axis=0)]
        time = times.min(axis=0)
        if state not in self.population:
            return edges, time
        extra, population, rule = self.population[state]
        natural = first_event(population, 0.0)
        taken = np.full(len(now), structure.transitions.index(extra))
        if rule == "floor":
            then = np.minimum(natural, self.end)
            own = sum(self.curves[e].at(draw, then - origins[e])[1] for e in exits if structure.is_death(e))
            taken[next(randoms) * population.at(draw, then)[1] < own] = -1
        return np.where(natural < time, taken, edges), np.minimum(natural, time)
