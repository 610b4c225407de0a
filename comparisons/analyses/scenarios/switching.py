"""The threshold, and the price, at which each structure changes its decision.

Net benefit is a straight line in both, so each is exact: the nearest value, on either side of the declared
one, at which another strategy overtakes the best.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from attrs import evolve, frozen

from comparisons.analyses.scenarios.inputs import distinct
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.decisions import Decision, direction
from comparisons.base_case.solving import Solved
from comparisons.base_case.valuation import amounts_of
from solvers.protocol import Trace
from structures.core.errors import require_known
from structures.core.quantities import Number


@frozen
class Switch:
    """`best` is chosen from `low` to `high`, and beyond them `best_below` and `best_above`.

    A limit is None where no value of zero or more changes the decision on that side.
    """

    best: str
    value: float
    low: float | None
    best_below: str | None
    high: float | None
    best_above: str | None


@frozen
class Price:
    """A cost item in the `strategies` that pay the same `amount` for it. `unit` is the key of its price.

    If the price `changes` over time, `amount` is its highest, and the whole schedule moves in proportion.
    """

    item: str
    strategies: tuple[str, ...]
    unit: str
    amount: float
    changes: bool = False


def thresholds_of(solved: Solved) -> dict[str, Switch]:
    if len(solved.model.compared) == 1:
        return {}
    decisions = {name: solved.runs[name].decision for name in distinct(solved)}
    return {
        name: _switch(own, solved.threshold, {s: totals.qalys for s, totals in own.totals.items()})
        for name, own in decisions.items()
    }


def prices_of(solved: Solved) -> dict[Price, dict[str, Switch]]:
    prices = _prices(solved)
    return {price: dict(_by_solver(solved, price)) for price in prices if len(solved.model.compared) > 1}


def _prices(solved: Solved) -> list[Price]:
    """Those named under `grid`, or else each price that a strategy pays and the comparator does not."""
    model = solved.model
    payers: dict[tuple[str, str, Number], list[str]] = {}
    for arm in model.arms:
        for item, price in {t.name: t.price[0] for t in model.terms[arm] if t.group == "costs"}.items():
            if isinstance(number := price.value, Number):
                number = number if model.base.changes(number) else model.number(number)
                payers.setdefault((item, price.key, number), []).append(arm)
    prices = [
        _price(solved, item, tuple(arms), unit, number) for (item, unit, number), arms in payers.items()
    ]
    for item in model.grid.price:
        require_known(item, dict.fromkeys(price.item for price in prices), "cost", "grid", "price")
    if model.grid.price:
        return [price for price in prices if price.item in model.grid.price]
    return [price for price in prices if model.comparator_arm not in price.strategies and price.amount >= 0]


def _price(solved: Solved, item: str, arms: tuple[str, ...], unit: str, number: Number) -> Price:
    if isinstance(number, float):
        return Price(item, arms, unit, number)
    cycles = np.arange(1, solved.timeline.cycles + 1)
    amounts = solved.model.base.by_cycle(number, cycles, solved.timeline.cycle)[0]
    return Price(item, arms, f"{unit} at its highest", float(max(amounts, key=abs)), changes=True)


def _by_solver(solved: Solved, price: Price) -> Iterator[tuple[str, Switch]]:
    """The slope is what the item comes to at a price of 1."""
    model = solved.model
    accrual = Accrual(model, solved.timeline, model.base)

    def units(arm: str, trace: Trace) -> float:
        terms = (
            evolve(t, price=t.price if price.changes else t.price[1:])
            for t in model.terms[arm]
            if (t.group, t.name) == ("costs", price.item)
        )
        paid = sum(float(amount[0]) for _, amount in amounts_of(terms, arm, trace, accrual))
        return paid / price.amount if price.changes and price.amount else paid

    for name in distinct(solved):
        run = solved.runs[name]
        paid = {arm: units(arm, run.solution.traces[arm]) for arm in price.strategies}
        mixtures = {s: model.mixture(s, model.base).items() for s in model.compared}
        slopes = {
            s: -sum(share.item() * paid.get(arm, 0) for arm, share in own) for s, own in mixtures.items()
        }
        yield name, _switch(run.decision, price.amount, slopes)


def _switch(decision: Decision, declared: float, slopes: Mapping[str, float]) -> Switch:
    """Of strategies that overtake at the same value, the steepest wins beyond it."""
    best = decision.best
    benefits = {s: totals.net_benefit(decision.threshold) for s, totals in decision.totals.items()}
    steeper = {s: slope - slopes[best] for s, slope in slopes.items() if direction(slope, slopes[best])}
    meetings = [(declared + (benefits[best] - benefits[s]) / by, by, s) for s, by in steeper.items()]
    none = (None, None, None)
    low, _, below = max((m for m in meetings if m[1] < 0 < m[0]), key=lambda m: (m[0], -m[1]), default=none)
    high, _, above = min((m for m in meetings if m[1] > 0), key=lambda m: (m[0], -m[1]), default=none)
    return Switch(best, declared, low, below, high, above)
