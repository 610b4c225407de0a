"""A model written back as the keys of its file."""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from attrs import fields

from structures.core.converters import keys_set
from structures.core.durations import Duration
from structures.core.quantities import Expression
from structures.model.file_keys import top_level
from structures.model.model import Model
from structures.model.traversal import NOT_IN_TRACE, expressions, spelt
from structures.tables.hashing import table_hash


def document(model: Model) -> dict[str, Any]:
    """The model as plain keys, lists, numbers and text. Tables stay as they were given."""
    return {key: spelt(value) for key, value in top_level(model).items() if value not in (None, {}, "")}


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


def trace_inputs(model: Model, ignoring: Collection[str] = ()) -> str:
    """All that the occupancy of a trace depends on, as text, but for the top-level keys in `ignoring`.

    Every key of the model and of its strategies counts, unless its field is marked NOT_IN_TRACE.
    """

    def counted(owner: Any) -> dict[str, Any]:
        marked = [item.name for item in fields(type(owner)) if item.metadata == NOT_IN_TRACE]
        keys = top_level(model) if owner is model else keys_set(owner)
        return {
            key: model.years(value) if isinstance(value, Duration) else value
            for key, value in keys.items()
            if key not in (*marked, *ignoring)
        }

    keys = counted(model) | {
        "states": sorted(model.structure.states),
        "strategies": {arm: counted(model.strategies[arm]) for arm in model.arms},
        "data": model.data and model.data.store.fingerprint,
        "within_cycle": model.within_cycle == "continuous",
    }
    numbers = {str(number): _value_or_inputs(model, number) for _, number in expressions(keys)}
    return json.dumps([spelt(keys), numbers], sort_keys=True, default=_contents)


def _value_or_inputs(model: Model, number: Expression) -> Any:
    """A number's base-case value or, if it changes over time, everything that it is worked out from."""
    if not model.base.changes(number):
        return model.number(number)
    parameters, tables = model.base.uses(number)
    return spelt([{n: model.parameters[n].value for n in parameters}, {n: model.tables[n] for n in tables}])
