"""Going through declared objects as the model file writes them.

An object is written as its fields, unless its method `written` says otherwise.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from structures.core.converters import keys_set
from structures.core.durations import Duration
from structures.core.errors import Key
from structures.core.quantities import Expression

Keys = tuple[Key, ...]

NOT_IN_TRACE = {"in_trace": False}  # the metadata of a field that cannot change a trace's occupancy


def walk(value: Any, path: Keys = ()) -> Iterator[tuple[Keys, object]]:
    """`value` and every attrs object inside it, each with the keys that lead to it."""
    if attrs.has(type(value)):
        yield path, value
        if not isinstance(value, Expression):
            yield from walk(value.amount if isinstance(value, Duration) else _written(value), path)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from walk(item, (*path, key))
    elif isinstance(value, tuple | list):
        for index, item in enumerate(value):
            yield from walk(item, (*path, index) if len(value) > 1 else path)


def expressions(value: object, path: Keys = ()) -> list[tuple[Keys, Expression]]:
    return [(keys, item) for keys, item in walk(value, path) if isinstance(item, Expression)]


def spelt(value: Any) -> Any:
    """`value` as plain keys, lists, numbers and text."""
    if isinstance(value, Mapping):
        return {key: spelt(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [spelt(item) for item in value]
    if isinstance(value, Expression | Duration):
        return str(value)
    return spelt(_written(value)) if attrs.has(type(value)) else value


def _written(value: Any) -> Any:
    if hasattr(value, "written"):
        return value.written()
    return {"method": value.method, **keys_set(value)} if hasattr(value, "method") else keys_set(value)
