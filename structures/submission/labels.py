"""Matching the labels of a submitted table to the model's states, strategies and units of time."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TypeVar

from attrs import frozen

from structures.core.durations import YEARS_IN
from structures.core.errors import require_known
from structures.model.model import Model
from structures.tables.cells import Cell, text_of

T = TypeVar("T")
Words = tuple[str, ...]

MEASURES = ("cost", "qalys", "life_years", "icer")
SCALED = tuple(f"{measure} in {scale}" for measure in ("cost", "icer") for scale in ("thousands", "millions"))
_FILLER = frozenset(
    ("arm", "cohort", "health", "in", "markov", "membership", "model", "n", "no", "number", "occupancy")
    + ("of", "patients", "proportion", "share", "state", "states", "strategy", "the", "trace")
)
_ROLES = {
    "strategy": ("strategy", "arm", "treatment", "treatmentarm", "intervention", "technology", "group"),
    "state": ("state", "healthstate"),
    "share": ("share", "occupancy", "proportion", "value", "patients", "count", "n", "probability"),
}
_CLOCKS = {
    **dict.fromkeys(("cycle", "cycles", "stage", "period"), "cycle"),
    **dict.fromkeys(("time", "t"), "time"),
    **{
        prefix + word: unit
        for unit in YEARS_IN
        for word in (unit, unit[:-1], *{"years": ("yr", "yrs"), "weeks": ("wk", "wks")}.get(unit, ()))
        for prefix in ("", "time", "t")
    },
}


def words(text: Cell) -> Words:
    return tuple(re.findall(r"[^\W\d_]+|\d+|\+", text_of(text)[:300].casefold()))


def spaced(text: Cell) -> str:
    """Its words with a space on each side, so that `in` finds only whole words."""
    return f" {' '.join(words(text))} "


def _bare(text: Cell) -> str:
    return "".join(word for word in words(text) if word not in _FILLER)


def _unambiguous(pairs: Iterable[tuple[str, T]]) -> dict[str, T]:
    meanings: dict[str, set[T]] = {}
    for key, meaning in pairs:
        meanings.setdefault(key, set()).add(meaning)
    return {key: options.pop() for key, options in meanings.items() if key and len(options) == 1}


@frozen(eq=False)
class _Lookup:
    """Finds a name as it is spelt, then without punctuation, then without words such as 'share of'."""

    spellings: list[tuple[str, tuple[str | None, str | None]]]

    @cached_property
    def _tables(self) -> list[dict[str, tuple[str | None, str | None]]]:
        return [_unambiguous((key(text), meaning) for text, meaning in self.spellings) for key in _KEYS]

    def __call__(self, cell: Cell) -> tuple[str | None, str | None]:
        found = (table.get(key(cell)) for key, table in zip(_KEYS, self._tables, strict=True))
        return next(filter(None, found), (None, None))


def _joined(cell: Cell) -> str:
    return "".join(words(cell))


_KEYS = (text_of, _joined, _bare)


@frozen(eq=False)
class Labels:
    """`names` maps a label in the file to the state, strategy, kind of time or measure that it means."""

    model: Model
    names: Mapping[str, str]

    def __attrs_post_init__(self) -> None:
        meanings = self.trace_meanings + self.totals_meanings
        for label, meaning in self.names.items():
            require_known(meaning, meanings, "state or strategy", "names", label)

    @property
    def trace_meanings(self) -> list[str]:
        return [*self.model.structure.states, *self.model.strategies, "cycle", "time", *YEARS_IN, *_ROLES]

    @property
    def totals_meanings(self) -> list[str]:
        return [*self.model.strategies, *MEASURES, *SCALED, "strategy"]

    def strategy(self, cell: Cell) -> str | None:
        """The strategy whose name is the whole of this cell."""
        return self._strategies(cell)[0]

    def strategy_within(self, cell: Cell) -> str | None:
        """The one strategy that a title mentions. 'A + B' is not taken for a mention of 'A'."""
        if exact := self.strategy(cell):
            return exact
        title = spaced(cell)
        spelt = {spaced(text): name for text, name in self._spellings(self.model.strategies)}
        seen = [text for text in spelt if text.strip() and text in title]
        found = {spelt[text] for text in seen if not any(text != other and text in other for other in seen)}
        return found.pop() if len(found) == 1 else None

    def state(self, cell: Cell) -> tuple[str | None, str | None]:
        """The strategy, if any, and the state that a header names."""
        return self._states(cell)

    def clock(self, cell: Cell) -> str | None:
        """'cycle', a unit of time, or 'time' where the header gives no unit."""
        return _CLOCKS.get(_bare(self.renamed(cell)))

    def role(self, cell: Cell) -> str | None:
        """'strategy', 'state' or 'share', for the columns of a long table."""
        text = _joined(self.renamed(cell))
        return next((role for role, spellings in _ROLES.items() if text in spellings), None)

    def is_generic(self, cell: Cell) -> bool:
        """Whether a heading has only general words, as 'Markov trace' has."""
        return not _bare(cell)

    def renamed(self, cell: Cell) -> Cell:
        return next((meaning for label, meaning in self.names.items() if words(label) == words(cell)), cell)

    @cached_property
    def expected(self) -> list[str]:
        """Headers by which to recognise the sheet and the delimiter."""
        return [*(text for text, _ in self._states.spellings), "cycle", "time", "strategy", "state"]

    @cached_property
    def naming_words(self) -> set[str]:
        """Every word of a compared strategy's name, or of a label in `names`."""
        return {word for name in (*self.model.compared, *self.names) for word in words(name)}

    def _spellings(self, names: Iterable[str]) -> list[tuple[str, str]]:
        known = list(names)
        own = [(name, name) for name in known if name not in self.names]
        return own + [(label, name) for label, name in self.names.items() if name in known]

    @cached_property
    def _strategies(self) -> _Lookup:
        return _Lookup([(text, (name, None)) for text, name in self._spellings(self.model.strategies)])

    @cached_property
    def _states(self) -> _Lookup:
        structure = self.model.structure
        states = self._spellings(structure.states)
        if len(structure.deaths) == 1:
            taken = {words(text) for text, _ in states}
            states += [(word, structure.deaths[0]) for word in ("dead", "death") if (word,) not in taken]
        spellings: list[tuple[str, tuple[str | None, str | None]]] = [(t, (None, s)) for t, s in states]
        for label, strategy in self._spellings(self.model.strategies):
            for text, state in states:
                spellings += [(f"{label} {text}", (strategy, state)), (f"{text} {label}", (strategy, state))]
        return _Lookup(spellings)
