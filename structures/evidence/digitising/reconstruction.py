"""Patients from a published Kaplan-Meier figure (Guyot, Ades, Ouwens and Welton, 2012).

Between two numbers at risk, censored times are spread evenly, and their count is the one that leaves the
next number at risk. An event is placed where the digitised curve passes the middle of the step that the
event would make, so that the rebuilt curve lies neither above nor below sparse points.
"""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.converters import as_text, one_of
from structures.core.errors import InputError, listed, under
from structures.core.findings import Finding
from structures.core.quantities import whole_number
from structures.evidence.digitising.agreement import check_ranges, check_rebuilt
from structures.evidence.digitising.points import MOST_PATIENTS, AtRisk, Digitised, read_at_risk, read_points
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.evidence.patients.sample import SurvivalSample
from structures.tables import Source

if TYPE_CHECKING:
    import pandas as pd

_LEANS = np.linspace(0, 4, 33)


def as_interpolation(value: object) -> str:
    return one_of(value, "linear", "step")


@frozen(eq=False)
class Reconstruction:
    """One `time` and one `event` (1, or 0 if censored) for each patient, in the unit of the points.

    `largest_gap` is the furthest that the patients' own Kaplan-Meier curve lies from the digitised one.
    """

    time: Array = field(repr=False)
    event: Array = field(repr=False)
    largest_gap: float
    warnings: tuple[Finding, ...]
    arm: str | None = None

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        label = {} if self.arm is None else {"arm": self.arm}
        return pd.DataFrame({**label, "time": self.time, "event": self.event})

    def to_dict(self) -> dict[str, Any]:
        return {
            "arm": self.arm,
            "time": self.time.tolist(),
            "event": self.event.tolist(),
            "largest_gap": self.largest_gap,
            "warnings": [{"code": finding.code, "message": finding.message} for finding in self.warnings],
        }


def reconstruct(
    points: Source,
    *,
    at_risk: "Source | None" = None,
    arm: str | None = None,
    size: int | None = None,
    events: int | None = None,
    interpolation: str = "linear",
    decimal: str | None = None,
    encoding: str | None = None,
) -> Reconstruction:
    """Rebuild patients from digitised `points` (time, survival) and a table `at_risk` (time, at_risk).

    `arm` picks one arm from a table that holds several, and labels the patients.
    Without numbers at risk, give the `size` of the arm. `events` is the published total of events.
    `interpolation="step"` suits points that mark the foot of every step of the curve, and nothing else.
    """
    with under("arm"):
        arm = None if arm is None else as_text(arm)
    with under("size"):
        size = None if size is None else whole_number(size, 1, MOST_PATIENTS)
    with under("interpolation"):
        stepped = as_interpolation(interpolation) == "step"
    options = {"decimal": decimal, "encoding": encoding}
    curve = read_points(points, arm, **options)
    if at_risk is not None:
        numbers = read_at_risk(at_risk, arm, size, **options)
    elif size is not None:
        numbers = AtRisk(np.zeros(1), np.array([size]))
    else:
        raise InputError("Give the numbers at risk as `at_risk`, or the number of patients as `size`.")
    with under("events"):
        events = None if events is None else whole_number(events, 0, int(numbers.count[0]))
    findings = [*curve.findings, *numbers.findings, *check_ranges(curve, numbers)]
    figure = _Figure(curve.time.tolist(), (-curve.survival).tolist(), stepped, numbers)
    event_times, censored = figure.matching(events)
    time = np.array(event_times + censored)
    order = np.argsort(time, kind="stable")
    time, event = time[order], (order < len(event_times)).astype(int)
    findings += _assumed(curve, numbers, events, len(event_times))
    findings += check_rebuilt(curve, numbers, SurvivalSample.of(time, event), events, stepped=stepped)
    gap = _largest_gap(curve, time, event, stepped=stepped)
    return Reconstruction(time, event, gap, tuple(findings), arm)


@frozen(eq=False)
class _Interval:
    """The patients who leave between two times, and the Kaplan-Meier estimate afterwards."""

    events: list[float]
    censored: list[float]
    survival: float


