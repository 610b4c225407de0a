"""Costs, adverse events and utilities: how each is declared, and the terms that it stands for."""

from collections.abc import Iterator
from typing import Protocol

from attrs import evolve

from structures.model.graph import Structure
from structures.model.rewards.costs import AdverseEvent, Cost
from structures.model.rewards.terms import RewardTerm, Share, Weights
from structures.model.rewards.time_to_death import TimeToDeath, as_time_to_death
from structures.model.rewards.utilities import AgeAdjustment, Utility, as_utility, utility_terms

__all__ = [
    "AdverseEvent",
    "AgeAdjustment",
    "Cost",
    "RewardTerm",
    "TimeToDeath",
    "Utility",
    "as_time_to_death",
    "as_utility",
    "terms_of",
]


class HasRewards(Protocol):
    """A model or a strategy. Each also has `utilities`, `costs` and `adverse_events` by name."""

    @property
    def time_to_death(self) -> TimeToDeath | None: ...


def terms_of(structure: Structure, model: HasRewards, arm: str, strategy: HasRewards) -> Iterator[RewardTerm]:
    """Every term of an arm. A reward of its `strategy` replaces the `model`'s of the same name."""
    yield from (RewardTerm("life_years", (), Weights(), Share((s,)), name=s) for s in structure.living)
    if near_death := strategy.time_to_death or model.time_to_death:
        owner = arm if strategy.time_to_death else ""
        for term in near_death.terms(structure):
            yield evolve(term, group="utilities", strategy=owner, name="time to death")
    for group in ("costs", "adverse_events") if near_death else ("utilities", "costs", "adverse_events"):
        own = getattr(strategy, group)
        declared = {**getattr(model, group), **own}
        for name in structure.living if group == "utilities" else declared:
            reward = declared[name]
            for term in utility_terms(name, reward) if group == "utilities" else reward.terms(structure):
                yield evolve(term, group=group, strategy=arm if name in own else "", name=name)
