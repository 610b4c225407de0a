"""A model changed in ways whose effect is known beforehand."""

import math
from collections.abc import Mapping
from typing import Any

from attrs import evolve

from solvers.requirements import has_probabilities, missing_endpoints, missing_transitions
from structures.curves.combined import Combination
from structures.curves.curve import Curve
from structures.curves.like import Like
from structures.model.curve_sources import as_curve
from structures.model.model import Model
from structures.model.rewards import RewardTerm
from structures.model.strategy import Strategy


def arms_only(model: Model) -> Model:
    """The model with every arm compared, and without the strategies that mix them."""
    arms = {arm: evolve(model.strategies[arm], compare=True, arm=_rows_of(model, arm)) for arm in model.arms}
    return evolve(model, strategies=arms, landmarks={}, scenarios={})


def undiscounted(model: Model) -> Model:
    return evolve(model, discount=evolve(model.discount, costs=0.0, effects=0.0))


def in_full_health(model: Model) -> Model:
    """Utilities of 1, with nothing to lower them and no discounting of effects."""
    none: dict[str, Any] = {"utilities": {}, "adverse_events": {}, "time_to_death": None}
    return evolve(
        model,
        utilities=dict.fromkeys(model.structure.living, 1.0),
        strategies={n: evolve(s, **none) for n, s in model.strategies.items()},
        adverse_events={},
        time_to_death=None,
        age_adjustment=None,
        discount=evolve(model.discount, effects=0.0),
    )


def utility_terms_of_one(model: Model, arm: str) -> list[RewardTerm]:
    terms = (term for term in model.terms[arm] if term.group == "utilities")
    return [evolve(t, price=(), weights=evolve(t.weights, discount=None, by_age=False)) for t in terms]


def with_identical_arms(model: Model) -> Model:
    """Every arm gets the inputs of one that uses no `like`. If that fails, the first arm gets a copy."""
    plain = [arm for arm in model.arms if not _borrows(model, arm) and not model.strategies[arm].wanes]
    if plain and len(model.arms) > 1 and not any(own.start for own in model.strategies.values()):
        return evolve(model, strategies=dict.fromkeys(model.arms, model.strategies[plain[0]]))
    first = model.arms[0]
    twin = next(name for count in range(1, 99) if (name := first + " again" * count) not in model.strategies)
    others = {name: evolve(s, compare=False) for name, s in model.strategies.items() if name != first}
    return evolve(model, strategies={first: model.strategies[first], twin: model.strategies[first], **others})


def with_swapped_arms(model: Model) -> tuple[Model, Mapping[str, str]]:
    """The model with each arm's inputs moved to the next arm, and the new name of each arm."""
    moved = dict(zip(model.arms, (*model.arms[1:], model.arms[0]), strict=True))

    def moved_like(curve: Curve) -> Curve:
        source = curve.baseline
        if isinstance(source, Combination):
            return evolve(curve, baseline=source.with_parts(list(map(moved_like, source.parts))))
        return evolve(curve, baseline=Like(moved[source.strategy])) if isinstance(source, Like) else curve

    def renamed(curves: Mapping[str, Curve]) -> dict[str, Curve]:
        return {key: moved_like(curve) for key, curve in curves.items()}

    arms = {moved[arm]: evolve(own, curves=renamed(own.curves)) for arm, own in model.strategies.items()}
    order = arms if any(own.wanes for own in arms.values()) else model.arms  # waning needs its comparator
    return evolve(model, strategies={arm: arms[arm] for arm in order}, curves=renamed(model.curves)), moved


def without_deaths(model: Model) -> Model:
    """Patients move between living states as before, and never die."""
    structure = model.structure
    deadly = [edge for edge in structure.transitions if structure.is_death(edge)]
    deadly += [name for name, states in structure.endpoints.items() if len(states) == len(structure.living)]
    changed = _with_rates(model, dict.fromkeys(deadly, 0.0))
    return evolve(changed, crossing="cap")


def with_constant_mortality(model: Model, rate: float) -> Model | None:
    """Nobody moves except to die, at `rate` a year. None if a starting state has no way to die."""
    structure = model.structure
    rates = dict.fromkeys(structure.transitions, 0.0) | dict.fromkeys(structure.endpoints, rate)
    for state in structure.starting:
        deaths = [edge for edge in structure.exits(state) if structure.is_death(edge)]
        if not deaths or not all(state in states for states in structure.endpoints.values()):
            return None
        rates[deaths[0]] = rate
    return _with_rates(model, rates)


def _with_rates(model: Model, rates: Mapping[str, float]) -> Model:
    """The declared curves of these keys replaced by constant hazards, with no background mortality."""
    unit = model.years(evolve(model.cycle, amount=1.0, unit=None))
    curves = {}
    for key, rate in rates.items():
        is_edge = key in model.structure.edges
        if (missing_transitions if is_edge else missing_endpoints)(model):
            continue
        if is_edge and has_probabilities(model):
            curves[key] = as_curve({"probability": -math.expm1(-rate * model.years(model.cycle))})
        else:
            curves[key] = as_curve({"exponential": {"rate": rate * unit}})
    strategies: dict[str, Strategy] = {
        name: evolve(own, curves={**own.curves, **curves}, background={})
        for name, own in model.strategies.items()
    }
    return evolve(model, strategies=strategies, background=None)


def _rows_of(model: Model, arm: str) -> str | None:
    return model.arm(arm) if model.data else None


def _borrows(model: Model, arm: str) -> bool:
    curves = {**model.curves, **model.strategies[arm].curves}
    return any(isinstance(curve.baseline, Like) for key in curves for curve in model.lineage(arm, key))
