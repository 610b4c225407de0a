"""A trace valued step by step, in formulas that follow `comparisons.valuation`."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import field, frozen

from comparisons.base_case.valuation import paid_transitions
from comparisons.output.workbook.formulas import Formula, Key, Term
from comparisons.output.workbook.functions import added, least
from comparisons.output.workbook.inputs import ADVERSE_EVENTS, COSTS, TESTS, UTILITIES, Inputs, in_unit
from comparisons.output.workbook.sheets import PENCE, SHARE, ColumnSheet, blocked, in_first_row
from comparisons.output.workbook.timing import Timing
from comparisons.output.workbook.traces import Traced, Tracer
from structures.core.arrays import Array
from structures.core.quantities import NON_NEGATIVE, PROBABILITY
from structures.model.model import Model
from structures.model.rewards import DISUTILITY, RATES, UTILITY, AdverseEvent, Cost

MEASURES = {"life_years": "Life-years", "qalys": "QALYs", "cost": "Cost"}
_BANDS = {"life_years": "Life-years, undiscounted", "qalys": "QALYs, discounted", "cost": "Costs, discounted"}


class Item(NamedTuple):
    """A part of a measure. `kind` tells apart a state, a cost and an adverse event of the same name."""

    measure: str
    name: str
    kind: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.kind})" if self.kind else self.name


@frozen(eq=False)
class Amount:
    """What accrues in each step, and once at time zero."""

    each_step: Term = 0.0
    at_zero: Term | None = None


@frozen(eq=False)
class ValuedSheet:
    """A strategy's sheet: its columns, the total of each item, and the total of each measure."""

    traced: Traced
    columns: Mapping[Item, Formula]
    items: Mapping[Item, Formula]
    totals: Mapping[str, Formula]


def put_amounts(grid: ColumnSheet, traced: Traced, amounts: Mapping[Item, Amount]) -> ValuedSheet:
    columns, items, totals = {}, {}, {}
    for measure, band in _BANDS.items():
        grid.band, digits = band, PENCE if measure == "cost" else SHARE
        own = [item for item in amounts if item.measure == measure]
        for item in own:
            amount = amounts[item]
            columns[item] = grid.add_steps(item.label, amount.each_step, digits, first=amount.at_zero or 0.0)
            items[item] = grid.add_total(columns[item], digits)
        overall = grid.add(f"{MEASURES[measure]} in all", added(columns[item] for item in own), digits)
        totals[measure] = grid.add_total(overall, digits)
    return ValuedSheet(traced, columns, items, totals)


def mixed(grid: ColumnSheet, inputs: Inputs, name: str, branches: Mapping[str, ValuedSheet]) -> ValuedSheet:
    """A test's sheet: the sheets of its four outcomes, each weighted by its share of the cohort."""
    test, key = inputs.model.strategies[name].test, Key(TESTS, name, "test")
    assert test is not None
    ill, found, cleared = (
        inputs.number(key.at(word), getattr(test, word), PROBABILITY)
        for word in ("prevalence", "sensitivity", "specificity")
    )
    outcomes = {
        "true_positive": ill * found,
        "false_positive": (1 - ill) * (1 - cleared),
        "false_negative": ill * (1 - found),
        "true_negative": (1 - ill) * cleared,
    }
    grid.band, parts = "Outcomes of the test", []
    for outcome, share in outcomes.items():
        branch = getattr(test, outcome)
        parts.append(
            (grid.add(f"{outcome.replace('_', ' ').capitalize()}: {branch}", share), branches[branch])
        )
    grid.band = "Share of the cohort"
    occupancy = {
        state: grid.add(state, added(share * own.traced.occupancy[state] for share, own in parts))
        for state in inputs.model.structure.states
    }
    price = inputs.number(key.at("cost"), test.cost, unit=inputs.model.currency)
    amounts = {Item("cost", name, "test"): Amount(at_zero=price)}
    for item in dict.fromkeys(item for _, own in parts for item in own.columns):
        mixture = added(share * own.columns[item] for share, own in parts if item in own.columns)
        amounts[item] = Amount(mixture, in_first_row(mixture))
    return put_amounts(grid, Traced(occupancy), amounts)


