"""What the trial observed, and the same shares under a solver."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen

from comparisons.base_case.solving import SolverRun
from solvers.engine.fine_trace import finest
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.model.model import Model


@frozen(eq=False)
class ObservedShare:
    """The share of a strategy's arm that is in `states`, as steps that start at each of `years`."""

    strategy: str
    name: str
    states: tuple[str, ...]
    years: Array
    share: Array

    def modelled(self, run: SolverRun) -> tuple[Array, Array]:
        return share_in(run, self.strategy, self.states, self.years[-1])

    def mean(self, limit: float) -> float:
        return float(self.share @ np.diff(np.minimum(self.years, limit), append=limit))


def share_in(run: SolverRun, strategy: str, states: Sequence[str], end: float) -> tuple[Array, Array]:
    """Years up to `end`, and the share of the cohort that a solver has in `states`."""
    times, occupancy = finest(run.trace(strategy), run.problem.times)
    years = np.linspace(0, min(end, times[-1]), 400)
    return years, np.interp(years, times, np.sum([occupancy[state][0] for state in states], axis=0))


def observed_shares(model: Model) -> Iterator[ObservedShare]:
    """Each state's share where patients are linked, and otherwise each endpoint's Kaplan-Meier curve."""
    if (evidence := model.evidence) is None:
        return
    if patients := evidence.trial():
        for strategy in (name for name in model.arms if model.arm(name) in evidence.data.arms):
            time, shares = patients.observed(model.arm(strategy))
            for state, share in zip(patients.states, shares, strict=True):
                yield ObservedShare(strategy, state, (state,), time * evidence.data.unit, share)
    else:
        yield from _kaplan_meier_curves(model)


def observed_survival(model: Model) -> dict[str, tuple[Array, Array]]:
    """Each strategy's Kaplan-Meier curve of overall survival, where the data have one."""
    living = set(model.structure.living)
    return {c.strategy: (c.years, c.share) for c in _kaplan_meier_curves(model) if set(c.states) == living}


def _kaplan_meier_curves(model: Model) -> Iterator[ObservedShare]:
    if (evidence := model.evidence) is None:
        return
    for strategy in (name for name in model.arms if model.arm(name) in evidence.data.arms):
        for endpoint, states in model.structure.endpoints.items():
            try:
                curve = kaplan_meier(evidence.series(model.slot(strategy, endpoint)).sample)
            except InputError:  # the model has this endpoint from elsewhere
                continue
            yield ObservedShare(strategy, endpoint, states, curve.time * evidence.data.unit, curve.survival)
