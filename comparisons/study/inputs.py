"""The copy of the model that a saved study keeps, and comparing a model with it.

What is stored is the model file's own keys, which every release can read. They are read again and spelt
afresh before they are compared, so a later release that spells a model differently still recognises it.
"""

import json
from typing import Any

from attrs import evolve

from structures.core.errors import InputError
from structures.model.model import Model, model_from
from structures.modelfile.serialise import document
from structures.tables.hashing import table_hash

_TABLE = "table sha256:"


def essentials(model: Model, solvers: dict[str, Any]) -> Model:
    """The model with these solvers, and without the labels and analyses that a study never reads."""
    blank: dict[str, Any] = {key: {} for key in ("weights", "scenarios", "grid", "landmarks", "joint")}
    return evolve(model, title="", currency="", draws=None, solvers=solvers, **blank)


def stored(model: Model, tables: dict[str, Any] | None = None) -> dict[str, Any]:
    """The model's keys with a hash in place of each table. The tables are put in `tables` by their hash."""

    def hashed(table: Any) -> Any:
        if hasattr(table, "tolist"):
            return table.tolist()
        name = _TABLE + table_hash(table)
        if tables is not None:
            tables[name] = table
        return name

    return dict(json.loads(json.dumps(document(model), default=hashed)))


def differences(saved: dict[str, Any], model: Model) -> list[str]:
    """The top-level keys in which `model` is not the one that was saved."""
    tables: dict[str, Any] = {}
    current = stored(model, tables)
    if not (changed := _differing(saved, current)):
        return []
    try:
        return _differing(stored(model_from(_with_tables(saved, tables), model.origin)), current)
    except InputError:
        return changed


def _differing(saved: dict[str, Any], current: dict[str, Any]) -> list[str]:
    """The keys that differ. The order of states and strategies counts: it sets the start and comparator."""

    def text(keys: dict[str, Any], key: str) -> str:
        order = list(keys.get(key, ())) if key in ("states", "strategies") else []
        return json.dumps([order, keys.get(key)], sort_keys=True)

    return [key for key in {**saved, **current} if text(saved, key) != text(current, key)]


def _with_tables(value: Any, tables: dict[str, Any]) -> Any:
    if isinstance(value, dict):
        return {key: _with_tables(item, tables) for key, item in value.items()}
    if isinstance(value, str) and value.startswith(_TABLE):
        if value not in tables:
            raise InputError("A table has changed.")
        return tables[value]
    return value
