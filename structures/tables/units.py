"""Units of time that a table states in a header or a label."""

import re
from collections.abc import Iterable

from structures.core.errors import InputError

_SPELLINGS = {
    "days": "days?|jours?|tage?n?|d[ií]as?",
    "weeks": "weeks?|wks?|semaines?|wochen?|semanas?",
    "months": "months?|mo|mos|mons?|mn?ths?|mois|monate?n?|mes(?:es)?",
    "years": "years?|yrs?|ans|années?|jahre?n?|años?",
}
_LETTERS = {"d": "days", "w": "weeks", "m": "months", "y": "years"}
_ANY = "|".join(_SPELLINGS.values())
_LETTER = "[^\\W\\d_]"
_STATED = re.compile(rf"(?<!{_LETTER})(?:in[ _.])?({_ANY})(?!{_LETTER})|(days|weeks|months|years)$")
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")


class UnitError(InputError):
    """Two statements of the unit of time contradict each other."""


def unit_in(label: str) -> str | None:
    """The unit in 'Time (weeks)', 'os_days' or 'OSMONTHS'. '12-week' and 'week 12' state none."""
    text = _spaced(label)
    for part in (*_BRACKETS.findall(text), text):
        if part != text and part[1:-1] in _LETTERS:
            return _LETTERS[part[1:-1]]
        for match in _STATED.finditer(part):
            counted = re.search(r"(?<![a-z])\d+[- ]?$", part[: match.start()])
            if not counted and not re.match(r" \d", part[match.end() :]):
                word = match[1] or match[2]
                return next(unit for unit, spelt in _SPELLINGS.items() if re.fullmatch(spelt, word))
    return None


def without_unit(label: str) -> str:
    """A header in lower case, without its unit and whatever is in brackets."""
    return _STATED.sub("", _BRACKETS.sub("", _spaced(label))).strip(" _.,-/:%")


def agreed_unit(
    stated: Iterable[tuple[str, str | None]], declared: str | None = None, file: str | None = None
) -> str | None:
    """The one unit that several places state, if any does. `declared` is the user's `time_unit`."""
    places = {unit: place for place, unit in stated if unit}
    found = " and ".join(f"{unit} ({place})" for unit, place in places.items())
    if len(places) > 1:
        raise UnitError(
            f"Times are in {found}. Convert them to one unit{', the `time_unit`' * bool(declared)}.",
            file=file,
        )
    unit = next(iter(places), None)
    if declared and unit and unit != declared:
        raise UnitError(
            f"Times are in {found}, and not in {declared}. Set `time_unit: {unit}` for the data, or convert "
            "the times and correct the unit that the table states.",
            file=file,
        )
    return unit


def _spaced(label: str) -> str:
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label[:300]).casefold()
