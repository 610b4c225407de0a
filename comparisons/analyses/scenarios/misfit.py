"""How far a structure's endpoint curves lie from the evidence over the follow-up.

The evidence is the Kaplan-Meier curve where the model's curves are fitted to data, and else the declared
endpoint curves. Where there are neither, it is the same solver's own curves as the model declares them.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial

import numpy as np
from attrs import frozen

from solvers.calibration.result import POOR_FIT
from solvers.engine.fine_trace import finest
from solvers.protocol import Trace
from structures.core.arrays import Array, interpolate
from structures.core.errors import InputError
from structures.curves.survival_curve import SurvivalCurve
from structures.evidence.fitted import Fitted, KaplanMeierCurve
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.evidence.patients.sample import SurvivalSample
from structures.evidence.sources import FitTo, KaplanMeierWithTail
from structures.model.model import Model

DATA, DECLARED_CURVES, OWN_CURVES = "the Kaplan-Meier curves", "the declared curves", "its own base case"
_KOLMOGOROV_95 = 1.358
_FEW_AT_RISK = 0.1


@frozen(eq=False)
class EvidenceCurve:
    """The share of an arm that is in `states`, up to `end`. A gap over `allowed` is a poor fit."""

    arm: str
    states: tuple[str, ...]
    curve: Callable[[Array], Array]
    end: float
    kind: str
    allowed: float = POOR_FIT


def evidence_of(model: Model, follow_up: float) -> list[EvidenceCurve]:
    return [
        target
        for arm in model.arms
        for endpoint in model.structure.endpoints
        if (
            target := _observed(model, arm, endpoint, follow_up) or _declared(model, arm, endpoint, follow_up)
        )
    ]


def own_curves(
    model: Model, traces: Mapping[str, Trace], times: Array, follow_up: float
) -> Iterator[EvidenceCurve]:
    """The share in each living state of a base case."""
    for arm, trace in traces.items():
        points, occupancy = finest(trace, times)
        for state in model.structure.living:
            curve = partial(interpolate, known_times=points, known=occupancy[state])
            yield EvidenceCurve(arm, (state,), curve, follow_up, OWN_CURVES)


def misfit(
    targets: Iterable[EvidenceCurve], traces: Mapping[str, Trace], times: Array
) -> tuple[Array, Array]:
    """In each row, the widest gap, and whether any gap is poor. The gap is NaN with nothing to measure."""
    widest, poor = np.full(1, np.nan), np.zeros(1, dtype=bool)
    for target in targets:
        points, occupancy = finest(traces[target.arm], times)
        inside = (points > 0) & (points <= target.end * (1 + 1e-9))
        if inside.any():
            curve = sum(occupancy[state][:, inside] for state in target.states)
            gap = np.abs(curve - target.curve(points[inside])).max(axis=1)
            widest, poor = np.fmax(widest, gap), poor | (gap > target.allowed)
    return widest, poor


def total_aic(curves: Iterable[SurvivalCurve]) -> float | None:
    """Summed over the distinct fits behind some curves; None if there is none."""
    bare = (component for curve in curves for component in curve.components())
    fitted = (curve.tail if isinstance(curve, KaplanMeierCurve) else curve for curve in bare)
    fits = {curve.estimate.fit for curve in fitted if isinstance(curve, Fitted)}
    return sum(sorted(fit.aic for fit in fits)) if fits else None


def _declared(model: Model, arm: str, endpoint: str, follow_up: float) -> EvidenceCurve | None:
    if model.declared_curve(arm, endpoint) is None:
        return None
    curve, states = model.endpoint_curve(arm, endpoint), model.structure.endpoints[endpoint]
    return EvidenceCurve(
        arm, states, lambda t: np.exp(-curve.cumulative_hazard(t, model.base)), follow_up, DECLARED_CURVES
    )


def _observed(model: Model, arm: str, endpoint: str, follow_up: float) -> EvidenceCurve | None:
    """Kaplan-Meier, while a tenth of the patients are at risk, allowing for the noise in it."""
    if model.data is None or (sample := _sample(model, arm, endpoint)) is None:
        return None
    estimate, unit = kaplan_meier(sample), model.data.unit
    end = unit * float(estimate.time[estimate.at_risk >= _FEW_AT_RISK * sample.size].max(initial=0))
    allowed = max(POOR_FIT, _KOLMOGOROV_95 / np.sqrt(max(sample.size, 1)))
    states = model.structure.endpoints[endpoint]
    return EvidenceCurve(
        arm, states, lambda years: estimate.at(years / unit), min(end, follow_up), DATA, allowed
    )


def _sample(model: Model, arm: str, endpoint: str) -> SurvivalSample | None:
    """The patients behind an endpoint, if the arm's curves are fitted to them and then left unmodified."""
    own = model.declared_curve(arm, endpoint)
    curves = [own] if own else [model.declared_curve(arm, edge) for edge in model.structure.transitions]
    if (
        model.evidence is None
        or model.strategies[arm].start
        or not all(
            curve and isinstance(curve.baseline, FitTo | KaplanMeierWithTail) and not curve.is_modified
            for curve in curves
        )
    ):
        return None
    try:
        slot = model.slot(arm, endpoint)
        return model.evidence.series(slot, getattr(own and own.baseline, "endpoint", None)).sample
    except InputError:
        return None
