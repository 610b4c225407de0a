"""Reading patients from a wide table or from CDISC ADTTE."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.converters import as_text, as_texts, keyed, mapping_of
from structures.core.durations import YEARS_IN
from structures.core.errors import InputError, listed, quoted, require_known, suggestion
from structures.core.findings import Finding
from structures.evidence.patients.records import Records, faults, tied
from structures.tables import Source, Table, read_table
from structures.tables.cells import folded
from structures.tables.numerals import is_number, read_number

LONE_ENDPOINT = "Survival"

_ADTTE = ("USUBJID", "TRTP", "PARAMCD", "AVAL", "CNSR")
_PARTS = ("time", "event", "censored")
_ALSO_CALLED = {
    "patient": ("patient", "USUBJID", "patient_id", "subject", "SUBJID", "id"),
    "arm": ("arm", "TRTP", "TRT01P"),
    "USUBJID": ("USUBJID", "SUBJID", "patient"),
    "TRTP": ("TRTP", "TRT01P", "arm"),
}
_YES = {"1", "yes", "y", "true", "t", "oui", "vrai", "ja", "wahr", "sí", "verdadero"}
_NO = {"0", "no", "n", "false", "f", "non", "faux", "nein", "falsch", "falso"}


def as_names(value: object) -> dict[str, str]:
    return mapping_of(as_text, value)


@frozen(eq=False, field_transformer=keyed)
class Layout:
    """The options that say how a table of patients is laid out; see `Patients.read`."""

    endpoints: tuple[str, ...] = field(default=None, converter=as_texts)
    columns: dict[str, str] = field(default=None, converter=as_names)
    codes: dict[str, str] = field(default=None, converter=as_names)
    event_value: tuple[str, ...] = field(default=None, converter=as_texts)

    def __attrs_post_init__(self) -> None:
        for name in self.columns:
            if not folded(name).endswith(_PARTS) and folded(name) not in map(folded, self._usual_columns()):
                message = f"{quoted(name)} is not a usual column. {suggestion(name, self._usual_columns())}"
                raise InputError(message, "columns", name)

    def read(self, source: Source, time_unit: str | None = None, **options: Any) -> Table:
        """The table, refused if its own AVALU column contradicts `time_unit`."""
        table = read_table(source, expect=[*self._usual_columns(), *self.columns.values()], **options)
        for own in self.columns.values():
            table.header(own)
        if not self.is_long(table) and not self.timed(table) and _holds_points(table):
            raise table.error(
                "These look like points digitised from a figure, not patients. Rebuild the patients with "
                "twintrace reconstruct, and fit its output. In a model, give the file as points under curves."
            )
        if time_unit and table.has("AVALU"):
            stated = [
                unit.casefold().removesuffix("s") + "s" for unit in table.texts("AVALU", allow_missing=True)
            ]
            wrong = np.array([unit in YEARS_IN and unit != time_unit for unit in stated])
            table.refuse(wrong, f"The unit here is not {time_unit}. Correct `time_unit`.", "AVALU")
        return table

    def is_long(self, table: Table) -> bool:
        """Whether the table is ADTTE, with a row for each endpoint of each patient."""
        return bool(self.find(table, "PARAMCD") or (self.find(table, "AVAL") and not self.timed(table)))

    def offers(self, table: Table, endpoint: str) -> bool:
        if column := self.find(table, "PARAMCD"):
            return self.codes.get(endpoint, endpoint).casefold() in map(
                str.casefold, set(table.texts(column))
            )
        return any(self.find(table, f"{endpoint}_{part}") for part in _PARTS)

    def arm_column(self, table: Table) -> str | None:
        return self.find(table, "TRTP" if self.is_long(table) else "arm")

    def arms(self, table: Table) -> tuple[str, ...]:
        column = self.arm_column(table)
        return tuple(dict.fromkeys(table.texts(column))) if column else ("All",)

    def last_time(self, table: Table) -> float:
        """The last time of any endpoint."""
        if self.is_long(table):
            columns = [self.require(table, "AVAL")]
        else:
            columns = list(self.timed(table).values()) or [self.require(table, "os_time")]
        last = max(float(np.nan_to_num(table.numbers(c, allow_missing=True)).max()) for c in columns)
        if last <= 0:
            raise table.error("No time is above 0. Count time from the start of the trial.")
        return last

    def timed(self, table: Table) -> dict[str, str]:
        """The column of times for each endpoint of a wide table, by the prefix of its columns' names."""
        stems = [name[:-4] for name in map(folded, (*self.columns, *table.headers)) if name.endswith("time")]
        paired = (stem for stem in stems if any(self.find(table, stem + part) for part in _PARTS[1:]))
        return {stem: self.require(table, f"{stem}time") for stem in paired}

    def _usual_columns(self) -> list[str]:
        stems = [f"{name.lower()}_" for name in self.endpoints or ("PFS", "OS")] + [""]
        return ["patient", "arm", *(stem + part for stem in stems for part in _PARTS), *_ADTTE]

    def find(self, table: Table, usual: str) -> str | None:
        """The table's column for a usual name. One that the user named must exist."""
        for name, own in self.columns.items():
            if folded(name) == folded(usual):
                return table.header(own)
        return next(
            (table.header(name) for name in _ALSO_CALLED.get(usual, (usual,)) if table.has(name)), None
        )

    def require(self, table: Table, usual: str) -> str:
        if name := self.find(table, usual):
            return name
        raise table.error(
            f"There is no column {quoted(usual)}; the table has {listed(map(quoted, table.headers))}. "
            f"Rename one, or say with `columns` which of them is {usual}."
        )


