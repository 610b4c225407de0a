"""Which layout a table of patients has, and which of its columns is which."""

import re
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from structures.core.converters import as_texts, keyed
from structures.core.errors import InputError, listed, quoted, suggestion
from structures.tables import Source, Table, read_table
from structures.tables.cells import bare, folded
from structures.tables.columns import ColumnFinder, Tier, as_names
from structures.tables.numerals import is_number
from structures.tables.table import Conditions, as_where
from structures.tables.units import agreed_unit, unit_in

LONE_ENDPOINT = "Survival"
WIDE, LONG, MULTI_STATE = "wide", "long", "multi-state"
PARTS = ("time", "event", "censored")

_ROLES = {
    role: role for role in ("patient", "arm", "weight", "entry", "from", "to", "Tstart", "Tstop", *PARTS)
}
_ROLES |= {"USUBJID": "patient", "id": "patient", "TRTP": "arm", "AVAL": "time", "CNSR": "censored"}
_ROLES |= {"status": "event", "PARAMCD": "PARAMCD", "endpoint": "PARAMCD"}
_PATIENT = ("patient", "usubjid", "patientid", "subject", "subjid", "id", "subjectid|patid")
_ARM = ("trtp", "trt01p", "arm", "trta", "trt01a")
_OTHER_UNITS = re.compile("(?i)hour|minute|second|cycle")


@frozen(eq=False, field_transformer=keyed)
class Layout:
    """The options that say how a table of patients is laid out; see `Patients.read`."""

    endpoints: tuple[str, ...] = field(default=None, converter=as_texts)
    columns: dict[str, str] = field(default=None, converter=as_names)
    codes: dict[str, str] = field(default=None, converter=as_names)
    event_value: tuple[str, ...] = field(default=None, converter=as_texts)
    where: Conditions = field(default=None, converter=as_where)

    @property
    def usual(self) -> list[str]:
        return [*_ROLES, *(role_of(name, part) for name in self.endpoints or ("PFS", "OS") for part in PARTS)]

    @cached_property
    def named(self) -> dict[str, str]:
        """The user's column for each role. `arm` and `TRTP` are one role, as are `time` and `AVAL`."""
        roles, named = {folded(name): role for name, role in _ROLES.items()}, {}
        for name, own in self.columns.items():
            parts = re.fullmatch(f"(.+)({'|'.join(PARTS)})", folded(name))
            role = roles.get(folded(name)) or (parts and role_of(*parts.groups()))
            if not role:
                message = f"{quoted(name)} is not a usual column. {suggestion(name, self.usual)}"
                raise InputError(message, "columns", name)
            if role in named:
                raise InputError(f"Two columns are named as the {role}. Keep one.", "columns", name)
            named[role] = own
        return named


def role_of(endpoint: str, part: str) -> str:
    """The usual name of one of an endpoint's columns in a wide table, such as os_time."""
    return f"{folded(endpoint)}_{part}" if endpoint else part


