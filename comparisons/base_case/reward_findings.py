"""Warnings about costs and utilities that are valid, but may not be what the user means."""

from collections.abc import Iterator

import numpy as np

from comparisons.base_case.solving import Solved
from comparisons.base_case.valuation import survival_of
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.model import Model
from structures.model.rewards.shares import OnTreatment
from structures.model.rewards.terms import RewardTerm


def reward_findings(solved: Solved) -> Iterator[Finding]:
    model, found = solved.model, list[Finding]()
    for arm, terms in model.terms.items():
        found += _about_time_to_death(model, arm)
        for term in terms:
            found += [*_treated_beyond_state(solved, arm, term), *_about_set_times(solved, term)]
    yield from dict.fromkeys(found)


def _treated_beyond_state(solved: Solved, arm: str, term: RewardTerm) -> Iterator[Finding]:
    if not isinstance(share := term.share, OnTreatment):
        return
    curve = survival_of(solved.model, arm, share.curve, solved.timeline.times, solved.model.base)
    traces = (run.trace(arm).occupancy for run in solved.runs.values())
    excess = max(float(np.max(curve - sum(trace[s] for s in share.states))) for trace in traces)
    if excess > 1e-6:
        yield Finding(
            "on_treatment_capped",
            f"In {arm}, the on_treatment curve of {term.name} exceeds the share in {listed(share.states)} "
            f"by up to {excess:.2g}. There the cost is paid only for those in the state.",
        )


def _about_set_times(solved: Solved, term: RewardTerm) -> Iterator[Finding]:
    weights, horizon = term.weights, solved.timeline.horizon
    if late := [str(time.value) for time in weights.at if solved.model.years(time.value) >= horizon - 1e-8]:
        yield Finding(
            "payment_after_horizon",
            f"The cost {quoted(term.name)} is not paid at {listed(late, 'or')}, because only times before "
            f"the horizon of {horizon:.4g} years are counted.",
        )
    if weights.every and not weights.until and not term.share.states:
        yield Finding(
            "paid_after_death",
            f"The cost {quoted(term.name)} has no state and no until, so it is paid up to the horizon for "
            "the whole starting cohort, including the dead. Add a state if only the living incur it.",
        )


def _about_time_to_death(model: Model, arm: str) -> Iterator[Finding]:
    own = model.strategies[arm]
    if (declared := own.time_to_death or model.time_to_death) is None:
        return
    if own.utilities:
        yield Finding(
            "utilities_replaced",
            f"The utilities of {arm} are not used, because time_to_death replaces them in every state.",
        )
    nearest, furthest = (model.number(declared.utilities[end]) for end in (0, -1))
    if nearest > furthest:
        yield Finding(
            "time_to_death_reversed",
            f"Under time_to_death, utility is higher just before death ({nearest:g}) than long before it "
            f"({furthest:g}). Check that the utilities start with the one nearest to death.",
        )
