"""Why the counted solvers choose as they do. The first kind of verdict that holds is the one given."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from attrs import frozen

from comparisons.analyses.verdict.crossing import OtherRule
from comparisons.base_case.solving import Solved
from solvers.engine.crossing import survival_curves
from solvers.requirements import missing_endpoints
from structures.model.timeline import evidence_end

CONTRADICTION = 0.1  # of the cohort
SMALL_LOSS = 0.02  # QALYs
SMALL_PART = 0.1  # of the QALYs between two strategies


@frozen
class Contradiction:
    """An `inner` curve that lies far above an `outer` one during the follow-up."""

    excess: float
    arm: str
    inner: str
    outer: str


@frozen
class Cause:
    """The kind of verdict, with what its sentence needs.

    `loss` is the most net benefit that a counted solver sees lost under another's choice. `otherwise` is
    what they all choose under the other crossing rule.
    """

    kind: str
    contradiction: Contradiction | None = None
    loss: float = 0.0
    otherwise: str | None = None


def cause_of(solved: Solved, other: OtherRule, *, unsettled: bool) -> Cause:
    """`unsettled`: another split of deaths, under the same curves, would choose another strategy."""
    if contradiction := max(_contradictions(solved), key=lambda found: found.excess, default=None):
        return Cause("inconsistent", contradiction)
    if len(solved.choices) == 1 and unsettled:
        return Cause("split")
    if len(solved.model.compared) == 1 or len(solved.counted) < 2:
        return Cause("single")
    if len(solved.choices) == 1:
        return Cause("agree")
    losses = list(_losses(solved))
    if all(loss <= solved.threshold * min(SMALL_LOSS, SMALL_PART * qalys) for loss, qalys in losses):
        return Cause("marginal", loss=max(loss for loss, _ in losses))
    if otherwise := other.choice():
        return Cause("crossing", otherwise=otherwise)
    return Cause("structure")


def _contradictions(solved: Solved) -> Iterator[Contradiction]:
    model, end = solved.model, evidence_end(solved.model)
    if end is None or missing_endpoints(model):
        return
    times = end * np.linspace(0, 1, 1001) ** 2
    for arm in model.arms:
        curves = zip(model.structure.endpoints, survival_curves(model, arm, times, model.base), strict=True)
        for (inner, lower), (outer, upper) in combinations(curves, 2):
            if (excess := float((lower - upper).max())) > CONTRADICTION:
                yield Contradiction(excess, arm, inner, outer)


def _losses(solved: Solved) -> Iterator[tuple[float, float]]:
    """For each solver and each other choice: the net benefit lost, and the QALYs between the two."""
    for name in solved.counted:
        decision = solved.runs[name].decision
        best = decision.totals[decision.best]
        for other in (decision.totals[choice] for choice in solved.choices if choice != decision.best):
            loss = best.net_benefit(solved.threshold) - other.net_benefit(solved.threshold)
            yield loss, abs(best.qalys - other.qalys)
