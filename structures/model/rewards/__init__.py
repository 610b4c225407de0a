"""Costs, adverse events and utilities: how each is declared, and the terms that it stands for."""

from collections.abc import Iterator

from attrs import evolve

from structures.model.graph import Structure
from structures.model.rewards.costs import RATES, AdverseEvent, Cost
from structures.model.rewards.terms import RewardTerm, Share, Weights
from structures.model.rewards.utilities import AgeAdjustment, as_utility, utility_terms

__all__ = ["RATES", "AdverseEvent", "AgeAdjustment", "Cost", "RewardTerm", "as_utility", "terms_of"]


def terms_of(structure: Structure, model: object, arm: str, strategy: object) -> Iterator[RewardTerm]:
    """Every term of an arm. A reward of its `strategy` replaces the `model`'s of the same name."""
    yield from (RewardTerm("life_years", (), Weights(), Share((s,)), name=s) for s in structure.living)
    for group in ("utilities", "costs", "adverse_events"):
        own = getattr(strategy, group)
        declared = {**getattr(model, group), **own}
        for name in structure.living if group == "utilities" else declared:
            reward = declared[name]
            for term in utility_terms(name, reward) if group == "utilities" else reward.terms(structure):
                yield evolve(term, group=group, strategy=arm if name in own else "", name=name)
