"""Traces turned into costs, QALYs and life-years, in the same way for every solver."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from comparisons.base_case.accrual import Accrual, Terms
from solvers.protocol import Trace
from structures.core.arrays import Array, ratio
from structures.core.errors import InputError, quoted
from structures.core.schedules import Schedule
from structures.core.values import Values
from structures.curves.survival_curve import Slot
from structures.model.model import Model
from structures.model.rewards import RATES, AdverseEvent, Cost

UTILITY = "utility"
TEST = "test"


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
    by_arm = {arm: list(_Valuer(arm, traces[arm], accrual).amounts()) for arm in model.arms}

    def amounts(strategy: str) -> Iterator[tuple[Line, Array]]:
        test = model.strategies[strategy].test
        if test is None:
            yield from by_arm[strategy]
            return
        yield Line("cost", TEST, _first_state(model)), values[test.cost][:, 0]
        for branch, share in test.branches(values):
            yield from ((line, share[:, 0] * amount) for line, amount in _summed(amounts(branch)).items())

    return {strategy: Outcome(_summed(amounts(strategy))) for strategy in model.compared}


def mixed_trace(model: Model, traces: Mapping[str, Trace], strategy: str, values: Values) -> Trace:
    """A strategy's trace; for a test, the mixture of its branches."""
    if strategy in traces:
        return traces[strategy]
    parts = [(share, traces[arm]) for arm, share in model.mixture(strategy, values).items()]
    first = parts[0][1]
    occupancy = {s: np.asarray(sum(share * t.occupancy[s] for share, t in parts)) for s in first.occupancy}
    return Trace(
        occupancy, {e: np.asarray(sum(share * t.flows[e] for share, t in parts)) for e in first.flows}
    )


def paid_transitions(model: Model, cost: Cost) -> tuple[str, ...]:
    """The transitions on which a cost falls."""
    return model.structure.entries(cost.entering) if cost.entering else tuple(filter(None, [cost.transition]))


def cost_terms(model: Model, cost: Cost) -> Terms:
    return Terms(model.discount.costs, cost.from_, cost.until)


def on_treatment(model: Model, arm: str, name: str, times: Array, values: Values) -> Array:
    """The share of the cohort on a cost's own time-on-treatment curve."""
    declared = model.costs_of(arm)[name].on_treatment
    assert declared is not None
    curve = model.resolve(declared, Slot(model, arm, name, "forward"))
    return np.atleast_2d(np.exp(-curve.cumulative_hazard(times, values)))


def _first_state(model: Model) -> str:
    return next(iter(model.structure.start))


def _summed(amounts: Iterator[tuple[Line, Array]]) -> dict[Line, Array]:
    lines: dict[Line, Array] = {}
    for line, amount in amounts:
        lines[line] = lines[line] + amount if line in lines else amount
    return lines


@frozen(eq=False)
class _Valuer:
    arm: str
    trace: Trace
    accrual: Accrual

    def amounts(self) -> Iterator[tuple[Line, Array]]:
        model = self.accrual.model
        for state in model.structure.living:
            yield Line("life_years", "time", state), self._years(self.trace.occupancy[state], Terms())
            yield Line("qalys", UTILITY, state), self._qalys(state)
        for name, cost in model.costs_of(self.arm).items():
            price = self._price(cost)
            yield from (
                (Line("cost", name, state), price * units) for state, units in self._units(name, cost)
            )
        for name, event in model.adverse_events_of(self.arm).items():
            yield from self._adverse(name, event)

    def _years(self, occupancy: Array, terms: Terms) -> Array:
        return np.asarray(np.vecdot(occupancy, self.accrual.on_occupancy(terms)))

    def _qalys(self, state: str) -> Array:
        model, occupancy = self.accrual.model, self.trace.occupancy[state]
        utility, terms = model.utilities_of(self.arm)[state], Terms(model.discount.effects, by_age=True)
        if isinstance(utility, Schedule):
            return self._years(occupancy, evolve(terms, schedule=utility))
        return self.accrual.values[utility][:, 0] * self._years(occupancy, terms)

    def _price(self, cost: Cost) -> Array:
        """For one year in the state, or for one event."""
        years = {**RATES, "per_cycle": self.accrual.timeline.cycle}.get(cost.price_key, 1.0)
        return self.accrual.values[cost.price][:, 0] / years

    def _units(self, name: str, cost: Cost) -> Iterator[tuple[str, Array]]:
        """The discounted years or events that a cost is paid for, by the state that they belong to."""
        model, terms = self.accrual.model, cost_terms(self.accrual.model, cost)
        if cost.upfront is not None:
            yield _first_state(model), np.ones(1)
        for edge in paid_transitions(model, cost):
            if not self.trace.flows:
                raise InputError(f"The cost {quoted(name)} falls on a transition. Give the trace its flows.")
            yield (
                model.structure.ends(edge)[1],
                np.vecdot(self.trace.flows[edge], self.accrual.on_flows(terms)),
            )
        treated = self._treated_part(name, cost) if cost.on_treatment else None
        for state in cost.state:
            occupancy = self.trace.occupancy[state]
            if cost.clock == "reset":
                yield state, self._years_since_entry(name, cost, state)
            else:
                yield state, self._years(occupancy if treated is None else occupancy * treated, terms)

    def _treated_part(self, name: str, cost: Cost) -> Array:
        accrual = self.accrual
        curve = on_treatment(accrual.model, self.arm, name, accrual.timeline.times, accrual.values)
        return np.asarray(
            np.minimum(ratio(curve, np.asarray(sum(self.trace.occupancy[s] for s in cost.state))), 1)
        )

    def _years_since_entry(self, name: str, cost: Cost, state: str) -> Array:
        """For those who started in the state the window is one of model time, and is paid pro rata."""
        model, values = self.accrual.model, self.accrual.values
        within = getattr(self.trace, "entered_within", None)
        if within is None:
            raise InputError(
                f"The cost {quoted(name)} needs the time since entering {state}, which this solver "
                "does not give."
            )
        entered = within(state, np.full((1, 1), np.inf))
        paying = within(state, values.years(cost.until)) if cost.until else entered
        if cost.from_:
            paying = paying - within(state, values.years(cost.from_))
        from_the_start = self._years(self.trace.occupancy[state] - entered, cost_terms(model, cost))
        return from_the_start + self._years(paying, Terms(model.discount.costs))

    def _adverse(self, name: str, event: AdverseEvent) -> Iterator[tuple[Line, Array]]:
        model, values = self.accrual.model, self.accrual.values
        lost = values[event.disutility or 0.0] * (values.years(event.duration) if event.duration else 0)
        for measure, each, rate in (
            ("cost", values[event.cost], model.discount.costs),
            ("qalys", -lost, model.discount.effects),
        ):
            if event.probability is not None:
                yield Line(measure, name, _first_state(model)), (each * values[event.probability])[:, 0]
            for state in event.state:
                years = self._years(self.trace.occupancy[state], Terms(rate))
                yield Line(measure, name, state), (each * values[event.per_year or 0.0])[:, 0] * years
