"""Whether a figure's points, its numbers at risk and the patients rebuilt from them agree."""

import numpy as np

from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.core.findings import Finding
from structures.evidence.digitising.points import SLIP, AtRisk, Digitised
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.evidence.patients.sample import SurvivalSample

_SLIGHT, _MODEST, _GROSS = 0.02, 0.05, 0.1


def check_ranges(curve: Digitised, numbers: AtRisk) -> list[Finding]:
    """Refuse times that are in two units, and warn where they may be."""
    end, last = curve.time[-1], numbers.time[-1]
    advice = "Give both in the same unit, for the same curve."
    plateau = (numbers.count[numbers.time > end] <= numbers.count[0] * (curve.survival[-1] + 0.01)).all()
    if (numbers.time[numbers.count > 0][-1] > 2 * end and not plateau) or (
        numbers.count[-1] == 0 and last < end / 2
    ):
        raise InputError(f"{_ranges(curve, numbers)} {advice}")
    if not 0 < last < end / 2:
        return []
    survival = float(np.interp(last, curve.time, curve.survival))
    censored = 1 - numbers.count[-1] / max(numbers.count[0] * survival, 1)
    if last < end / 3 and last < censored * end / 2:
        raise InputError(
            f"{_ranges(curve, numbers)} By time {last:g} only {numbers.count[-1]} of {numbers.count[0]} are "
            f"at risk, while survival is still {survival:.2f}, so the two are probably in different units. "
            f"{advice}"
        )
    message = (
        f"{_ranges(curve, numbers)} Check that both are in the same unit. If they are, censoring over most "
        "of the curve is assumed: give the later numbers at risk if published."
    )
    return [Finding("at_risk_ends_early", message)]


def check_rebuilt(
    curve: Digitised, numbers: AtRisk, rebuilt: SurvivalSample, events: int | None, *, stepped: bool
) -> list[Finding]:
    """Refuse a curve that misses the points grossly, and warn of one that misses them modestly.

    The curves are also compared just before each number at risk, where events may pile up.
    In the tail, few patients make large steps, so a miss there gives a warning and not a refusal.
    """
    steps, slip = kaplan_meier(rebuilt), SLIP * curve.time[-1]
    before = np.maximum(numbers.time - 2 * slip, 0)
    times, drawn = np.append(curve.time, before), np.append(curve.survival, curve.at(before, stepped=stepped))
    highest, lowest = steps.at(np.maximum(times - slip, 0)), steps.at(times + slip)
    miss = np.maximum(np.maximum(drawn - highest, lowest - drawn), 0)
    step = 1 / np.maximum(rebuilt.at_risk(times), 1)
    own = miss[: len(curve.time)]
    mean = np.diff(curve.time) @ np.minimum(own[1:], own[:-1]) / curve.time[-1]
    gross = (miss > _GROSS + step).any() or mean > _GROSS + step[0]
    if not gross and (miss <= np.minimum(_SLIGHT + step, _MODEST)).all():
        return []
    message = (
        f"The rebuilt curve is {miss.max():.3f} from the points at time {times[miss.argmax()]:.4g}. "
        + _cause(curve, numbers, events)
    )
    if gross:
        raise InputError(message)
    return [Finding("poor_reconstruction", message)]


def _cause(curve: Digitised, numbers: AtRisk, events: int | None) -> str:
    total = "" if events is None else f", and that {events} is its total of events"
    if len(numbers.time) == 1:
        return f"Check that the curve is of {numbers.count[0]} patients{total}."
    advice = f"Check that the points and the numbers at risk are of the same curve, in the same unit{total}."
    alive = numbers.count[0] * _survival_before(curve, numbers.time)
    worst = int((numbers.count - alive).argmax())
    if numbers.count[worst] <= alive[worst] + _SLIGHT * numbers.count[0] + 1:
        return f"{_ranges(curve, numbers)} {advice}"
    return (
        f"{numbers.count[worst]} cannot be at risk at time {numbers.time[worst]:g}, where the curve leaves "
        f"at most {alive[worst]:.0f} of {numbers.count[0]}. {_ranges(curve, numbers)} {advice}"
    )


def _survival_before(curve: Digitised, times: Array) -> Array:
    """The most that survival can be at each time: its value at the point before."""
    return curve.survival[np.maximum(np.searchsorted(curve.time, times) - 1, 0)]


def _ranges(curve: Digitised, numbers: AtRisk) -> str:
    return f"The points end at time {curve.time[-1]:.4g} and the numbers at risk at {numbers.time[-1]:g}."
