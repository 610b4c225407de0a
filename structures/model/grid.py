"""The survival families and the waning that every structure is tried under."""

from collections.abc import Mapping
from typing import TypeAlias

from attrs import field, frozen

from structures.core.converters import (
    as_flag,
    as_text,
    as_texts,
    build,
    described,
    is_list,
    keyed,
    one_of,
    tuple_of,
)
from structures.core.durations import Duration, duration
from structures.core.errors import InputError
from structures.core.values import Values
from structures.curves.curve import check_waning
from structures.evidence.fitting.specification import as_family

DECLARED = "declared"
NEVER = "never"

Waning: TypeAlias = str | tuple[Duration, ...]


def _family(value: object) -> str:
    return as_family(value, DECLARED)


def _families(value: object) -> tuple[str, ...] | None:
    return None if value is None else tuple(dict.fromkeys([DECLARED, *tuple_of(_family, value)]))


def _is_word(value: object) -> bool:
    return isinstance(value, str) and value.strip().casefold() in (DECLARED, NEVER)


def _one_waning(value: object) -> Waning:
    if _is_word(value):
        return one_of(value, DECLARED, NEVER)
    if len(times := tuple_of(duration, value) if is_list(value) else ()) != 2:
        raise InputError(
            "Give two times, such as [2 years, 5 years], or the word never. Make the times equal for a "
            "sudden stop."
        )
    return times


def _waning(value: object) -> tuple[Waning, ...] | None:
    """A list of pairs of times. One pair alone is read as `wanes` reads it."""
    if value is None:
        return None
    items = tuple_of(lambda item: item, value)
    if items and not any(is_list(item) or _is_word(item) for item in items):
        return DECLARED, _one_waning(items)
    return tuple(dict.fromkeys([DECLARED, *tuple_of(_one_waning, items)]))


@frozen(kw_only=True, field_transformer=keyed)
class Grid:
    """`families` and `waning` are tried beside the declared ones; None stands for the usual choice.

    `solvers` are run however slow they are. `price` names the cost items whose switching price is wanted.
    """

    families: tuple[str, ...] | None = field(default=None, converter=_families)
    waning: tuple[Waning, ...] | None = field(default=None, converter=_waning)
    solvers: tuple[str, ...] = field(default=(), converter=as_texts)
    price: tuple[str, ...] = field(default=(), converter=as_texts)

    def check(self, values: Values) -> None:
        for times in self.waning or ():
            check_waning(() if isinstance(times, str) else times, values, "waning")


def as_grid(value: object) -> Grid:
    if value is None or isinstance(value, Grid | Mapping):
        return build(Grid, value)
    try:
        return Grid() if as_flag(as_text(value)) else Grid(families=(), waning=())
    except InputError:
        raise InputError(
            f"Expected false, or keys such as {{families: [weibull, lognormal]}}, not {described(value)}."
        ) from None
