"""Every family fitted to every curve of a trial, ranked."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import asdict, evolve, field, frozen

from structures.core.arrays import Z_95, Array
from structures.core.converters import as_texts, tuple_of
from structures.core.durations import YEARS_IN, as_unit, duration
from structures.core.errors import InputError, listed, quoted, require_known, under
from structures.core.findings import Finding
from structures.core.quantities import Range, constant
from structures.evidence.fitting.maximum_likelihood import Fit, best_in_all, fit_family, usual_families
from structures.evidence.fitting.proportional_hazards import proportional_hazards
from structures.evidence.fitting.specification import as_criterion, as_family, as_joint
from structures.evidence.patients.layout import LONE_ENDPOINT
from structures.evidence.patients.patients import Patients
from structures.evidence.patients.sample import SurvivalSample
from structures.tables import Source
from structures.tables.frames import frame_of
from structures.tables.units import agreed_unit

if TYPE_CHECKING:
    import pandas as pd

_TIME = Range("a time above 0", 0, 1e30, includes_low=False)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MOST_ARMS = 50
_LIMITS = ("lower", "upper")


@frozen(eq=False)
class Ranking:
    """The fits to one curve of one arm, best first, the unsound last. `position` is the arm's in them."""

    arm: str
    curve: str
    sample: SurvivalSample
    fits: tuple[Fit, ...]
    position: int = 0

    def summaries(self, horizon: float, landmarks: Sequence[float]) -> Iterator[dict[str, Any]]:
        """Each fit's rank and criteria, and for a sound one its median, mean and survival."""
        for rank, fit in enumerate(self.fits, 1):
            times = np.array(landmarks)
            yield {
                "family": fit.shape.family,
                "rank": rank if fit.ok else None,
                "status": fit.status,
                "patients": fit.size,
                "events": fit.events,
                "loglik": fit.loglik,
                "aic": fit.aic,
                "bic": fit.bic,
                "median": median(fit, self.position) if fit.ok else np.nan,
                "restricted_mean": restricted_mean(fit, self.position, horizon) if fit.ok else np.nan,
                "survival": fit.survival(times, self.position).tolist() if fit.ok else [np.nan] * len(times),
                "problem": fit.problem,
            }


