"""Patients with nested endpoints, and the moves between states that those endpoints imply."""

from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, field, frozen

from structures.core.arrays import Array
from structures.core.converters import as_texts, one_of
from structures.core.errors import InputError, require_known, under
from structures.core.findings import Finding
from structures.curves.curve import CLOCKS
from structures.evidence.patients.nonparametric import aalen_johansen, kaplan_meier
from structures.evidence.patients.sample import SurvivalSample

if TYPE_CHECKING:
    import pandas as pd

    from structures.tables import Source


def as_unlinked(value: object) -> str:
    return one_of(value, "censor", "count")


def usual_states(endpoints: int) -> tuple[str, ...]:
    if endpoints <= 2:
        return ("Alive", "Dead") if endpoints == 1 else ("PF", "PD", "Dead")
    return ("PF", *(f"PD{number}" for number in range(1, endpoints)), "Dead")


@frozen(eq=False)
class Patients:
    """Trial data with one record for each patient. Make it with `Patients.read`.

    `time` and `event` have a row for each of `endpoints`, innermost first, and a column for each patient.
    `states` has one name more: the event of endpoint i is leaving the first i + 1 states. `arm` holds
    each patient's position in `arms`.
    """

    endpoints: tuple[str, ...]
    states: tuple[str, ...]
    arms: tuple[str, ...]
    arm: Array = field(repr=False)
    time: Array = field(repr=False)
    event: Array = field(repr=False)
    warnings: tuple[Finding, ...] = ()

    @classmethod
    def read(
        cls,
        source: "Source | Sequence[Source]",
        *,
        endpoints: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
        columns: Mapping[str, str] | None = None,
        codes: Mapping[str, str] | None = None,
        event_value: object = None,
        unlinked_deaths: str = "censor",
        sheet: str | None = None,
        cells: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> "Patients":
        """Read a wide or a CDISC ADTTE table from a CSV, TSV or Excel file, or from a DataFrame.

        A list of tables is one trial, in which a table with no column of arms is an arm with its file's name.
        `endpoints` run from the innermost to overall survival (default PFS, OS). `columns` maps a usual
        column name to the table's own, and `codes` an endpoint to its PARAMCD. `event_value` is what marks
        an event where 1, yes or TRUE does not. With `unlinked_deaths="count"`, a patient who is censored
        for PFS and then dies counts as a death without progression.
        """
        from structures.evidence.patients.joining import joined, named_after
        from structures.evidence.patients.reading import Layout, patients_in

        layout = Layout(endpoints, columns, codes, event_value)
        sources: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
        parts = []
        for one in sources:
            table = layout.read(one, sheet=sheet, cells=cells, decimal=decimal, encoding=encoding)
            part = patients_in(table, layout, states=states, unlinked_deaths=unlinked_deaths)
            parts.append(part if len(sources) == 1 or layout.arm_column(table) else named_after(one, part))
        return parts[0] if len(parts) == 1 else joined(parts)

    @classmethod
    def from_arrays(
        cls,
        time: Mapping[str, Any],
        event: Mapping[str, Any],
        *,
        arm: Any = "All",
        states: Sequence[str] | None = None,
        unlinked_deaths: str = "censor",
    ) -> "Patients":
        """From each endpoint's times and events, innermost first, and each patient's arm."""
        try:
            times = np.array(list(time.values()), dtype=float, ndmin=2)
            events = np.array([event[name] for name in time], dtype=float).reshape(times.shape)
            labels = np.broadcast_to(np.asarray(arm, dtype=str), times.shape[1:])
        except (KeyError, TypeError, ValueError):
            raise InputError("Give every endpoint one time and one event for each patient.") from None
        if not times.size or not np.isin(events, (0, 1)).all():
            raise InputError("Give at least one patient, with 1 for an event and 0 for a censored time.")
        times = tied(times)
        for faulty, _, message in faults(tuple(time), times, events == 1):
            if faulty.any():
                raise InputError(f"Patient {faulty.argmax() + 1}: {message}")
        with under("states"):
            names = usual_states(len(times)) if states is None else as_texts(states)
            if len(names) != len(times) + 1:
                raise InputError(f"{len(times)} endpoints need {len(times) + 1} states, with death last.")
        arms, first, index = np.unique(labels, return_index=True, return_inverse=True)
        order = first.argsort()
        patients = cls(
            tuple(time), names, tuple(arms[order].tolist()), order.argsort()[index], times, events == 1
        )
        with under("unlinked_deaths"):
            return patients._linked(count=as_unlinked(unlinked_deaths) == "count")

    def __len__(self) -> int:
        return len(self.arm)

    @property
    def follow_up(self) -> float:
        """The last time in the data."""
        return float(self.time.max())

    @property
    def curves(self) -> tuple[str, ...]:
        """The endpoints, then each transition; one that starts after time zero comes once for each clock."""
        return tuple(self._curves())

    def sample(self, curve: str, arm: str) -> SurvivalSample:
        """The times at risk for one of `curves` in one arm."""
        known = self._curves()
        require_known(curve, known, "curve")
        origin, to, clock = known[curve]
        if to is not None:
            return self.move(origin, to, arm, clock)
        members = self.members(arm)
        return SurvivalSample.of(self.time[origin, members], self.event[origin, members])

    def move(self, origin: int, to: int, arm: str, clock: str = "forward") -> SurvivalSample:
        """The stays in the state at position `origin`, whose event is a move to the state at `to`."""
        who, entry, time, destination = self.stays(origin, arm)
        if clock == "reset":
            entry, time = np.zeros_like(entry), time - entry
        return SurvivalSample.of(time, destination == to, entry=entry, patient=who)

    def stays(self, state: int, arm: str) -> tuple[Array, Array, Array, Array]:
        """Who in the arm was seen to enter a state, from when, until when, and where they went (or -1)."""
        members = self.members(arm)
        time, event = self.time[:, members], self.event[:, members]
        passed = np.logical_and.accumulate(event[state:] & (time[state:] == time[state])).sum(axis=0)
        destination = np.where(passed > 0, state + passed, -1)
        entry = time[state - 1] if state else np.zeros(len(members))
        who = np.flatnonzero((time[state] > entry) & (event[state - 1] if state else True))
        return who, entry[who], time[state, who], destination[who]

    def death_share(self, arm: str) -> float | None:
        """Of those seen to leave the first state, the share who died; None if nobody left."""
        destinations = self.stays(0, arm)[3]
        left = destinations[destinations > 0]
        return float(np.mean(left == len(self.endpoints))) if len(left) else None

    def members(self, arm: str) -> Array:
        require_known(arm, self.arms, "arm")
        return np.flatnonzero(self.arm == self.arms.index(arm))

    def with_first(self, arm: str) -> "Patients":
        """The same patients with one arm put first, as the reference for the others."""
        require_known(arm, self.arms, "arm", "reference")
        arms = (arm, *(other for other in self.arms if other != arm))
        return evolve(self, arms=arms, arm=np.array([arms.index(old) for old in self.arms])[self.arm])

    def observed(self, arm: str) -> tuple[Array, Array]:
        """Times, and the Aalen-Johansen share of the arm in each state from each time on."""
        moves = {ends: self.move(*ends, arm) for ends in combinations(range(len(self.states)), 2)}
        return aalen_johansen(moves, len(self.states))

    def to_frame(self) -> "pd.DataFrame":
        """The patients in the wide layout."""
        import pandas as pd

        columns = {"patient": np.arange(1, len(self) + 1), "arm": np.array(self.arms)[self.arm]}
        for name, time, event in zip(self.endpoints, self.time, self.event, strict=True):
            columns |= {f"{name.lower()}_time": time, f"{name.lower()}_event": event.astype(int)}
        return pd.DataFrame(columns)

    def kaplan_meier(self) -> "pd.DataFrame":
        """Survival, its 95% limits and the numbers at risk, for each arm, curve and time."""
        import pandas as pd

        keys = ("time", "at_risk", "events", "survival", "lower", "upper")
        parts = []
        for arm in self.arms:
            for curve in self.curves:
                estimate = kaplan_meier(self.sample(curve, arm))
                parts.append(
                    pd.DataFrame({"arm": arm, "curve": curve} | {k: getattr(estimate, k) for k in keys})
                )
        return pd.concat(parts, ignore_index=True).astype({"at_risk": int, "events": int})

    def occupancy(self) -> "pd.DataFrame":
        """The Aalen-Johansen estimate of the share in each state, for each arm and time."""
        import pandas as pd

        parts = [
            pd.DataFrame({"arm": arm, "state": state, "time": time, "occupancy": share})
            for arm in self.arms
            for time, shares in [self.observed(arm)]
            for state, share in zip(self.states, shares, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)

    def _curves(self) -> dict[str, tuple[int, int | None, str]]:
        curves: dict[str, tuple[int, int | None, str]] = {
            name: (index, None, "forward") for index, name in enumerate(self.endpoints)
        }
        dead = len(self.endpoints)
        for origin, to in combinations(range(dead + 1), 2) if dead > 1 else ():
            if to in (origin + 1, dead) or any(self.move(origin, to, arm).events for arm in self.arms):
                name = f"{self.states[origin]} -> {self.states[to]}"
                for clock in CLOCKS if origin else CLOCKS[:1]:
                    curves[f"{name} ({clock})" if origin else name] = (origin, to, clock)
        return curves

    def _linked(self, *, count: bool) -> "Patients":
        """Settle and report the events that follow a censored inner endpoint."""
        time, event = self.time.copy(), self.event.copy()
        deaths, others = np.zeros((2, len(self)), dtype=bool)
        dies_next = event[-1]
        for inner in reversed(range(len(time) - 1)):
            unseen = ~event[inner] & dies_next
            deaths |= unseen
            others |= ~event[inner] & event[inner + 1] & ~dies_next
            dies_next = dies_next & (unseen | (time[inner] == time[-1]))
            if count:
                time[inner, unseen], event[inner, unseen] = time[-1, unseen], True
        findings = _unlinked(self.endpoints, int(deaths.sum()), int(others.sum()), count=count)
        return evolve(self, time=time, event=event, warnings=findings)


def tied(time: Array) -> Array:
    """Times of one patient that differ only by the rounding of arithmetic, made equal."""
    time = time.copy()
    for inner in reversed(range(len(time) - 1)):
        same = np.isclose(time[inner], time[inner + 1], rtol=1e-12, atol=0)
        time[inner, same] = time[inner + 1, same]
    return time


def faults(endpoints: Sequence[str], time: Array, event: Array) -> list[tuple[Array, int, str]]:
    """Each rule: the patients who break it, the endpoint at fault, and what to do."""
    rules = []
    for index, name in enumerate(endpoints):
        usable = (time[index] == 0) | ((time[index] > 1e-30) & (time[index] < 1e30))
        rules += [
            (time[index] < 0, index, f"The {name} time is negative. Count time from the start of the trial."),
            (~usable, index, f"The {name} time is missing or out of all range. Correct it."),
            (
                event[index] & (time[index] == 0),
                index,
                f"The {name} event is at time 0, which no survival curve allows. Give it a small positive "
                "time, such as half a day, or remove the patient.",
            ),
        ]
    for index, (inner, outer) in enumerate(pairwise(endpoints)):
        message = (
            f"The {inner} time is after the {outer} time. Correct one, or check the order of `endpoints`."
        )
        rules.append((time[index] > time[index + 1], index, message))
    return rules


def _unlinked(endpoints: Sequence[str], deaths: int, others: int, *, count: bool) -> tuple[Finding, ...]:
    inner = endpoints[0] if len(endpoints) == 2 else "an earlier endpoint"
    findings = []
    if deaths:
        start = (
            f"{deaths:,} {'patient' if deaths == 1 else 'patients'} died after being censored for {inner}."
        )
        counted = f"{start} Each counts as a death without progression, and as an event for {inner}."
        censored = (
            f"{start} Such a death is in {endpoints[-1]} but in no transition, which looks like a difference "
            "between structures. Set `unlinked_deaths` to count, to take it as a death without progression."
        )
        findings.append(Finding("deaths_counted", counted) if count else Finding("unlinked_deaths", censored))
    if others:
        message = (
            f"{others:,} progressed after being censored for an earlier endpoint. That event is in its own "
            "endpoint but in no transition."
        )
        findings.append(Finding("unlinked_events", message))
    return tuple(findings)
