"""What a trial sees of its patients' histories, given its follow-up, drop-out and scans."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from comparisons.study.design import DesignPoint
from comparisons.study.histories import Histories, Risks
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.evidence.patients.patients import Patients
from structures.evidence.patients.sample import SurvivalSample
from structures.model.graph import Structure


@frozen(eq=False)
class Arm:
    """The moves that the trial saw, and the times of each patient's last contact and last scan."""

    structure: Structure
    seen: Histories
    last_contact: Array
    last_scan: Array

    def endpoint(self, name: str) -> tuple[Array, Array]:
        """Each patient's time and event. Only survival is known after the last scan."""
        free, seen = self.structure.endpoints[name], self.seen
        inside = np.isin(self.structure.states, free)
        ending = inside[seen.source] & ~inside[seen.target]
        time = (self.last_contact if len(free) == len(self.structure.living) else self.last_scan).copy()
        event = np.zeros(len(time), dtype=bool)
        time[seen.patient[ending]], event[seen.patient[ending]] = seen.time[ending], True
        return time, event

    def sample(self, curve: str, clock: str = "forward") -> SurvivalSample:
        """The times at risk, in years, for an endpoint or for a transition on `clock`."""
        if curve in self.structure.endpoints:
            return SurvivalSample.of(*self.endpoint(curve))
        source, target = map(self.structure.states.index, self.structure.ends(curve))
        entry, time, destination = (array[self._stays[0] == source] for array in self._stays[1:])
        if clock == "reset":
            return SurvivalSample.of(time - entry, destination == target)
        return SurvivalSample.of(time, destination == target, entry=entry)

    @cached_property
    def _stays(self) -> tuple[Array, Array, Array, Array]:
        """The state, entry, exit and destination (-1 if censored) of every stay."""
        structure, seen = self.structure, self.seen
        first = np.diff(seen.patient, prepend=-1) != 0
        last = np.diff(seen.patient, append=-1) != 0
        state, entry = seen.start.copy(), np.zeros(len(seen.start))
        state[seen.patient[last]], entry[seen.patient[last]] = seen.target[last], seen.time[last]
        scanned = np.array([not all(map(structure.is_death, structure.exits(s))) for s in structure.states])
        end = np.maximum(np.where(scanned[state], self.last_scan, self.last_contact), entry)
        return (
            np.concatenate([seen.source, state]),
            np.concatenate([np.where(first, 0, np.roll(seen.time, 1)), entry]),
            np.concatenate([seen.time, end]),
            np.concatenate([seen.target, np.full(len(state), -1)]),
        )


def simulate(
    structure: Structure, risks: Mapping[str, Risks], cell: DesignPoint, random: np.random.Generator
) -> dict[str, Arm]:
    """One trial, with independent patients in each arm."""
    arms = {}
    for name, own in risks.items():
        histories = own.histories(cell, random)
        contact = cell.follow_up + cell.accrual * random.random(cell.patients)
        if cell.dropout:
            lost = np.log1p(-random.random(cell.patients)) / math.log1p(-cell.dropout)
            contact = np.minimum(contact, lost)
        arms[name] = observe(structure, histories, contact, cell.scan_interval)
    return arms


def observe(structure: Structure, histories: Histories, contact: Array, interval: float) -> Arm:
    seen = histories.only(histories.time <= contact[histories.patient])
    if not interval:
        return Arm(structure, seen, contact, contact)
    scans = np.floor(contact / interval + 1e-9)
    contact = np.maximum(contact, scans * interval)
    return Arm(structure, _scanned(structure, seen, scans, interval), contact, scans * interval)


def _scanned(structure: Structure, moves: Histories, scans: Array, interval: float) -> Histories:
    """Moves between two scans are seen as one: at the later scan, or at once if they end in death.

    Where no transition joins the two states that were seen, the moves between them keep their true times.
    """
    scan = np.ceil(moves.time / interval)
    opens = (np.diff(moves.patient, prepend=-1) != 0) | (np.diff(scan, prepend=-1) != 0)
    closes, group = np.roll(opens, -1), np.cumsum(opens) - 1
    source, target = moves.source[opens][group], moves.target[closes][group]
    joined = np.array([[structure.graph.has_edge(a, b) for b in structure.states] for a in structure.states])
    direct, died = joined[source, target], np.isin(structure.states, structure.deaths)[target]
    noticed = (died | (scan <= scans[moves.patient])) & (source != target)
    return evolve(
        moves,
        source=np.where(direct, source, moves.source),
        time=np.where(closes & ~died, scan * interval, moves.time),
    ).only(noticed & (closes | ~direct))


def as_patients(structure: Structure, arms: Mapping[str, Arm]) -> Patients:
    """The trial as a table of nested endpoints."""
    time, event = (
        {
            name: np.concatenate([arm.endpoint(name)[part] for arm in arms.values()])
            for name in structure.endpoints
        }
        for part in (0, 1)
    )
    labels = np.repeat(list(arms), [len(arm.last_contact) for arm in arms.values()])
    partition = structure.partition
    return Patients.from_arrays(time, event, arm=labels, states=(*partition.states, partition.death))


def require_patient_table(structure: Structure) -> None:
    if structure.obstacle:
        raise InputError(f"A patient table cannot hold these trials, because {structure.obstacle}.")
