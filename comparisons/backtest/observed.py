"""What the whole trial shows between the cut and the end."""

import numpy as np
from attrs import frozen

from structures.core.arrays import ratio
from structures.evidence.patients.nonparametric import KaplanMeier, kaplan_meier
from structures.evidence.patients.sample import SurvivalSample

_MOSTLY_FOLLOWED = 0.9


@frozen(eq=False)
class ObservedSurvival:
    """The mean share alive from the cut to the end, and its standard error. `curve` is in the data's unit."""

    survival: float
    se: float
    curve: KaplanMeier


def end_of(samples: list[SurvivalSample]) -> float:
    """The earliest, over the arms, of the 90th percentile of the times. Few are at risk after it."""
    return min(float(np.quantile(sample.time, _MOSTLY_FOLLOWED)) for sample in samples)


def observed_between(sample: SurvivalSample, cut: float, end: float) -> ObservedSurvival:
    """Greenwood's variance of the area is the sum, over event times, of A² d / (n (n - d)).

    A is the part of the area that lies after that time, d its events and n its number at risk.
    """
    curve = kaplan_meier(sample)
    areas = curve.survival * np.diff(np.clip(curve.time, cut, end), append=end)
    after = np.cumsum(areas[::-1])[::-1]
    variance = after**2 @ ratio(curve.events, curve.at_risk * (curve.at_risk - curve.events))
    return ObservedSurvival(float(areas.sum() / (end - cut)), float(np.sqrt(variance) / (end - cut)), curve)
