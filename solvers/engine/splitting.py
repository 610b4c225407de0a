"""The flows between states that nested endpoint curves imply, once a split of deaths is chosen."""

from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate, pairwise

import numpy as np
from attrs import frozen

from solvers.engine.fine_trace import FineTrace, follow
from solvers.engine.forward_clock import ForwardSteps
from solvers.engine.mesh import Mesh
from structures.core.arrays import TINY, Array, not_negative, ratio
from structures.core.findings import Finding
from structures.core.values import Values
from structures.model.conventions import Split
from structures.model.graph import Structure, transition_name

DeathRule = Callable[[int, Array], Array]
TIME_IN_STATE = Finding(
    "time_in_state_from_equivalent",
    "Occupancy alone does not say how long anyone has been in a state. Times since entry are taken "
    "from the equivalent Markov model, and so rest on the split.",
)


def occupancy_of(structure: Structure, curves: list[Array]) -> dict[str, Array]:
    """The share in each state: the gaps between the curves."""
    gaps = [curves[0], *(outer - inner for inner, outer in pairwise(curves)), 1 - curves[-1]]
    shares = dict(zip((*structure.partition.states, structure.partition.death), gaps, strict=True))
    return {state: shares[state] for state in structure.states}


def curves_of(structure: Structure, occupancy: Mapping[str, Array]) -> list[Array]:
    """The endpoint curves that an occupancy implies, innermost first."""
    return list(accumulate(occupancy[state] for state in structure.partition.states))


@frozen(eq=False)
class Partitioning:
    """Nested endpoint curves at the points of a mesh."""

    structure: Structure
    mesh: Mesh
    curves: list[Array]

    @property
    def events(self) -> list[Array]:
        """How far each curve falls over each step. The last is all deaths."""
        return [not_negative(curve[:, :-1] - curve[:, 1:]) for curve in self.curves]

    def course(self, split: Split, values: Values) -> tuple[FineTrace, Array]:
        """The occupancy and flows under a split, and the deaths in each draw that clipping moved."""
        occupancy, events = occupancy_of(self.structure, self.curves), self.events
        first = None if split.share is None else values[split.share] * events[0]
        risk = self.by_risk(occupancy, values[split.hazard_ratio or 1.0])
        flows, clipped = self.flows(
            events, lambda i, left: first if i == 0 and first is not None else risk(i, left)
        )
        return FineTrace(self.structure, self.mesh, occupancy, flows), clipped

    def by_risk(self, occupancy: Mapping[str, Array], later_risk: Array) -> DeathRule:
        """Each state's part of the deaths that are left, in proportion to its occupancy times its risk."""
        states, can_die = self.structure.partition.states, self._can_die

        def wanted(index: int, left: Array) -> Array:
            own, *later = (
                occupancy[s] for s, dies in zip(states[index:], can_die[index:], strict=True) if dies
            )
            others = sum(later[1:], later[0]) * (later_risk if index == 0 else 1)
            everyone = others + own
            part = everyone[:, 1:] + everyone[:, :-1]
            part += TINY
            return np.asarray(left * np.divide(own[:, 1:] + own[:, :-1], part, out=part))

        return wanted

    def flows(self, events: list[Array], wanted: DeathRule) -> tuple[dict[str, Array], Array]:
        """Deaths go to each state in order, clipped so that no flow is negative; the rest move on."""
        partition, none = self.structure.partition, np.zeros((1, len(self.mesh.widths)))
        flows = dict.fromkeys(self.structure.transitions, none)
        room = list(accumulate(events[::-1], np.minimum))[::-1]
        dead, clipped = none, np.zeros(1)
        for index, (state, onward) in enumerate(pairwise(partition.states)):
            if self._can_die[index]:
                asked = wanted(index, events[-1] - dead if index else events[-1])
                deaths = np.minimum(asked, not_negative(room[index] - dead) if index else room[0])
                flows[transition_name(state, partition.death)] = deaths
                dead, clipped = dead + deaths if index else deaths, clipped + (asked - deaths).sum(axis=1)
            flows[transition_name(state, onward)] = not_negative(events[index] - dead)
        flows[transition_name(partition.states[-1], partition.death)] = not_negative(events[-1] - dead)
        return flows, clipped

    @property
    def _can_die(self) -> list[bool]:
        partition = self.structure.partition
        return [self.structure.graph.has_edge(state, partition.death) for state in partition.states]


def with_nearest_split(course: FineTrace, other: FineTrace) -> FineTrace:
    """The same curves, with deaths the same share of each state's exits as in `other`, where it can be."""
    structure, partition = course.structure, course.structure.partition
    curves = Partitioning(structure, course.mesh, curves_of(structure, course.occupancy))
    events = curves.events

    def death_share(source: FineTrace, state: str) -> Array:
        leaving = np.asarray(sum(source.flows[edge] for edge in structure.exits(state)))
        return ratio(source.flows[transition_name(state, partition.death)], leaving, np.nan)

    def wanted(index: int, deaths_left: Array) -> Array:
        theirs, ours = (death_share(source, partition.states[index]) for source in (other, course))
        leaving = np.maximum(events[index] - (events[-1] - deaths_left), 0)
        return np.asarray(np.clip(np.where(np.isnan(theirs), np.nan_to_num(ours), theirs), 0, 1) * leaving)

    return FineTrace(structure, course.mesh, course.occupancy, curves.flows(events, wanted)[0])


def as_markov(course: FineTrace) -> FineTrace:
    """The Markov model that reproduces a partitioned trace."""
    steps = dict(reproducing_steps(course))
    return follow(
        course.structure, course.mesh, steps, {course.structure.partition.states[0]: np.ones((1, 1))}
    )


def reproducing_steps(course: FineTrace) -> Iterator[tuple[str, ForwardSteps]]:
    """The chances that reproduce a trace. Entrants are at risk for half a step: y' = r² y + r inflow."""
    structure, partition = course.structure, course.structure.partition
    inflow = None
    for state, onward in pairwise((*partition.states, partition.death)):
        before, after = course.occupancy[state][:, :-1], course.occupancy[state][:, 1:]
        if inflow is None:
            stay, entrant_stay = (after / (before + TINY)).clip(0, 1), np.ones((1, 1))
        else:
            half = inflow / 2
            root = half * half + before * after
            np.sqrt(root, out=root)
            root += half
            root += TINY
            entrant_stay = np.divide(after, root, out=root).clip(0, 1, out=root)
            stay = entrant_stay * entrant_stay
        inflow = course.flows[transition_name(state, onward)]
        shares = dict.fromkeys(structure.exits(state), np.zeros((1, 1)))
        death = transition_name(state, partition.death)
        if onward != partition.death and death in shares:
            shares[death] = course.flows[death] / (course.flows[death] + inflow + TINY)
        shares[transition_name(state, onward)] = 1 - shares.get(death, np.zeros((1, 1)))
        yield state, ForwardSteps(course.mesh, stay, entrant_stay, shares)
