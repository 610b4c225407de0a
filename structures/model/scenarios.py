"""A model under one of its named scenarios."""

import math
import numbers
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from structures.core.converters import as_mapping
from structures.core.errors import InputError, listed, quoted, suggestion, under
from structures.core.findings import Finding
from structures.core.quantities import Expression, Number
from structures.curves.probabilities import Probabilities
from structures.model.file_keys import top_level
from structures.model.model import Model, model_from
from structures.model.origin import Origin
from structures.model.overrides import changed_keys
from structures.model.parameters import Parameter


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
        keys = changed_keys({**top_level(model), "solvers": solvers, "scenarios": {}}, changes)
        result = model_from(keys, Origin())
        _refuse_unused_parameters(model, result)
    return result


def cycle_change(old: Model, new: Model, name: str) -> Finding | None:
    """A warning if a scenario changes the cycle, but not some amount that is given for each cycle."""
    if math.isclose(old.years(old.cycle), new.years(new.cycle)):
        return None
    before = _per_cycle(old)
    kept = [what for (arm, what), amounts in _per_cycle(new).items() if amounts == before.get((arm, what))]
    if not kept:
        return None
    return Finding(
        "cycle_changed",
        f"The scenario {quoted(name)} changes the cycle, but keeps the amount for each cycle of "
        f"{listed(dict.fromkeys(kept), most=4)}. So it changes the risks or the costs themselves, and the "
        "verdict leaves it out. Give probabilities a period, as in per: 1 year, and costs as per_year.",
    )


def _per_cycle(model: Model) -> dict[tuple[str, str], list[float]]:
    """Each probability and cost that is given for each cycle, with its values in the first cycle."""
    found: dict[tuple[str, str], list[Number]] = {}
    for arm in model.arms:
        for edge in model.structure.transitions:
            sources = [curve.baseline for curve in model.lineage(arm, edge) if curve.baseline.per_cycle]
            found[arm, edge] = [p for s in sources if isinstance(s, Probabilities) for p in s.probability]
        found |= {
            (arm, quoted(n)): [cost.per_cycle] for n, cost in model.costs_of(arm).items() if cost.per_cycle
        }
    first, length = np.array([1]), model.years(model.cycle)
    amounts = {key: [model.base.by_cycle(n, first, length).item() for n in own] for key, own in found.items()}
    changing = {key for key, own in found.items() if any(map(model.base.changes, own))}
    return {key: own for key, own in amounts.items() if any(own) or key in changing}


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
    """A new parameter or table that nothing uses is probably a misspelt old one."""
    used = [new.base.uses(item) for _, item in new.declarations if isinstance(item, Expression)]
    for kind, key in (("parameter", "parameters"), ("table", "tables")):
        known = getattr(old, key)
        for name in (name for name in getattr(new, key) if name not in known):
            in_solvers = re.search(rf"(?<!\w){re.escape(name)}(?!\w)", repr(new.solvers))
            if not in_solvers and not any(name in getattr(own, key) for own in used):
                message = f"Nothing uses a {kind} called {quoted(name)}. {suggestion(name, known)}"
                raise InputError(message, key, name)
