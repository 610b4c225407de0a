"""Visiting every declared object, with the keys that lead to it in the model file."""

from collections.abc import Iterator, Mapping

import attrs

from structures.core.converters import key_of
from structures.core.errors import Key
from structures.core.quantities import Reference
from structures.curves.curve import Curve, Probabilities
from structures.curves.parametric import Parametric
from structures.curves.piecewise import Piecewise

Keys = tuple[Key, ...]


def walk(value: object, path: Keys = ()) -> Iterator[tuple[Keys, object]]:
    """`value` and every attrs object inside it."""
    if attrs.has(type(value)):
        yield path, value
    for keys, child in _children(value):
        yield from walk(child, (*path, *keys))


def references(value: object, path: Keys = ()) -> list[tuple[Keys, Reference]]:
    return [(keys, item) for keys, item in walk(value, path) if isinstance(item, Reference)]


def _children(value: object) -> list[tuple[Keys, object]]:
    if isinstance(value, Mapping):
        return [((key,), item) for key, item in value.items()]
    if isinstance(value, tuple | list):
        return [((index,) if len(value) > 1 else (), item) for index, item in enumerate(value)]
    if isinstance(value, Reference) or not attrs.has(kind := type(value)):
        return []
    return [(_keys(value, item.name), getattr(value, item.name)) for item in attrs.fields(kind) if item.init]


def _keys(owner: object, field_name: str) -> Keys:
    if isinstance(owner, Curve) and field_name == "baseline":
        return (owner.source,)
    if isinstance(owner, Parametric | Piecewise | Probabilities) or field_name == "amount":
        return ()
    return (key_of(field_name),)
