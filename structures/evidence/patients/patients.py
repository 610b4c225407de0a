"""Patients with nested endpoints, and the moves between states that those endpoints imply."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import Factory, evolve, field, frozen

from structures.core.arrays import Array
from structures.core.converters import as_texts
from structures.core.errors import InputError, require_known, under
from structures.core.findings import Finding
from structures.evidence.patients.checks import refuse_idle_options
from structures.evidence.patients.joining import joined, named_after
from structures.evidence.patients.layout import Layout, PatientTable
from structures.evidence.patients.nonparametric import aalen_johansen, kaplan_meier
from structures.evidence.patients.reading import records_in
from structures.evidence.patients.records import Records, faults, tied, usual_states
from structures.evidence.patients.sample import SurvivalSample
from structures.tables import Source

if TYPE_CHECKING:
    import pandas as pd


@frozen(eq=False)
class Patients:
    """Trial data with one record for each patient. Make it with `Patients.read`.

    `time` and `event` have a row for each of `endpoints`, innermost first, and a column for each patient.
    `states` has one name more: the event of endpoint i is leaving the first i + 1 states. `arm` holds
    each patient's position in `arms`. A patient counts `weight` times, and is at risk only after `entry`.
    `unit` is the unit of time that the table states, if any.
    """

    endpoints: tuple[str, ...]
    states: tuple[str, ...]
    arms: tuple[str, ...]
    arm: Array = field(repr=False)
    time: Array = field(repr=False)
    event: Array = field(repr=False)
    warnings: tuple[Finding, ...] = ()
    weight: Array = field(default=Factory(lambda self: np.ones(len(self)), takes_self=True), repr=False)
    entry: Array = field(default=Factory(lambda self: np.zeros(len(self)), takes_self=True), repr=False)
    unit: str | None = None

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
        where: Mapping[str, object] | None = None,
    ) -> "Patients":
        """Read a wide, CDISC ADTTE or multi-state table from a file or a DataFrame.

        A list of tables is one trial, in which a table with no column of arms is an arm with its file's name.
        `endpoints` run from the innermost to overall survival (default PFS, OS). `columns` maps a usual
        column name to the table's own, also `weight` and `entry`, and `codes` an endpoint to its PARAMCD.
        `event_value` is what marks an event where 1, yes or TRUE does not. `where` keeps only the rows with
        these values. With `unlinked_deaths="count"`, a patient who is censored for PFS and then dies counts
        as a death without progression.
        """
        layout = Layout(endpoints, columns, codes, event_value, where)
        sources: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
        options = {"sheet": sheet, "cells": cells, "decimal": decimal, "encoding": encoding}
        tables = [PatientTable.read(one, layout, **options) for one in sources]
        parts = [
            records_in(table, states=as_texts(states) or None).linked(unlinked_deaths) for table in tables
        ]
        if len(parts) != 1:
            for index, table in enumerate(tables):
                if not table.arm_column(table.finder()):
                    parts[index] = named_after(sources[index], parts[index])
        records = parts[0] if len(parts) == 1 else joined(parts)
        refuse_idle_options(tables, records.endpoints)
        return cls.of(records, states)

    @classmethod
    def from_arrays(
        cls,
        time: Mapping[str, Any],
        event: Mapping[str, Any],
        *,
        arm: Any = "All",
        states: Sequence[str] | None = None,
        unlinked_deaths: str = "censor",
        weight: Any = 1.0,
        entry: Any = 0.0,
    ) -> "Patients":
        """From each endpoint's times and events, innermost first, and the patients' other columns."""
        try:
            times = np.array(list(time.values()), dtype=float, ndmin=2)
            events = np.array([event[name] for name in time], dtype=float).reshape(times.shape)
            labels = np.broadcast_to(np.asarray(arm, dtype=str), times.shape[1:])
            weight, entry = (np.broadcast_to(np.asarray(x, float), labels.shape) for x in (weight, entry))
        except (KeyError, TypeError, ValueError):
            raise InputError("Give every endpoint one time and one event for each patient.") from None
        if not times.size or not np.isin(events, (0, 1)).all():
            raise InputError("Give at least one patient, with 1 for an event and 0 for a censored time.")
        for faulty, _, message in faults(tuple(time), tied(times), events == 1, weight, entry):
            if faulty.any():
                raise InputError(f"Patient {faulty.argmax() + 1}: {message}")
        records = Records(tuple(time), times, events == 1, labels, weight, entry)
        return cls.of(records.linked(unlinked_deaths), states)

    @classmethod
    def of(cls, records: Records, states: Sequence[str] | None = None) -> "Patients":
        count = len(records.endpoints)
        with under("states"):
            names = usual_states(count) if states is None else as_texts(states)
            if len(names) != count + 1:
                raise InputError(f"{count} endpoints need {count + 1} states, with death last.")
        arms, first, index = np.unique(records.arm, return_index=True, return_inverse=True)
        order = first.argsort()
        arm, labels = order.argsort()[index], tuple(arms[order].tolist())
        rest = (records.time, records.event, records.warnings, records.weight, records.entry, records.unit)
        return cls(records.endpoints, names, labels, arm, *rest)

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
        who = np.flatnonzero(self.time[origin, members] > self.entry[members])
        time, event, entry, weight = (
            x[members[who]] for x in (self.time[origin], self.event[origin], self.entry, self.weight)
        )
        return SurvivalSample.of(time, event, entry=entry, weight=weight, patient=who)

    def move(self, origin: int, to: int, arm: str, clock: str = "forward") -> SurvivalSample:
        """The sample for the transition between the states at positions `origin` and `to`."""
        who, entered, time, destination = self.stays(origin, arm)
        rows, zero = self.members(arm)[who], entered if clock == "reset" else 0
        entry = np.maximum(entered, self.entry[rows]) - zero
        return SurvivalSample.of(
            time - zero, destination == to, entry=entry, weight=self.weight[rows], patient=who
        )

    def stays(self, state: int, arm: str) -> tuple[Array, Array, Array, Array]:
        """Each stay in a state: the patient, its start and end, and the next state (or -1).

        A stay that ended before the patient's delayed entry is left out.
        """
        members = self.members(arm)
        time, event = self.time[:, members], self.event[:, members]
        passed = np.logical_and.accumulate(event[state:] & (time[state:] == time[state])).sum(axis=0)
        destination = np.where(passed > 0, state + passed, -1)
        entry = time[state - 1] if state else np.zeros(len(members))
        seen = (time[state] > np.maximum(entry, self.entry[members])) & (self.weight[members] > 0)
        who = np.flatnonzero(seen & (event[state - 1] if state else True))
        return who, entry[who], time[state, who], destination[who]

    def death_share(self, arm: str) -> float | None:
        """Of those seen to leave the first state, the share who died; None if nobody left."""
        who, _, _, destination = self.stays(0, arm)
        left = self.weight[self.members(arm)[who]] * (destination > 0)
        return float(left[destination == len(self.endpoints)].sum() / left.sum()) if left.any() else None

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
        columns |= {"weight": self.weight} if (self.weight != 1).any() else {}
        return pd.DataFrame(columns | ({"entry": self.entry} if self.entry.any() else {}))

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
        counts = float if (self.weight % 1).any() else int
        return pd.concat(parts, ignore_index=True).astype({"at_risk": counts, "events": counts})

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
                for clock in ("forward", "reset") if origin else ("forward",):
                    curves[f"{name} ({clock})" if origin else name] = (origin, to, clock)
        return curves
