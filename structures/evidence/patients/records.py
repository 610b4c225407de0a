"""Each patient's times and events as they were read, and the rules that they must keep."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeVar, cast

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import Array
from structures.core.converters import one_of
from structures.core.errors import under
from structures.core.findings import Finding

T = TypeVar("T")


def as_unlinked(value: object) -> str:
    return one_of(value, "censor", "count")


def usual_states(endpoints: int) -> tuple[str, ...]:
    if endpoints <= 2:
        return ("Alive", "Dead") if endpoints == 1 else ("PF", "PD", "Dead")
    return ("PF", *(f"PD{number}" for number in range(1, endpoints)), "Dead")


@frozen(eq=False)
class Records:
    """`time` and `event` have a row for each endpoint and a column for each patient. `arm` holds names.

    A patient counts `weight` times, and is at risk only after `entry`. The table may state a `unit`.
    """

    endpoints: tuple[str, ...]
    time: Array
    event: Array
    arm: Array
    weight: Array
    entry: Array
    warnings: tuple[Finding, ...] = ()
    unit: str | None = None

    @property
    def arms(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.arm.tolist()))

    def linked(self, unlinked_deaths: str) -> "Records":
        """Count or censor the deaths that follow a censored inner endpoint, and warn of them."""
        with under("unlinked_deaths"):
            count = as_unlinked(unlinked_deaths) == "count"
        time, event = tied(self.time), self.event.copy()
        deaths, others = np.zeros((2, len(self.arm)), dtype=bool)
        dies_next = event[-1]
        for inner in reversed(range(len(time) - 1)):
            unseen = ~event[inner] & dies_next
            deaths |= unseen
            others |= ~event[inner] & event[inner + 1] & ~dies_next
            dies_next = dies_next & (unseen | (time[inner] == time[-1]))
            if count:
                time[inner, unseen], event[inner, unseen] = time[-1, unseen], True
        findings = _unlinked(self.endpoints, int(deaths.sum()), int(others.sum()), count=count)
        return evolve(self, time=time, event=event, warnings=(*self.warnings, *findings))


def censored(patients: T, cut: float) -> T:
    """Records or Patients as they would be if the trial had ended at `cut`."""
    own: Any = patients
    time, entry = np.minimum(own.time, cut), np.minimum(own.entry, cut)
    return cast(T, evolve(own, time=time, event=own.event & (own.time <= cut), entry=entry))


def tied(time: Array) -> Array:
    """Make a patient's times equal where they differ only by floating-point error."""
    time = time.copy()
    for inner in reversed(range(len(time) - 1)):
        same = np.isclose(time[inner], time[inner + 1], rtol=1e-12, atol=0)
        time[inner, same] = time[inner + 1, same]
    return time


def faults(
    endpoints: Sequence[str], time: Array, event: Array, weight: Array, entry: Array
) -> list[tuple[Array, int, str]]:
    """For each rule: which patients break it, the endpoint at fault, and the message."""
    rules = []
    for index, name in enumerate(endpoints):
        usable = (time[index] == 0) | ((time[index] > 1e-30) & (time[index] < 1e30))
        rules += [
            (time[index] < 0, index, f"The {name} time is negative. Count time from the start of the trial."),
            (~usable, index, f"The {name} time is missing or out of all range. Correct it."),
            (
                event[index] & (time[index] == 0),
                index,
                f"The {name} event is at time 0, which no survival curve allows. Give it a small positive "
                "time, such as half a day, or remove the patient.",
            ),
        ]
    for index, (inner, outer) in enumerate(pairwise(endpoints)):
        message = (
            f"The {inner} time is after the {outer} time. Correct one, or check the order of `endpoints`."
        )
        rules.append((time[index] > time[index + 1], index, message))
    late = (entry > time[-1]) | ((entry == time[-1]) & event[-1])
    return [
        *rules,
        (~((weight >= 0) & (weight < 1e12)), 0, "A weight must be a number, 0 or more. Correct it."),
        (~(entry >= 0), 0, "The time of entry must be 0 or more. Count it from the same start as the times."),
        (late, -1, f"The entry is not before the {endpoints[-1]} time. Count both from the same start."),
    ]


def _unlinked(endpoints: Sequence[str], deaths: int, others: int, *, count: bool) -> tuple[Finding, ...]:
    inner = endpoints[0] if len(endpoints) == 2 else "an earlier endpoint"
    findings = []
    if deaths:
        start = (
            f"{deaths:,} {'patient' if deaths == 1 else 'patients'} died after being censored for {inner}."
        )
        counted = f"{start} Each counts as a death without progression, and as an event for {inner}."
        censored = (
            f"{start} Such a death is in {endpoints[-1]} but in no transition, which looks like a difference "
            "between structures. Set `unlinked_deaths` to count, to take it as a death without progression."
        )
        findings.append(Finding("deaths_counted", counted) if count else Finding("unlinked_deaths", censored))
    if others:
        message = (
            f"{others:,} progressed after being censored for an earlier endpoint. That event is in its own "
            "endpoint but in no transition."
        )
        findings.append(Finding("unlinked_events", message))
    return tuple(findings)
