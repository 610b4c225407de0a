"""How large an effect after progression the decision needs.

The anchored model is solved with one strategy's risk of death in the later states set, beyond the follow-up,
to k times the comparator's. The tipping point is the k at which the best strategy changes.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen

from comparisons.analyses.analysis import Analysis
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import Solved, SolverRun, solve_one
from comparisons.base_case.valuation import value
from solvers.methods.calibrated import Calibrated
from solvers.registry import ANCHORED, anchored_defaults
from solvers.running import run
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.core.quantities import POSITIVE, Expression
from structures.tables.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd

RATIOS = np.geomspace(0.1, 10, 41)
_FINER = 17
_RATIO = "\0ratio"  # no parameter can have this name


@frozen(eq=False)
class TippingPoint:
    """`best` is chosen at the ratio that the curves suggest (`fitted`), and `beyond` past `changes_at`.

    `margin` is, at each of RATIOS, the strategy's net benefit less that of the best other strategy.
    """

    fitted: float
    changes_at: float | None
    best: str
    beyond: str | None
    margin: Array


@frozen(eq=False, repr=False)
class Tipping(Analysis):
    """The tables are `table` and `margins`. With `poor_fit`, the anchored model fits the curves poorly."""

    points: Mapping[str, TippingPoint]
    comparator: str
    poor_fit: bool

    def __repr__(self) -> str:
        return f"Tipping({' '.join(map(self.sentence, self.points))!r})"

    @property
    def table(self) -> "pd.DataFrame":
        """For each strategy: the ratio that the curves suggest, and the one at which the decision changes."""
        rows = ((s, p.fitted, p.changes_at, p.best, p.beyond) for s, p in self.points.items())
        return frame_of(rows, "strategy", "fitted", "changes_at", "best", "beyond").astype(
            {"changes_at": float}
        )

    @property
    def margins(self) -> "pd.DataFrame":
        """At each ratio, a strategy's net benefit less that of the best other strategy."""
        rows = (
            (s, *row) for s, point in self.points.items() for row in zip(RATIOS, point.margin, strict=True)
        )
        return frame_of(rows, "strategy", "ratio", "margin")

    def to_dict(self) -> dict[str, Any]:
        return {
            s: {
                "fitted": p.fitted,
                "changes_at": p.changes_at,
                "best": p.best,
                "beyond": p.beyond,
                "poor_fit": self.poor_fit,
            }
            for s, p in self.points.items()
        }

    def sentence(self, strategy: str) -> str:
        point = self.points[strategy]
        ratio = f"the hazard ratio for death after progression ({strategy} against {self.comparator})"
        if point.changes_at is None:
            return f"Beyond the follow-up, no value from 0.1 to 10 of {ratio} changes the decision."
        side = "above" if point.changes_at > point.fitted else "below"
        return (
            f"The choice changes from {point.best} to {point.beyond} if {ratio} is {side} "
            f"{point.changes_at:.2f} beyond the follow-up. "
            f"The curves suggest {_rounded(point.fitted)}, and 1 means no effect."
        )

    @property
    def summary(self) -> Sequence[str]:
        nearest = self._nearest()
        return [self.sentence(nearest)] if nearest else ()

    @property
    def next_steps(self) -> Sequence[str]:
        """Worth asking where the point lies between the curves' ratio and no effect, or near either."""
        if not (strategy := self._nearest()):
            return ()
        point = self.points[strategy]
        if not min(point.fitted, 1) / 1.5 < (point.changes_at or 0) < max(point.fitted, 1) * 1.5:
            return ()
        return (
            f"Ask clinicians how {strategy} changes the risk of death after progression. The decision turns "
            f"at a hazard ratio of {point.changes_at:.2f}.",
        )

    def _nearest(self) -> str | None:
        distances = {s: abs(np.log(p.changes_at / p.fitted)) for s, p in self.points.items() if p.changes_at}
        return None if self.poor_fit else min(distances, key=distances.__getitem__, default=None)


def _rounded(ratio: float) -> str:
    return "under 0.01" if ratio < 0.01 else "over 100" if ratio > 100 else f"{ratio:.2f}"


def tipping_of(solved: Solved) -> Tipping | None:
    """None with one strategy, and where the anchored model cannot run."""
    model, solver = solved.model, anchored_defaults(solved.model).get(ANCHORED)
    if solver is None or len(model.compared) == 1 or solved.timeline.follow_up >= solved.timeline.horizon:
        return None
    with suppress(InputError):
        known = (own for own in solved.runs.values() if own.solver == solver)
        base = next(known, None) or solve_one(ANCHORED, solver, solved.runs[solved.reference].problem)
        return Tipping(dict(_points(base, solver)), model.comparator_arm, base.reports("poor_calibration"))
    return None


def _points(base: SolverRun, solver: Calibrated) -> Iterator[tuple[str, TippingPoint]]:
    model, calibration = base.problem.model, base.solution.calibration
    assert calibration
    (death,) = model.structure.exits(model.structure.partition.states[-1])
    rates = {found.strategy: found.value for found in calibration.estimates if found.transition == death}
    for arm in model.arms:
        if arm != model.comparator_arm:
            tilted = evolve(solver, later_death_ratio={arm: Expression(_RATIO, POSITIVE)})
            yield arm, _point(base, tilted, arm, rates[arm] / rates[model.comparator_arm])


def _point(base: SolverRun, solver: Calibrated, arm: str, fitted: float) -> TippingPoint:
    strategies, start = base.problem.model.compared, float(np.clip(fitted, RATIOS[0], RATIOS[-1]))
    benefits = _net_benefits(base, solver, np.append(RATIOS, start))
    benefits, best = benefits[:, :-1], int(benefits[:, -1].argmax())
    own = strategies.index(arm) if arm in strategies else best
    margin = benefits[own] - np.delete(benefits, own, axis=0).max(axis=0)
    changes = [
        _change(base, solver, RATIOS[index], RATIOS[index + 1], best)
        for index in np.flatnonzero(np.diff(benefits.argmax(axis=0) == best))
    ]
    at, beyond = min(changes, key=lambda change: abs(change[0] - fitted), default=(None, None))
    return TippingPoint(fitted, at, strategies[best], None if beyond is None else strategies[beyond], margin)


def _change(base: SolverRun, solver: Calibrated, low: float, high: float, best: int) -> tuple[float, int]:
    """The ratio at which `best` loses or gains its lead, and the strategy that it meets there."""
    ratios = np.linspace(low, high, _FINER)
    benefits = _net_benefits(base, solver, ratios)
    others = np.where(np.arange(len(benefits))[:, None] == best, -np.inf, benefits)
    lead = benefits[best] - others.max(axis=0)
    order = np.argsort(lead)
    return float(np.interp(0, lead[order], ratios[order])), int(others[:, order[0]].argmax())


def _net_benefits(base: SolverRun, solver: Calibrated, ratios: Array) -> Array:
    """`[strategy, ratio]`."""
    model, timeline = base.problem.model, base.problem.timeline
    values = evolve(model.base, columns={**model.base.columns, _RATIO: ratios}, count=len(ratios))
    problem = evolve(base.problem, values=values, needs_flows=model.needs_flows, base=base.solution)
    outcomes = value(run(solver, problem).traces, Accrual(model, timeline, values))
    benefits = (outcome.net_benefit(base.decision.threshold) for outcome in outcomes.values())
    return np.array([np.broadcast_to(benefit, len(ratios)) for benefit in benefits])
