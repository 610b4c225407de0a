"""Patients from a published Kaplan-Meier figure."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, field, frozen

from structures.core.arrays import Array
from structures.core.converters import as_text, one_of
from structures.core.durations import as_unit
from structures.core.errors import InputError, listed, under
from structures.core.findings import Finding
from structures.core.quantities import whole_number
from structures.evidence.digitising.agreement import check_ranges, check_rebuilt
from structures.evidence.digitising.choice import CurveChoice
from structures.evidence.digitising.drops import counts_beside_drops
from structures.evidence.digitising.figure_tables import ROLES
from structures.evidence.digitising.guyot import PublishedCurve
from structures.evidence.digitising.points import MOST_PATIENTS, AtRisk, Digitised, read_at_risk, read_points
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.evidence.patients.sample import SurvivalSample
from structures.tables import Source
from structures.tables.columns import as_names
from structures.tables.table import as_where
from structures.tables.units import agreed_unit

if TYPE_CHECKING:
    import pandas as pd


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
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    sheet: str | None = None,
    cells: str | None = None,
    at_risk_sheet: str | None = None,
    at_risk_cells: str | None = None,
    time_unit: str | None = None,
    endpoint: str | None = None,
) -> Reconstruction:
    """Rebuild patients from digitised `points` (time, survival) and a table `at_risk` (time, at_risk).

    `arm` picks one curve from a table that holds several, and labels the patients. `endpoint` picks one too.
    Without numbers at risk, give the `size` of the arm. `events` is the published total of events.
    `interpolation="step"` suits points that mark the foot of every step of the curve, and nothing else.
    `columns` and `where` apply to each table that has those columns; `sheet` and `cells` to the points.
    """
    with under("arm"):
        arm = None if arm is None else as_text(arm)
    with under("size"):
        size = None if size is None else whole_number(size, 1, MOST_PATIENTS)
    with under("interpolation"):
        stepped = as_interpolation(interpolation) == "step"
    with under("time_unit"):
        unit = None if time_unit is None else as_unit(time_unit)
    with under("columns"):
        named = {one_of(role, *ROLES): own for role, own in as_names(columns).items()}
    with under("where"):
        choice = CurveChoice(arm, endpoint, named, as_where(where))
    options = {"decimal": decimal, "encoding": encoding}
    curve = read_points(points, choice, sheet=sheet, cells=cells, **options)
    if at_risk is not None:
        with _as_at_risk_options():
            numbers = read_at_risk(at_risk, choice, size, sheet=at_risk_sheet, cells=at_risk_cells, **options)
    elif size is None or at_risk_sheet or at_risk_cells:
        raise InputError(
            "Give the numbers at risk as `at_risk`, or else only the number of patients as `size`."
        )
    else:
        numbers = AtRisk(np.zeros(1), np.array([size]))
    choice.refuse_idle()
    agreed_unit(
        [("the header of the points", curve.unit), ("that of the numbers at risk", numbers.unit)], unit
    )
    with under("events"):
        events = None if events is None else whole_number(events, 0, int(numbers.count[0]))
    findings = (*curve.findings, *check_ranges(curve, numbers))
    result = _rebuilt_or_advised(curve, numbers, events, stepped=stepped)
    return evolve(result, warnings=(*findings, *result.warnings), arm=arm)


@contextmanager
def _as_at_risk_options() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.message = re.sub(r"`(sheet|cells)\b", r"`at_risk_\1", error.message)
        raise


def _rebuilt_or_advised(
    curve: Digitised, numbers: AtRisk, events: int | None, *, stepped: bool
) -> Reconstruction:
    """A refusal or a warning of a poor match says so if reading the points as steps would cure it."""

    def advice() -> str:
        with suppress(InputError):
            if not stepped and not _poor(_rebuilt(curve, numbers, events, stepped=True)):
                return (
                    " If the points mark only the foot of each step, set `interpolation: step`, which fits."
                )
        return ""

    try:
        result = _rebuilt(curve, numbers, events, stepped=stepped)
    except InputError as error:
        raise InputError(error.message + advice()) from None
    said = (evolve(f, message=f.message + advice()) if f in _poor(result) else f for f in result.warnings)
    return evolve(result, warnings=tuple(said))


def _poor(result: Reconstruction) -> list[Finding]:
    return [finding for finding in result.warnings if finding.code == "poor_reconstruction"]


def _rebuilt(curve: Digitised, numbers: AtRisk, events: int | None, *, stepped: bool) -> Reconstruction:
    numbers = counts_beside_drops(curve, numbers, events, stepped=stepped)
    figure = PublishedCurve(curve.time.tolist(), (-curve.survival).tolist(), stepped, numbers)
    event_times, censored = figure.matching(events)
    time = np.array(event_times + censored)
    order = np.argsort(time, kind="stable")
    time, event = time[order], (order < len(event_times)).astype(int)
    findings = [*numbers.findings, *_assumed(curve, numbers, events, len(event_times))]
    findings += check_rebuilt(curve, numbers, SurvivalSample.of(time, event), events, stepped=stepped)
    return Reconstruction(time, event, _largest_gap(curve, time, event, stepped=stepped), tuple(findings))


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
