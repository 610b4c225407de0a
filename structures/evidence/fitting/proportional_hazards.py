"""The test of proportional hazards between arms (Grambsch and Therneau, 1994).

A Cox model, with Efron's handling of ties, gives each arm a hazard ratio. The test is the score test for
letting each log ratio change in proportion to 1 - S(t-), the pooled Kaplan-Meier estimate.
"""

from collections.abc import Sequence

import numpy as np
from attrs import frozen
from scipy import special

from structures.core.arrays import Array
from structures.evidence.patients.sample import SurvivalSample

_MOST_REPEATED = 2_000_000


@frozen(eq=False)
class ProportionalHazards:
    """`hazard_ratios` are against the first arm, and `errors` are the standard errors of their logs."""

    hazard_ratios: Array
    errors: Array
    statistic: float

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.hazard_ratios)

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.degrees_of_freedom, self.statistic))


def proportional_hazards(samples: Sequence[SurvivalSample]) -> ProportionalHazards | None:
    """None where there is one arm, or too few events for every hazard ratio to be finite."""
    if len(samples) < 2 or not all(sample.events for sample in samples):
        return None
    at_risk, shares, clock, weights = _by_event(samples)
    log_ratios = np.zeros(len(samples) - 1)
    for _ in range(50):
        residuals, variances = _scores(at_risk, shares, weights, log_ratios)
        information = variances.sum(axis=0)
        if np.linalg.eigvalsh(information).min() < 1e-6:
            return None
        step = np.linalg.solve(information, residuals.sum(axis=0))
        log_ratios += step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-10:
            break
    else:
        return None
    cross, trend = (np.tensordot(clock**power, variances, 1) for power in (1, 2))
    left = trend - cross @ np.linalg.solve(information, cross)
    if np.linalg.eigvalsh(left).min() < 1e-10:
        return None
    score = clock @ residuals
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    return ProportionalHazards(np.exp(log_ratios), errors, float(score @ np.linalg.solve(left, score)))


def _by_event(samples: Sequence[SurvivalSample]) -> tuple[Array, Array, Array, Array]:
    """For each single event: the numbers at risk by arm, each arm's share in it, 1 - S(t-), and its weight.

    A whole weight counts as that many tied events. Otherwise tied events share their mean weight, as in R.
    """
    times = np.unique(np.concatenate([sample.event_counts[0] for sample in samples]))
    at_risk = np.column_stack([sample.at_risk(times) for sample in samples])
    events = np.column_stack([sample.events_at(times) for sample in samples])
    total = events.sum(axis=1)
    if total.sum() < _MOST_REPEATED and all((sample.weight % 1 == 0).all() for sample in samples):
        tied = total.round().astype(int)
    else:
        tied = np.unique(np.concatenate([s.time[s.event] for s in samples]), return_counts=True)[1]
    clock = 1 - np.append(1, np.cumprod(1 - total / at_risk.sum(axis=1))[:-1])
    index = np.repeat(np.arange(len(times)), tied)
    rank = np.arange(len(index)) - (np.cumsum(tied) - tied)[index]
    shares, weights = (events / total[:, None])[index], (total / tied)[index]
    return at_risk[index] - (rank * weights)[:, None] * shares, shares, clock[index], weights


def _scores(at_risk: Array, shares: Array, weights: Array, log_ratios: Array) -> tuple[Array, Array]:
    risk = at_risk * np.exp(np.append(0, log_ratios))
    expected = (risk / risk.sum(axis=1, keepdims=True))[:, 1:]
    variances = expected[:, :, None] * (np.eye(len(log_ratios)) - expected[:, None, :])
    return weights[:, None] * (shares[:, 1:] - expected), weights[:, None, None] * variances
