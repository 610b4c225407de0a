"""Patients' true histories, each with a frailty and a risk of death that may depend on the past.

The order in which random numbers are used is fixed, because saved studies resume from their seeds.
"""

from collections.abc import Mapping

import numpy as np
from attrs import frozen

from comparisons.study.design import DesignPoint
from comparisons.study.quadrature import later_deaths, log_ratio
from solvers.engine.hazards import Cumulative, Hazards
from solvers.engine.tunnels import MOST_ROUNDS
from solvers.simulation.continuous import Tabulated
from structures.core.arrays import Array, increments, running_total
from structures.core.errors import InputError
from structures.model.graph import Structure

_TABLE_POINTS = 1500
_ONLY_DRAW = np.zeros(1, dtype=int)


@frozen(eq=False)
class Histories:
    """Each patient's first state, then one entry for each move, by patient and then by time.

    States are positions in the structure's states.
    """

    start: Array
    patient: Array
    source: Array
    target: Array
    time: Array

    def only(self, moves: Array) -> "Histories":
        return Histories(self.start, *(a[moves] for a in (self.patient, self.source, self.target, self.time)))


@frozen(eq=False)
class Risks:
    """One arm's true hazards as tables, which can be sent to another process.

    `background` gives, for each state that it acts on, the transition that it adds to and its table.
    It is a floor in the states of `floors`.
    """

    structure: Structure
    curves: Mapping[str, Tabulated]
    on_reset: frozenset[str]
    start: Mapping[str, float]
    background: Mapping[str, tuple[str, Tabulated]]
    floors: frozenset[str]
    keeps_total: str | None

    @classmethod
    def of(cls, hazards: Hazards, end: float, breaks: Array) -> "Risks":
        spread = np.concatenate([np.linspace(0, 1, _TABLE_POINTS) ** 2, np.geomspace(1e-12, 1e-3, 200)])
        times = np.union1d(end * spread, breaks[breaks < end])

        def tabulated(cumulative: Cumulative, share: Array | None = None) -> Tabulated:
            rises = increments(np.atleast_2d(cumulative(times)))
            return Tabulated(times, running_total(rises if share is None else rises * share))

        background, rules = {}, hazards.population.rules if hazards.population else {}
        if natural := hazards.population:
            for state, edge in natural.edges.items():
                background[state] = edge, tabulated(natural.cumulative, natural.ratios[state])
        return cls(
            hazards.structure,
            {edge: tabulated(h.cumulative, h.share) for edge, h in hazards.by_transition.items()},
            frozenset(edge for edge, h in hazards.by_transition.items() if h.clock == "reset"),
            {state: float(share[0, 0]) for state, share in hazards.start.items()},
            background,
            frozenset(state for state, rule in rules.items() if rule == "floor"),
            hazards.keeps_total,
        )

    def histories(self, cell: DesignPoint, random: np.random.Generator) -> Histories:
        """Every move of the cell's patients, for as long as any of them is followed."""
        states, count = self.structure.states, cell.patients
        limits = np.cumsum(list(self.start.values()))[:-1]
        start = np.array([states.index(s) for s in self.start])[np.searchsorted(limits, random.random(count))]
        frailty = random.gamma(1 / cell.frailty, cell.frailty, count) if cell.frailty else np.ones(count)
        state, now, entered = start.copy(), np.zeros(count), np.zeros(count)
        moves: list[tuple[Array, ...]] = []
        for _ in range(MOST_ROUNDS):
            before = len(moves)
            for name in self.structure.living:
                who = np.flatnonzero((state == states.index(name)) & (now <= cell.longest))
                if not len(who):
                    continue
                stay = _Stay(self, name, now[who], entered[who], frailty[who], cell.dependence)
                target, now[who] = stay.next_move(random)
                moved = (target >= 0) & (now[who] <= cell.longest)
                who, target = who[moved], target[moved]
                moves.append((who, state[who], target, now[who]))
                state[who], entered[who] = target, now[who]
            if len(moves) == before:
                found = Histories(start, *map(np.concatenate, zip(*moves, strict=True)))
                return found.only(np.argsort(found.patient, kind="stable"))
        raise InputError(f"Some patients make more than {MOST_ROUNDS:,} moves. Check the transitions' rates.")


@frozen(eq=False)
class _Stay:
    """Patients who are in `state` at the times `now`."""

    risks: Risks
    state: str
    now: Array
    entered: Array
    frailty: Array
    dependence: float

    def next_move(self, random: np.random.Generator) -> tuple[Array, Array]:
        """Each patient's next state, and when. -1 is an event that thinning rejects, so nobody moves."""
        structure = self.risks.structure
        edges = list(structure.exits(self.state))
        times = [self._event(self.risks.curves[e], self._origin(e), self._factor(e), random) for e in edges]
        if natural := self.risks.background.get(self.state):
            times.append(self._event(natural[1], 0.0, 1.0, random))
            edges.append(natural[0])
        first, time = np.argmin(times, axis=0), np.min(times, axis=0)
        target = np.array([structure.states.index(structure.ends(edge)[1]) for edge in edges])[first]
        if self.state in self.risks.floors:
            target[random.random(len(time)) >= self._chance_of_keeping(first, time)] = -1
        return target, time

    def _origin(self, edge: str) -> Array | float:
        return self.entered if edge in self.risks.on_reset else 0.0

    def _factor(self, edge: str) -> Array:
        depends = edge in later_deaths(self.risks.structure)
        return self.frailty * np.exp(log_ratio(self.dependence, self.entered)) if depends else self.frailty

    def _event(
        self, curve: Tabulated, origin: Array | float, factor: Array | float, random: np.random.Generator
    ) -> Array:
        needed = -np.log1p(-random.random(len(self.now))) / np.maximum(factor, 1e-50)
        level = curve.at(_ONLY_DRAW, self.now - origin)[0] + needed
        return np.asarray(np.maximum(origin + curve.when(_ONLY_DRAW, level), self.now + 1e-9))

    def _chance_of_keeping(self, first: Array, time: Array) -> Array:
        """The chance of keeping each event, so that background mortality acts only as a floor (thinning)."""
        risks, exits = self.risks, self.risks.structure.exits(self.state)
        population = risks.background[self.state][1]
        time = np.minimum(time, population.times[-1])
        rates = np.array(
            [self._factor(e) * risks.curves[e].at(_ONLY_DRAW, time - self._origin(e))[1] for e in exits]
        )
        deadly = np.array([risks.structure.is_death(edge) for edge in exits])
        natural = population.at(_ONLY_DRAW, time)[1]
        extra = np.maximum(natural - rates[deadly].sum(axis=0), 0)
        chance = np.where(first == len(exits), extra / np.maximum(natural, 1e-100), 1.0)
        if self.state == risks.keeps_total:
            replaced = extra / np.maximum(rates[~deadly].sum(axis=0), 1e-100)
            return np.where(np.append(deadly, True)[first], chance, 1 - replaced)
        return chance
