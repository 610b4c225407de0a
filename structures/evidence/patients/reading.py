"""Reading patients from a wide table, from CDISC ADTTE, or from a multi-state table."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.errors import listed, quoted, require_known
from structures.core.findings import Finding
from structures.evidence.patients.checks import check_arms, unread_findings
from structures.evidence.patients.events import events_in
from structures.evidence.patients.layout import (
    LONE_ENDPOINT,
    LONG,
    MULTI_STATE,
    PARTS,
    WIDE,
    PatientTable,
    stated_units,
)
from structures.evidence.patients.multi_state import MultiStateTrial, Stays
from structures.evidence.patients.records import Records, faults, tied
from structures.tables import Table
from structures.tables.cells import folded
from structures.tables.columns import ColumnFinder
from structures.tables.notes import say_read
from structures.tables.table import setting
from structures.tables.units import agreed_unit


@frozen(eq=False)
class _Endpoint:
    """One endpoint of each patient, and the position in the table of the row that it came from."""

    name: str
    time: Array
    event: Array
    row: Array


@frozen(eq=False)
class _Reader:
    source: PatientTable
    finder: ColumnFinder
    units: list[tuple[str, str | None]] = field(factory=list)
    findings: list[Finding] = field(factory=list)

    def wide(self) -> list[_Endpoint]:
        source, table, stems = self.source, self.source.table, self._stems()
        found = [
            _Endpoint(name, *self._times_and_events(table, stem), np.arange(len(table)))
            for name, stem in stems.items()
        ]
        if source.patient_column(self.finder):
            self._refuse_repeats(table, "Give each patient one row.")
        others = (columns[0] for stem, columns in source.timed.items() if stem not in stems.values())
        self._unused([column for column in others if column in self.finder.unread])
        return found

    def long(self) -> list[_Endpoint]:
        source, codes = self.source, self._codes()
        source.code_column(self.finder)
        parts = [source.rows_of(code) for code in codes.values()]
        columns = [self._times_and_events(part, "") for part in parts]
        self._unused([code for key, code in source.codes.items() if key not in codes.values()])
        orders = self._aligned(parts, list(codes))
        return [
            _Endpoint(name, time[order], event[order], np.searchsorted(source.table.rows, part.rows[order]))
            for name, part, (time, event), order in zip(codes, parts, columns, orders, strict=True)
        ]

    def stays(self, numbered: Sequence[str] | None) -> Stays:
        source, finder = self.source, self.finder
        if not source.patient_column(finder):
            finder.require("patient")
        for role in ("from", "to", "Tstart", "Tstop"):
            finder.require(role)
        self.units.extend(stated_units(source.table, finder.found["Tstop"]))
        column, marks = source.event_column(finder)
        moved = events_in(source.table, column, marks, source.layout.event_value, self.findings)
        return Stays.read(source.table, finder.found, moved, numbered)

    def nested(
        self, stays: Stays, states: Sequence[str] | None, numbered: Sequence[str] | None
    ) -> list[_Endpoint]:
        """The endpoints that the moves imply: each is the first move out of the states up to one of them."""
        if states and numbered:
            order = [numbered.index(state) for state in states]
        else:
            order = list(range(max(map(max, stays.exits)) + 1))
        stays.require_followed(order[:-1])
        rank = np.argsort(order)
        back = (stays.to >= 0) & (rank[stays.to] < rank[stays.state])
        stays.refuse(
            back, "This move goes back to an earlier state. Fit it in a model that has the transition."
        )
        names = wanted = self.source.layout.endpoints
        if len(names) != len(order) - 1:
            names = (*("PFS" if n == 1 else f"PFS{n}" for n in range(1, len(order) - 1)), "OS")
        for name in wanted:
            require_known(name, names, "endpoint", "endpoints")
        row = stays.row[stays.first]
        return [
            _Endpoint(name, *stays.leaving(order[: names.index(name) + 1]), row) for name in wanted or names
        ]

    def of_patients(self, rows: Array, patient: Array) -> tuple[Array, Array, Array]:
        """Each patient's arm, weight and entry, which must be the same in all of their `rows`."""
        table, named = self.source.table, self.source.layout.named
        keep = np.isin(np.arange(len(table)), rows)
        used, place = table.only(keep), (np.cumsum(keep) - 1)[rows]
        arm = self.source.arm_column(self.finder)
        columns = {"arms": np.array(used.labels(arm) if arm else ["All"] * len(used))}
        check_arms(used, columns["arms"])
        for role, plural, default in (("weight", "weights", 1.0), ("entry", "entries", 0.0)):
            columns[plural] = (
                used.numbers(self.finder.require(role)) if role in named else np.full(len(used), default)
            )
        first = place[np.unique(patient, return_index=True)[1]]
        for plural, values in columns.items():
            if (differs := np.isin(patient, patient[values[place] != values[first][patient]])).any():
                at_fault = np.sort(table.rows[rows[differs]])
                raise table.error(f"A patient has two {plural}. Correct one.", rows=at_fault)
        arms, weights, entries = (values[first] for values in columns.values())
        of_entry = stated_units(used, named["entry"])[:1] if "entry" in named else []
        unit = agreed_unit([*self.units, *of_entry], self.source.time_unit, table.place)
        self.findings.extend(unread_findings(used, self.finder, self.source.layout.where, weights))
        marks = "event" if self.source.layout.event_value else "censored"
        read = {role.replace("censored", marks): header for role, header in self.finder.found.items()}
        say_read(used, read, unit=unit or self.source.time_unit)
        return arms, weights, entries

    def _times_and_events(self, table: Table, stem: str) -> tuple[Array, Array]:
        source = self.source
        column, flag = source.time_column(self.finder, stem), source.event_column(self.finder, stem)
        self.units.extend(stated_units(table, column))
        return table.numbers(column), events_in(
            table, *flag, source.layout.event_value, self.findings, reasons=source.kind == LONG
        )

    def _stems(self) -> dict[str, str]:
        """Each endpoint of a wide table, and how the names of its columns begin."""
        source, wanted = self.source, self.source.layout.endpoints
        stems = {name: folded(name) for name in wanted or ("PFS", "OS")}
        present = {name: stem for name, stem in stems.items() if source.offers(name)}
        lone = "" in source.timed or any(map(self.finder.candidates, PARTS))
        if len(wanted) <= 1 and ("time" in source.layout.named or (lone and not present)):
            return {(*wanted, LONE_ENDPOINT)[0]: ""}
        if not wanted and not present and source.timed:
            others = [stem.upper() for stem in source.timed]
            raise source.table.error(
                f"There are no columns for PFS or OS, but there are for {listed(others)}. List the "
                f"endpoints, innermost first, as in {setting('endpoints', others[0])}."
            )
        return stems if wanted or not present else present

    def _codes(self) -> dict[str, str]:
        """Each endpoint's PARAMCD, in lower case."""
        layout, present = self.source.layout, self.source.codes
        names = layout.endpoints or ("PFS", "OS")
        for name in () if layout.endpoints else layout.codes:
            require_known(name, names, "endpoint", "codes", name)
        if len(present) == 1 and not layout.endpoints:
            named = [name for name, code in layout.codes.items() if code.casefold() in present]
            return {(*named, code)[0]: key for key, code in present.items()}
        if len(present) == len(names) == 1 and layout.where and not present.keys() & {"pfs", "os"}:
            return dict(zip(names, present, strict=True))
        codes = {name: layout.codes.get(name, name).casefold() for name in names}
        for name, code in codes.items():
            if code not in present:
                likely = min(
                    present.values(),
                    key=lambda own: (own.casefold() in codes.values(), code not in own.casefold()),
                )
                raise self.source.table.error(
                    f"No row has the PARAMCD {quoted(layout.codes.get(name, name))}; there are "
                    f"{listed(map(quoted, present.values()))}. Say with `codes` which is {name}, as in "
                    f"{setting('codes', likely, name)}, or list the endpoints in `endpoints`."
                )
        return codes

    def _aligned(self, parts: Sequence[Table], endpoints: Sequence[str]) -> list[Array]:
        """For each endpoint's rows, the order that puts its patients in the order of their names."""
        column = self.source.patient_column(self.finder)
        if column is None and len(parts) == 1:
            return [np.arange(len(parts[0]))]
        if column is None:
            raise parts[0].error(
                f"No column names the patients, so {listed(endpoints)} cannot be linked. Read one at a "
                f"time, as in {setting('endpoints', endpoints[-1])}, or name the column with "
                f"{setting('columns', 'NAME', 'patient')}."
            )
        for part in parts:
            self._refuse_repeats(part, "Give each patient one row for each PARAMCD.")
        places = [{name: index for index, name in enumerate(part.texts(column))} for part in parts]
        for part, own in zip(parts, places, strict=True):
            for endpoint, other in zip(endpoints, places, strict=True):
                message = f"The patient has no row for {endpoint}. Add it, or remove the patient."
                part.refuse(np.array([name not in other for name in own]), message, column)
        return [np.array([place[name] for name in sorted(place)]) for place in places]

    def _refuse_repeats(self, table: Table, advice: str) -> None:
        column = self.finder.found["patient"]
        names = table.texts(column)
        counts = Counter(names)
        if len(counts) < len(names):
            first = next(name for name in names if counts[name] > 1)
            if differ := table.separating(names, self.finder.found.values()):
                advice = differ
                if self.source.kind == WIDE:
                    advice += " If that column says which endpoint a row is, name it as PARAMCD in `columns`."
            repeated = np.array([counts[name] > 1 for name in names])
            table.refuse(repeated, f"The patient {quoted(first)} is repeated. {advice}", column)

    def _unused(self, names: Sequence[str]) -> None:
        if names:
            message = f"{listed(map(quoted, names))} is not used, as it is not in `endpoints`."
            self.findings.append(Finding("unused_endpoints", f"{self.source.table.place}: {message}"))


