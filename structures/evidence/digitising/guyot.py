"""Event and censored times from a curve and its numbers at risk (Guyot, Ades, Ouwens and Welton, 2012).

Between two numbers at risk, censored times are spread evenly, and their count is the one that leaves the
next number at risk. An event is placed where the digitised curve passes the middle of the step that the
event would make, so that the rebuilt curve lies neither above nor below sparse points.
"""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from math import inf

import numpy as np
from attrs import frozen

from structures.evidence.digitising.points import AtRisk

_LEANS = np.linspace(0, 4, 33)
_AS_GOOD_AS_ZERO = 0.01  # A digitised curve that reaches the axis may still be read a little above it.


@frozen(eq=False)
class _Interval:
    """The patients who leave between two times, and the Kaplan-Meier estimate afterwards."""

    events: list[float]
    censored: list[float]
    survival: float


@frozen(eq=False)
class PublishedCurve:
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
        all_leave = leave == count and self.times[-1] > start
        until = min(end, self.times[-1]) if all_leave else end
        # A curve that stops above zero stops where its last patient is censored.
        last = [until] if all_leave and until < end and -self.fallen[-1] > _AS_GOOD_AS_ZERO and count else []

        def attempt(lost: int) -> _Interval:
            censored = _spread(start, until, max(lost - len(last), 0), lean) + last
            return self._interval(start, end, count, leave - len(censored), survival, censored)

        return attempt(_first(leave, lambda lost: len(attempt(lost).events) + max(lost, len(last)) >= leave))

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
