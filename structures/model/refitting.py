"""A model with its curves fitted in another way, and the survival that its data show."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from structures.core.errors import InputError
from structures.evidence.patients.sample import SurvivalSample
from structures.model.model import Model


def with_sources(model: Model, change: Callable[[object], object], **keys: Any) -> Model:
    """The model with `change` applied to everything inside its curves and costs, and with other `keys`."""
    changed = {key: _changed(getattr(model, key), change) for key in ("curves", "costs", "strategies")}
    result = attrs.evolve(model, **changed, **keys)
    object.__setattr__(result, "origin", model.origin)
    return result


def _changed(value: Any, change: Callable[[object], object]) -> Any:
    if isinstance(value, Mapping):
        return {key: _changed(item, change) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(_changed(item, change) for item in value)
    if not attrs.has(type(value)):
        return value
    value = copy.copy(value)
    for field in attrs.fields(type(value)):
        if field.init:
            object.__setattr__(value, field.name, _changed(getattr(value, field.name), change))
    return change(value)


def observed_survival(model: Model, strategy: str) -> SurvivalSample | None:
    """The patients behind a strategy's outermost endpoint. None where the data do not have them."""
    if model.evidence is None or strategy not in model.arms:
        return None
    try:
        return model.evidence.survival(model.slot(strategy, "")).sample
    except InputError:
        return None
