"""Merging changes into the keys of a model, for a scenario or for `Model.changed`."""

import numbers
from collections.abc import Mapping
from typing import Any

from attrs import NOTHING, fields_dict

from structures.core.converters import as_mapping, check_keys
from structures.core.errors import InputError, Key, quoted, suggestion, under
from structures.model.curve_sources import companions_of, sources_by_key
from structures.model.declaration import Declaration
from structures.model.graph import ARROW
from structures.model.lookups import LookupFile
from structures.model.parameters import SPREAD_KEYS, Parameter
from structures.model.rewards.costs import PRICES, RATES
from structures.model.traversal import spelt

_REPLACED_WHOLE = {("split",), ("start",), ("endpoints",), ("weights",)}
_WHOLE_IN_A_STRATEGY = (("split",), ("start",), ("branches",))
_OF_A_FILE = set(fields_dict(LookupFile)) - {"keys", "values"}
_NAMED = (
    "strategies",
    "curves",
    "costs",
    "adverse_events",
    "utilities",
    "parameters",
    "tables",
    "solvers",
    "landmarks",
)


def changed_keys(keys: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Keys are merged level by level; a list or a number is replaced, and None removes a key."""
    check_keys(changes, [*keys, "utilities"])
    for key, change in changes.items():
        with under(key):
            if key == "utilities":
                states = {state: {"utility": utility} for state, utility in as_mapping(change).items()}
                check_keys(states, keys["states"])
                keys["states"] = _merged(keys["states"], states, ("states",))
            elif change is not None:
                keys[key] = _merged(keys[key], change, (key,))
            elif _is_required(key):
                raise InputError("Every model needs this key. Give it a value.")
            else:
                del keys[key]
    return keys


def _is_required(key: str) -> bool:
    declared = fields_dict(Declaration).get(key)
    has_no_default = declared is not None and declared.default is NOTHING
    return has_no_default or key in ("states", "transitions", "time_unit")


def _merged(old: Any, change: Any, path: tuple[Key, ...]) -> Any:
    """Objects that the change does not reach are kept as they are, such as a user's own solver."""
    if isinstance(old, Parameter) and isinstance(change, str | numbers.Real):
        return old.with_value(change)
    whole = path in _REPLACED_WHOLE or (path[0] == "strategies" and path[2:] in _WHOLE_IN_A_STRATEGY)
    if not isinstance(change, Mapping) or whole:
        return change
    old = old if isinstance(old, Mapping) else spelt(old)
    if not isinstance(old, Mapping) or (path[0] == "solvers" and _is_another_method(old, change)):
        return change
    given = {k if k in old else ARROW.sub(" -> ", k): v for k, v in as_mapping(change).items()}
    result = {key: value for key, value in old.items() if key not in _displaced(given, path)}
    for key, value in given.items():
        if value is None and key in result:
            del result[key]
        elif value is None and path[-1] in _NAMED and not key[0].isdigit():
            raise InputError(f"There is no {quoted(key)} here to remove. {suggestion(key, old)}", key)
        else:
            with under(key):
                result[key] = _merged(result.get(key), value, (*path, key))
    return result


def _is_another_method(old: Mapping[str, Any], change: Mapping[str, Any]) -> bool:
    return "method" in change and str(change["method"]).casefold() != str(old.get("method")).casefold()


def _displaced(given: Mapping[str, Any], path: tuple[Key, ...]) -> set[str]:
    """The keys that cannot stand beside those of `given`, such as another family or another unit of price."""
    groups, moves = list[set[str]](), ("transition", "entering")
    if "curves" in path[-2:-1] or path[-1] == "on_treatment":
        keys_of = {key: {key, *companions_of(source)} for key, source in sources_by_key().items()}
        kept = {own for key in given for own in keys_of.get(key, ())}
        return set[str]().union(*keys_of.values()) - kept if kept else set()
    if "costs" in path[-2:-1]:
        groups = [set(PRICES), {"state", *moves, "upfront"}, {*RATES, "at", "every", "upfront"}]
    elif "adverse_events" in path[-2:-1]:
        groups = [{"probability", "state", *moves}, {"probability", "per_year", *moves}]
    elif "parameters" in path[-2:-1]:
        groups = [set(SPREAD_KEYS)]
    elif path[:-1] == ("tables",):
        return {"keys", "values"} if "table" in given else _OF_A_FILE if "keys" in given else set()
    elif path[-1] == "split":
        groups = [{"share", "hazard_ratio"}]
    return {key for group in groups if group & given.keys() for key in group - given.keys()}
