"""The model's own trace and totals under any changes of convention, each solved only once."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve, field, frozen

from comparisons.audit.conventions import ON_THE_TRACE, Change, Changes
from comparisons.audit.short_years import with_short_year
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import SolverRun
from solvers.engine.crossing import survival_curves
from solvers.engine.splitting import occupancy_of
from solvers.protocol import DetailedTrace, Problem, Trace
from solvers.running import run
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.core.schedules import Varying
from structures.model.conventions import CROSSINGS
from structures.model.cycles import cycle_count
from structures.model.model import Model
from structures.model.rewards.terms import Weights
from structures.model.timeline import Timeline, timeline_of

Traces = Mapping[str, Trace]

_NEAREST_RULE = {"simpson_swapped": "simpson", "simpson_swapped_inside": "trapezoid"}


class _SwappedInside(Accrual):
    """Rows weigh 1/3, then 2/3 and 4/3 in turn, and 1/3 for the last: the trapezoid's weights, scaled."""

    def on_occupancy(self, weights: Weights, *prices: Varying) -> Array:
        factors = np.resize([4 / 3, 2 / 3], len(self.timeline.times))
        factors[[0, -1]] = 2 / 3
        return super().on_occupancy(weights, *prices) * (
            1 if weights.once or weights.at_set_times else factors
        )


@frozen(eq=False)
class Recalculation:
    """`declared` is the model as written, and `last_cycle` the last row of the submitted trace.

    A method raises InputError for changes that the solver cannot take.
    """

    declared: SolverRun
    last_cycle: int
    _models: dict[Changes, Model] = field(init=False, factory=dict)
    _solved: dict[object, Traces] = field(init=False, factory=dict)

    def model(self, changes: Changes) -> Model:
        rule = [Change("within_cycle", changes.within_cycle, "")] if changes.within_cycle else []
        changes = Changes(
            (*changes.only("year", "crossing", "discount.timing", "discount.compounding").each, *rule)
        )
        if changes not in self._models:
            self._models[changes] = _changed(self.declared.problem.model, changes)
        return self._models[changes]

    def cycles(self, changes: Changes) -> int:
        if (horizon := changes.of("horizon")) and horizon.cycles:
            return horizon.cycles
        model = self.model(changes.only("year"))
        return cycle_count(model) if model.horizon else self.declared.problem.timeline.cycles

    def accrual(self, changes: Changes) -> Accrual:
        model = self.model(changes)
        timeline = self._timeline(model, self.cycles(changes))
        if changes.within_cycle == "simpson_swapped_inside":
            return _SwappedInside(model, timeline, model.base)
        if changes.within_cycle == "simpson_swapped":
            timeline = evolve(timeline, start_weights=1 - timeline.start_weights)
        return Accrual(model, timeline, model.base)

    def rows(self, changes: Changes) -> Traces:
        """What the submission would print, at the ends of the cycles."""
        shift = changes.of("trace")
        return self._by_cycle(changes, shift.lags if shift else (0,))

    def valued(self, changes: Changes) -> Traces:
        """What the submission would value, at the times of `accrual`."""
        shift, model = changes.of("trace"), self.model(changes)
        lags = shift.lags if shift and shift.valued else (0,)
        if model.within_cycle != "continuous":
            traces = self._by_cycle(changes, lags)
            if not (shift and shift.within_cycle):
                return traces
            plain = self._by_cycle(changes, (0,))  # a cycle's moves need no correction
            return {arm: evolve(trace, flows=plain[arm].flows) for arm, trace in traces.items()}
        if lags != (0,):
            raise InputError("Rows of a table cannot be valued in continuous time.")
        relevant = changes.only("year", "crossing", "within_cycle", "horizon")
        return self._solve(relevant, self.model(relevant), self.cycles(changes))

    def _by_cycle(self, changes: Changes, lags: tuple[int, ...]) -> Traces:
        problem, count = self.declared.problem, self.cycles(changes)
        if changes.only(*ON_THE_TRACE, "horizon") or problem.model.within_cycle == "continuous":
            relevant = changes.only("year", "crossing")
            longest = max(problem.timeline.cycles, self.last_cycle + 1) + 1
            traces = self._solve(relevant, self.model(relevant), longest, by_cycle=True)
            return {arm: _lagged(trace, lags, count) for arm, trace in traces.items()}
        return self.declared.solution.traces

    def _solve(self, changes: Changes, model: Model, cycles: int, *, by_cycle: bool = False) -> Traces:
        if not changes and not by_cycle:
            return self.declared.solution.traces
        if (changes, by_cycle) not in self._solved:
            model = evolve(model, within_cycle="trapezoid") if by_cycle else model
            if refusal := self.declared.solver.refusal(model):
                raise InputError(refusal)
            problem = Problem(model, self._timeline(model, cycles), model.base)
            traces = run(self.declared.solver, problem).traces
            if (rule := changes.value("crossing")) in ("zero", "negative"):
                traces = {arm: _uncapped(problem, arm, trace, rule) for arm, trace in traces.items()}
            self._solved[changes, by_cycle] = traces
        return self._solved[changes, by_cycle]

    def _timeline(self, model: Model, cycles: int) -> Timeline:
        return evolve(timeline_of(model, cycles), follow_up=self.declared.problem.timeline.follow_up)


def _changed(model: Model, changes: Changes) -> Model:
    if not changes:
        return model
    if year := changes.value("year"):
        model = with_short_year(model, year)
    crossing, rule = changes.value("crossing") or model.crossing, changes.within_cycle or model.within_cycle
    return evolve(
        model,
        within_cycle=_NEAREST_RULE.get(rule, rule),
        crossing=crossing if crossing in CROSSINGS else "cap",
        discount=evolve(model.discount, **changes.to_dict().get("discount", {})),
    )


def _uncapped(problem: Problem, arm: str, trace: Trace, rule: str | None) -> Trace:
    """The trace from curves that are left to cross. Its flows stay those of the capped curves."""
    curves = survival_curves(problem.model, arm, problem.times, problem.values)
    gaps = occupancy_of(problem.model.structure, curves)
    return evolve(trace, occupancy={s: np.maximum(y, 0) if rule == "zero" else y for s, y in gaps.items()})


def _lagged(trace: Trace, lags: tuple[int, ...], cycles: int) -> Trace:
    """A trace whose rows are means of the rows at `lags`. Rows before time zero repeat the first."""

    def moved(rows: Array, count: int = cycles + 1) -> Array:
        return np.asarray(np.mean([rows[:, np.maximum(np.arange(count) + lag, 0)] for lag in lags], axis=0))

    within = getattr(trace, "entered_within", None)
    return DetailedTrace(
        {state: moved(rows) for state, rows in trace.occupancy.items()},
        {e: np.diff(moved(np.pad(f.cumsum(axis=1), ((0, 0), (1, 0))))) for e, f in trace.flows.items()},
        within and (lambda state, years: moved(within(state, years))),
    )
