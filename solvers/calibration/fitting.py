"""The search for the hazards whose endpoint curves lie nearest to the declared ones."""

from collections.abc import Mapping
from functools import cached_property, reduce

import numpy as np
from attrs import evolve, frozen

from solvers.calibration.first_exits import FirstExits
from solvers.calibration.least_squares import Minimum, minimise
from solvers.calibration.unknowns import Unknowns
from solvers.engine.crossing import nested, survival_curves
from solvers.engine.fine_trace import follow_hazards
from solvers.engine.mesh import Mesh
from structures.core.arrays import Array
from structures.core.values import Values

_FOLLOWED_UP = 3
_FEWEST_CELLS = 64
_MOST_CELLS = 2048
_MOST_TWO_CLOCK_CELLS = 256


@frozen(eq=False)
class CalibrationTarget:
    """The declared curves of some arms over the follow-up, which is cut into `cells`.

    With `after_crossing`, they are first made nested by the model's crossing rule.
    """

    unknowns: Unknowns
    values: Values
    cells: int
    after_crossing: bool = False

    @cached_property
    def mesh(self) -> Mesh:
        model, end = self.unknowns.model, self.unknowns.follow_up
        curves = [
            model.endpoint_curve(a, name) for a in self.unknowns.arms for name in model.structure.endpoints
        ]
        breaks = [time for curve in curves for time in curve.breaks(model.base)]
        return Mesh.through(np.linspace(0, end, self.cells + 1), end / self.cells, breaks, crowded=6)

    @cached_property
    def curves(self) -> Mapping[str, list[Array]]:
        model = self.unknowns.model
        curves = {
            arm: survival_curves(model, arm, self.mesh.times, self.values) for arm in self.unknowns.arms
        }
        return (
            {a: nested(own, model.crossing)[0] for a, own in curves.items()}
            if self.after_crossing
            else curves
        )

    @cached_property
    def root_weights(self) -> Array:
        """Simpson's rule, scaled so that a sum of squares is a mean over time."""
        weights = np.resize([2.0, 4.0], self.cells + 1)
        weights[[0, -1]] = 1
        return np.asarray(np.sqrt(weights / weights.sum()))

    def first_curve(self, arm: str, years: Array) -> Array:
        """The cumulative hazard of leaving the first state, before background mortality."""
        model = self.unknowns.model
        names = list(model.structure.endpoints)[
            : None if self.after_crossing and model.crossing != "raise" else 1
        ]
        hazards = (
            np.atleast_2d(model.curve(arm, name).cumulative_hazard(years, self.values)) for name in names
        )
        return reduce(np.maximum, hazards)

    @cached_property
    def _first_curves(self) -> Mapping[str, Array]:
        arms = () if self.unknowns.fits_first_exit else self.unknowns.arms
        return {arm: self.first_curve(arm, self.mesh.points) for arm in arms}

    def first_exits(self, arm: str, point: Array, draws: Array) -> FirstExits | None:
        """As they are fitted, on the mesh. None where each exit has a hazard of its own."""
        if not self.unknowns.divided:
            return None
        curve = None if self.unknowns.fits_first_exit else lambda _: _of(self._first_curves[arm], draws)
        return self.unknowns.first_exits(arm, point, self.values.rows(draws), curve, self.mesh.points)

    def gaps(self, point: Array, draws: Array) -> Array:
        """`[row, curve, time]`: the model's curve less the declared one, for each arm and endpoint."""
        values, gaps = self.values.rows(draws), []
        for arm in self.unknowns.arms:
            first, later = self.first_exits(arm, point, draws), self.unknowns.later_hazards(arm, point)
            course = follow_hazards(self.unknowns.hazards(arm, first, later, values), self.mesh)
            at_times = {
                s: course.occupancy[s].take(self.mesh.wanted, axis=1) for s in course.structure.living
            }
            for states, curve in zip(course.structure.endpoints.values(), self.curves[arm], strict=True):
                gap = sum(at_times[state] for state in states) - _of(curve, draws)
                gaps.append(np.broadcast_to(gap, (len(point), self.cells + 1)))
        return np.stack(gaps, axis=1)

    def starts(self, count: int) -> Array:
        """Starting points. The first is a constant hazard that suits the outermost curves."""
        lived = np.mean([curves[-1][0].mean() for curves in self.curves.values()])
        return self.unknowns.starts(max(1 / lived - 1, 0.1), count)

    def search(self, starts: Array, *, tolerance: float, most: int, middle: Array | None = None) -> Minimum:
        """A minimum from each of `starts[draw, start]`, in that order."""
        count, each, size = starts.shape

        def residuals(point: Array, rows: Array) -> Array:
            return (self.gaps(point, rows // each) * self.root_weights).reshape(len(point), -1)

        points, (low, high) = starts.reshape(count * each, size), self.unknowns.bounds
        return minimise(residuals, points, low, high, tolerance=tolerance, most=most, middle=middle)


@frozen(eq=False)
class CalibrationFit:
    """The best minimum in each draw. `rivals` holds the minima from every start, where several were made."""

    target: CalibrationTarget
    best: Minimum
    rivals: Minimum | None = None

    @cached_property
    def gaps(self) -> Array:
        return self.target.gaps(self.best.parameters, np.arange(len(self.best.cost)))


def fit_afresh(unknowns: Unknowns, values: Values, *, after_crossing: bool) -> CalibrationFit:
    """Fit from several starting points. Then shorten the steps until the fit stops changing."""
    fit = _from_several_starts(CalibrationTarget(unknowns, values, _FEWEST_CELLS, after_crossing))
    slow = unknowns.clock == "reset" and any(map(unknowns.model.background_of, unknowns.arms))
    while fit.target.cells < (_MOST_TWO_CLOCK_CELLS if slow else _MOST_CELLS):
        finer = evolve(fit, target=evolve(fit.target, cells=2 * fit.target.cells))
        change = np.abs(finer.gaps[:, :, ::2] - fit.gaps).max()
        if change > 1e-3:
            fit = _from_several_starts(finer.target)
        elif change > 2e-5 or not np.allclose(_root_cost(finer), _root_cost(fit), rtol=2e-3, atol=2e-6):
            fit = evolve(
                finer, best=finer.target.search(fit.best.parameters[:, None], tolerance=1e-10, most=300)
            )
        else:
            break
    return fit


def fit_near(base: CalibrationFit, values: Values) -> CalibrationFit:
    """Fit every draw, starting from the base case. A draw that does not settle gets several starts."""
    target = evolve(base.target, values=values)
    starts = np.broadcast_to(base.best.parameters[:1, None], (values.count, 1, base.best.parameters.shape[1]))
    best = target.search(starts, tolerance=1e-6, most=60, middle=base.target.starts(1)[0])
    if len(stuck := np.flatnonzero(~best.converged)):
        best.update(stuck, _from_several_starts(evolve(target, values=values.rows(stuck)), base.target).best)
    return CalibrationFit(target, best)


def _from_several_starts(target: CalibrationTarget, scale: CalibrationTarget | None = None) -> CalibrationFit:
    each = _starts_for(len(target.unknowns.index) / len(target.unknowns.arms))
    starts = (scale or target).starts(each)
    count = target.values.count
    found = target.search(np.broadcast_to(starts, (count, *starts.shape)), tolerance=1e-10, most=20)
    if not found.converged.all():
        leading = np.argsort(found.cost.reshape(count, each), kind="stable")[:, :_FOLLOWED_UP]
        leading += np.arange(count)[:, None] * each
        found.update(leading.ravel(), target.search(found.parameters[leading], tolerance=1e-10, most=300))
    costs = found.cost.reshape(count, each)
    as_good = costs <= costs.min(axis=1, keepdims=True) * (1 + 1e-6) + 1e-18
    rows = np.arange(count) * each + np.argmax(as_good * (1 + found.converged.reshape(count, each)), axis=1)
    return CalibrationFit(target, found.of(rows), found)


def _starts_for(unknowns_an_arm: float) -> int:
    """How many starting points to try. More unknowns need more, until each start costs too much."""
    return 10 if unknowns_an_arm <= 3 else 30 if unknowns_an_arm <= 16 else _FOLLOWED_UP


def _root_cost(fit: CalibrationFit) -> Array:
    return np.asarray(np.sqrt(((fit.gaps * fit.target.root_weights) ** 2).sum(axis=(1, 2))))


def _of(rows: Array, draws: Array) -> Array:
    return rows if len(rows) == 1 else rows[draws]
