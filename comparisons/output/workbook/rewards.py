"""A trace valued step by step, in formulas that follow the model's reward terms."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import field, frozen

from comparisons.base_case.accrual import Accrual
from comparisons.base_case.valuation import arm_trace
from comparisons.output.workbook.formulas import Formula, Key, Term
from comparisons.output.workbook.functions import added, least
from comparisons.output.workbook.inputs import TESTS, Inputs, in_unit
from comparisons.output.workbook.payments import discounted_payments
from comparisons.output.workbook.sheets import PENCE, SHARE, ColumnSheet, blocked, in_first_row
from comparisons.output.workbook.traces import Traced, Tracer, occupancy_inputs
from structures.core.converters import keys_set
from structures.core.durations import Duration
from structures.core.quantities import PROBABILITY
from structures.core.schedules import Schedule
from structures.model.rewards.shares import Everyone, Moves, OnTreatment
from structures.model.rewards.terms import RewardInput, RewardTerm, Share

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
    """The sheet of a test or of branches: its parts' sheets, each weighted by its share of the cohort."""
    strategy = inputs.model.strategies[name]
    key = Key(TESTS, name, "test" if strategy.test else "branches")
    grid.band, parts = "Outcomes of the test" if strategy.test else "Branches", []
    for label, branch, share in strategy.parts(lambda word, n: inputs.number(key.at(word), n, PROBABILITY)):
        heading = f"{label.replace('_', ' ').capitalize()}: {branch}" if strategy.test else branch
        parts.append((grid.add(heading, share), branches[branch]))
    grid.band = "Share of the cohort"
    occupancy = {
        state: grid.add(state, added(share * own.traced.occupancy[state] for share, own in parts))
        for state in inputs.model.structure.states
    }
    amounts = {}
    for number, (label, cost) in enumerate(strategy.upfront_costs()):
        is_test = bool(strategy.test) and not number
        place = key.at("cost") if is_test else Key("Costs", name, label, "upfront")
        item = Item("cost", name, "test") if is_test else Item("cost", f"{label} ({name})")
        amounts[item] = Amount(at_zero=inputs.number(place, cost, unit=inputs.model.currency))
    for item in dict.fromkeys(item for _, own in parts for item in own.columns):
        mixture = added(share * own.columns[item] for share, own in parts if item in own.columns)
        amounts[item] = Amount(mixture, in_first_row(mixture))
    return put_amounts(grid, Traced(occupancy), amounts)


@frozen(eq=False)
class Valuer:
    """Each term is a live price times live weights times a share, which is pasted if it has no formula."""

    grid: ColumnSheet
    arm: str
    tracer: Tracer
    traced: Traced
    _shares: dict[tuple[Key, Share], Formula] = field(init=False, factory=dict)
    _flows: dict[str, Formula] = field(init=False, factory=dict)

    def amounts(self) -> dict[Item, Amount]:
        amounts: dict[Item, Amount] = {}
        timing = self.tracer.curve_sheet.timing
        for term in timing.model.terms[self.arm]:
            key = Key(term.group.replace("_", " ").capitalize(), term.strategy, term.name)
            item = Item(term.measure, term.name, "adverse event" * (term.group == "adverse_events"))
            price, share, known = self._price(key, term), self._share(key, term), amounts.get(item, Amount())
            if term.weights.once:
                first = in_first_row(share) if isinstance(share, Formula) else share
                amounts[item] = Amount(known.each_step, (known.at_zero or 0.0) + price * first)
            elif term.weights.at_set_times:
                paid = price * share * discounted_payments(timing, key, term.weights)
                amounts[item] = Amount(known.each_step + paid, (known.at_zero or 0.0) + in_first_row(paid))
            else:
                units = timing.units(key, term.weights, share, moves=term.share.reads == "flows")
                amounts[item] = Amount(known.each_step + price * units, known.at_zero)
        return amounts

    def _price(self, key: Key, term: RewardTerm) -> Term:
        timing = self.tracer.curve_sheet.timing
        price: Term = term.sign
        for each in term.price:
            if isinstance(each.value, Schedule):
                steps = timing.inputs.steps(key.at(each.key), each.value, each.allowed)
                price = price * timing.mean_over_step(key.at(each.key), steps)
            elif isinstance(each.value, Duration):
                price = price * timing.inputs.of(key, each)
            else:
                name, unit = key.at(each.label or each.key), "" if each.allowed else timing.model.currency
                price = price * timing.by_cycle.of(name, each.value, each.allowed, unit)
        return price / timing.cycle_length if term.per == "cycle" else in_unit(price, term.per)

    def _share(self, key: Key, term: RewardTerm) -> Term:
        """A subclass of a share may count patients differently, so it is pasted."""
        share, self.grid.band = term.share, "Shares that costs and utilities fall on"
        inside = added(self.traced.occupancy[state] for state in share.states)
        if type(share) in (Share, Everyone):
            return inside if share.states else 1.0
        if type(share) is Moves:
            return self._moves(share)
        if type(share) is OnTreatment:
            curve = partial(self.tracer.curves.on_treatment, self.arm, key.item, share.curve, key)
            treated = self.tracer.curve_sheet.survival(self.arm, key.item, "on treatment", curve)
            return self.grid.add(f"{key.item}: on treatment", least(treated, inside))
        if (key, share) not in self._shares:
            self._shares[key, share] = self._pasted(key, share)
        return self._shares[key, share]

    def _pasted(self, key: Key, share: Share) -> Formula:
        """The share's values. They follow neither the trace's inputs nor the share's own."""
        tracer, inputs, problem = self.tracer, self.tracer.curves.inputs, self.tracer.run.problem
        accrual = Accrual(problem.model, problem.timeline, problem.values)
        parts = share.of(arm_trace(self.arm, tracer.run.solution.traces[self.arm], accrual))
        rests_on = tracer.flow_inputs
        if share.reads == "occupancy":
            rests_on = occupancy_inputs(tracer.name, tracer.run.solver, tracer.curves)
        limits = [f"{k} {end.value}" for k, end in keys_set(share).items() if isinstance(end, RewardInput)]
        heading = ", ".join([f"{key.item}: {share.words}".removesuffix(f" by {key.item}"), *limits])
        missed = blocked(rests_on | inputs.inside(key, share), share.words)
        return self.grid.paste(heading, np.sum([rows[0] for _, rows in parts], axis=0), missed)

    def _moves(self, moves: Moves) -> Formula:
        """The rise of the state entered, if that equals the moves. Otherwise the sum of the flows."""
        rise = self.traced.occupancy[moves.states[0]].rise
        flows = self.tracer.run.solution.traces[self.arm].flows
        same = np.abs(rise.value[1:] - sum(flows[edge][0] for edge in moves.transitions)).sum() < 1e-10
        if same and not moves.depends_on_split(self.tracer.curves.model.structure):
            return rise
        return added(map(self._flow, moves.transitions))

    def _flow(self, edge: str) -> Formula:
        if edge not in self._flows:
            ends, heading = self.tracer.curves.model.structure.ends(edge), f"Moves {edge}"
            if self.traced.moves:
                at_risk = self.traced.occupancy[ends[0]].before
                flow = self.grid.add_steps(heading, at_risk * self.traced.moves[ends])
            else:
                values = self.tracer.run.solution.traces[self.arm].flows[edge][0]
                flow = self.grid.paste(heading, values, blocked(self.tracer.flow_inputs, "moves"))
            self._flows[edge] = flow
        return self._flows[edge]
