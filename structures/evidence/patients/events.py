"""Telling events from censored times, however a column marks them."""

import re

import numpy as np

from structures.core.arrays import Array
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.tables import Table
from structures.tables.cells import bare
from structures.tables.numerals import is_number
from structures.tables.table import comparable, setting

_ADVICE = "set `event_value` to what marks an event."
_YES = {"1", "yes", "y", "true", "t", "oui", "vrai", "ja", "wahr", "sí", "verdadero"}
_NO = {"0", "no", "n", "false", "f", "non", "faux", "nein", "falsch", "falso"}


def events_in(
    table: Table,
    column: str,
    marks: str,
    event_value: tuple[str, ...],
    findings: list[Finding],
    *,
    reasons: bool = False,
) -> Array:
    """`marks` is 'event' or 'censored', for what a 1 means; `event_value` outranks it.

    With `reasons`, as in ADTTE, any number above 0 is a reason for censoring.
    """
    if event_value:
        return _named_events(table, column, event_value, findings)
    name = bare(column)
    if marks == "event" and re.search("cnsr|censor", name):
        raise table.error(
            "By its name this column marks censoring, not events. Say what marks an event, as in "
            f"{setting('event_value', '0')}.",
            column=column,
        )
    if marks == "event":
        return _flags(table, column, f"Write 1 for an event and 0 for a censored time, or {_ADVICE}")
    if re.search("status|event|dea[dt]|died", name) and not re.search("cnsr|cens", name):
        message = (
            f"{table.place}: 0 in the column {quoted(column)} was read as an event, as in CNSR. By its "
            f"name, 1 may be the event: if so, set {setting('event_value', '1')}."
        )
        findings.append(Finding("event_coding", message))
    values = set(table.texts(column))
    if all(map(is_number, values)) and (name.endswith("cnsr") or (reasons and "0" in values)):
        codes = table.numbers(column)
        message = "This must be 0 for an event, or a positive whole number for a censored time."
        table.refuse((codes < 0) | (codes != codes.round()), message, column)
        return np.asarray(codes == 0)
    advice = f"Write 1 where the time is censored and 0 for an event, or {_ADVICE}"
    return ~_flags(table, column, advice)


def _named_events(table: Table, column: str, event_value: tuple[str, ...], findings: list[Finding]) -> Array:
    events = table.meeting(column, event_value, require=False)
    others = {
        comparable(text): text for text in dict.fromkeys(np.array(table.labels(column))[~events].tolist())
    }
    if len(others) > 1:
        values = listed(map(quoted, sorted(others.values())))
        if not events.any():
            message = (
                f"No row has the `event_value`; the values are {values}. Add the one that marks an event."
            )
            raise table.error(message, column=column)
        message = (
            f"{table.place}: in the column {quoted(column)}, {values} were all read as censored. If one "
            "of them is an event, add it to `event_value`."
        )
        findings.append(Finding("several_censored_values", message))
    return events


def _flags(table: Table, column: str, advice: str) -> Array:
    texts = table.texts(column)
    words = {text: comparable(text) for text in dict.fromkeys(texts)}
    if odd := [text for text, word in words.items() if word not in _YES | _NO]:
        cause = f"{quoted(odd[0])} is neither 1 nor 0; the values are {listed(map(quoted, words))}."
        if set(words.values()) == {"1", "2"}:
            cause = "The values are 1 and 2, and either could be the event."
        table.refuse(np.isin(texts, odd), f"{cause} {advice}", column)
    return np.array([words[text] in _YES for text in texts])
