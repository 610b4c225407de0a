"""A JSON Schema of the model file, for editors. It is derived from the declared classes.

It knows the keys and the fixed choices. Ranges, names and units are checked when the model is read.
"""

from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import attrs

from structures.core.converters import key_of
from structures.core.durations import YEARS_IN, Duration
from structures.core.quantities import Expression, Number
from structures.core.schedules import Schedule
from structures.curves.curve import CLOCKS, MODIFIERS, Curve
from structures.curves.spline import SCALES
from structures.model.background import Background
from structures.model.conventions import COMPOUNDINGS, CROSSINGS, TIMINGS, WITHIN_CYCLE, Split
from structures.model.curve_sources import SOURCES, companions_of
from structures.model.file_keys import MODEL_KEYS
from structures.model.grid import Grid
from structures.model.model import Model
from structures.model.parameters import Parameter
from structures.model.rewards import Utility
from structures.model.rewards.costs import DISCOUNT_AT
from structures.model.strategy import Strategy
from structures.modelfile.reading import FORMAT, REQUIRED
from structures.tables.life_table import HELD

Schema = dict[str, Any]

_SCALAR: Schema = {"type": ["number", "string", "boolean"]}
_CHOICES = {
    "within_cycle": WITHIN_CYCLE,
    "crossing": CROSSINGS,
    "timing": TIMINGS,
    "discount_at": DISCOUNT_AT,
    "compounding": COMPOUNDINGS,
    "clock": CLOCKS,
    "scale": SCALES,
    "rule": ("floor", "add"),
    "holds": tuple(HELD),
    "first_exit": ("curve", "fitted"),
}
_READ_AS: dict[type, Schema] = {Strategy: {"start": Mapping[str, Number] | str, "background": "some keys"}}
_SHORT_FORMS = {Parameter: _SCALAR, Grid: _SCALAR, Split: {"const": "equal_risk"}}


def model_schema(methods: Mapping[str, type]) -> Schema:
    """`methods` are the solvers that a file can name."""
    hints = get_type_hints(Model)
    state = _object({"utility": _of(Utility)})
    solvers = [
        _class(cls, method={"const": name}) | {"required": ["method"]} for name, cls in methods.items()
    ]
    keys = {
        "format": {"const": FORMAT},
        "states": _mapping(state),
        "transitions": _of(tuple[tuple[str, ...], ...]),
        "endpoints": _of(Mapping[str, tuple[str, ...]]),
        "start": _of(Mapping[str, Number] | str),
        **{key: _field(key, hints[key]) for key in MODEL_KEYS},
        "solvers": _mapping({"anyOf": solvers}),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": f"A twintrace model, format {FORMAT}",
        **_object(keys, ["format", *REQUIRED]),
        "definitions": {"curve": _curve(), "schedule": _class(Schedule)},
    }


def _curve() -> Schema:
    sources = {key: _of(hint) for source in SOURCES for key, hint in source.key_types().items()}
    beside = {k: _field(k, get_type_hints(source)[k]) for source in SOURCES for k in companions_of(source)}
    modifiers = {k: _field(k, hint) for k, hint in get_type_hints(Curve).items() if k in MODIFIERS}
    return _object(sources | beside | modifiers) | {"oneOf": [{"required": [source]} for source in sources]}


def _field(name: str, hint: Any) -> Schema:
    if name == "time_unit":
        return {"type": "string", "examples": list(YEARS_IN)}
    return {"enum": list(_CHOICES[name])} if name in _CHOICES else _of(hint)


def _of(hint: Any) -> Schema:
    if hint == "some keys":
        return _object(_class(Background)["properties"])
    if isinstance(hint, dict):
        return _object({key: _of(item) for key, item in hint.items()}, list(hint))
    if get_origin(hint) is UnionType:
        options = [_of(option) for option in get_args(hint) if option is not NoneType]
        distinct = [option for i, option in enumerate(options) if option not in options[:i]]
        return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}
    if get_origin(hint) is tuple:
        return {"anyOf": [{"type": "array", "items": _of(get_args(hint)[0])}, _of(get_args(hint)[0])]}
    if get_origin(hint) is Mapping:
        return _mapping(_of(get_args(hint)[1]))
    if hint in (Curve, Schedule):
        return {"$ref": f"#/definitions/{hint.__name__.lower()}"}
    if hint is Any:
        return {}
    if not attrs.has(hint) or hint in (Expression, Duration):
        return _SCALAR
    return {"anyOf": [_class(hint), _SHORT_FORMS[hint]]} if hint in _SHORT_FORMS else _class(hint)


def _class(cls: type, **more: Schema) -> Schema:
    hints = get_type_hints(cls) | _READ_AS.get(cls, {})
    fields = [field for field in attrs.fields(cls) if field.init]
    keys = {key_of(field.name): _field(field.name, hints[field.name]) for field in fields}
    return _object(more | keys, [key_of(field.name) for field in fields if field.default is attrs.NOTHING])


def _mapping(values: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": values}


def _object(keys: Mapping[str, Schema], required: list[str] | None = None) -> Schema:
    schema: Schema = {
        "type": "object" if required else ["object", "null"],
        "properties": dict(keys),
        "additionalProperties": False,
    }
    return schema | {"required": required} if required else schema
