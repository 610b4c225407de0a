"""A calibration refitted at every share of first exits that are deaths, and the results of those that fit."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial

import numpy as np
from attrs import evolve, frozen

from comparisons.analyses.bounds.ranges import Interval, Ranges
from comparisons.base_case.solving import Solved, SolverRun
from solvers.calibration.fitting import CalibrationFit, CalibrationTarget, first_mesh
from solvers.calibration.least_squares import minimise
from solvers.calibration.unknowns import DEATH_SHARE, Unknown
from solvers.protocol import Trace
from structures.core.arrays import Array

AS_GOOD = 0.005  # how far above the least misfit a root mean square gap may be
_NOTICED = 1e-4
_MOST_RESTARTS = 4


@frozen(eq=False)
class Misfits:
    """One arm's calibration at each death share: the refitted parameters and the remaining misfit."""

    shares: Array
    points: Array
    rms: Array

    @property
    def fitting(self) -> Array:
        return np.asarray(self.rms <= self.rms.min() + AS_GOOD)

    @property
    def interval(self) -> Interval:
        return float(self.shares[self.fitting].min()), float(self.shares[self.fitting].max())

    def with_more(self, other: "Misfits") -> "Misfits":
        """Of two fits at the same share, the better is kept."""
        shares, rms = np.concatenate([self.shares, other.shares]), np.concatenate([self.rms, other.rms])
        by_fit = np.argsort(rms)
        kept = by_fit[np.unique(shares[by_fit], return_index=True)[1]]
        return Misfits(shares[kept], np.vstack([self.points, other.points])[kept], rms[kept])


@frozen(eq=False)
class Profile:
    """`rms` is the solver's own misfit, and `misfits` has each arm's at every share."""

    rms: float
    misfits: Mapping[str, Misfits]
    ranges: Ranges


class Profiles(Mapping[str, Profile]):
    """One profile for each calibrated solver, worked out when it is first read.

    Solvers that differ only in `death_share` share the search of the one that fits best.
    """

    def __init__(self, solved: Solved) -> None:
        self._runs = {name: run for name, run in solved.runs.items() if _has_share(run)}
        self._explored, self._known = cache(_explored), dict[str, Profile]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def __getitem__(self, name: str) -> Profile:
        if name not in self._known:
            run, kind = self._runs[name], self._runs[name].traits.with_any_death_share
            alike = (other for other in self._runs.values() if other.traits.with_any_death_share == kind)
            misfits, options = self._explored(min(alike, key=_rms))
            self._known[name] = Profile(_rms(run), misfits, Ranges.around(run, options))
        return self._known[name]


def _fits(run: SolverRun) -> tuple[CalibrationFit, ...]:
    return run.solution.calibration.fits if run.solution.calibration else ()


def _rms(run: SolverRun) -> float:
    assert run.solution.calibration
    return float(run.solution.calibration.rms[0])


def _has_share(run: SolverRun) -> bool:
    return bool(_fits(run)) and len(_fits(run)[0].target.unknowns.groups) == 2


def _explored(run: SolverRun) -> tuple[dict[str, Misfits], list[dict[str, Trace]]]:
    """Each arm's misfit at each death share, and the traces of the shares that fit about as well."""
    misfits: dict[str, Misfits] = {}
    options = []
    for fit in _fits(run):
        target, start = _with_free_shares(fit)
        own = {arm: _profiled(target, arm, start) for arm in target.unknowns.arms}
        points = np.vstack([each.points[each.fitting] for each in own.values()])
        options.append(_traces(run, target, points))
        misfits |= own
    return misfits, options


def _with_free_shares(fit: CalibrationFit) -> tuple[CalibrationTarget, Array]:
    """The same calibration with every death share fitted, and a starting point for it."""
    unknowns = fit.target.unknowns
    free = evolve(unknowns, death_shares={})
    known = dict(zip(unknowns.index, fit.best.parameters[0], strict=True))
    known |= {
        Unknown(a, unknowns.leaving, DEATH_SHARE): unknowns.model.number(s)
        for a, s in unknowns.death_shares.items()
    }
    return evolve(fit.target, unknowns=free), np.array([known[unknown] for unknown in free.index])


def _profiled(target: CalibrationTarget, arm: str, start: Array) -> Misfits:
    """Refit at shares 0.05 apart, then 0.01 apart where they fit, then closer near the best and the ends."""
    column = target.unknowns.index[Unknown(arm, target.unknowns.leaving, DEATH_SHARE)]
    refit = partial(_refitted, target, evolve(target, coarse=first_mesh(target.unknowns)), column)
    shares = np.unique([*np.arange(21) / 20, start[column]])
    found = refit(shares, np.tile(start, (len(shares), 1)))
    for parts in (100, 500):
        found = _without_bumps(found, refit)
        best, ends = int(np.argmin(found.rms)), np.flatnonzero(np.diff(found.fitting))
        finer = np.setdiff1d(np.arange(parts) / parts, found.shares)
        before = found.shares.searchsorted(finer) - 1
        wanted = np.isin(before, [*ends, best - 1, best]) | (found.fitting[before] & (parts == 100))
        better = before + (found.rms[before + 1] < found.rms[before])
        if wanted.any():
            found = found.with_more(refit(finer[wanted], found.points[better[wanted]]))
    return found


def _without_bumps(found: Misfits, refit: Callable[[Array, Array], Misfits]) -> Misfits:
    """Refit any share that fits worse than its neighbours suggest, since it may be in a local minimum."""
    for _ in range(_MOST_RESTARTS):
        shares, rms = found.shares, found.rms
        part = (shares[1:-1] - shares[:-2]) / (shares[2:] - shares[:-2])
        chord = np.sqrt((1 - part) * rms[:-2] ** 2 + part * rms[2:] ** 2)
        near = np.minimum(rms[:-2], rms[2:]) < rms.min() + 2 * AS_GOOD
        if not len(bumps := np.flatnonzero(near & (rms[1:-1] > chord + _NOTICED))):
            break
        starts = found.points[np.concatenate([bumps, bumps + 2])]
        found = found.with_more(refit(np.tile(shares[bumps + 1], 2), starts))
        if (rms - found.rms).max() < _NOTICED:
            break
    return found


def _refitted(
    target: CalibrationTarget, rough: CalibrationTarget, column: int, shares: Array, starts: Array
) -> Misfits:
    """Refit at each share. The search is on `rough`, but the misfit is measured on the usual steps."""

    def residuals(others: Array, rows: Array) -> Array:
        gaps = _weighted_gaps(rough, np.insert(others, column, shares[rows], axis=1))
        return np.pad(gaps, ((0, 0), (0, 1)), constant_values=AS_GOOD)  # so a near-perfect fit stops too

    low, high, middle = (np.delete(each, column) for each in (*target.unknowns.bounds, target.starts(1)[0]))
    others = np.delete(starts, column, axis=1)
    found = minimise(residuals, others, low, high, tolerance=1e-4, most=25, middle=middle, near=_NOTICED**2)
    points = np.insert(found.parameters, column, shares, axis=1)
    squares = (_weighted_gaps(target, points) ** 2).sum(axis=1) / sum(map(len, target.curves.values()))
    return Misfits(shares, points, np.sqrt(squares))


def _weighted_gaps(target: CalibrationTarget, points: Array) -> Array:
    gaps = target.gaps(points, np.zeros(len(points), dtype=int))
    return (gaps * target.root_weights).reshape(len(points), -1)


def _traces(run: SolverRun, target: CalibrationTarget, points: Array) -> dict[str, Trace]:
    assert run.solution.calibration
    return dict(run.solution.calibration.traces(target, points))
