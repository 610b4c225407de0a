"""The search for the hazards whose endpoint curves lie nearest to the declared ones."""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property, partial, reduce

import numpy as np
from attrs import evolve, frozen

from solvers.calibration.first_exits import FirstExits
from solvers.calibration.least_squares import Minimum, minimise
from solvers.calibration.unknowns import Unknowns
from solvers.engine.at_times import rows_of
from solvers.engine.crossing import nested, survival_curves
from solvers.engine.error_test import (
    FOR_BASE_CASE,
    MOST_CELLS,
    TO_START_DRAWS,
    Curves,
    change_between,
    settled,
    strictness,
)
from solvers.engine.fine_trace import follow_hazards
from solvers.engine.hazards import Population, population_of, tabulated
from solvers.engine.mesh import PROMISED, Mesh
from structures.core.arrays import Array
from structures.core.values import Values
from structures.model.model import Model

_FOLLOWED_UP = 3
_MOST_HALVINGS = 3
_MOST_BREAKS = 40
_MOST_RESET_CELLS = 128
_NUMBERS_AT_ONCE = 120_000


@frozen(eq=False)
class CalibrationTarget:
    """The declared curves of some arms over the follow-up, on the steps of `coarse` halved.

    With `after_crossing`, they are first made nested by the model's crossing rule. A `check` keeps the steps
    of `coarse` as they are, for the error test. The curves may be read from a `finer` target.
    """

    unknowns: Unknowns
    values: Values
    coarse: Mesh
    after_crossing: bool = False
    check: bool = False
    finer: "CalibrationTarget | None" = None

    @property
    def mesh(self) -> Mesh:
        return self.coarse if self.check else self.coarse.halved

    @property
    def most_cells(self) -> int:
        """On the reset clock, work grows with the square of this."""
        return _MOST_RESET_CELLS if self.unknowns.clock == "reset" else MOST_CELLS

    def of_rows(self, rows: Array) -> "CalibrationTarget":
        return evolve(self, values=self.values.rows(rows), finer=None) if self.values.count > 1 else self

    @cached_property
    def curves(self) -> Mapping[str, list[Array]]:
        if self.finer:
            read = self.finer.mesh.reading(self.mesh.points)
            return {arm: list(map(read, own)) for arm, own in self.finer.curves.items()}
        model = self.unknowns.model
        curves = {
            arm: survival_curves(model, arm, self.mesh.points, self.values) for arm in self.unknowns.arms
        }
        return (
            {a: nested(own, model.crossing)[0] for a, own in curves.items()}
            if self.after_crossing
            else curves
        )

    @cached_property
    def root_weights(self) -> Array:
        """Simpson's rule, scaled so that a sum of squares is a mean over time."""
        weights = self.coarse.simpson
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

    @cached_property
    def _populations(self) -> Mapping[str, Population]:
        """Background mortality read once for the whole search, where it is the same in every draw."""
        points, known = self.mesh.points, {}
        for arm in self.unknowns.arms:
            own = population_of(self.unknowns.model, arm, self.values)
            if own and max(map(len, [table := own.cumulative(points), *own.ratios.values()])) == 1:
                known[arm] = evolve(own, cumulative=tabulated(table, points))
        return known

    def first_exits(self, arm: str, point: Array, draws: Array) -> FirstExits | None:
        """As they are fitted, on the mesh. None where each exit has a hazard of its own."""
        if not self.unknowns.divided:
            return None
        curve = None if self.unknowns.fits_first_exit else lambda _: rows_of(self._first_curves[arm], draws)
        return self.unknowns.first_exits(arm, point, self.values.rows(draws), curve, self.mesh.points)

    def gaps(self, point: Array, draws: Array) -> Array:
        """`[row, curve, point]`: the model's curve less the declared one, for each arm and endpoint."""
        gaps = np.empty((len(point), sum(map(len, self.curves.values())), len(self.mesh.points)))
        size = max(_NUMBERS_AT_ONCE // len(self.mesh.points), 1)
        for rows in (slice(first, first + size) for first in range(0, len(point), size)):
            for index, gap in enumerate(self._gaps(point[rows], draws[rows])):
                gaps[rows, index] = gap
        return gaps

    def _gaps(self, point: Array, draws: Array) -> Iterator[Array]:
        values = self.values.rows(draws)
        for arm in self.unknowns.arms:
            first, later = self.first_exits(arm, point, draws), self.unknowns.later_hazards(arm, point)
            hazards = self.unknowns.hazards(arm, first, later, values)
            if population := self._populations.get(arm):
                hazards = evolve(hazards, population=population)
            course = follow_hazards(hazards, self.mesh)
            for states, curve in zip(course.structure.endpoints.values(), self.curves[arm], strict=True):
                yield sum((course.occupancy[state] for state in states), -rows_of(curve, draws))

    def gap_curves(self, point: Array) -> Curves:
        """The gaps of one point for each draw, for the error test."""
        return self.mesh, list(self.gaps(point, np.arange(len(point))).swapaxes(0, 1))

    def starts(self, count: int) -> Array:
        """Starting points. The first is a constant hazard that suits the outermost curves."""
        lived = np.mean([curves[-1][0] @ self.root_weights**2 for curves in self.curves.values()])
        return self.unknowns.starts(max(1 / lived - 1, 0.1), count)

    def search(
        self, starts: Array, *, tolerance: float, most: int, middle: Array | None = None, near: float = 0.0
    ) -> Minimum:
        """A minimum from each of `starts[draw, start]`, in that order."""
        count, each, size = starts.shape

        def residuals(point: Array, rows: Array) -> Array:
            return (self.gaps(point, rows // each) * self.root_weights).reshape(len(point), -1)

        points, (low, high) = starts.reshape(count * each, size), self.unknowns.bounds
        return minimise(
            residuals, points, low, high, tolerance=tolerance, most=most, middle=middle, near=near
        )


@frozen(eq=False)
class CalibrationFit:
    """The best minimum in each draw. `rivals` holds the minima from every start, where several were made.

    `rough` is the mesh on which draws start.
    """

    target: CalibrationTarget
    best: Minimum
    rivals: Minimum | None = None
    rough: Mesh | None = None

    @cached_property
    def gaps(self) -> Array:
        return self.target.gaps(self.best.parameters, np.arange(len(self.best.cost)))


def first_mesh(unknowns: Unknowns) -> Mesh:
    model = unknowns.model
    curves = [model.endpoint_curve(arm, name) for arm in unknowns.arms for name in model.structure.endpoints]
    breaks = [time for curve in curves for time in curve.breaks(model.base)]
    return Mesh.graded(np.array([0, unknowns.follow_up]), breaks, most=_MOST_BREAKS)


def fit_afresh(unknowns: Unknowns, values: Values, *, after_crossing: bool) -> CalibrationFit:
    """Fit from several starting points. Then shorten the steps until the fit passes the error test."""
    fit = _from_several_starts(CalibrationTarget(unknowns, values, first_mesh(unknowns), after_crossing))
    for _ in range(_MOST_HALVINGS):
        target, point, strict = fit.target, fit.best.parameters, strictness(unknowns.model)
        solve = cache(partial(_on_mesh, target, point))
        rough, _ = settled(fit.rough or target.coarse, solve, TO_START_DRAWS * strict, target.most_cells)
        mesh, _ = settled(
            target.coarse if fit.rough else rough, solve, FOR_BASE_CASE * strict, target.most_cells
        )
        if mesh is target.coarse:
            return evolve(fit, rough=rough)
        finer = evolve(target, coarse=mesh)
        if change_between(*solve(target.mesh), *solve(finer.mesh)).max() > 1e-3:
            fit = _from_several_starts(finer)
        else:
            fit = evolve(
                fit, target=finer, rough=rough, best=finer.search(point[:, None], tolerance=1e-10, most=300)
            )
    return fit


def _on_mesh(target: CalibrationTarget, point: Array, mesh: Mesh) -> list[Curves]:
    return [evolve(target, coarse=mesh, check=True).gap_curves(point)]


def fit_near(base: CalibrationFit, model: Model, values: Values) -> CalibrationFit:
    """Fit every draw: from the base case on few steps, and then on shorter ones until its curves settle."""
    unknowns = base.target.unknowns
    unknowns = unknowns if unknowns.model is model else evolve(unknowns, model=model)
    target = evolve(base.target, unknowns=unknowns, values=values, coarse=base.rough or base.target.coarse)
    near, rows = (PROMISED * strictness(model)) ** 2, np.arange(values.count)

    def search(own: CalibrationTarget, starts: Array, near: float, middle: Array | None = None) -> Minimum:
        found = own.search(starts[:, None], tolerance=1e-6, most=60, near=near, middle=middle)
        if len(stuck := np.flatnonzero(~found.converged)):
            found.update(stuck, _from_several_starts(own.of_rows(stuck), base.target).best)
        return found

    sketch, own = evolve(target, coarse=target.coarse.thinned, finer=target), target
    best = search(sketch, base.best.parameters[0 * rows], 100 * near, base.target.starts(1)[0])
    for _ in range(_MOST_HALVINGS + 1):
        found = search(own, best.parameters[rows], near)
        step = found.parameters - best.parameters[rows]
        best.update(rows, found)
        rows = rows[np.vecdot(step, np.vecdot(found.curvature, step[:, None])) > near]
        if not len(rows) or len(own.mesh.cells.widths) > target.most_cells / 2:
            break
        own = evolve(target.of_rows(rows), coarse=own.mesh)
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
