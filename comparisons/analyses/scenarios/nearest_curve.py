"""The member of a family that lies nearest to a declared curve over the follow-up.

It minimises the squared gap between the two survival curves, integrated from 0 to the follow-up.
"""

import numpy as np

from solvers.calibration.least_squares import minimise
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.core.values import Values
from structures.curves.families import FAMILIES, Family
from structures.curves.parametric import Parametric
from structures.curves.survival_curve import SurvivalCurve

_CELLS = 64
_AS_GOOD_AS_EXACT = 1e-3
_WIDE = (-300.0, 300.0)


def nearest(name: str, curve: SurvivalCurve, values: Values, follow_up: float) -> SurvivalCurve:
    """The nearest member of a family. A curve already in it, or with no events, is not changed."""
    if name not in FAMILIES:
        raise InputError(f"{name} is fitted to data, and this curve is declared. Choose a parametric family.")
    if isinstance(curve, Parametric) and len({FAMILIES[n].same_as or n for n in (name, curve.family)}) == 1:
        return curve
    family, (times, weights) = FAMILIES[name], _quadrature()
    target = np.exp(-np.atleast_2d(curve.cumulative_hazard(times * follow_up, values))[0])
    if target[-1] == 1:
        return curve

    def residuals(point: Array, _: Array) -> Array:
        survival = np.exp(-family.cumulative_hazard(times, *_parameters(family, point)))
        return np.asarray((survival - target) * np.sqrt(weights))

    limits = {key: pair for key, pair in family.limits.items() if key in family.unitless}
    low, high = np.array([limits.get(parameter, _WIDE) for parameter in family.parameters]).T
    rate = (1 - target[-1]) / max(float(weights @ target), 1e-6)
    found = minimise(residuals, _starts(family, rate), low, high, tolerance=1e-10, most=200)
    best = int(np.argmin(found.cost))
    if not found.converged[best] and not found.cost[best] < _AS_GOOD_AS_EXACT**2:
        raise InputError(f"The search for the nearest {name} curve did not settle.")
    in_years = family.stretched(follow_up, *_parameters(family, found.parameters[[best]]))
    return Parametric(
        name, {k: float(v[0, 0]) for k, v in zip(family.parameters, in_years, strict=True)}, "years"
    )


def _quadrature() -> tuple[Array, Array]:
    """Simpson's rule on (0, 1] in the root of time, which puts more points early."""
    roots = np.linspace(0, 1, _CELLS + 1)
    weights = np.resize([2.0, 4.0], _CELLS + 1) * roots
    weights[-1] = 1
    return roots[1:] ** 2, weights[1:] / weights.sum()


def _starts(family: Family, rate: float) -> Array:
    starts = [family.near_constant(rate), *family.other_starts(rate)]
    return np.array(
        [
            [np.log(v) if logged else v for v, logged in zip(own, family.on_log_scale, strict=True)]
            for own in starts
        ]
    )


def _parameters(family: Family, point: Array) -> list[Array]:
    return [
        np.exp(point[:, [i]]) if logged else point[:, [i]] for i, logged in enumerate(family.on_log_scale)
    ]
