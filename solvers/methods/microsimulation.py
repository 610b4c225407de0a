"""Individual patients, simulated."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from attrs import evolve, field, frozen

from solvers.methods.markov import Markov, clock_findings
from solvers.protocol import DetailedTrace, Problem, Solution, Solver
from solvers.requirements import has_probabilities
from solvers.simulation.by_cycle import CycleSampler
from solvers.simulation.continuous import PatientMoves, Sampler
from solvers.traits import BuiltIn, Label, Traits, clock_in_short
from structures.core.arrays import Array, running_total
from structures.core.converters import keyed
from structures.core.quantities import whole_number
from structures.core.values import Values
from structures.curves.curve import as_clock
from structures.model.graph import Structure
from structures.model.model import Model

BATCHES = 40
MOST_PATIENTS = 5_000_000


def _patients(value: object) -> int:
    return whole_number(value, BATCHES, MOST_PATIENTS)


def _seed(value: object) -> int:
    return whole_number(value)


@frozen(kw_only=True, field_transformer=keyed)
class Microsimulation(BuiltIn):
    """Simulates `patients` along the transition curves on `clock`, with Monte Carlo errors.

    Time is continuous, unless a curve is a `probability`: then patients make at most one move a cycle.
    Every strategy and every draw uses the same random numbers, which `seed` fixes.
    """

    method: ClassVar[str] = "microsimulation"
    clock: str = field(default="forward", converter=as_clock)
    patients: int = field(default=100_000, converter=_patients)
    seed: int = field(default=0, converter=_seed)

    @property
    def traits(self) -> Traits:
        cohort = Markov(clock=self.clock).traits
        return evolve(
            cohort,
            method=self.method,
            patients=self.patients,
            batches=self.unchanged,
            multiplies=False,
            restates=True,
        )

    def describe(self, model: Model, solvers: Mapping[str, Solver]) -> str:
        return f"Simulation of {self.patients:,} patients on the {self.clock} clock (seed {self.seed})."

    def label(self, model: Model) -> Label:
        kind = clock_in_short(self.clock)
        return Label(f"Simulated patients ({kind})", f"the simulation of the {kind} model")

    def refusal(self, model: Model) -> str | None:
        return Markov(clock=self.clock).refusal(model)

    def solve(self, problem: Problem) -> Solution:
        model, count = problem.model, problem.values.count
        draw, person = np.divmod(np.arange(count * self.patients), self.patients)
        traces, batches, notes = {}, {}, self._notes(problem)
        for arm in model.arms:
            start = starting_states(model, arm, problem.values, draw, (person + 0.5) / self.patients)
            moves = self._sampler(problem, arm).histories(start, draw, self._uniform(person))
            traces[arm] = _Tally(model.structure, problem.times, moves, start, draw).trace()
            if problem.base is None and count == 1:
                batches[arm] = _Tally(model.structure, problem.times, moves, start, person % BATCHES).trace()
        width = max(self.patients, len(problem.times))
        return Solution(traces, notes.findings, failed=notes.failed, width=width, batches=batches or None)

    def _notes(self, problem: Problem) -> Solution:
        """The refusals and warnings about probabilities, which are the same as for a cohort."""
        if has_probabilities(problem.model):
            return Markov(clock=self.clock).solve(problem)
        return Solution({}, tuple(clock_findings(problem.model, self.clock)))

    def _sampler(self, problem: Problem, arm: str) -> Sampler | CycleSampler:
        if has_probabilities(problem.model):
            return CycleSampler.of(problem.model, arm, self.clock, problem.values, problem.times)
        return Sampler.of(problem.model, arm, self.clock, problem.values, float(problem.times[-1]))

    def _uniform(self, person: Array) -> Callable[[int, int, Array], Array]:
        def uniform(turn: int, stream: int, patients: Array) -> Array:
            return np.asarray(
                np.random.default_rng([self.seed, turn, stream]).random(self.patients)[person[patients]]
            )

        return uniform


def starting_states(model: Model, arm: str, values: Values, draw: Array, rank: Array) -> Array:
    """The index of each patient's first state, by where `rank` (from 0 to 1) falls among the shares."""
    structure, start = model.structure, model.start_of(arm)
    shares = np.hstack([np.broadcast_to(values[share], (values.count, 1)) for share in start.values()])
    which = (rank[:, None] >= np.cumsum(shares, axis=1)[draw, :-1]).sum(axis=1)
    return np.asarray(np.array([structure.states.index(state) for state in start])[which])


@frozen(eq=False)
class _Tally:
    """Moves counted into a trace with one row for each `group` of patients."""

    structure: Structure
    times: Array
    moves: PatientMoves
    start: Array
    group: Array

    def trace(self) -> DetailedTrace:
        structure, moves, sizes = self.structure, self.moves, np.bincount(self.group)[:, None]
        counts = {
            e: self._count(moves.transition == i, moves.time) for i, e in enumerate(structure.transitions)
        }
        occupancy = {}
        for index, state in enumerate(structure.states):
            net = sum(counts[e] for e in structure.entries(state)) - sum(
                counts[e] for e in structure.exits(state)
            )
            began = np.bincount(self.group, self.start == index)[:, None]
            occupancy[state] = (began + running_total(np.asarray(net))) / sizes
        return DetailedTrace(
            occupancy, {edge: count / sizes for edge, count in counts.items()}, self._entered_within
        )

    def _entered_within(self, state: str, years: Array) -> Array:
        """A stay counts from its start until its end or until `years` have passed, whichever is first."""
        moves, names = self.moves, np.array(self.structure.transitions)
        entering, leaving = (
            np.isin(names, e)[moves.transition]
            for e in (self.structure.entries(state), self.structure.exits(state))
        )
        span = np.broadcast_to(years[:, 0], self.group.max() + 1)[self.group[moves.patient]]
        early = leaving & (moves.time < moves.entered + span)
        change = self._count(entering, moves.time) - self._count(entering, moves.time + span)
        change += self._count(early, moves.entered + span) - self._count(early, moves.time)
        return np.asarray(running_total(change) / np.bincount(self.group)[:, None])

    def _count(self, chosen: Array, time: Array) -> Array:
        """How many of the chosen moves of each group have their `time` in each step."""
        size, groups = len(self.times), self.group.max() + 1
        step = np.maximum(np.searchsorted(self.times, time[chosen]) - 1, 0)
        cells = self.group[self.moves.patient[chosen]] * size + step
        return np.bincount(cells, minlength=groups * size).reshape(groups, size)[:, :-1]
