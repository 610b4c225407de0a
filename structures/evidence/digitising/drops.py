"""Drops that fall at the time of a number at risk, as those on scheduled scans do.

Some programs count the patients at risk just before such a drop and some just after it, and digitising
moves it a little. The side that is taken decides how many patients must have been censored in each interval.
"""

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import Array, ratio
from structures.core.errors import listed
from structures.core.findings import Finding
from structures.evidence.digitising.guyot import PublishedCurve
from structures.evidence.digitising.points import SLIP, AtRisk, Digitised

_CONVINCING = 6.0
_LEAST_DROP = 0.02
_ON_SCANS = 0.3
"""Events are taken to be seen on scans if this share of the curve's fall is at the times of the counts."""
_MOST_COUNTS = 200


@frozen(eq=False)
class _Counts:
    """How well the numbers at risk fit the curve, if they were counted at the times `at`."""

    curve: Digitised
    numbers: AtRisk
    stepped: bool

    def survival(self, at: Array) -> Array:
        return self.curve.at(np.maximum(at - 1e-9 * self.curve.time[-1], 0), stepped=self.stepped)

    def impossible(self, at: Array) -> float:
        """A chi-square for the intervals in which censoring would have to be negative."""
        surplus = np.minimum(self._expected(at) - self.numbers.count[1:], 0)
        return float((surplus**2).sum() / (1 + (0.005 * self.numbers.count[0]) ** 2))

    def unlikely(self, at: Array) -> float:
        """As `impossible`, and more for censoring that is heavy at first or whose rate falls."""
        from scipy.optimize import isotonic_regression

        expected = self._expected(at)
        censored = np.maximum(expected - self.numbers.count[1:], 0)
        exposure = np.maximum(expected, 1) * np.diff(at)
        rising = isotonic_regression(censored / exposure, weights=exposure).x * exposure
        uneven = ((censored - rising) ** 2 / (censored + rising + 2)).sum()
        return float(self.impossible(at) + uneven + 40 * censored[0] / self.numbers.count[0])

    def events(self, at: Array) -> int:
        curve, numbers = self.curve, evolve(self.numbers, time=at)
        figure = PublishedCurve(curve.time.tolist(), (-curve.survival).tolist(), self.stepped, numbers)
        return len(figure.matching(None)[0])

    def _expected(self, at: Array) -> Array:
        survival = self.survival(at)
        return np.asarray(self.numbers.count[:-1] * ratio(survival[1:], survival[:-1]))


def counts_beside_drops(curve: Digitised, numbers: AtRisk, events: int | None, *, stepped: bool) -> AtRisk:
    """Move each count to just before or just after a drop near it, whichever the counts support."""
    times, counts = numbers.time, _Counts(curve, numbers, stepped)
    if not 1 < len(times) <= _MOST_COUNTS:
        return numbers
    before, after = _sides(counts)
    drops = counts.survival(before) - counts.survival(after)
    large = drops > max(_LEAST_DROP, 2 / numbers.count[0])
    if not large.any():
        return numbers
    on_scans = bool(drops[large].sum() > _ON_SCANS * (1 - counts.survival(after)[-1]))
    misfit = counts.unlikely if on_scans else counts.impossible
    best = min((before, after), key=misfit)
    in_doubt = on_scans and max(map(counts.impossible, (before, after))) < _CONVINCING
    if in_doubt and events is not None:
        best = min((before, after), key=lambda at: abs(counts.events(at) - events))
    while not in_doubt:
        other = np.where(best == before, after, before)
        flipped = min(
            (np.where(one, other, best) for one in np.eye(len(times), dtype=bool)), key=counts.impossible
        )
        if counts.impossible(flipped) > counts.impossible(best) - _CONVINCING:
            break
        best = flipped
    if not on_scans and misfit(best) > misfit(times) - _CONVINCING:
        return numbers
    doubt = in_doubt and events is None
    if not doubt and np.array_equal(counts.survival(best), counts.survival(times)):
        return numbers
    sides = {"before": large & (best == before), "after": large & (best == after)}
    said = listed(
        f"{side} the drop at {listed(f'{t:g}' for t in times[own])}"
        for side, own in sides.items()
        if own.any()
    )
    message = f"The numbers at risk were taken as counted {said}, which fits them best."
    message += " The other side is possible too: give the published total as `events` to settle it." * doubt
    return evolve(numbers, time=best, findings=(*numbers.findings, Finding("counts_at_drops", message)))


def _sides(counts: _Counts) -> tuple[Array, Array]:
    """For each count, a time just before and a time just after whatever drop is near it."""
    times, drawn = counts.numbers.time, counts.curve.time
    reach = min(2 * SLIP * drawn[-1], np.diff(times).min() / 3)
    near = (np.abs(drawn - times[:, None]) <= reach) & (times[:, None] > 0)
    before = np.minimum(times, np.where(near, drawn, np.inf).min(axis=1))
    after = np.maximum(times, np.where(near, drawn + 2e-9 * drawn[-1], 0).max(axis=1))
    falls = counts.survival(before) > counts.survival(after)
    return np.where(falls, before, times), np.where(falls, after, times)
