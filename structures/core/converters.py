"""Turning plain dictionaries, lists and text into declared objects, with errors that name the key.

The model file and the Python interface share these converters, so each rule is written once. A model
file gives every scalar as text, and each converter reads the kind that it needs.
A field's converter is always a named function, however short, because mypy can type no other kind.
"""

import inspect
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Set
from functools import cache
from typing import Any, TypeVar, cast

import attrs

from structures.core.errors import InputError, quoted, suggestion, under

T = TypeVar("T")

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def key_of(field_name: str) -> str:
    """A field's key in the model file: `from_` is `from`."""
    return field_name.rstrip("_")


def keyed(_: type, fields: list[Any]) -> list[Any]:
    """An attrs `field_transformer`: adds the field's name to errors from its converter."""

    def naming(field: Any) -> Callable[[object], object]:
        def convert(value: object) -> object:
            with under(key_of(field.name)):
                return field.converter(value)

        return convert

    return [field.evolve(converter=naming(field)) if field.converter else field for field in fields]


@cache
def _arguments(cls: type) -> dict[str, inspect.Parameter]:
    return {key_of(name): argument for name, argument in inspect.signature(cls).parameters.items()}


def build(cls: type[T], value: object) -> T:
    """Make a `cls` from a mapping of its keys. An existing `cls` is returned unchanged."""
    if isinstance(value, cls):
        return value
    arguments = _arguments(cast(type, cls))
    given = as_mapping(value, arguments)
    check_keys(given, arguments, [key for key, item in arguments.items() if item.default is item.empty])
    return cls(**{arguments[key].name: item for key, item in given.items()})


def keys_set(declared: Any) -> dict[str, Any]:
    """The reverse of `build`: an object's keys and their values, without those left at their defaults."""

    def is_set(value: object, default: object) -> bool:
        if isinstance(value, tuple | Mapping):
            return bool(value) or default is attrs.NOTHING or default is None
        return value is not None and not (isinstance(value, str | float | int) and value == default)

    values = [(field, getattr(declared, field.name)) for field in attrs.fields(type(declared)) if field.init]
    return {key_of(field.name): value for field, value in values if is_set(value, field.default)}


def check_keys(given: Mapping[str, object], known: Iterable[str], required: Iterable[str] = ()) -> None:
    options = list(known)
    for key, value in given.items():
        if key in options:
            continue
        if re.match(r"\d", key) and value is None:
            raise InputError(
                f"A comma has split a number before {quoted(key)}. Write numbers with a decimal point and "
                "no thousands separator, such as 25000 or 0.035.",
                key,
            )
        if ":" in key and value is None:
            raise InputError(f"Put a space after the colon in {quoted(key)}.", key)
        raise InputError(f"{quoted(key)} is not a key here. {suggestion(key, options)}", key)
    for key in required:
        if given.get(key) is None:
            raise InputError(f"The key '{key}' is missing or empty. Give it a value.")


def as_mapping(value: object, example_keys: Iterable[str] = ()) -> dict[str, Any]:
    """Read a mapping with text keys. None gives an empty mapping."""
    if value is None:
        return {}
    if type(value).__name__ == "Series":
        return as_mapping(cast(Any, value).to_dict())
    if not isinstance(value, Mapping):
        example = next(iter(example_keys), "name")
        raise InputError(f"Expected keys with values, such as {{{example}: ...}}, not {described(value)}.")
    result: dict[str, Any] = {}
    for key, item in value.items():
        name = " -> ".join(map(as_text, key)) if isinstance(key, tuple) else as_text(key)
        if name in result:
            raise InputError(f"{quoted(name)} is given twice. Keep one of them.", name)
        result[name] = item
    _refuse_split_formula(result)
    return result


def _refuse_split_formula(given: Mapping[str, object]) -> None:
    """YAML reads `{rate: min(a, b)}` as two keys, of which the second is `b)`."""
    if any(item is None and key.count(")") > key.count("(") for key, item in given.items()):
        for key, item in given.items():
            if isinstance(item, str) and item.count("(") > item.count(")"):
                message = 'Inside {...}, a comma ends a value. Put quotes round the formula: "min(a, b)".'
                raise InputError(message, key)


def mapping_of(convert: Callable[[Any], T], value: object) -> dict[str, T]:
    result = {}
    for key, item in as_mapping(value).items():
        with under(key):
            result[key] = convert(item)
    return result


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def tuple_of(convert: Callable[[Any], T], value: Any) -> tuple[T, ...]:
    """A list, converted item by item. A single item stands for a list of one."""
    if not is_list(value):
        return () if value is None else (convert(value),)
    result = []
    for index, item in enumerate(sorted(value, key=str) if isinstance(value, Set) else value):
        with under(index):
            result.append(convert(item))
    return tuple(result)


def as_text(value: object) -> str:
    """A name or label. Numbers count as their text, so a state may be called 1."""
    if not isinstance(value, str | numbers.Real) or not str(value).strip():
        raise InputError(f"Expected a name, not {described(value)}.")
    text = unicodedata.normalize("NFC", str(value).replace("\xa0", " ").strip())
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", text):
        raise InputError(f"{text[:80]!a} holds a control character. Remove it.")
    return text


def as_texts(value: object) -> tuple[str, ...]:
    texts = tuple_of(as_text, value)
    if len(set(texts)) < len(texts):
        repeated = next(text for index, text in enumerate(texts) if text in texts[:index])
        raise InputError(f"{quoted(repeated)} is listed twice. Keep one.")
    return texts


def as_flag(value: object) -> bool:
    if str(value).casefold() not in _TRUTH:
        raise InputError(f"Expected true or false, not {described(value)}.")
    return _TRUTH[str(value).casefold()]


def one_of(value: object, *options: str) -> str:
    """One of a fixed set of words, in any letter case."""
    word = re.sub(r"[ -]", "_", as_text(value).casefold())
    if word not in options:
        raise InputError(f"{quoted(value)} is not a choice here. {suggestion(value, options)}")
    return word


def described(value: object) -> str:
    if isinstance(value, str | None) and not value:
        return "nothing"
    if isinstance(value, Mapping):
        return "keys with values"
    if isinstance(value, list | tuple):
        return "a list"
    return f"a {type(value).__name__}" if attrs.has(type(value)) or is_list(value) else quoted(value)
