"""The costs and QALYs of a plainly followed cohort, with nothing from twintrace."""

import math
from itertools import pairwise

import numpy as np

from tests.crossed.plain_cohort import solve


class Valuation:
    """An arm's cost and QALYs, one cycle at a time."""

    def __init__(self, inputs, arm, trace):
        self.inputs, self.arm, self.trace, self.keys = inputs, arm, trace, inputs.keys
        self.each = round(inputs.cycle / inputs.dt)
        self.ends = inputs.points[:: 2 * self.each]
        self.shares = {state: trace.occupancy(state)[:: self.each] for state in inputs.living}

    def discount(self, kind, t):
        return (1 + self.inputs.number(self.keys["discount"][kind])) ** -t

    def weights(self, kind, index):
        """What the start and the end of a cycle count for."""
        start, end = self.ends[index : index + 2]
        unpaired = index == len(self.ends) - 2 and index % 2 == 0
        simpson = 1 / 2 if unpaired else (1 + index % 2) / 3
        w = {"trapezoid": 1 / 2, "start": 1, "end": 0, "simpson": simpson}[self.keys["within_cycle"]]
        times = {
            "points": (start, end),
            "middle": [(start + end) / 2] * 2,
            "yearly_end": [math.ceil(end - 1e-9) - 1] * 2,
        }[self.keys["discount"]["timing"]]
        return w * self.discount(kind, times[0]), (1 - w) * self.discount(kind, times[1])

    def over_time(self, kind, share, price, window=(0, math.inf)):
        total = 0
        for index, (start, end) in enumerate(pairwise(self.ends)):
            inside = max(min(end, window[1]) - max(start, window[0]), 0)
            weighted = np.dot(self.weights(kind, index), share[index : index + 2])
            total += inside * weighted * self.inputs.in_cycle(price, index)
        return total

    def soon_after_entry(self, kind, state, price, years):
        """For those who start in the state, the window is one of model time."""
        entered, rows = (np.arange(self.inputs.count) + 0.5) * self.inputs.dt, self.trace.entered[state]
        recent = [
            row[1:][t - entered < years].sum() for t, row in zip(self.ends, rows[:: self.each], strict=True)
        ]
        return self.over_time(kind, recent, price) + self.over_time(
            kind, rows[:: self.each, 0], price, (0, years)
        )

    def qalys(self):
        inputs, total = self.inputs, 0
        if bands := inputs.own(self.arm, "time_to_death"):
            alive = sum(self.shares.values())
            later = [np.interp(self.ends + inputs.years(d), self.ends, alive) for d in bands["breaks"]]
            shares = [a - b for a, b in pairwise([alive, *later, 0])]
            return sum(
                self.over_time("effects", *pair) for pair in zip(shares, bands["utilities"], strict=True)
            )
        for state, share in self.shares.items():
            utility = self.keys["states"][state]["utility"]
            if isinstance(utility, dict):
                (first, second), years = utility["values"], inputs.years(utility["breaks"][0])
                total += self.over_time("effects", share, second)
                total += self.soon_after_entry("effects", state, f"{first} - {second}", years)
            else:
                total += self.over_time("effects", share, utility)
        return total

    def cost(self):
        costs = self.keys["costs"] | self.keys["strategies"][self.arm].get("costs", {})
        return sum(map(self.cost_of, costs.values()))

    def cost_of(self, cost):
        inputs = self.inputs
        start = inputs.years(cost.get("from", "0 years"))
        until = inputs.years(cost["until"]) if "until" in cost else inputs.horizon
        if "every" in cost:
            times = np.arange(start, min(until, inputs.horizon) - 1e-9, inputs.years(cost["every"]))
            paying = np.interp(times, self.ends, self.shares[cost["state"]])
            return inputs.number(cost["amount"]) * paying @ self.discount("costs", times)
        if cost.get("clock") == "reset":
            return self.soon_after_entry("costs", cost["state"], cost["per_year"], until)
        if "state" in cost:
            return self.over_time("costs", self.shares[cost["state"]], cost["per_year"], (start, until))
        edges = [
            e
            for e in inputs.edges
            if cost.get("entering") == e[1] or cost.get("transition") == " -> ".join(e)
        ]
        moves, total = sum(self.trace.flows[edge][1:] for edge in edges).reshape(-1, self.each).sum(axis=1), 0
        for index, moved in enumerate(moves):
            at_start = self.discount("costs", self.ends[index])
            factor = at_start if "discount_at" in cost else sum(self.weights("costs", index))
            total += moved * factor * inputs.in_cycle(cost["amount"], index)
        return total


def results(inputs, solver, fitted):
    """Each strategy's `cost`, `qalys`, and share in each living state at the ends of the cycles."""
    found = {}
    for arm in inputs.arms:
        valued = Valuation(inputs, arm, solve(inputs, arm, solver, fitted))
        found[arm] = {"cost": valued.cost(), "qalys": valued.qalys(), **valued.shares}
    for name, own in inputs.keys["strategies"].items():
        if branches := own.get("branches"):
            found[name] = {
                key: sum(inputs.number(share) * found[arm][key] for arm, share in branches.items())
                for key in found[inputs.arms[0]]
            }
            found[name]["cost"] += sum(inputs.number(cost["upfront"]) for cost in own["costs"].values())
    return found