@frozen(eq=False, repr=False)
class Fits:
    """The result of `fit`. Times and parameters are in the table's own unit."""

    patients: Patients
    horizon: float
    landmarks: tuple[float, ...]
    by: str
    time_unit: str | None
    _rankings: tuple[Ranking, ...] = field(alias="rankings")

    def __repr__(self) -> str:
        return f"Fits(arms={list(self.patients.arms)}, curves={list(self._curves())})"

    def __iter__(self) -> Iterator[Ranking]:
        return iter(self._rankings)

    @property
    def warnings(self) -> tuple[Finding, ...]:
        unsound = {
            f"{fit.shape.family} for {ranking.curve}" + ("" if fit.shape.joint else f" in {ranking.arm}"): 0
            for ranking in self
            for fit in ranking.fits
            if not fit.ok
        }
        message = f"These fits are not sound, and are not ranked: {listed(unsound, most=6)}."
        return (*self.patients.warnings, *[Finding("unsound_fits", message)] * bool(unsound))

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each arm, curve and family, with its rank, median and restricted mean."""
        rows = [
            {"arm": ranking.arm, "curve": ranking.curve} | row
            for ranking in self
            for row in ranking.summaries(self.horizon, self.landmarks)
        ]
        return frame_of(rows).drop(columns="survival").astype({"rank": "Int64"})

    @property
    def parameters(self) -> "pd.DataFrame":
        """Each estimate with its 95% limits."""
        rows = [
            (ranking.arm, ranking.curve, fit.shape.family, *row)
            for ranking in self
            for fit in ranking.fits
            for row in parameter_rows(fit)
        ]
        return frame_of(rows, "arm", "curve", "family", "parameter", "estimate", *_LIMITS)

    @property
    def proportional_hazards(self) -> "pd.DataFrame":
        """Each arm's Cox hazard ratio against the first, and the test that the ratios are constant."""
        test = ("statistic", "df", "p_value")
        return frame_of(hazard_ratios(self), "curve", "arm", "reference", "hazard_ratio", *_LIMITS, *test)

    @property
    def same_family(self) -> dict[str, str]:
        """For each curve, the family that `same: true` would give all arms. Empty for joint fits."""
        by_curve = {c: [r.fits for r in self if r.curve == c and r.sample.events] for c in self._curves()}
        apart = {c: arms for c, arms in by_curve.items() if len(arms) > 1 and not arms[0][0].shape.joint}
        return {curve: family for curve, arms in apart.items() if (family := best_in_all(arms, self.by))}

    def survival(self, times: Sequence[float | str] | None = None) -> "pd.DataFrame":
        """Survival under each sound fit at `times`, by default the landmarks."""
        with under("times"):
            at = np.array(
                self.landmarks if times is None else tuple_of(partial(_time, self.time_unit), times)
            )
        rows = [
            (ranking.arm, ranking.curve, fit.shape.family, *point)
            for ranking in self
            for fit in ranking.fits
            for point in (zip(at, fit.survival(at, ranking.position), strict=True) if fit.ok else ())
        ]
        return frame_of(rows, "arm", "curve", "family", "time", "survival")

    def covariance(self, arm: str, curve: str, family: str) -> "pd.DataFrame":
        """The covariance of one fit, with positive parameters as logarithms and cure as a logit."""
        require_known(arm, self.patients.arms, "arm")
        require_known(curve, self._curves(), "curve")
        fits = {f.shape.family: f for r in self if (r.arm, r.curve) == (arm, curve) for f in r.fits}
        require_known(family, fits, "fitted family")
        labels = fits[family].shape.labels
        return frame_of(fits[family].covariance.tolist(), *labels).set_axis(labels)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as `twintrace fit --json` prints it. A number that does not exist is None."""
        arms: dict[str, dict[str, Any]] = {arm: {} for arm in self.patients.arms}
        for ranking in self:
            rows = zip(ranking.summaries(self.horizon, self.landmarks), ranking.fits, strict=True)
            arms[ranking.arm][ranking.curve] = {row.pop("family"): row | _details(fit) for row, fit in rows}
        result: dict[str, Any] = _finite(
            {
                "time_unit": self.time_unit,
                "horizon": self.horizon,
                "landmarks": list(self.landmarks),
                "ranked_by": self.by,
                "arms": arms,
                "same_family": self.same_family,
                "proportional_hazards": hazard_ratios(self),
                "warnings": [asdict(finding) for finding in self.warnings],
            }
        )
        return result

    def _curves(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(ranking.curve for ranking in self))


def fit(
    patients: "Patients | Source | Sequence[Source]",
    *,
    families: Sequence[str] | None = None,
    curves: Sequence[str] | None = None,
    cure: bool = False,
    joint: str | None = None,
    reference: str | None = None,
    by: str = "aic",
    time_unit: str | None = None,
    horizon: float | str | None = None,
    landmarks: Sequence[float | str] | None = None,
) -> Fits:
    """Fit seven parametric families and nine splines to each endpoint and transition, in each arm.

    `patients` may be a list of tables, such as one for each arm. `curves` picks curves, or names a lone one.
    `cure` adds a cured fraction. `joint` ('ph' or 'aft') fits the arms together, with an effect for each
    against `reference` (default: the first in the table). Fits are ranked `by` 'aic' or 'bic'. The mean is
    restricted to `horizon` (default: the last time that all arms reach), and survival is given at
    `landmarks`. These are in the table's unit; once `time_unit` names it, they may be written as '5 years'.
    """
    trial = patients if isinstance(patients, Patients) else Patients.read(patients)
    trial = trial if reference is None else trial.with_first(reference)
    with under("families"):
        names = tuple(dict.fromkeys(tuple_of(as_family, families))) or usual_families(cure=cure)
    with under("curves"):
        chosen = as_texts(curves) or trial.curves
        if trial.endpoints == (LONE_ENDPOINT,) and len(chosen) == 1:
            trial = evolve(trial, endpoints=chosen)
    with under("joint"):
        effect = None if joint is None else as_joint(joint)
        if effect and len(trial.arms) < 2:
            raise InputError("A joint fit needs two arms or more. Leave it out.")
    with under("by"):
        by = as_criterion(by)
    with under("time_unit"):
        unit = None if time_unit is None else as_unit(time_unit)
    agreed_unit([("the table", trial.unit)], unit)
    with under("horizon"):
        limit = _reached_by_all(trial) if horizon is None else _TIME.check(_time(unit, horizon))
    with under("landmarks"):
        times = tuple_of(partial(_time, unit), landmarks) or _round_times(limit)
    if len(trial.arms) > _MOST_ARMS:
        raise InputError(
            f"There are {len(trial.arms)} arms, and the limit is {_MOST_ARMS}. Check the arm column."
        )
    rankings = [r for curve in chosen for r in _rankings(trial, curve, names, cure=cure, joint=effect, by=by)]
    return Fits(trial, limit, times, by, unit, tuple(sorted(rankings, key=lambda r: trial.arms.index(r.arm))))


def _rankings(
    patients: Patients, curve: str, families: Sequence[str], *, cure: bool, joint: str | None, by: str
) -> list[Ranking]:
    def ranked(data: SurvivalSample | dict[str, SurvivalSample]) -> tuple[Fit, ...]:
        fits = [fit_family(data, family, cure=cure, joint=joint) for family in families]
        return tuple(sorted(fits, key=lambda fit: getattr(fit, by) if fit.ok else np.inf))

    samples = {arm: patients.sample(curve, arm) for arm in patients.arms}
    if joint is None:
        return [Ranking(arm, curve, sample, ranked(sample)) for arm, sample in samples.items()]
    shared = ranked(samples)
    return [Ranking(arm, curve, samples[arm], shared, position) for position, arm in enumerate(samples)]


def hazard_ratios(fits: Fits) -> list[dict[str, Any]]:
    """The rows of `Fits.proportional_hazards`."""
    rows, (reference, *others) = [], fits.patients.arms
    for curve in dict.fromkeys(ranking.curve for ranking in fits):
        test = proportional_hazards([ranking.sample for ranking in fits if ranking.curve == curve])
        if test is None:
            continue
        for arm, ratio, error in zip(others, test.hazard_ratios.tolist(), test.errors.tolist(), strict=True):
            spread = math.exp(min(Z_95 * error, 700))
            rows.append(
                {"curve": curve, "arm": arm, "reference": reference, "hazard_ratio": ratio}
                | {"lower": ratio / spread, "upper": ratio * spread, "statistic": test.statistic}
                | {"df": test.degrees_of_freedom, "p_value": test.p_value}
            )
    return rows


def parameter_rows(fit: Fit) -> list[tuple[str, float, float, float]]:
    """Each parameter's name, estimate and 95% limits, which are symmetric on the scale of its link."""
    shape, estimates = fit.shape, fit.estimates
    with np.errstate(all="ignore"):
        free, spread = np.array(shape.free(estimates)), Z_95 * np.sqrt(np.diag(fit.covariance))
        lower, upper = (np.array(shape.natural(free + sign * spread)).tolist() for sign in (-1, 1))
    return list(zip(shape.names, estimates.tolist(), lower, upper, strict=True))


