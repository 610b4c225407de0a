"""Every arm's implied hazards, at one set of times and under one set of splits."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
from attrs import frozen

from comparisons.analyses.implied.rates import Curves, EndpointRates
from comparisons.base_case.solving import Solved, SolverRun
from solvers.engine.crossing import nested, survival_curves
from solvers.engine.fine_trace import fine_trace_of
from solvers.engine.splitting import curves_of
from solvers.methods.partitioned import Partitioned
from solvers.requirements import missing_endpoints
from solvers.traits import Traits
from structures.core.arrays import Array, interpolate
from structures.evidence.fitted import KaplanMeierCurve
from structures.model.conventions import Split
from structures.model.model import Model

_USUAL_SPLITS = (Split(), Split(share=0.1), Split(share=0.25), Split(share=0.5), Split(hazard_ratio=4.0))
_STEPS = (1 / 384, 1 / 48, 1 / 24, 1 / 12, 1 / 4, 1 / 2, 1, 5, 10)
_MOST_SHOWN = 160
_CHECKS_A_STEP = 8
_INSTANT = 1e-6
_FEW_ALIVE = 0.01
_FEW_IN_STATE = 0.001


@frozen(eq=False)
class ImpliedHazards:
    """Every arm's implied hazards under several `splits` of deaths. The first is the one in use.

    `window` is the years that hazards are averaged over, or 0 where they are instantaneous.
    """

    model: Model
    times: Array
    windows: Array
    rates: Mapping[str, EndpointRates]
    splits: Mapping[str, Mapping[str, Split]]
    follow_up: float
    window: float
    from_declared_curves: bool

    @property
    def in_use(self) -> str:
        return next(iter(self.splits))

    @property
    def shown(self) -> slice:
        """The times that the tables show. Checks use all times."""
        return slice(_CHECKS_A_STEP - 1, None, _CHECKS_A_STEP)

    @property
    def others(self) -> list[str]:
        return [arm for arm in self.rates if arm != self.comparator]

    @property
    def comparator(self) -> str:
        return self.model.comparator_arm

    @property
    def transitions(self) -> list[str]:
        return list(self.rates[self.comparator].limits)

    @property
    def later_transitions(self) -> list[str]:
        """The transitions out of every state but the first."""
        structure = self.model.structure
        return [e for e in self.transitions if structure.ends(e)[0] != structure.partition.states[0]]

    @cached_property
    def hazards(self) -> Mapping[str, Mapping[str, Mapping[str, Array]]]:
        """By split, arm and transition."""
        return {
            label: {arm: self.rates[arm].hazards(split, self.model.base) for arm, split in by_arm.items()}
            for label, by_arm in self.splits.items()
        }

    def ratio(self, split: str, arm: str, edge: str) -> Array:
        """The hazard ratio against the comparator. NaN where the comparator's hazard is zero."""
        new, old = self.hazards[split][arm][edge], self.hazards[split][self.comparator][edge]
        return np.asarray(new / np.where(old > 1e-9, old, np.nan))

    def matters(self, arm: str, state: str | None = None) -> Array:
        """The times at which enough patients are alive, and in `state`, for a hazard to be worth a flag."""
        rates = self.rates[arm]
        return (rates.alive >= _FEW_ALIVE) & (state is None or rates.occupancy[state] >= _FEW_IN_STATE)

    def compares(self, arm: str, edge: str) -> Array:
        state = self.model.structure.ends(edge)[0]
        return np.asarray(self.matters(arm, state) & self.matters(self.comparator, state))


def survey_of(solved: Solved) -> ImpliedHazards | None:
    """The hazards implied by the curves of the first PSM or its copy, or else by the declared curves."""
    model = solved.model
    readers = {name: traits for name, traits in solved.traits.items() if traits.flows == "split"}
    if model.structure.obstacle or (not readers and missing_endpoints(model)):
        return None
    name, solver = next(iter(readers.items()), ("", Partitioned().traits))
    run = solved.runs[name] if solver.has_source else None
    horizon, follow_up = solved.timeline.horizon, min(solved.timeline.follow_up, solved.timeline.horizon)
    step = next(step for step in _STEPS if horizon / step <= _MOST_SHOWN)
    step = min(step, horizon / 10) / _CHECKS_A_STEP
    times = np.round(np.arange(1, int(horizon / step + 1e-9) + 1) * step, 12)
    window = _window(solved, run, follow_up)
    windows = np.clip(times[:, None] + [-window / 2, window / 2], 0, horizon)
    if not window:
        windows = times[:, None] + np.array([0, _INSTANT])
    rates = {
        arm: EndpointRates.over(model.structure, _curves(model, arm, run), windows) for arm in model.arms
    }
    splits = _splits(model, [solver, *readers.values()])
    return ImpliedHazards(model, times, windows, rates, splits, follow_up, window, run is None)


def _window(solved: Solved, run: SolverRun | None, follow_up: float) -> float:
    """The years over which a hazard is averaged. It is 0 unless the curves fall in steps."""
    model = solved.model
    if run is None:
        curves = (model.curve(arm, name) for arm in model.arms for name in model.structure.endpoints)
        return (
            follow_up / 10
            if any(isinstance(part, KaplanMeierCurve) for curve in curves for part in curve.components())
            else 0.0
        )
    source = run.solution.source
    course = source and fine_trace_of(source.traces[model.arms[0]])
    return float(
        2 * np.diff(course.mesh.even).max() if course else max(2 * solved.timeline.cycle, follow_up / 10)
    )


def _curves(model: Model, arm: str, run: SolverRun | None) -> Curves:
    if run is None:
        return lambda years: nested(survival_curves(model, arm, years, model.base), model.crossing)[0]
    course = fine_trace_of(run.solution.traces[arm])
    assert course
    return partial(_between, course.mesh.points, curves_of(model.structure, course.occupancy))


def _between(points: Array, curves: list[Array], years: Array) -> list[Array]:
    return [interpolate(years, points, curve) for curve in curves]


def _splits(model: Model, solvers: list[Traits]) -> dict[str, dict[str, Split]]:
    structure = model.structure
    chosen = [{arm: solver.split_for(model, arm) for arm in model.arms} for solver in solvers]
    if sum(map(structure.is_death, structure.transitions)) < 2:
        return {"the only split": chosen[0]}
    splits: dict[str, dict[str, Split]] = {}
    for by_arm in (*chosen, *(dict.fromkeys(model.arms, split) for split in _USUAL_SPLITS)):
        labels = {_label(model, split) for split in by_arm.values()}
        unlike = "each strategy's own" if any(map(model.split_of, model.arms)) else "observed shares"
        splits.setdefault(labels.pop() if len(labels) == 1 else unlike, by_arm)
    return splits


def _label(model: Model, split: Split) -> str:
    if split.share is not None:
        return f"share {model.number(split.share):.4g}"
    return (
        "equal risk" if split.hazard_ratio is None else f"hazard ratio {model.number(split.hazard_ratio):.4g}"
    )
