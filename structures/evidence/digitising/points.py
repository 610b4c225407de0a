"""Points read off a published figure and its numbers at risk, checked and made into a survival curve."""

from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.errors import listed
from structures.core.findings import Finding
from structures.evidence.digitising.choice import CurveChoice
from structures.evidence.digitising.figure_tables import curve_in
from structures.tables import Source, Table

MOST_PATIENTS = 100_000

_EARLY = 0.025
_NOISE = 0.05
SLIP = 0.005
"""How far a point may be misplaced in time, as a share of the curve's length."""


@frozen(eq=False)
class Digitised:
    """Points in order from (0, 1), never rising, and what was repaired to make them so."""

    time: Array
    survival: Array
    findings: tuple[Finding, ...]
    unit: str | None = None

    def at(self, times: Array, *, stepped: bool) -> Array:
        if stepped:
            return self.survival[np.searchsorted(self.time, times, side="right") - 1]
        return np.interp(times, self.time, self.survival)


@frozen(eq=False)
class AtRisk:
    """Times in order from zero, and the number at risk at each."""

    time: Array
    count: Array
    findings: tuple[Finding, ...] = ()
    unit: str | None = None


def read_points(source: Source, choice: CurveChoice, **options: Any) -> Digitised:
    found = curve_in(source, "survival", choice, **options)
    table, time_column, column = found.table, found.time, found.value
    time, survival = table.numbers(time_column), table.numbers(column)
    repairs = []
    if survival.max() > 2:
        survival = survival / 100
        repairs.append("survival was read as a percentage")
    message = "Survival must be from 0 to 1, or from 0 to 100 throughout. Check the axes in the digitiser."
    table.refuse(np.abs(survival - 0.5) > 0.5 + _NOISE, message, column)
    message = "The time is well below 0. Check the axes in the digitiser."
    table.refuse(time < -_EARLY * time.max(), message, time_column)
    if not 1e-30 < time.max() < 1e30:
        raise table.error("Give at least one point at a usable time after 0.", column=time_column)
    if (np.diff(time) < 0).any():
        repairs.append("the points were sorted by time")
    order = np.lexsort((-survival, time))
    time, survival, rows = time[order], survival[order], table.rows[order]
    _require_falling(table, column, time, survival, rows)
    time, survival = _repaired(time, survival, repairs)
    said = [Finding("points_repaired", f"{Path(table.place).name}: {listed(repairs)}.")] if repairs else []
    return Digitised(time, survival, (*table.findings, *said), found.unit)


def read_at_risk(source: Source, choice: CurveChoice, size: int | None, **options: Any) -> AtRisk:
    found = curve_in(source, "at_risk", choice, **options)
    table, time_column, column = found.table, found.time, found.value
    time, count = table.numbers(time_column), table.numbers(column)
    table.refuse((time < 0) | (time > 1e30), "A time must be 0 or more, and finite. Correct it.", time_column)
    message = f"A number at risk is a whole number from 0 to {MOST_PATIENTS:,}. Correct it."
    table.refuse((count < 0) | (count > MOST_PATIENTS) | (count != count.round()), message, column)
    order = np.argsort(time, kind="stable")
    time, count, rows = time[order], count[order].astype(int), table.rows[order]
    if time[0] > 0 and size is not None:
        time, count, rows = np.append(0, time), np.append(size, count), np.append(rows[0], rows)
    if time[0] > 0 or count[0] < 1:
        raise table.error("Give the number of patients at time 0, in a row or as `size`.", rows=rows[:1])
    if size not in (None, count[0]):
        raise table.error(f"{count[0]} are at risk at time 0 but `size` is {size}. Keep one.", rows=rows[:1])
    for index in np.flatnonzero((np.diff(time) == 0) | (np.diff(count) > 0))[:1]:
        fault = f"The number at risk rises from {count[index]} to {count[index + 1]}, which it never can."
        if time[index] == time[index + 1]:
            fault = f"The time {time[index]:g} is repeated. Give one arm at a time, or add a column 'arm'."
        raise table.error(f"{fault} Check it against the figure.", rows=[rows[index + 1]], column=column)
    return AtRisk(time, count, table.findings, found.unit)


def _require_falling(table: Table, column: str, time: Array, survival: Array, rows: Array) -> None:
    """Points on one vertical drop may come in any order, so a point is held only against earlier ones."""
    earlier = np.searchsorted(time, time - SLIP * time[-1])
    risen = survival > np.append(np.inf, np.minimum.accumulate(survival))[earlier] + _NOISE
    if risen.any():
        raise table.error(
            f"Survival rises by more than {_NOISE:g}, too much for an error of digitising. Remove stray "
            "points, give one curve in each file, and subtract a cumulative incidence from 1.",
            rows=np.sort(rows[risen]),
            column=column,
        )
    if survival[0] < 0.5 and time[0] <= _EARLY * time[-1]:
        message = (
            f"The curve starts at {survival[0]:.3g}. Survival starts at 1: check the axes and the columns."
        )
        raise table.error(message, rows=rows[:1], column=column)


def _repaired(time: Array, survival: Array, repairs: list[str]) -> tuple[Array, Array]:
    from scipy.optimize import isotonic_regression

    start = time <= 0
    if (time < 0).any():
        repairs.append(f"the negative time {time[0]:g} was taken as 0")
    if (survival[start] != 1).any():
        repairs.append(f"survival at time 0 was moved from {survival[start][-1]:.4g} to 1")
    time, survival = time[~start], survival[~start]
    leaning = np.flatnonzero((np.diff(survival) > _NOISE) & (np.diff(time) <= SLIP * time[-1]))
    for index in leaning:
        drop = np.abs(time - time[index]) <= SLIP * time[-1]
        survival[drop] = np.sort(survival[drop])[::-1]
    if len(leaning):
        repairs.append(f"drops whose foot was digitised before their top were put upright ({len(leaning)})")
    if outside := np.count_nonzero((survival > 1) | (survival < 0)):
        repairs.append(f"values just outside 0 to 1 were brought inside ({outside} of them)")
    if (rises := np.diff(survival)).max(initial=0) > 0:
        repairs.append(
            f"small rises were levelled ({np.count_nonzero(rises > 0)}, at most {rises.max():.2g})"
        )
    level = np.clip(isotonic_regression(survival, increasing=False).x, 0, 1)
    return np.append(0, time), np.append(1, level)