def _holds_points(table: Table) -> bool:
    """Whether the table looks like points digitised from a figure, and not like patients."""
    names = set(map(folded, table.headers))
    if len(names) == len(table.headers) == 2 and all(map(is_number, table.headers)):
        return len(set(table.cells(table.headers[1]))) > 3
    return names in ({"x", "y"}, {"time", "survival"}, {"arm", "time", "survival"})


@frozen(eq=False)
class _RowsRead:
    """For each endpoint and patient: the time, the event and the file's row."""

    endpoints: Sequence[str]
    time: Array
    event: Array
    rows: Array
    arm: Sequence[str] | None
    unused: Sequence[str] = ()


def records_in(table: Table, layout: Layout) -> Records:
    records = _long(table, layout) if layout.is_long(table) else _wide(table, layout)
    for faulty, index, message in faults(records.endpoints, tied(records.time), records.event):
        if faulty.any():
            raise table.error(message, rows=np.sort(records.rows[index, faulty]))
    arm = np.array(records.arm or ["All"] * records.time.shape[1])
    _check_arms(table, records, list(dict.fromkeys(arm.tolist())))
    warnings = (*table.findings, *_assumed(table, records))
    return Records(tuple(records.endpoints), records.time, records.event, arm, warnings)


def _wide(table: Table, layout: Layout) -> _RowsRead:
    if layout.codes:
        raise table.error("`codes` is for a table with a PARAMCD column. Leave it out, or use `columns`.")
    stems = _stems(table, layout)
    time = np.array([table.numbers(layout.require(table, f"{stem}time")) for stem in stems.values()])
    event = np.array([_events(table, layout, stem) for stem in stems.values()])
    if patient := layout.find(table, "patient"):
        _refuse_repeats(table, patient, "Give each patient one row.")
    arm = layout.find(table, "arm")
    used = {layout.require(table, f"{stem}time") for stem in stems.values()}
    unused = [name for name in layout.timed(table).values() if name not in used]
    rows = np.broadcast_to(table.rows, time.shape)
    return _RowsRead(list(stems), time, event, rows, table.texts(arm) if arm else None, unused)


def _stems(table: Table, layout: Layout) -> dict[str, str]:
    """Each endpoint, and how the names of its columns begin."""
    stems = {name: f"{name.lower()}_" for name in layout.endpoints or ("PFS", "OS")}
    present = {name: stem for name, stem in stems.items() if layout.offers(table, name)}
    if not present and len(layout.endpoints) <= 1 and any(layout.find(table, part) for part in _PARTS):
        return {(*layout.endpoints, LONE_ENDPOINT)[0]: ""}
    return stems if layout.endpoints or not present else present


def _events(table: Table, layout: Layout, stem: str) -> Array:
    if not layout.find(table, f"{stem}event") and (censored := layout.find(table, f"{stem}censored")):
        return ~_flags(table, censored, (), "Write 1 where the time is censored and 0 for an event.")
    advice = "Write 1 for an event and 0 for a censored time, or set `event_value` to what marks an event."
    column = layout.require(table, f"{stem}event")
    if re.search("cnsr|censor", folded(column)) and not layout.event_value:
        raise table.error(
            f"By its name this column marks censoring, not events. In `columns` give it as {stem}censored, "
            "or set `event_value` to what marks an event.",
            column=column,
        )
    return _flags(table, column, layout.event_value, advice)


def _word(text: str) -> str:
    number = read_number(text.replace(",", "."))
    return text.casefold() if number is None else f"{number + 0:.15g}"


def _flags(table: Table, column: str, marks: Sequence[str], advice: str) -> Array:
    texts = table.texts(column)
    words = {text: _word(text) for text in dict.fromkeys(texts)}
    seen = set(words.values())
    yes = set(map(_word, marks)) or _YES
    if marks:
        if len(seen - yes) > 1:
            raise table.error(
                f"Besides `event_value` there are the values {listed(map(quoted, sorted(seen - yes)))}. Only "
                "one can mean censored: list every value that marks an event in `event_value`.",
                column=table.header(column),
            )
    elif odd := seen - _YES - _NO:
        first = next(text for text, word in words.items() if word in odd)
        cause = f"{quoted(first)} is neither 1 nor 0."
        if seen == {"1", "2"}:
            cause = "The values are 1 and 2, and either could be the event."
        table.refuse(np.array([words[text] in odd for text in texts]), f"{cause} {advice}", column)
    return np.array([words[text] in yes for text in texts])


