"""The shares of the cohort that a reward can fall on. Each is read from any solver's trace."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import ratio
from structures.core.durations import Duration
from structures.curves.curve import Curve
from structures.model.graph import Structure
from structures.model.rewards.terms import ArmTrace, ByState, RewardInput, RewardTerm, Share


@frozen
class Everyone(Share):
    """The whole starting cohort, alive or dead. It is counted under the first state."""

    states: tuple[str, ...] = ()

    def of(self, trace: ArmTrace) -> ByState:
        first = next(iter(trace.structure.start))
        yield first, np.ones((1, trace.occupancy[first].shape[1]))


@frozen
class OnTreatment(Share):
    """Those on a time-on-treatment curve, but never more than are in the states."""

    curve: Curve

    def of(self, trace: ArmTrace) -> ByState:
        inside = np.asarray(sum(trace.occupancy[state] for state in self.states))
        treated = np.minimum(ratio(trace.survival(self.curve), inside), 1)
        return ((state, trace.occupancy[state] * treated) for state in self.states)


@frozen
class Moves(Share):
    """Those who make some `transitions`. `states` has the one state that these enter."""

    transitions: tuple[str, ...]
    reads = "flows"

    @classmethod
    def declared(cls, structure: Structure, transition: str | None, entering: str | None) -> "Moves":
        edges = structure.entries(entering) if entering else (structure.transition(transition),)
        return cls(structure.ends(edges[0])[1:], edges)

    def of(self, trace: ArmTrace) -> ByState:
        return ((self.states[0], trace.flows[edge]) for edge in self.transitions)

    def depends_on_split(self, structure: Structure) -> bool:
        return self.states[0] in structure.living or self.transitions != structure.entries(self.states[0])


@frozen
class SinceTheStart(Share):
    """Those who have been in their state since time zero."""

    reads, words = "time in state", "share there since time zero"

    def of(self, trace: ArmTrace) -> ByState:
        return ((s, trace.occupancy[s] - trace.entered_within(s, None)) for s in self.states)


@frozen
class SinceEntry(Share):
    """Those who entered their state after time zero, between `from_` and `until` ago."""

    from_: RewardInput[Duration] | None
    until: RewardInput[Duration] | None
    reads, words = "time in state", "share by time since entry"

    def of(self, trace: ArmTrace) -> ByState:
        for state in self.states:
            inside = trace.entered_within(state, self.until.value if self.until else None)
            yield state, inside - trace.entered_within(state, self.from_.value) if self.from_ else inside


def on_reset_clock(term: RewardTerm) -> Iterator[RewardTerm]:
    """The term with its window in time since entry. For those who start in the state, that is model time."""
    states, weights = term.share.states, term.weights
    if not weights.from_ and not weights.until:
        yield term
        return
    yield evolve(term, share=SinceTheStart(states))
    at_any_time = evolve(weights, from_=None, until=None)
    yield evolve(term, share=SinceEntry(states, weights.from_, weights.until), weights=at_any_time)
