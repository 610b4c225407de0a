"""Traces turned into costs, QALYs and life-years, in the same way for every solver."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property, partial

import numpy as np
from attrs import frozen

from comparisons.base_case.accrual import Accrual
from solvers.engine.at_times import weighted_sum
from solvers.protocol import DetailedTrace, Trace
from structures.core.arrays import Array
from structures.core.durations import Duration
from structures.core.errors import InputError, listed, quoted
from structures.core.values import Values
from structures.curves.curve import Curve
from structures.curves.modified import resolve
from structures.model.model import Model
from structures.model.rewards.shares import Moves
from structures.model.rewards.terms import ArmTrace, RewardTerm, Share

_ITEMS = {"": "time", "utilities": "utility"}  # other groups have an item for each name


@frozen
class Line:
    """One part of a total: its `measure` (cost, qalys or life_years), the item and the state it falls in.

    An amount on a transition belongs to the state entered, and one at time zero to the first state.
    """

    measure: str
    item: str
    state: str


@frozen(eq=False)
class Outcome:
    """A strategy's results, each with a value for every draw or one for all."""

    lines: Mapping[Line, Array]

    @cached_property
    def cost(self) -> Array:
        return self.total("cost")

    @cached_property
    def qalys(self) -> Array:
        return self.total("qalys")

    @cached_property
    def life_years(self) -> Array:
        return self.total("life_years")

    def total(self, measure: str, *, state: str | None = None, item: str | None = None) -> Array:
        chosen = (
            amount
            for line, amount in self.lines.items()
            if line.measure == measure and state in (None, line.state) and item in (None, line.item)
        )
        return sum(chosen, np.zeros(1))

    def net_benefit(self, threshold: float, *, state: str | None = None) -> Array:
        return threshold * self.total("qalys", state=state) - self.total("cost", state=state)

    def items(self, measure: str) -> list[str]:
        return list(dict.fromkeys(line.item for line in self.lines if line.measure == measure))


def value(traces: Mapping[str, Trace], accrual: Accrual) -> dict[str, Outcome]:
    """The outcome of each compared strategy, from the trace of each arm."""
    model, values = accrual.model, accrual.values
    by_arm = {arm: list(amounts_of(model.terms[arm], arm, traces[arm], accrual)) for arm in model.arms}

    def amounts(strategy: str) -> Iterator[tuple[Line, Array]]:
        own = model.strategies[strategy]
        yield from by_arm.get(strategy, ())
        for item, cost in own.upfront_costs() if own.is_mixture else ():
            yield Line("cost", item, next(iter(model.structure.start))), values[cost][:, 0]
        for branch, share in own.shares(values):
            yield from ((line, share[:, 0] * amount) for line, amount in _summed(amounts(branch)).items())

    return {strategy: Outcome(_summed(amounts(strategy))) for strategy in model.compared}


def mixed_trace(model: Model, traces: Mapping[str, Trace], strategy: str, values: Values) -> Trace:
    """A strategy's trace; for a mixture, the weighted sum of its parts' traces."""
    if strategy in traces:
        return traces[strategy]
    parts = [(share, traces[arm]) for arm, share in model.mixture(strategy, values).items()]
    first = parts[0][1]
    occupancy = {s: np.asarray(sum(share * t.occupancy[s] for share, t in parts)) for s in first.occupancy}
    return Trace(
        occupancy, {e: np.asarray(sum(share * t.flows[e] for share, t in parts)) for e in first.flows}
    )


def amounts_of(
    terms: Iterable[RewardTerm], arm: str, trace: Trace, accrual: Accrual
) -> Iterator[tuple[Line, Array]]:
    """What some terms of an arm come to."""
    read = arm_trace(arm, trace, accrual)
    for term in terms:
        if term.share.reads == "flows" and not trace.flows:
            raise InputError(f"{quoted(term.name)} falls on a transition. Give the trace its flows.")
        if term.share.reads == "time in state" and not (
            isinstance(trace, DetailedTrace) and trace.entered_within
        ):
            raise InputError(
                f"This solver does not give the time since entering {listed(term.share.states)}, which "
                f"{term.title} needs. Remove its clock: reset, or use method: markov."
            )
        price, weights = accrual.priced(term)
        for state, total in _totals(term.share, read, weights):
            yield Line(term.measure, _ITEMS.get(term.group, term.name), state), price * total


def _totals(share: Share, read: ArmTrace, weights: Array) -> Iterator[tuple[str, Array]]:
    """A share times its weights, summed over time. A plain occupancy or flow is not read at every time."""
    if type(share) is Share:
        return ((state, weighted_sum(read.occupancy, state, weights)) for state in share.states)
    if type(share) is Moves:
        return ((share.states[0], weighted_sum(read.flows, edge, weights)) for edge in share.transitions)
    return ((state, np.vecdot(rows, weights)) for state, rows in share.of(read))


def arm_trace(arm: str, trace: Trace, accrual: Accrual) -> ArmTrace:
    model, values = accrual.model, accrual.values

    @cache
    def entered_within(state: str, time: Duration | None) -> Array:
        assert isinstance(trace, DetailedTrace) and trace.entered_within
        return trace.entered_within(state, values.years(time) if time else np.full((1, 1), np.inf))

    survival = partial(survival_of, model, arm, times=accrual.timeline.times, values=values)
    return ArmTrace(model.structure, trace.occupancy, trace.flows, entered_within, survival, accrual.later)


def survival_of(model: Model, arm: str, declared: Curve, times: Array, values: Values) -> Array:
    """The share of the cohort on a cost's own time-on-treatment curve."""
    curve = resolve(declared, model.slot(arm, "on_treatment"))
    return np.atleast_2d(np.exp(-curve.cumulative_hazard(times, values)))


def _summed(amounts: Iterator[tuple[Line, Array]]) -> dict[Line, Array]:
    lines: dict[Line, Array] = {}
    for line, amount in amounts:
        lines[line] = lines[line] + amount if line in lines else amount
    return lines
