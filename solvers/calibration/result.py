"""What a calibration found: its parameters, its misfit, and what the curves left open."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np
from attrs import frozen

from solvers.calibration.fitting import CalibrationFit, CalibrationTarget
from solvers.calibration.unknowns import DEATH_SHARE, EVERY_STRATEGY, Unknown
from solvers.trace import Trace
from structures.core.arrays import Array
from structures.core.durations import YEARS_IN
from structures.core.errors import listed
from structures.core.findings import NOTE, WARNING, Finding

POOR_FIT = 0.02
POOR_ANCHORED_FIT = 0.05  # its hazards only extrapolate, so they may miss by more
_UNNOTICED = 2e-4


@frozen
class CalibratedParameter:
    """A fitted parameter, in the model's time unit."""

    strategy: str
    transition: str
    parameter: str
    value: float
    on_bound: bool
    determined: bool

    def __str__(self) -> str:
        return f"the {self.parameter} of {self.transition} in {self.strategy}"


@frozen
class LargestMisfit:
    """The widest gap between a fitted curve and the declared one."""

    gap: float
    strategy: str
    endpoint: str
    time: float


@frozen(eq=False)
class Calibration:
    """A fitted calibration. `rms` and `converged` have a row for each draw; the rest describe the first.

    `traces(target, points)` gives the solver's traces with other values of some fitted parameters.
    """

    fits: tuple[CalibrationFit, ...]
    traces: Callable[[CalibrationTarget, Array], Mapping[str, Trace]]

    @property
    def rms(self) -> Array:
        model = self.fits[0].target.unknowns.model
        curves = len(model.arms) * len(model.structure.endpoints)
        return np.asarray(np.sqrt(sum(fit.best.cost for fit in self.fits) / curves))

    @property
    def converged(self) -> Array:
        return np.asarray(np.all([fit.best.converged for fit in self.fits], axis=0))

    @property
    def poor(self) -> Array:
        """For each draw, whether the hazards fit poorly: they miss some curve by more than is allowed."""
        allowed = POOR_ANCHORED_FIT if self.fits[0].target.after_crossing else POOR_FIT
        return np.asarray(np.any([np.abs(fit.gaps).max(axis=(1, 2)) > allowed for fit in self.fits], axis=0))

    @property
    def follows_curve(self) -> bool:
        """With one living state that is left along its curve, nothing is left to fit."""
        unknowns = self.fits[0].target.unknowns
        return len(unknowns.model.structure.living) == 1 and not unknowns.fits_first_exit

    @cached_property
    def miss(self) -> LargestMisfit:
        return max(map(_widest_gap, self.fits), key=lambda miss: miss.gap)

    @cached_property
    def estimates(self) -> tuple[CalibratedParameter, ...]:
        return tuple(estimate for fit in self.fits for estimate in _estimates(fit))

    def findings(self) -> Iterator[Finding]:
        miss = self.miss
        if self.poor[0]:
            yield Finding(
                "poor_calibration",
                f"The fitted hazards miss {miss.endpoint} in {miss.strategy} by {miss.gap:#.3g} at "
                f"{miss.time:.3g} years. A model that fits poorly does not count in the verdict. "
                "Try another family or clock.",
            )
        if not self.converged[0]:
            yield Finding(
                "calibration_unsettled", "The calibration stopped before it settled. Try a simpler family."
            )
        if bound := [estimate for estimate in self.estimates if estimate.on_bound]:
            yield Finding(
                "calibration_on_bound",
                f"The calibration put {listed(f'{each} ({each.value:.3g})' for each in bound)} at the end of "
                "its range. The structure may not suit the curves.",
                _severity(bound),
            )
        if loose := [estimate for estimate in self.estimates if not estimate.determined]:
            yield Finding(
                "calibration_undetermined",
                f"The curves do not determine {listed(loose)}. Other values fit as well, and may extrapolate "
                "differently. Set death_share, share a transition or use a simpler family.",
                _severity(loose),
            )


def _severity(parameters: list[CalibratedParameter]) -> str:
    """A doubt about the death share alone is a note, since the bounds measure its effect."""
    return NOTE if all(each.parameter == DEATH_SHARE for each in parameters) else WARNING


def _estimates(fit: CalibrationFit) -> Iterator[CalibratedParameter]:
    unknowns = fit.target.unknowns
    yield from (_estimate(fit, unknown) for unknown in unknowns.index)
    for arm in unknowns.arms if unknowns.constant_deaths else ():
        first = fit.target.first_exits(arm, fit.best.parameters[:1], np.zeros(1, dtype=int))
        if first and isinstance(first.death_rate, np.ndarray):
            rate = first.death_rate.item() * YEARS_IN[unknowns.model.time_unit]
            yield CalibratedParameter(
                arm, unknowns.leaving, "death_rate", rate, on_bound=False, determined=True
            )


def _widest_gap(fit: CalibrationFit) -> LargestMisfit:
    unknowns, gaps = fit.target.unknowns, np.abs(fit.gaps[0])
    curve, time = np.unravel_index(np.argmax(gaps), gaps.shape)
    arm, endpoint = [(a, name) for a in unknowns.arms for name in unknowns.model.structure.endpoints][curve]
    return LargestMisfit(float(gaps.max()), arm, endpoint, float(fit.target.mesh.points[time]))


def _estimate(fit: CalibrationFit, unknown: Unknown) -> CalibratedParameter:
    unknowns, point = fit.target.unknowns, fit.best.parameters[:1]
    column = unknowns.index[unknown]
    low, high = unknowns.bounds
    on_bound = (point[0] <= low + 1e-9) | (point[0] >= high - 1e-9)
    value = float(unknowns.in_model_units(unknown, point, fit.target.values)[0])
    span = 0.2 if unknowns.is_share(unknown) else 1.0
    determined = _is_determined(fit, column, span, on_bound)
    return CalibratedParameter(
        unknown.arm or EVERY_STRATEGY, unknown.of, unknown.name, value, bool(on_bound[column]), determined
    )


def _is_determined(fit: CalibrationFit, column: int, span: float, on_bound: Array) -> bool:
    """Whether the curves would visibly move if it moved by `span` and the others were refitted."""
    free = np.flatnonzero(~on_bound | (np.arange(len(on_bound)) == column))
    curvature = fit.best.curvature[0][np.ix_(free, free)]
    variance = np.diag(np.linalg.inv(curvature + 1e-13 * np.eye(len(free))))[free == column][0]
    if not 0 < variance < (span / _UNNOTICED) ** 2:
        return False
    if fit.rivals is None:
        return True
    rivals = fit.rivals.parameters[
        np.sqrt(fit.rivals.cost) <= np.sqrt(fit.rivals.cost.min()) + _UNNOTICED / 20
    ]
    return bool(np.ptp(rivals[:, column]) < span / 2)
