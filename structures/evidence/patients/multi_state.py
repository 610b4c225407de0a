"""The multi-state layout of the R package mstate: a row for each move that a patient was at risk of."""

from collections.abc import Collection, Sequence

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import Array
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.evidence.patients.sample import SurvivalSample
from structures.tables import Table
from structures.tables.numerals import is_number


@frozen(eq=False)
class Stays:
    """Each stay in a state, by patient and time. States count from 0, and `to` is -1 if the stay is censored.

    `patient` counts in the order of the table. `row` is the position of one of the stay's rows in `table`,
    and `exits` holds each (from, to) that has a row.
    """

    table: Table
    patient: Array
    state: Array
    start: Array
    stop: Array
    to: Array
    row: Array
    exits: frozenset[tuple[int, int]]
    patient_of_row: Array

    @classmethod
    def read(
        cls, table: Table, columns: dict[str, str], moved: Array, names: Sequence[str] | None
    ) -> "Stays":
        """`names` are the states in the order of their numbers, where they are known."""
        ids = {name: index for index, name in enumerate(dict.fromkeys(table.texts(columns["patient"])))}
        patient = np.array([ids[name] for name in table.texts(columns["patient"])])
        state, to = (_states(table, columns[role], names) for role in ("from", "to"))
        start, stop = (table.numbers(columns[role]) for role in ("Tstart", "Tstop"))
        table.refuse((start < 0) | (stop < start), "Tstart must be 0 or more, and Tstop no less than it.")
        table.refuse(state == to, "A move must go to another state. Correct the row.")
        keys, row, stay = np.unique(
            np.column_stack([patient, start, stop, state]), axis=0, return_index=True, return_inverse=True
        )
        pairs, counts = np.unique(stay * (to.max() + 1) + to, return_inverse=True, return_counts=True)[1:]
        if (counts > 1).any():
            moves = list(zip(patient.tolist(), state.tolist(), to.tolist(), strict=True))
            advice = table.separating(moves, columns.values()) or "Keep one row."
            table.refuse(counts[pairs] > 1, f"The same move of one patient is repeated. {advice}")
        twice = moved & (np.bincount(stay, moved)[stay] > 1)
        table.refuse(twice, "A stay ends in two moves. Keep status 1 for one.")
        destination = np.full(len(keys), -1)
        destination[stay[moved]] = to[moved]
        exits = frozenset(zip(state.tolist(), to.tolist(), strict=True))
        stays = cls(table, patient[row], state[row], start[row], stop[row], destination, row, exits, patient)
        stays._require_paths()
        return stays

    @property
    def first(self) -> Array:
        """Which stays are a patient's first."""
        return np.append(True, np.diff(self.patient) > 0)

    @property
    def entered(self) -> Array:
        """When each stay's state was entered. That is before its start if a stay has been split."""
        begins = self.first | (np.append(-1, self.to[:-1]) >= 0)
        times = np.where(self.first, 0.0, self.start)
        return np.asarray(times[np.flatnonzero(begins)[np.cumsum(begins) - 1]])

    def leaving(self, inside: Collection[int]) -> tuple[Array, Array]:
        """For each patient, the time of the first move out of these states, and whether there was one."""
        starts_outside = self.first & ~np.isin(self.state, list(inside))
        self.refuse(starts_outside, "Each patient must start in the first state.")
        time = self.stop[np.append(self.first[1:], True)]
        out = (self.to >= 0) & ~np.isin(self.to, list(inside))
        np.minimum.at(time, self.patient[out], self.stop[out])
        return time, np.bincount(self.patient, out) > 0

    def require_followed(self, living: Collection[int]) -> None:
        """Refuse a table in which the states seem to be numbered otherwise than they are read."""
        order = "Number the states from 1 in the model's order, with one state for each kind of death in it."
        self.refuse(~np.isin(self.state, list(living)), f"This row leaves a state that is death. {order}")
        unseen = np.isin(self.to, list(set(living) - {state for state, _ in self.exits}))
        self.refuse(unseen, f"This move enters a living state in which nobody is followed. {order}")

    def refuse(self, faulty: Array, message: str) -> None:
        self.table.refuse(np.isin(np.arange(len(self.table)), self.row[faulty]), message)

    def _require_paths(self) -> None:
        """Each stay must start when and where the one before it ended."""
        reached = np.where(self.to < 0, self.state, self.to)
        on_time = np.isclose(self.start[1:], self.stop[:-1], rtol=1e-9, atol=0)
        broken = (self.state[1:] != reached[:-1]) | ~on_time
        self.refuse(
            np.append(False, broken) & ~self.first,
            "This stay does not start at the time and in the state where the patient's last one ended. Count "
            "Tstart and Tstop from the start of the trial, and give each patient an id of their own.",
        )


@frozen(eq=False)
class MultiStateTrial:
    """Stays with each patient's arm and weight, for a model whose states nested endpoints cannot describe."""

    stays: Stays
    arm: Array
    weight: Array
    warnings: tuple[Finding, ...]

    def censored(self, cut: float) -> "MultiStateTrial":
        """As if the trial had ended at `cut`."""
        stays = self.stays
        start, stop = np.minimum(stays.start, cut), np.minimum(stays.stop, cut)
        to = np.where(stays.stop > cut, -1, stays.to)
        return evolve(self, stays=evolve(stays, start=start, stop=stop, to=to))

    def transition(self, arm: str, origin: int, to: int, clock: str) -> SurvivalSample:
        stays, members = self.stays, self.arm == arm
        own = (stays.state == origin) & members[stays.patient]
        who, zero = stays.patient[own], stays.entered[own] if clock == "reset" else 0
        time, entry, place = stays.stop[own] - zero, stays.start[own] - zero, np.cumsum(members)[who] - 1
        return SurvivalSample.of(
            time, stays.to[own] == to, entry=entry, weight=self.weight[who], patient=place
        )

    def endpoint(self, arm: str, inside: Collection[int]) -> SurvivalSample:
        columns = (*self.stays.leaving(inside), self.stays.start[self.stays.first], self.weight)
        time, event, entry, weight = (column[self.arm == arm] for column in columns)
        return SurvivalSample.of(time, event, entry=entry, weight=weight)


def _states(table: Table, column: str, names: Sequence[str] | None) -> Array:
    texts = table.texts(column)
    if not all(map(is_number, set(texts))):
        known = {name.casefold(): index for index, name in enumerate(names or ("PF", "PD", "Dead"))}
        message = f"Give each state by its number from 1, or as {listed(map(quoted, known), 'or')}."
        table.refuse(np.array([text.casefold() not in known for text in texts]), message, column)
        return np.array([known[text.casefold()] for text in texts])
    numbers, most = table.numbers(column), len(names) if names else 200
    unknown = (numbers < 1) | (numbers > most) | (numbers % 1 != 0)
    table.refuse(unknown, f"Number the states from 1 to at most {most}.", column)
    return np.asarray(numbers.astype(int) - 1)
