"""A model written back as the keys of its file."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from structures.core.converters import key_of
from structures.core.durations import Duration
from structures.core.quantities import Reference
from structures.curves.curve import Curve, Like, Probabilities
from structures.curves.parametric import Parametric
from structures.curves.piecewise import Piecewise
from structures.model.conventions import Split
from structures.model.model import Model
from structures.modelfile.reading import MODEL_KEYS
from structures.tables.hashing import table_hash


def top_level(model: Model) -> dict[str, Any]:
    """Each key of the model file, with the object that the model holds for it."""
    structure = model.structure
    return {
        "states": {
            s: {"utility": model.utilities[s]} if s in model.utilities else {} for s in structure.states
        },
        "transitions": list(structure.transitions),
        "endpoints": structure.endpoints,
        "start": structure.start,
        **{key: getattr(model, key) for key in MODEL_KEYS},
        "horizon": model.horizon or "lifetime",
    }


def document(model: Model) -> dict[str, Any]:
    """The model as plain keys, lists, numbers and text. Tables stay as they were given."""
    return {key: spelt(value) for key, value in top_level(model).items() if value not in (None, {}, "")}


def spelt(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: spelt(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [spelt(item) for item in value]
    if isinstance(value, Reference | Duration):
        return str(value)
    if not attrs.has(type(value)):
        return value
    return _spelt_object(value)


def _spelt_object(value: Any) -> Any:
    match value:
        case Like():
            return value.strategy
        case Parametric():
            return spelt(value.parameters)
        case Probabilities():
            return spelt(value.values)
        case Piecewise():
            return {"breaks": spelt(value.rates.breaks), "rates": spelt(value.rates.values)}
    keys = {
        key_of(f.name): spelt(getattr(value, f.name)) for f in attrs.fields(type(value)) if _is_set(value, f)
    }
    if isinstance(value, Curve):
        return {keys.pop("source"): keys.pop("baseline"), **keys}
    if isinstance(value, Split):
        return keys or "equal_risk"
    return {"method": value.method, **keys} if hasattr(value, "method") else keys


def _is_set(owner: object, field: Any) -> bool:
    if not field.init:
        return False
    value = getattr(owner, field.name)
    if isinstance(value, tuple | Mapping):
        return bool(value) or field.default is attrs.NOTHING
    return value is not None and not (isinstance(value, str | float | int) and value == field.default)


def fingerprint(model: Model, *more: object) -> str:
    """A hash of everything that the results rest on: the model, the contents of its tables, and `more`."""
    text = json.dumps([document(model), spelt(more)], default=_contents)
    return hashlib.sha256(text.encode()).hexdigest()


def _contents(value: Any) -> str:
    if isinstance(value, Path) or hasattr(value, "to_csv"):
        return table_hash(value)
    return str(value.tolist()) if hasattr(value, "tolist") else type(value).__qualname__


def input_files(model: Model) -> list[Path]:
    """Every table that the model reads."""
    found: list[Path] = []
    json.dumps(
        document(model), default=lambda value: found.append(value) if isinstance(value, Path) else None
    )
    return found