@frozen(eq=False)
class Valuer:
    grid: ColumnSheet
    arm: str
    tracer: Tracer
    traced: Traced
    _flows: dict[str, Formula] = field(init=False, factory=dict)

    @property
    def model(self) -> Model:
        return self.tracer.curves.model

    @property
    def inputs(self) -> Inputs:
        return self.tracer.curves.inputs

    @property
    def timing(self) -> Timing:
        return self.tracer.curve_sheet.timing

    def amounts(self) -> Iterator[tuple[Item, Amount]]:
        model, timing, own = self.model, self.timing, self.model.strategies[self.arm]
        for state in model.structure.living:
            occupancy, key = self.traced.occupancy[state], self._key(UTILITIES, state, own.utilities)
            utility = self.inputs.steps(key.at("utility"), model.utilities_of(self.arm)[state], UTILITY)
            yield Item("life_years", state), Amount(timing.years_in(occupancy, "none"))
            weight = timing.mean_over_step(key, utility) * timing.ageing
            yield Item("qalys", state), Amount(weight * timing.years_in(occupancy, "effects"))
        for name, cost in model.costs_of(self.arm).items():
            yield Item("cost", name), self._cost(self._key(COSTS, name, own.costs), cost)
        for name, event in model.adverse_events_of(self.arm).items():
            yield from self._adverse(self._key(ADVERSE_EVENTS, name, own.adverse_events), event)

    def _key(self, group: str, name: str, own: Mapping[str, object]) -> Key:
        return Key(group, self.arm if name in own else "", name)

    def _in(self, states: tuple[str, ...]) -> Formula:
        return added(self.traced.occupancy[state] for state in states)

    def _cost(self, key: Key, cost: Cost) -> Amount:
        price = self.inputs.number(key.at(_when_paid(cost)), cost.price, unit=self.model.currency)
        if cost.upfront is not None:
            return Amount(at_zero=price)
        part, window = self.timing.window(key, cost)
        if not cost.state:
            return Amount(price * part * self._moves(cost) * self.timing.discount_on_moves)
        if cost.price_key in RATES:
            yearly = in_unit(price, cost.price_key.removeprefix("per_") + "s")
        else:
            yearly = price / self.timing.cycle_length
        if cost.clock == "reset" and window:
            return Amount(yearly * self._years_since_entry(key, cost, part, window))
        return Amount(yearly * part * self.timing.years_in(self._paying(key, cost), "costs"))

    def _paying(self, key: Key, cost: Cost) -> Formula:
        if cost.on_treatment is None:
            return self._in(cost.state)
        curve = partial(self.tracer.curves.on_treatment, self.arm, key.item, cost.on_treatment, key)
        treated = self.tracer.curve_sheet.survival(self.arm, key.item, "on treatment", curve)
        self.grid.band = "Paid for"
        return self.grid.add(f"{key.item}: on treatment", least(treated, self._in(cost.state)))

    def _moves(self, cost: Cost) -> Formula:
        """Those who enter a death state are its rise, unless a trace is rounded so that the two differ."""
        structure, edges = self.model.structure, paid_transitions(self.model, cost)
        target = structure.ends(edges[0])[1]
        if target in structure.deaths and len(edges) == len(structure.entries(target)):
            rise, flows = self.traced.occupancy[target].rise, self.tracer.run.solution.traces[self.arm].flows
            if np.abs(rise.value[1:] - sum(flows[edge][0] for edge in edges)).sum() < 1e-10:
                return rise
        return added(map(self._flow, edges))

    def _flow(self, edge: str) -> Formula:
        if edge not in self._flows:
            ends, heading, self.grid.band = self.model.structure.ends(edge), f"Moves {edge}", "Paid for"
            if self.traced.moves:
                flow = self.grid.add_steps(
                    heading, self.traced.occupancy[ends[0]].before * self.traced.moves[ends]
                )
            else:
                values = self.tracer.run.solution.traces[self.arm].flows[edge][0]
                flow = self.grid.paste(heading, values, blocked(self.tracer.flow_inputs, "moves"))
            self._flows[edge] = flow
        return self._flows[edge]

    def _years_since_entry(self, key: Key, cost: Cost, part: Term, window: frozenset[Key]) -> Formula:
        """For those who started in the state the window is one of model time, and is paid pro rata."""
        within = getattr(self.tracer.run.solution.traces[self.arm], "entered_within")  # noqa: B009

        def entered_within(years: float) -> Array:
            return np.asarray(sum(within(state, np.full((1, 1), years))[0] for state in cost.state))

        inside = entered_within(self.model.years(cost.until) if cost.until else np.inf)
        if cost.from_:
            inside = inside - entered_within(self.model.years(cost.from_))
        self.grid.band, missed = "Paid for", blocked(self.tracer.flow_inputs | window, "times since entry")
        entered = self.grid.paste(f"{key.item}: entered after time zero", entered_within(np.inf), missed)
        paying = self.grid.paste(f"{key.item}: of those, inside the window", inside, missed)
        from_the_start = self.timing.years_in(self._in(cost.state) - entered, "costs")
        return part * from_the_start + self.timing.years_in(paying, "costs")

    def _adverse(self, key: Key, event: AdverseEvent) -> Iterator[tuple[Item, Amount]]:
        inputs = self.inputs
        if event.probability is not None:
            how_many = inputs.number(key.at("probability"), event.probability, PROBABILITY)
        else:
            how_many = inputs.number(
                key.at(f"per year in {', '.join(event.state)}"), event.per_year or 0.0, NON_NEGATIVE
            )
        each = {("cost", "costs"): inputs.number(key.at("cost"), event.cost, unit=self.model.currency)}
        if event.disutility is not None and event.duration:
            lost = inputs.number(key.at("disutility"), event.disutility, DISUTILITY)
            each["qalys", "effects"] = -lost * inputs.years(key.at("duration"), event.duration)
        for (measure, discount), amount in each.items():
            item = Item(measure, key.item, "adverse event")
            if event.state:
                yield item, Amount(amount * how_many * self.timing.years_in(self._in(event.state), discount))
            else:
                yield item, Amount(at_zero=amount * how_many)


def _when_paid(cost: Cost) -> str:
    if cost.state:
        return f"{cost.price_key.replace('_', ' ')} in {', '.join(cost.state)}"
    return (
        f"on entering {cost.entering}"
        if cost.entering
        else f"on {cost.transition}"
        if cost.transition
        else "upfront"
    )