@frozen(eq=False)
class PatientTable:
    """The rows that `where` keeps, and their `kind` of layout. `time_unit` is as the user declared it."""

    table: Table
    layout: Layout
    kind: str
    time_unit: str | None = None

    @classmethod
    def read(
        cls, source: Source, layout: Layout, time_unit: str | None = None, **options: Any
    ) -> "PatientTable":
        expect = [*layout.usual, *layout.named.values(), *layout.where]
        table = read_table(source, expect=expect, **options)
        for own in layout.named.values():
            table.header(own)
        whole = cls(table, layout, WIDE, time_unit)
        whole = evolve(whole, kind=whole._kind())
        if whole.kind == WIDE and not whole.timed and _holds_points(table):
            raise table.error(
                "These look like points digitised from a figure, not patients. Rebuild the patients with "
                "twintrace reconstruct, and fit its output. In a model, give the file as points under curves."
            )
        for name, values in layout.where.items():
            whole = evolve(whole, table=whole._where(name, values))
        return whole

    def with_endpoints(self, endpoints: tuple[str, ...]) -> "PatientTable":
        return evolve(self, layout=evolve(self.layout, endpoints=endpoints))

    def finder(self) -> ColumnFinder:
        return ColumnFinder(self.table, self.layout.named)

    def patient_column(self, finder: ColumnFinder) -> str | None:
        return finder.find("patient", *("usubjid", "subjid") * (self.kind == LONG), *_PATIENT)

    def arm_column(self, finder: ColumnFinder) -> str | None:
        return finder.find("arm", *("arm",) * (self.kind != LONG), *_ARM)

    def code_column(self, finder: ColumnFinder) -> str | None:
        return finder.find("PARAMCD", "paramcd", "endpoint")

    def time_column(self, finder: ColumnFinder, stem: str = "") -> str:
        """`stem` is how the names of an endpoint's columns begin in a wide table."""
        return finder.require(role_of(stem, "time"), *self._times(stem))

    def event_column(self, finder: ColumnFinder, stem: str = "") -> tuple[str, str]:
        """The column that tells events from censored times, and whether it marks an 'event' or 'censored'."""
        part, tier = self._flag(finder, stem) or ("event", "(?!)")
        return finder.require(role_of(stem, part), tier), part

    @cached_property
    def timed(self) -> dict[str, list[str]]:
        """The columns of times of each endpoint in a wide table, by the stem of their names."""
        names = (*map(folded, self.layout.named), *map(bare, self.table.headers))
        ends = (re.fullmatch(r"(.*)(?:time|event|censored|cnsr|status)|time(.+)", name) for name in names)
        found: dict[str, list[str]] = {}
        for stem in dict.fromkeys([*(match[1] or match[2] or "" for match in ends if match), ""]):
            finder, role = self.finder(), role_of(stem, "time")
            if times := finder.candidates(role, *self._times(stem)):
                finder.found[role] = times[0]
                found |= {stem: times} if self._flag(finder, stem) else {}
        return found

    def offers(self, endpoint: str) -> bool:
        """Whether the table has an endpoint by this name."""
        if self.kind == MULTI_STATE:
            return endpoint in (self.layout.endpoints or ("PFS", "OS"))
        if self.kind == LONG:
            return self.layout.codes.get(endpoint, endpoint).casefold() in self.codes
        roles = (role_of(endpoint, part) for part in PARTS)
        return folded(endpoint) in self.timed or any(self.finder().candidates(role) for role in roles)

    @cached_property
    def codes(self) -> dict[str, str]:
        """Each PARAMCD of a long table in lower case, and as it is written."""
        column = self.code_column(self.finder()) if self.kind == LONG else None
        return {code.casefold(): code for code in dict.fromkeys(self.table.labels(column))} if column else {}

    @property
    def arms(self) -> tuple[str, ...]:
        column = self.arm_column(self.finder())
        labels = self.table.labels(column, allow_missing=True) if column else ["All"]
        return tuple(filter(None, dict.fromkeys(labels)))

    def last_time(self) -> float:
        """The last time of any endpoint, leaving out those that are in another unit."""
        finder = self.finder()
        if self.kind == WIDE and self.timed:
            parts = [(self.table, column) for columns in self.timed.values() for column in columns]
        elif self.kind == LONG:
            parts = [(self.rows_of(code), self.time_column(finder)) for code in self.codes]
        else:
            column = finder.require("Tstop") if self.kind == MULTI_STATE else self.time_column(finder, "os")
            parts = [(self.table, column)]
        alike = [
            part for part in parts if {unit for _, unit in stated_units(*part)} <= {None, self.time_unit}
        ]
        if not alike:
            agreed_unit(stated_units(*parts[0]), self.time_unit, self.table.place)
        last = max(float(np.nan_to_num(t.numbers(c, allow_missing=True)).max()) for t, c in alike or parts)
        if last <= 0:
            raise self.table.error("No time is above 0. Count time from the start of the trial.")
        return last

    def rows_of(self, code: str) -> Table:
        codes = self.table.labels(self.code_column(self.finder()) or "")
        return self.table.only(np.array([own.casefold() == code for own in codes]))

    def _times(self, stem: str) -> tuple[Tier, ...]:
        if not stem:
            return (*("aval",) * (self.kind == LONG), "time", "aval", "survtime|futime", _is_unit)
        name = re.escape(stem)
        return f"{name}time|time{name}", lambda header: bare(header) == stem and unit_in(header), name

    def _flag(self, finder: ColumnFinder, stem: str) -> tuple[str, str] | None:
        name = re.escape(stem)
        options = [("event", f"{name}event|event{name}"), ("censored", f"{name}(censored|cnsr)")]
        options = [*options[:: -1 if self.kind == LONG else 1], ("event", f"{name}status|status{name}")]
        options += [("event", name)] * bool(stem)
        options.sort(key=lambda option: role_of(stem, option[0]) not in self.layout.named)
        return next(
            ((part, tier) for part, tier in options if finder.candidates(role_of(stem, part), tier)), None
        )

    def _kind(self) -> str:
        finder, named = self.finder(), self.layout.named
        if "PARAMCD" in named:
            return LONG
        if any("_" in role for role in named):
            return WIDE
        has_moves = all(map(finder.candidates, ("from", "to")))
        if has_moves and any(map(finder.candidates, ("Tstart", "Tstop"))):
            return MULTI_STATE
        column = self.code_column(finder)
        if column and folded(column) != "paramcd":
            values = set(self.table.cells(column))
            names_endpoints = len(values) > 1 and not any(map(is_number, values))
            return LONG if names_endpoints and not any(self.timed) else WIDE
        return LONG if column else WIDE

    def _where(self, name: str, values: tuple[str, ...]) -> Table:
        """The rows that a condition keeps.

        It may choose between two readings of PFS, such as the investigator's and a reviewer's. An endpoint
        that has only one reading, as OS does, then keeps its rows.
        """
        table, column = self.table, self.code_column(self.finder()) if self.kind == LONG else None
        keep, header = table.meeting(name, values), table.header(name)
        codes = np.array(table.labels(column) if column else [""] * len(table))
        own = np.array(table.texts(name, allow_missing=True))
        seen = {code: set(own[codes == code].tolist()) for code in dict.fromkeys(codes.tolist())}
        divides = any(len(found) > 1 for found in seen.values())
        spared = [
            c for c, found in seen.items() if divides and len(found) == 1 and not keep[codes == c].any()
        ]
        if spared and not re.fullmatch(r"(itt|fas|saf|pprot)fl", folded(name)):
            message = (
                f"the rows of {listed(spared)} do not differ in {quoted(header)}, so all of them were kept."
            )
            table.notice("where_not_applied", message)
            keep |= np.isin(codes, spared)
        return table.selected(keep, f"{header} is {listed(values, 'or')}")


def stated_units(table: Table, column: str) -> list[tuple[str, str | None]]:
    """Each place that could state the unit of a column of times, and the unit that it states."""
    stated = [(f"the column {quoted(column)}", unit_in(column))]
    for name in filter(table.has, ("AVALU", "PARAM")):
        for text in dict.fromkeys(table.texts(name, allow_missing=True)):
            other = text.casefold() if name == "AVALU" and _OTHER_UNITS.match(text) else None
            unit = other or unit_in(f"({text})" if name == "AVALU" else text)
            stated.append((f"{name} {quoted(text)}", unit))
    return stated


def _is_unit(header: str) -> bool:
    return not bare(header) and unit_in(header) is not None


def _holds_points(table: Table) -> bool:
    """Whether the table looks like points digitised from a figure, and not like patients."""
    names = set(map(bare, table.headers))
    if len(table.headers) == 2 and all(map(is_number, table.headers)):
        return len(set(table.cells(table.headers[1]))) > 3
    return names == {"x", "y"} or bool(
        names & {"survival", "surv", "sk"} and names & {"time", "tk"} and len(names) < 4
    )