def median(fit: Fit, arm: int) -> float:
    """NaN where survival never falls to a half."""
    low, high = -100.0, 100.0
    for _ in range(7):
        grid = np.linspace(low, high, 33)
        past = fit.cumulative_hazard(np.exp(grid), arm) >= np.log(2)
        if past[0] or not past.any():
            return np.nan
        low, high = grid[past.argmax() - 1], grid[past.argmax()]
    return float(np.exp((low + high) / 2))


def restricted_mean(fit: Fit, arm: int, limit: float) -> float:
    """Gauss-Legendre quadrature on panels that shorten towards zero, where a hazard may be infinite."""
    edges = np.append(
        0, limit * np.concatenate([np.geomspace(1e-9, 1e-3, 14)[:-1], np.geomspace(1e-3, 1, 40)])
    )
    halves = np.diff(edges)[:, None] / 2
    times: Array = edges[:-1, None] + halves * (1 + _NODES)
    return float(fit.survival(times.ravel(), arm) @ (halves * _WEIGHTS).ravel())


def _time(unit: str | None, value: object) -> float:
    length = duration(value)
    if (amount := constant(length.amount)) is None:
        raise InputError(f"{quoted(value)} is not a time. Write a number, in the table's unit.")
    if length.unit is None:
        return amount
    if unit is None:
        raise InputError(f"To write {quoted(value)}, give the table's own unit as `time_unit`.")
    return amount * YEARS_IN[length.unit] / YEARS_IN[unit]


def _reached_by_all(patients: Patients) -> float:
    return min(float(patients.time[:, patients.members(arm)].max()) for arm in patients.arms) or 1.0


def _round_times(limit: float) -> tuple[float, ...]:
    """A quarter, a half and the whole of `limit`, each rounded down to two figures."""
    steps = [(time, 10.0 ** (math.floor(math.log10(time)) - 1)) for time in (limit / 4, limit / 2, limit)]
    return tuple(float(f"{math.floor(time / step + 1e-9) * step:.2g}") for time, step in steps)


def _details(fit: Fit) -> dict[str, Any]:
    details = {
        "parameters": fit.parameters,
        "covariance": {"parameters": list(fit.shape.labels), "matrix": fit.covariance.tolist()},
    }
    return details | ({"knots": list(fit.shape.knots)} if fit.shape.is_spline else {})


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
