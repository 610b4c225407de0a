"""Checks on how a table of patients was read: options with no effect, and columns that may matter."""

import re
from collections.abc import Collection, Iterator, Sequence
from unicodedata import normalize

import numpy as np

from structures.core.arrays import Array
from structures.core.errors import InputError, listed, quoted, require_known
from structures.core.findings import Finding
from structures.evidence.patients.layout import LONG, MULTI_STATE, PARTS, WIDE, PatientTable, role_of
from structures.tables import Table
from structures.tables.cells import bare, folded
from structures.tables.columns import ColumnFinder
from structures.tables.table import setting

_FLAG = re.compile(r"(itt|fas|saf|pprot|anl\d\d)fl")
_ARM = re.compile(r"tr(ea)?t(ment)?(arm|group)?|rx|group|strata|cohort|drug|.*arm(cd)?|trt(01)?[pa]n")
_NEVER_GUESSED = {
    "weight": ("case weights", re.compile(r".*weights?|(maic|case)?(w|wts?|wgts?)|s?ip[tc]?w|sw")),
    "entry": ("times of delayed entry", re.compile(r".*entry(time)?|enter|t?start(time)?|(left)?trunc.*")),
}
_OF_LAYOUT = {
    WIDE: PARTS,
    LONG: ("PARAMCD", *PARTS),
    MULTI_STATE: ("from", "to", "Tstart", "Tstop", *PARTS[1:]),
}


def refuse_idle_options(sources: Sequence[PatientTable], endpoints: Sequence[str] | None = None) -> None:
    """Refuse an option that has no effect. Without `endpoints`, any endpoint may yet be used."""
    layout, table = sources[0].layout, sources[0].table
    stems = {stem for source in sources for stem in source.timed}
    stems = stems if endpoints is None else stems & {"", *map(folded, endpoints)}
    stems -= {""} if endpoints and len(endpoints) > 1 else set()
    for role, own in layout.named.items():
        stem, _, part = role.rpartition("_")
        if not any(_has_effect(source, stem, part, stems) for source in sources):
            advice = "Name its time and event, and list it in `endpoints`" if stem else "Leave it out"
            message = (
                f"Naming {quoted(own)} as {role} in `columns` has no effect on this {sources[0].kind} table."
            )
            raise table.error(f"{message} {advice}.")
    for name, code in layout.codes.items():
        if not any(source.codes for source in sources):
            raise table.error("`codes` is for a table with a PARAMCD column. Leave it out, or use `columns`.")
        require_known(
            code.casefold(), {key for source in sources for key in source.codes}, "PARAMCD", "codes", name
        )
        require_known(name, endpoints or [name], "endpoint", "codes", name)
    for value in layout.event_value:
        columns = [
            (s.table, s.event_column(s.finder(), stem)[0])
            for s in sources
            for stem in (s.timed.keys() & stems if s.kind == WIDE else [""])
        ]
        if not any(own.meeting(column, [value], require=False).any() for own, column in columns):
            labels = (label for own, column in columns for label in own.labels(column, allow_missing=True))
            known = listed(map(quoted, dict.fromkeys(labels)))
            raise InputError(
                f"No row has the `event_value` {quoted(value)}. The values are {known}.", file=table.place
            )


def _has_effect(source: PatientTable, stem: str, part: str, stems: set[str]) -> bool:
    if part == "censored" and role_of(stem, "event") in source.layout.named:
        return False
    if part in ("patient", "arm", "weight") or (part == "entry" and source.kind != MULTI_STATE):
        return True
    return part in _OF_LAYOUT[source.kind] and (stem in stems if source.kind == WIDE else not stem)


def check_arms(table: Table, arms: Array) -> None:
    """Refuse arms that differ only in case or spacing: a typing error would split one arm in two."""
    spellings: dict[str, str] = {}
    for arm in dict.fromkeys(arms.tolist()):
        if re.search(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", arm):
            table.refuse(
                arms == arm, f"The arm {arm[:80]!a} holds a line break or a control character. Remove it."
            )
        other = spellings.setdefault("".join(normalize("NFKC", arm).casefold().rstrip(".").split()), arm)
        if other != arm:
            message = f"The arms {quoted(other)} and {quoted(arm)} look like one. Spell it one way."
            table.refuse(min((arms == name for name in (arm, other)), key=np.count_nonzero), message)


def unread_findings(
    table: Table, finder: ColumnFinder, where: Collection[str], weights: Array
) -> Iterator[Finding]:
    """Warn of the columns that were not read but could change the result. `table` holds the rows used."""

    def finding(code: str, message: str) -> Finding:
        return Finding(code, f"{table.place}: {message}")

    unread = [h for h in finder.unread if h not in map(table.header, where) and table.headers.count(h) == 1]
    for header in unread:
        is_flag = _FLAG.fullmatch(folded(header))
        if is_flag and (out := np.count_nonzero(~table.meeting(header, ["Y"], require=False))):
            message = f"{header} is not Y in {out:,} of the {len(table):,} rows used. To leave them out, set"
            yield finding("rows_flagged_out", f"{message} {setting('where', 'Y', header)}.")
        for role, (what, pattern) in _NEVER_GUESSED.items():
            if role not in finder.found and pattern.fullmatch(bare(header)):
                message = f"the column {quoted(header)} was not read. If it holds {what}, set"
                yield finding("column_unread", f"{message} {setting('columns', header, role)}.")
        if folded(header) in ("trta", "trt01a") and "arm" in finder.found and "arm" not in finder.named:
            planned = finder.found["arm"]
            if table.texts(header, allow_missing=True) != table.texts(planned) and folded(planned) != "trta":
                message = (
                    f"the arms are as planned ({planned}), and some patients were treated otherwise. For the "
                    f"actual arms, set {setting('columns', header, 'arm')}."
                )
                yield finding("actual_arm_differs", message)
    if unread and not finder.found.get("arm"):
        likely = next((header for header in unread if _ARM.fullmatch(bare(header))), "NAME")
        message = "there is no column 'arm', so all are in one arm. If there are arms, set"
        yield finding("one_arm", f"{message} {setting('columns', likely, 'arm')}.")
    if (weights % 1).any():
        message = (
            "standard errors, AIC and BIC take each weight as a number of patients. For weights that were "
            "estimated, as in a matched comparison, draw by the bootstrap."
        )
        yield finding("weights_as_counts", message)