def records_in(
    source: PatientTable, *, states: Sequence[str] | None = None, numbered: Sequence[str] | None = None
) -> Records:
    """`states` run from the first to death. A multi-state table may number them as in `numbered`."""
    reader, table = _Reader(source, source.finder()), source.table
    if source.kind == MULTI_STATE:
        stays = reader.stays(numbered or states)
        endpoints, entry = reader.nested(stays, states, numbered or states), stays.start[stays.first]
        arm, weight, _ = reader.of_patients(np.arange(len(table)), stays.patient_of_row)
    else:
        endpoints = reader.long() if source.kind == LONG else reader.wide()
        rows = np.array([one.row for one in endpoints])
        arm, weight, entry = reader.of_patients(rows.ravel(), np.indices(rows.shape)[1].ravel())
    names = tuple(one.name for one in endpoints)
    time, event = np.array([one.time for one in endpoints]), np.array([one.event for one in endpoints])
    for faulty, index, message in faults(names, tied(time), event, weight, entry):
        if faulty.any():
            raise table.error(message, rows=np.sort(table.rows[endpoints[index].row[faulty]]))
    warnings = tuple(dict.fromkeys((*table.findings, *reader.findings)))
    return Records(names, time, event, arm, weight, entry, warnings, agreed_unit(reader.units))


def moves_in(source: PatientTable, numbered: Sequence[str]) -> MultiStateTrial:
    """A multi-state table for any graph of states, which are numbered from 1 as in `numbered`."""
    reader = _Reader(source, source.finder())
    stays = reader.stays(numbered)
    arm, weight, _ = reader.of_patients(np.arange(len(source.table)), stays.patient_of_row)
    stays.refuse(weight[stays.patient] < 0, "A weight must be 0 or more. Correct it.")
    stays.refuse((stays.stop == stays.start) & (stays.to >= 0), "This move takes no time. Give it a little.")
    return MultiStateTrial(stays, arm, weight, (*source.table.findings, *reader.findings))
