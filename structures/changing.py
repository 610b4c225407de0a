"""A model with some of its settings changed, as a scenario or an audit asks for."""

from collections.abc import Mapping
from typing import Any

from structures.curves.curve import sources
from structures.declaring import as_mapping, check_keys
from structures.errors import Key
from structures.graph import ARROW
from structures.model import Model
from structures.reading.model_file import model_from
from structures.rewards import RATES
from structures.spelling import spelt, top_level

_REPLACED_WHOLE = {("split",), ("start",), ("endpoints",), ("weights",)}


def changed(model: Model, changes: Mapping[str, Any]) -> Model:
    """Keys are merged level by level; a list or a number is replaced, and None removes a key."""
    keys = top_level(model)
    changes = dict(changes)
    if "utilities" in changes:
        changes["states"] = {s: {"utility": u} for s, u in as_mapping(changes.pop("utilities")).items()}
    check_keys(changes, keys)
    for key, change in changes.items():
        keys[key] = _merged(spelt(keys[key]), change, (key,))
    return model_from(keys, model.origin)


def _merged(old: Any, change: Any, path: tuple[Key, ...]) -> Any:
    if (
        len(path) == 2
        and path[0] == "parameters"
        and isinstance(old, dict)
        and isinstance(change, str | float | int)
    ):
        return {"value": change} if "interval" in old else {**old, "value": change}
    if not isinstance(old, dict) or not isinstance(change, Mapping) or path in _REPLACED_WHOLE:
        return change
    given = {k if k in old else ARROW.sub(" -> ", k): v for k, v in as_mapping(change).items()}
    result = {key: value for key, value in old.items() if key not in _displaced(given, path)}
    for key, value in given.items():
        if value is None and key in result:
            del result[key]
        else:
            result[key] = _merged(result.get(key), value, (*path, key))
    return result


def _displaced(given: Mapping[str, Any], path: tuple[Key, ...]) -> set[str]:
    """The keys that cannot stand beside those of `given`, such as another family or another unit of price."""
    groups: list[set[str]] = []
    if "curves" in path[-2:-1] or path[-1] == "on_treatment":
        groups = [set(sources())]
    elif "costs" in path[-2:-1]:
        groups = [{*RATES, "per_cycle", "amount", "upfront"}, {"state", "transition", "entering", "upfront"}]
    elif "parameters" in path[-2:-1]:
        groups = [{"se", "sdlog", "interval"}]
    elif path[-1] == "split":
        groups = [{"share", "hazard_ratio"}]
    return {key for group in groups if group & given.keys() for key in group - given.keys()}
