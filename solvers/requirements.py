"""What each kind of solver needs of a model, and the words with which it refuses one."""

from collections.abc import Iterable

from structures.core.errors import listed, quoted
from structures.model.model import Model


def missing_curves(model: Model, keys: Iterable[str]) -> str | None:
    wanted = list(keys)
    for arm in model.arms:
        if missing := [key for key in wanted if model.declared_curve(arm, key) is None]:
            return (
                f"The strategy {quoted(arm)} has no curve for {listed(map(quoted, missing))}. Add to its "
                "curves, or to those at the top of the model."
            )
    return None


def declares_any(model: Model, keys: Iterable[str]) -> bool:
    return any(model.declared_curve(arm, key) for key in keys for arm in model.arms)


def missing_endpoints(model: Model) -> str | None:
    if not model.structure.endpoints:
        return "The model declares no endpoints. Declare them with their curves, or use method: markov."
    return missing_curves(model, model.structure.endpoints)


def missing_transitions(model: Model) -> str | None:
    missing = missing_curves(model, model.structure.transitions)
    if missing and not missing_endpoints(model):
        return f"{missing} To fit transitions to the endpoint curves instead, use method: calibrated."
    return missing


def is_per_cycle(model: Model, arm: str, transition: str) -> bool:
    return any(curve.baseline.per_cycle for curve in model.lineage(arm, transition))


def has_probabilities(model: Model) -> bool:
    return any(is_per_cycle(model, arm, edge) for arm in model.arms for edge in model.structure.transitions)
