"""Endpoint curves made nested, as the model's `crossing` rule says."""

from collections.abc import Iterator
from itertools import accumulate, combinations, pairwise

import numpy as np

from solvers.engine.mesh import Mesh
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.core.findings import NOTE, WARNING, Finding
from structures.core.values import Values
from structures.model.model import Model

NEGLIGIBLE_YEARS = 0.005  # the area between two curves, which is the most that the crossing rule can move
_ROUNDING = 1e-12
_BETWEEN_TIMES = 1e-6
_CLOSER = 1024


def survival_curves(model: Model, arm: str, years: Array, values: Values) -> list[Array]:
    """The declared endpoint curves, innermost first."""
    curves = []
    for endpoint in model.structure.endpoints:
        curve = np.negative(
            np.atleast_2d(model.endpoint_curve(arm, endpoint).cumulative_hazard(years, values))
        )
        curves.append(np.exp(curve, out=curve))
    return curves


def nested(curves: list[Array], rule: str) -> tuple[list[Array], Array]:
    """The curves after the crossing rule, and a flag for each draw in which they crossed."""
    excess = [(inner - outer).max(axis=1) for inner, outer in pairwise(curves)]
    worst = np.max(np.broadcast_arrays(np.zeros(1), *excess), axis=0)
    if not (worst > 0).any():
        return curves, worst > 0
    if rule == "raise":
        return list(accumulate(curves, np.maximum)), worst > _ROUNDING
    return list(accumulate(curves[::-1], np.minimum))[::-1], worst > _ROUNDING


def crossed_in(curves: list[Array], mesh: Mesh) -> Array:
    """Flag the draws whose curves cross. A crossing that is over within the first cycle must be visible."""
    allowed = np.where(mesh.points[: curves[0].shape[1]] < mesh.times[1:2].sum(), _BETWEEN_TIMES, _ROUNDING)
    flags = [(inner - outer > allowed).any(axis=1) for inner, outer in pairwise(curves)]
    return np.asarray(np.any(np.broadcast_arrays(np.zeros(1, dtype=bool), *flags), axis=0))


def endpoint_breaks(model: Model, end: float, values: Values) -> list[float]:
    """The times up to `end` at which an endpoint's hazard jumps or two curves cross, in the first draw."""
    curves = [model.endpoint_curve(arm, name) for arm in model.arms for name in model.structure.endpoints]
    breaks = [time for curve in curves for time in curve.breaks(values) if time <= end]
    return breaks + [time for arm in model.arms for time in _around_crossings(model, arm, end, values)]


def _around_crossings(model: Model, arm: str, end: float, values: Values) -> list[float]:
    """A time just before and one just after each crossing, where the split's rates jump."""
    points = end * np.linspace(0, 1, 2001)[1:] ** 2
    rough = _crossed_between(survival_curves(model, arm, points, values))
    if not len(rough):
        return []
    close = np.unique(np.linspace(points[rough], points[rough + 1], _CLOSER + 1))
    exact = _crossed_between(survival_curves(model, arm, close, values))
    return [*close[exact].tolist(), *close[exact + 1].tolist()]


def _crossed_between(curves: list[Array]) -> Array:
    """The steps in which any two curves change places."""
    crossed = np.zeros(curves[0].shape[1] - 1, dtype=bool)
    for inner, outer in combinations(curves, 2):
        gap = (inner - outer)[0]
        crossed |= ((gap[:-1] > 0) != (gap[1:] > 0)) & (np.abs(np.diff(gap)) > _ROUNDING)
    return np.flatnonzero(crossed)


def crossings(
    model: Model, arm: str, points: Array, times: Array, *, nesting: bool = True
) -> Iterator[Finding]:
    """A finding for each pair of the base case's curves that cross."""
    curves = zip(model.structure.endpoints, survival_curves(model, arm, points, model.base), strict=True)
    allowed = np.where(np.isin(points, times), _ROUNDING, _BETWEEN_TIMES)
    for (inner, lower), (outer, upper) in pairwise(curves):
        excess = (lower - upper)[0]
        if not (excess > allowed).any():
            continue
        span, others = _widest_span(points, excess, excess > allowed)
        fact = (
            f"In {arm}, {inner} rises above {outer} {span}, by up to {excess.max():.2g} of the cohort"
            f"{', and by less at other times' * others}."
        )
        if model.crossing == "error":
            raise InputError(f"{fact} Change the curves, or set crossing to cap or raise.", "crossing")
        remedy = (
            f"{inner} is lowered to {outer}" if model.crossing == "cap" else f"{outer} is lifted to {inner}"
        )
        outcome = (
            f"There {remedy} (crossing: {model.crossing})."
            if nesting
            else "No transition model can follow both."
        )
        years = float(np.trapezoid(np.maximum(excess, 0), points))
        yield Finding("curves_cross", f"{fact} {outcome}", NOTE if years < NEGLIGIBLE_YEARS else WARNING)


def _widest_span(points: Array, excess: Array, visible: Array) -> tuple[str, bool]:
    """The stretch of time around the largest excess, in words, and whether there is another."""
    peak, below = int(np.argmax(excess * visible)), np.flatnonzero(excess <= 0)
    before, later = below[below < peak][-1], below[below > peak]
    start = float(np.interp(0, excess[before : before + 2], points[before : before + 2]))
    after = later[0] if len(later) else len(points)
    span = "from the start" if start < points[-1] / 1000 else f"from {start:.3g} years"
    span += f" until {points[after]:.3g} years" if len(later) else ""
    return span, bool(visible[:before].any() or visible[after:].any())
