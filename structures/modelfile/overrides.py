"""A model with some of its settings changed, as a scenario or an audit asks for."""

import numbers
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from attrs import NOTHING, evolve, fields_dict

from structures.core.converters import as_mapping, check_keys
from structures.core.errors import InputError, Key, quoted, suggestion, under
from structures.core.quantities import Reference
from structures.curves.curve import sources
from structures.model.graph import ARROW
from structures.model.model import Model
from structures.model.origin import Origin
from structures.model.parameters import Parameter
from structures.model.rewards import RATES
from structures.modelfile.reading import model_from
from structures.modelfile.serialise import spelt, top_level

_REPLACED_WHOLE = {("split",), ("start",), ("endpoints",), ("weights",)}
_NAMED = (
    "strategies",
    "curves",
    "costs",
    "adverse_events",
    "utilities",
    "parameters",
    "solvers",
    "landmarks",
)


def changed(model: Model, changes: Mapping[str, Any]) -> Model:
    """Keys are merged level by level; a list or a number is replaced, and None removes a key."""
    keys = _changed_keys(top_level(model), changes)
    lines = {path: line for path, line in model.origin.lines.items() if not path or path[0] not in changes}
    return model_from(keys, evolve(model.origin, lines=lines))


def scenario_model(model: Model, name: str, solvers: Mapping[str, Any]) -> Model:
    """The model under one of its scenarios. A change to `solvers` is merged into those given here."""
    with in_scenario(model, name):
        changes = dict(model.scenarios[name])
        if not changes:
            raise InputError("This scenario changes nothing. Give it keys of the model, such as horizon.")
        if "scenarios" in changes:
            raise InputError("A scenario cannot hold scenarios. Write each one out in full.", "scenarios")
        if changes.get("parameters"):
            with under("parameters"):
                changes["parameters"] = dict(_without_distributions(changes["parameters"]))
        keys = _changed_keys({**top_level(model), "solvers": solvers, "scenarios": {}}, changes)
        result = model_from(keys, Origin())
        _refuse_unused_parameters(model, result)
    return result


@contextmanager
def in_scenario(model: Model, name: str) -> Iterator[None]:
    """An error raised inside names the scenario, and the line of the nearest key that it holds."""
    try:
        with model.origin.locating(), under("scenarios", name):
            yield
    except InputError as error:
        if error.path[:2] != ("scenarios", name):
            error.message = f"In the scenario {quoted(name)}: {error.message}"
        raise


def _without_distributions(parameters: object) -> Iterator[tuple[str, object]]:
    """A scenario is never sampled, so a new value need not suit the old distribution."""
    for name, change in as_mapping(parameters).items():
        with under(name):
            new = Parameter(value=change) if isinstance(change, str | numbers.Real) else change
        yield name, new


def _refuse_unused_parameters(old: Model, new: Model) -> None:
    used = {item.name for _, item in new.declarations if isinstance(item, Reference)}
    for name in new.parameters:
        if name not in old.parameters and name not in used and repr(name) not in repr(new.solvers):
            message = f"Nothing uses a parameter called {quoted(name)}. {suggestion(name, old.parameters)}"
            raise InputError(message, "parameters", name)


def _changed_keys(keys: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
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
    declared = fields_dict(Model).get(key)
    return key in ("states", "transitions", "time_unit") or (
        declared is not None and declared.default is NOTHING
    )


def _merged(old: Any, change: Any, path: tuple[Key, ...]) -> Any:
    """Only what the change reaches is spelt out again, so a user's own solver stays the object that it is."""
    if isinstance(old, Parameter) and isinstance(change, str | numbers.Real):
        spread = {"interval": None, "sdlog" if old.distribution == "lognormal" else "se": old.spread}
        return {**spelt(old), **(spread if old.interval else {}), "value": change}
    if not isinstance(change, Mapping) or path in _REPLACED_WHOLE:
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
