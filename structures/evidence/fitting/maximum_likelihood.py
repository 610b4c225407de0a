"""Maximum likelihood with right censoring and left truncation.

log L = sum over events of log h(time) - sum over rows of (H(time) - H(entry)).

The search runs in units of the mean event time, so a fit does not depend on the unit of the data.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, field, frozen

from structures.core.arrays import Array, running_total
from structures.curves.families import FAMILIES
from structures.curves.spline import basis
from structures.evidence.fitting.newton import Peak, maximise
from structures.evidence.fitting.specification import PARAMETRIC, SPLINES, FitSpecification, Parameters
from structures.evidence.patients.sample import SurvivalSample

_CELLS = 16_000
_MANY = 2000
_LARGEST_Q = 20
_SPLINE_STARTS = {"hazard": (0.0, 1.0), "odds": (0.3, 1.2), "normal": (0.2, 0.7)}


@frozen(eq=False)
class Fit:
    """One family fitted to one curve, in the data's own unit of time.

    `status` is 'ok', 'failed', 'boundary' or 'not_monotone', and `problem` says more unless it is 'ok'.
    """

    shape: FitSpecification
    size: float
    events: float
    status: str = "ok"
    problem: str = ""
    loglik: float = np.nan
    _unit: float = 1.0
    _peak: Peak | None = field(default=None, repr=False)

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    @property
    def aic(self) -> float:
        return 2 * len(self.shape.names) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The BIC, where n is the number of patients who were ever at risk."""
        return float(np.log(max(self.size, 1)) * len(self.shape.names) - 2 * self.loglik)

    @cached_property
    def estimates(self) -> Array:
        """In the order of `shape.names`. NaN where the search never started."""
        if self._peak is None:
            return np.full(len(self.shape.names), np.nan)
        return self._natural(self._peak.point)

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.shape.names, self.estimates.tolist(), strict=True))

    @cached_property
    def covariance(self) -> Array:
        """The inverse of the observed information, on the scales of `shape.links`."""
        nudge = 1e-4 * np.eye(len(self.shape.names))
        with np.errstate(all="ignore"):
            up, down = (np.array(self.shape.free(self.drawn(sign * nudge))) for sign in (1, -1))
            root = (up - down) / 2e-4
        return np.asarray(root @ root.T)

    def drawn(self, normals: Array) -> Array:
        """A row of values for each parameter, given a row of standard normals for each draw."""
        if self._peak is None or self._peak.root is None:
            return np.full(normals.T.shape, np.nan)
        return self._natural((self._peak.point + normals @ self._peak.root.T).T)

    def cumulative_hazard(self, t: Array, arm: int = 0) -> Array:
        return self.shape.cumulative_hazard(t, self.estimates, arm)

    def log_hazard(self, t: Array, arm: int = 0) -> Array:
        return self.shape.log_hazard(t, self.estimates, arm)

    def survival(self, t: Array, arm: int = 0) -> Array:
        return np.asarray(np.exp(-self.cumulative_hazard(t, arm)))

    def again(self, samples: Sequence[SurvivalSample]) -> "Fit":
        """Fit the same specification and knots to other samples, starting from this estimate."""
        assert self._peak is not None
        return _fitted(self.shape, samples, self._unit, self._peak.point)

    def _natural(self, free: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(self.shape.stretch(self.shape.natural(free), self._unit))


def fit_family(
    data: SurvivalSample | Mapping[str, SurvivalSample],
    family: str,
    *,
    cure: bool = False,
    joint: str | None = None,
) -> Fit:
    """Fit one sample, or with `joint` ('ph' or 'aft') a sample for each arm, the first being the reference.

    A fit that finds no maximum raises no error, and says so in `Fit.status`.
    """
    samples = [data] if isinstance(data, SurvivalSample) else list(data.values())
    arms = () if isinstance(data, SurvivalSample) else tuple(data)
    shape = FitSpecification(family, cure=cure, joint=joint, arms=arms)
    times = np.concatenate([sample.time[sample.event] for sample in samples])
    if len(times) and shape.is_spline:
        weights = np.concatenate([sample.weight[sample.event] for sample in samples])
        shape = evolve(shape, knots=tuple(_quantiles(np.log(times), weights, shape.own).tolist()))
    return _fitted(shape, samples, float(times.mean()) if len(times) else 1.0)


def _quantiles(values: Array, weights: Array, count: int) -> Array:
    """Evenly spaced quantiles from the least to the greatest. A weight of 2 counts as the value twice."""
    levels = np.linspace(0, 1, count)
    if (weights == 1).all():
        return np.asarray(np.quantile(values, levels))
    order = values.argsort()
    values, weights = values[order], weights[order] / min(weights.mean(), 1)
    ranks, areas = running_total(weights), running_total(weights * values)
    starts = levels * (weights.sum() - 1)
    means = np.interp(starts + 1, ranks, areas) - np.interp(starts, ranks, areas)
    return np.array([values[0], *means[1:-1], values[-1]])


def usual_families(*, cure: bool = False) -> tuple[str, ...]:
    """A spline can level off by itself, so a cured fraction is not tried with one unless asked for."""
    return PARAMETRIC if cure else PARAMETRIC + SPLINES


def best_of(fits: Iterable[Fit], by: str = "aic") -> Fit | None:
    """The sound fit with the lowest 'aic' or 'bic', if any is sound."""
    return min((fit for fit in fits if fit.ok), key=lambda fit: getattr(fit, by), default=None)


def best_in_all(by_arm: Sequence[Iterable[Fit]], by: str = "aic") -> str | None:
    """Of the families that are sound in every arm, the one with the lowest summed 'aic' or 'bic'."""
    scores = [{fit.shape.family: getattr(fit, by) for fit in fits if fit.ok} for fits in by_arm]
    common = [family for family in scores[0] if all(family in own for own in scores)]
    return min(common, key=lambda family: sum(own[family] for own in scores), default=None)


def _fitted(
    shape: FitSpecification, samples: Sequence[SurvivalSample], unit: float, start: Array | None = None
) -> Fit:
    blank = Fit(shape, sum(s.size for s in samples), sum(s.events for s in samples), unit=unit)
    if shape.names == ("rate",) and blank.size and samples[0].population is None:
        return _exponential(blank, sum(s.exposure for s in samples), unit)
    if problem := _too_little(shape, samples):
        return evolve(blank, status="failed", problem=problem)
    with np.errstate(all="ignore"):
        search = _LikelihoodSearch(shape.stretched(1 / unit), samples, unit)
        peak = search.highest() if start is None else search.climb(start)
    if not np.isfinite(peak.value):
        return evolve(blank, status="failed", problem="its likelihood cannot be computed for these times")
    fit = evolve(blank, loglik=float(peak.value - blank.events * np.log(unit)), peak=peak)
    if peak.root is None or not np.isfinite(fit.covariance).all():
        gone = shape.cure and fit.parameters["cure"] < 1e-3
        problem = "its cured fraction runs to 0" if gone else "its parameters run to the edge of their range"
        return evolve(fit, status="boundary", problem=problem)
    if shape.rises(fit.estimates)[0]:
        return evolve(fit, status="not_monotone", problem="its survival rises at some times")
    return fit


def _merit(peak: Peak) -> float:
    """The log-likelihood, with a tie going to the search that converged."""
    return peak.value + (0 if peak.root is None else 1e-6)


def _triangular(root: Array) -> Array:
    """The Cholesky factor, so that the same random numbers move similar fits in the same direction."""
    lower = np.linalg.qr(root.T).R.T
    return np.asarray(lower * np.sign(np.diag(lower)))


def _exponential(blank: Fit, exposure: float, unit: float) -> Fit:
    events = blank.events
    if not events:
        peak = Peak(np.array([-np.inf]), 0.0)
        return evolve(blank, status="boundary", problem="there are no events", loglik=0.0, peak=peak)
    loglik = float(events * (np.log(events / exposure) - 1))
    peak = Peak(np.log([events * unit / exposure]), loglik, np.array([[events**-0.5]]))
    return evolve(blank, loglik=loglik, peak=peak)


def _too_little(shape: FitSpecification, samples: Sequence[SurvivalSample]) -> str:
    if not all(sample.events for sample in samples):
        return "an arm has no events" if len(samples) > 1 else "there are no events"
    if sum(max(sample.events, sample.event.sum()) for sample in samples) < len(shape.names):
        return f"there are fewer events than its {len(shape.names)} parameters"
    if shape.is_spline and np.diff(shape.knots).min() < 1e-8:
        return "so many events share a time that two of its knots coincide"
    return ""


@frozen(eq=False)
class _LikelihoodSearch:
    """The likelihood of `shape`, on the scales of its links, with time divided by `unit`."""

    shape: FitSpecification
    samples: Sequence[SurvivalSample]
    unit: float

    def loglik(self, points: Array) -> Array:
        parameters = self.shape.natural(points.T[:, :, None])
        total, width = np.zeros(len(points)), max(_CELLS // len(points), 64)
        for arm, sample in enumerate(self.samples):
            terms = [(1, self.shape.log_hazard, sample.event_counts)]
            if sample.population is not None:
                total += self._with_population(sample, sample.population, parameters, arm)
                terms = []
            for sign, term, (times, counts) in (*terms, (-1, self.shape.cumulative_hazard, sample.net_exits)):
                for at in range(0, len(times), width):
                    block = slice(at, at + width)
                    total += sign * (term(times[block] / self.unit, parameters, arm) @ counts[block])
        return np.where(np.isfinite(total), total, -np.inf)

    def _with_population(
        self, sample: SurvivalSample, population: Array, parameters: Parameters, arm: int
    ) -> Array:
        """The events' term when the population's hazard is added, less the deaths expected from that."""
        own = self.shape.log_hazard(sample.time[sample.event] / self.unit, parameters, arm)
        logs = np.logaddexp(own, np.log(population[sample.event, 0] * self.unit))
        return np.asarray(logs @ sample.weight[sample.event] - population[:, 1] @ sample.weight)

    def highest(self) -> Peak:
        """With many distinct times, the search starts from the maximum for rounded times."""
        if sum(len(sample.net_exits[0]) for sample in self.samples) > _MANY:
            rough = evolve(self, samples=[sample.rounded() for sample in self.samples])
            peak = self.climb(max(map(rough.climb, rough.starts()), key=_merit).point)
            if np.isfinite(peak.value):
                return peak
        return max(map(self.climb, self.starts()), key=_merit)

    def climb(self, start: Array) -> Peak:
        axes = self._axes()
        peak = maximise(
            lambda steps: self.loglik(start + steps @ axes.T),
            np.zeros(len(start)),
            information=sum(sample.events for sample in self.samples),
            lost=lambda step: self.shape.family == "gengamma" and abs(start[2] + step[2]) > _LARGEST_Q,
        )
        root = None if peak.root is None else _triangular(axes @ peak.root)
        return Peak(start + axes @ peak.point, peak.value, root)

    def starts(self) -> list[Array]:
        if self.shape.family == "gengamma":
            return [self._from_nested()]
        rate = self.unit * sum(s.events for s in self.samples) / sum(s.exposure for s in self.samples)
        if not self.shape.cure:
            return [self._near_constant(rate)]
        spared = 1 - sum(s.events for s in self.samples) / sum(s.size for s in self.samples)
        return [self._near_constant(1.0, max(0.9 * spared, 0.02)), self._near_constant(rate, 0.02)]

    def _near_constant(self, rate: float, *cure: float) -> Array:
        shape = self.shape
        if shape.is_spline:
            level, slope = _SPLINE_STARTS[shape.scale]
            own = (level + slope * np.log(rate), slope, *[0.0] * (shape.own - 2))
        else:
            own = FAMILIES[shape.family].near_constant(rate)
        return np.array(shape.free(np.array([*own, *cure, *[1.0] * (len(self.samples) - 1)])))

    def _from_nested(self) -> Array:
        """The better of the two simpler members of the generalised gamma, so that it never fits worse."""
        options = []
        for family in ("weibull", "lognormal"):
            search = evolve(self, shape=evolve(self.shape, family=family))
            first, second, *rest = search.highest().point
            own = [second, -first, 1.0] if family == "weibull" else [first, second, 0.02]
            options.append(own + rest)
        return np.array(options[int(self.loglik(np.array(options)).argmax())])

    def _axes(self) -> Array:
        """Directions in which a step of 1 is a large change. A spline's own terms are nearly collinear."""
        axes = np.eye(len(self.shape.names))
        if self.shape.is_spline:
            knots = np.array(self.shape.knots)
            spread = np.interp(np.linspace(0, 1, 25), np.linspace(0, 1, len(knots)), knots)
            terms = np.array(basis(spread, knots)).T / np.sqrt(len(spread))
            axes[: len(knots), : len(knots)] = np.linalg.pinv(np.linalg.qr(terms).R)
        return axes