def _long(table: Table, layout: Layout) -> _RowsRead:
    if layout.event_value:
        raise table.error("In ADTTE a CNSR of 0 is the event. Leave out `event_value`.")
    written = table.texts(layout.require(table, "PARAMCD"))
    present = {code.casefold(): code for code in dict.fromkeys(written)}
    codes = _codes(table, layout, present)
    lowered = np.array([code.casefold() for code in written])
    parts = [table.only(lowered == code) for code in codes.values()]
    orders = _aligned(parts, layout.require(table, "USUBJID"), list(codes))
    columns = [_long_columns(part, layout) for part in parts]
    time, event, rows, arms, units = (
        np.array([values[order] for values, order in zip(column, orders, strict=True)])
        for column in zip(*columns, strict=True)
    )
    if (moved := (arms != arms[0]).any(axis=0)).any():
        raise table.error("A patient is in two arms. Correct one.", rows=np.sort(rows[:, moved].ravel()))
    if len(named := set(units.ravel().tolist()) - {""}) > 1:
        raise table.error(f"Times are in {listed(sorted(named))}. Use one unit.", column="AVALU")
    unused = [code for key, code in present.items() if key not in codes.values()]
    return _RowsRead(list(codes), time, event, rows, arms[0].tolist() if arms[0, 0] else None, unused)


def _codes(table: Table, layout: Layout, present: dict[str, str]) -> dict[str, str]:
    """Each endpoint's PARAMCD, in lower case."""
    names = layout.endpoints or ("PFS", "OS")
    for name in () if layout.endpoints else layout.codes:
        require_known(name, names, "endpoint", "codes", name)
    codes = {name: layout.codes.get(name, name).casefold() for name in names}
    if not layout.endpoints and not layout.codes and len(present) == 1:
        return {code: key for key, code in present.items()}
    for name, code in codes.items():
        if code not in present:
            raise table.error(
                f"No row has the PARAMCD {quoted(layout.codes.get(name, name))}; there are "
                f"{listed(map(quoted, present.values()))}. Say with `codes` which is {name}, or list the "
                "endpoints in `endpoints`."
            )
    return codes


def _long_columns(part: Table, layout: Layout) -> tuple[Array, ...]:
    column = layout.require(part, "CNSR")
    reasons = part.numbers(column)
    message = "This must be 0 for an event, or a positive whole number for a censored time."
    part.refuse((reasons < 0) | (reasons != reasons.round()), message, column)
    arm = layout.find(part, "TRTP")
    blank = [""] * len(part)
    units = part.texts("AVALU", allow_missing=True) if part.has("AVALU") else blank
    return (
        part.numbers(layout.require(part, "AVAL")),
        reasons == 0,
        part.rows,
        np.array(part.texts(arm) if arm else blank),
        np.array([unit.casefold().removesuffix("s") for unit in units]),
    )


def _aligned(parts: Sequence[Table], column: str, endpoints: Sequence[str]) -> list[Array]:
    """For each endpoint's rows, the order that puts its patients in the order of their names."""
    for part in parts:
        _refuse_repeats(part, column, "Give each patient one row for each PARAMCD.")
    places = [{name: index for index, name in enumerate(part.texts(column))} for part in parts]
    for part, own in zip(parts, places, strict=True):
        for endpoint, other in zip(endpoints, places, strict=True):
            message = f"The patient has no row for {endpoint}. Add it, or remove the patient."
            part.refuse(np.array([name not in other for name in own]), message, column)
    return [np.array([place[name] for name in sorted(place)]) for place in places]


def _refuse_repeats(table: Table, column: str, advice: str) -> None:
    names = table.texts(column)
    counts = Counter(names)
    if len(counts) < len(names):
        first = next(name for name in names if counts[name] > 1)
        message = f"The patient {quoted(first)} is repeated. {advice}"
        table.refuse(np.array([counts[name] > 1 for name in names]), message, column)


def _check_arms(table: Table, records: _RowsRead, arms: Sequence[str]) -> None:
    """Refuse arms that differ only in case or spacing: a typing error would split one arm in two."""
    spellings: dict[str, str] = {}
    for arm in arms:
        if re.search(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", arm):
            message = f"The arm {arm[:80]!a} holds a line break or a control character. Remove it."
            raise table.error(message, rows=np.sort(records.rows[0, np.array(records.arm) == arm]))
        other = spellings.setdefault("".join(normalize("NFKC", arm).casefold().rstrip(".").split()), arm)
        if other != arm:
            rarer = min((np.array(records.arm) == name for name in (arm, other)), key=np.count_nonzero)
            message = f"The arms {quoted(other)} and {quoted(arm)} look like one. Spell it one way."
            raise table.error(message, rows=np.sort(records.rows[0, rarer]))


def _assumed(table: Table, records: _RowsRead) -> list[Finding]:
    findings = []
    if records.arm is None and len(table.headers) > 2 * len(records.endpoints):
        message = (
            f"{table.place} has no column 'arm', so all are in one arm. If it has, name it in `columns`."
        )
        findings.append(Finding("one_arm", message))
    if records.unused:
        message = (
            f"{table.place}: {listed(map(quoted, records.unused))} is not used, as it is not in `endpoints`."
        )
        findings.append(Finding("unused_endpoints", message))
    return findings