@frozen(eq=False)
class _Figure:
    """A curve and its numbers at risk. `fallen` is minus survival, and a `lean` above 0 delays censoring."""

    times: list[float]
    fallen: list[float]
    stepped: bool
    numbers: AtRisk

    def matching(self, total: int | None) -> tuple[list[float], list[float]]:
        """Event and censored times with about `total` events. Later censoring gives more events."""
        best = self._patients(total, 0.0)
        if total is None or len(best[0]) == total:
            return best
        sign = 1 if len(best[0]) < total else -1
        index = _first(
            len(_LEANS) - 1, lambda i: sign * (len(self._patients(total, sign * _LEANS[i])[0]) - total) >= 0
        )
        options = [best, *(self._patients(total, sign * _LEANS[i]) for i in (max(index - 1, 0), index))]
        return min(options, key=lambda patients: abs(len(patients[0]) - total))

    def _patients(self, total: int | None, lean: float) -> tuple[list[float], list[float]]:
        events: list[float] = []
        censored: list[float] = []
        survival = 1.0
        rows = list(zip(self.numbers.time.tolist(), self.numbers.count.tolist(), strict=True))
        for (start, count), (end, left) in pairwise(rows):
            interval = self._leaving(start, end, count, count - left, survival, lean)
            events, censored = events + interval.events, censored + interval.censored
            survival = interval.survival
        start, count = rows[-1]
        end = max(self.times[-1], start)

        def tail(lost: int) -> _Interval:
            return self._interval(start, inf, count, count, survival, _spread(start, end, lost, lean))

        most = max(count - 1, 0)
        lost = min(round(len(censored) * (end - start) / start), most) if start else 0
        if total is not None and len(tail(lost).events) != total - len(events):
            lost = _first(most, lambda lost: len(tail(lost).events) <= total - len(events))
        last = tail(lost)
        remaining = count - len(last.events) - len(last.censored)
        return events + last.events, censored + last.censored + [end] * remaining

    def _leaving(
        self, start: float, end: float, count: int, leave: int, survival: float, lean: float
    ) -> _Interval:
        """The interval with the fewest censored times in which `leave` patients leave."""
        until = min(end, self.times[-1]) if leave == count and self.times[-1] > start else end

        def attempt(lost: int) -> _Interval:
            return self._interval(
                start, end, count, leave - lost, survival, _spread(start, until, lost, lean)
            )

        return attempt(_first(leave, lambda lost: len(attempt(lost).events) + lost >= leave))

    def _interval(
        self, start: float, end: float, count: int, most: int, survival: float, censored: list[float]
    ) -> _Interval:
        """Walk from `start` with `count` at risk, placing up to `most` events before `end`."""
        events: list[float] = []
        lost, now = 0, start
        while len(events) < most and (at_risk := count - len(events) - lost) > 0:
            due = max(self._reaches(survival * (1 - 0.5 / at_risk)), now)
            if lost < len(censored) and censored[lost] < due:
                lost, now = lost + 1, censored[lost]
            elif due < end:
                events.append(due)
                survival, now = survival * (1 - 1 / at_risk), due
            else:
                break
        return _Interval(events, censored[: count - len(events)], survival)

    def _reaches(self, level: float) -> float:
        """The first time at which the curve is at or below `level`, which is under 1."""
        after = bisect_left(self.fallen, -level)
        if after == len(self.fallen):
            return inf
        part = (level + self.fallen[after]) / (self.fallen[after] - self.fallen[after - 1])
        return self.times[after] - (0 if self.stepped else part * (self.times[after] - self.times[after - 1]))


def _first(most: int, holds: Callable[[int], bool]) -> int:
    """The first number from 0 to `most` for which `holds` is true, or else `most`."""
    return bisect_left(range(most), True, key=holds)


def _spread(start: float, end: float, count: int, lean: float) -> list[float]:
    even = np.arange(1, count + 1) / (count + 1)
    times: list[float] = (start + (end - start) * even / (even + (1 - even) * np.exp(-lean))).tolist()
    return times


def _largest_gap(curve: Digitised, time: Array, event: Array, *, stepped: bool) -> float:
    """The largest distance between the two curves, on both sides of every point and every time."""
    times = np.outer([1 - 1e-9, 1 + 1e-9], np.append(curve.time, time)).ravel()
    gaps = np.abs(kaplan_meier(SurvivalSample.of(time, event)).at(times) - curve.at(times, stepped=stepped))
    return float(gaps.max())


def _assumed(curve: Digitised, numbers: AtRisk, wanted: int | None, found: int) -> list[Finding]:
    findings = []
    if len(numbers.time) == 1:
        assumption = "nobody is censored before the curve ends" if wanted is None else "censoring is even"
        better = listed(["`at_risk`", *["`events`"] * (wanted is None)], "or")
        message = (
            f"With only the starting number, it is assumed that {assumption}. Give {better} if published."
        )
        findings.append(Finding("censoring_assumed", message))
    if wanted not in (None, found):
        message = (
            f"The curve and the numbers at risk allow {found} events, not the {wanted} given. Check both."
        )
        findings.append(Finding("events_differ", message))
    if (last := numbers.time[numbers.count > 0][-1]) > curve.time[-1] * 1.02:
        message = (
            f"The points end at time {curve.time[-1]:g}; the curve was taken as level from there to {last:g}."
        )
        findings.append(Finding("curve_extended", message))
    return findings
