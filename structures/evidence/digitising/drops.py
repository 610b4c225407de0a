"""Drops that fall at the time of a number at risk, as those on scheduled scans do.

Some programs count the patients at risk just before such a drop and some just after it, and digitising
moves it a little. The side that is taken decides how many patients must have been censored in each interval.
"""

import numpy as np
from attrs import evolve

from structures.core.arrays import Array, ratio
from structures.core.errors import listed
from structures.core.findings import Finding
from structures.evidence.digitising.points import SLIP, AtRisk, Digitised

_CONVINCING = 6.0
_LEAST_DROP = 0.02
_MOST_COUNTS = 200


def counts_beside_drops(curve: Digitised, numbers: AtRisk, *, stepped: bool) -> AtRisk:
    """Move each count to just before or just after a drop near it, where the counts clearly support that."""
    times, nudge = numbers.time, 1e-9 * curve.time[-1]
    if not 1 < len(times) <= _MOST_COUNTS:
        return numbers
    reach = min(2 * SLIP * curve.time[-1], np.diff(times).min() / 3)
    near = (np.abs(curve.time - times[:, None]) <= reach) & (times[:, None] > 0)
    before = np.minimum(times, np.where(near, curve.time, np.inf).min(axis=1))
    after = np.maximum(times, np.where(near, curve.time + 2 * nudge, 0).max(axis=1))

    def survival(at: Array) -> Array:
        return curve.at(np.maximum(at - nudge, 0), stepped=stepped)

    def misfit(at: Array) -> float:
        return _misfit(at, numbers.count, survival(at))

    drops = survival(before) - survival(after)
    if drops.max() < max(_LEAST_DROP, 2 / numbers.count[0]):
        return numbers
    before, after = (np.where(drops > 0, side, times) for side in (before, after))
    best = min((before, after), key=misfit)
    while True:
        other = np.where(best == before, after, before)
        flipped = min((np.where(one, other, best) for one in np.eye(len(times), dtype=bool)), key=misfit)
        if misfit(flipped) > misfit(best) - _CONVINCING:
            break
        best = flipped
    if misfit(best) > misfit(times) - _CONVINCING:
        return numbers
    sides = [
        f"{side} the drop at {listed(f'{time:g}' for time in times[moved])}"
        for side, moved in (
            ("after", survival(best) < survival(times)),
            ("before", survival(best) > survival(times)),
        )
        if moved.any()
    ]
    message = f"The numbers at risk were taken as counted {listed(sides)}, which fits them better."
    return evolve(numbers, time=best, findings=(*numbers.findings, Finding("counts_at_drops", message)))


def _misfit(times: Array, counts: Array, survival: Array) -> float:
    """A chi-square distance of the implied censoring from a rate that is positive and does not fall."""
    from scipy.optimize import isotonic_regression

    expected = counts[:-1] * ratio(survival[1:], survival[:-1])
    censored, exposure = expected - counts[1:], np.maximum(expected, 1) * np.diff(times)
    possible = np.maximum(censored, 0)
    smooth = isotonic_regression(possible / exposure, weights=exposure).x * exposure
    impossible = (censored - possible) ** 2 / (1 + (0.005 * counts[0]) ** 2)
    return float(impossible.sum() + ((possible - smooth) ** 2 / (possible + smooth + 2)).sum())
