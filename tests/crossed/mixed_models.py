"""Seeded random models that mix the features, as a model file's keys. Times are in steps of 0.05 years."""

import copy
import random
from itertools import pairwise

import networkx as nx
import pandas as pd

import twintrace as tt

LIFE_TABLE = pd.DataFrame({"age": range(60, 100), "rate": [0.02 * 1.11**year for year in range(40)]})


class Dice(random.Random):
    """Choices for one model. Each uncertain number becomes a parameter."""

    def __init__(self, seed):
        super().__init__(seed)
        self.parameters = {}
        self.time_unit, self.per_year = self.choice([("years", 1), ("months", 12)])

    def maybe(self, chance, **keys):
        return keys if self.random() < chance else {}

    def uncertain(self, low, high):
        name, value = f"p{len(self.parameters)}", self.uniform(low, high)
        self.parameters[name] = {"value": value, "distribution": "uniform", "range": [low, high]}
        return name

    def time(self, low, high):
        """An uncertain time has its base case on a step, but not its draws."""
        years = self.randint(round(low * 20), round(high * 20)) / 20
        if self.random() < 0.3:
            self.parameters[name := self.uncertain(max(low - 0.01, 0), high + 0.01)]["value"] = years
            return f"{name} years"
        return f"{years} years"

    def fixed_time(self, low, high):
        return f"{self.randint(round(low * 20), round(high * 20)) / 20} years"

    def waning(self):
        return self.choice([[self.time(0.5, 3), self.time(3.05, 5)], [self.time(1, 4)] * 2])

    def curve(self, rate, kinds=7, by_cycle=True):
        """A curve whose hazard is near `rate` a year."""
        unit, own = self.per_year, self.uncertain(0.75 * rate, 1.25 * rate)
        kind = self.randrange(kinds)
        if kind == 0:
            return {"exponential": {"rate": f"{own} / {unit}"}}
        if kind == 1:
            shape = self.uncertain(0.9, 1.6)
            return {"weibull": {"shape": shape, "scale": f"{unit} / {own}"}, **self.maybe(0.3, cure=0.15)}
        if kind == 2:
            return {"hazard": f"{own} / {unit} * (0.6 + exp(-t / {unit}) + 0.05 * t / {unit})"}
        if kind == 3:
            return {"hazard": f"{own} / {unit} * by_age(60 + t / {unit})"}
        if kind == 4:
            risk = f"{own} * by_age(60 + years) * (1 + cycle / 50)" if by_cycle else own
            return {"probability": f"1 - exp(-{risk})", "per": "1 years"}
        parts = [self.curve(rate * 1.3, 3), self.curve(rate * 0.7, 3)]
        if kind == 5:
            return {"join": parts, "at": self.time(0.5, 4)}
        return {"mix": parts, "weights": [share := self.uncertain(0.2, 0.8), f"1 - {share}"]}

    def effect(self, other):
        return {
            "like": other,
            "hazard_ratio": self.uncertain(0.5, 0.95),
            **self.maybe(0.4, wanes=self.waning()),
        }


def mixed_model(seed):
    dice = Dice(seed)
    living = dice.choice([["PF", "PD"], ["PF", "PD"], ["PF", "PD", "Late"]])
    later = [f"{state} -> Dead" for state in living[1:]] + [
        " -> ".join(pair) for pair in pairwise(living[1:])
    ]
    endpoints = {f"E{index}": living[: index + 1] for index in range(len(living))}
    edges = ["PF -> PD", "PF -> Dead", *later]
    solver = _solver(dice, later)
    rates = dict(zip(endpoints, [0.6, dice.choice([0.3, 0.3, 0.45]), 0.2], strict=False))
    if solver["method"] == "markov":
        rates |= dict(zip(edges, [0.5, 0.08, 0.4, 0.7, 0.6], strict=False))
    strategies = _strategies(dice, rates, later, solver)
    keys = {
        "time_unit": dice.time_unit,
        "cycle": dice.choice(["0.25 years", "0.5 years", "1 years"]),
        "horizon": "6 years",
        "follow_up": dice.fixed_time(1.5, 3),
        "threshold": 50000,
        "states": {state: {"utility": _utility(dice, state)} for state in living} | {"Dead": {}},
        "transitions": edges,
        "endpoints": endpoints,
        "strategies": strategies,
        "costs": _costs(dice, living),
        "crossing": dice.choice(["cap", "raise"]),
        "within_cycle": dice.choice(["trapezoid", "start", "end", "simpson"]),
        "discount": {
            "costs": 0.05,
            "effects": 0.03,
            "timing": dice.choice(["points", "middle", "yearly_end"]),
        },
        "tables": {"by_age": {"keys": [60, 61, 63.5], "values": [0.8, dice.uncertain(0.9, 1.1), 1.3]}},
        "solvers": {"only": solver},
        **dice.maybe(
            0.3, time_to_death={"breaks": ["0.25 years", dice.time(0.5, 1.5)], "utilities": [0.3, 0.6, 0.8]}
        ),
        **dice.maybe(0.3, split={"share": dice.uncertain(0.05, 0.3)}),
    }
    if dice.random() < 0.5:
        smr = dice.choice([1, dice.uncertain(1, 2), {"PF": 1.2, "PD": dice.uncertain(2, 5)}])
        keys["background"] = {"table": LIFE_TABLE, "column": "rate", "age": dice.choice([62, 70.5, 78])}
        keys["background"] |= {"smr": smr, "rule": dice.choice(["floor", "floor", "add"])}
        keys["background"] |= dice.maybe(0.3, **{"from": dice.time(1, 4)})
        strategies["B"] |= dice.maybe(0.3, background={"age": 74})
    return keys | {"parameters": dice.parameters}


def _solver(dice, later):
    anchor = dice.choice([{}, {"anchor": True}, {"anchor": True}, {"anchor": dice.fixed_time(1, 4)}])
    clock = dice.choice(["forward", "reset"])
    method = dice.choice(["calibrated"] * 5 + ["markov"] * 4 + ["partitioned", "equivalent"])
    if method != "calibrated":
        return {"method": method} | ({"clock": clock, **anchor} if method == "markov" else {})
    return {
        "method": method,
        "clock": clock,
        **anchor,
        **dice.maybe(0.6 if len(later) == 1 else 0.1, family="weibull"),
        **dice.maybe(0.6, first_death="hazard"),
        **dice.maybe(0.5, death_share=dice.uncertain(0.05, 0.3)),
        **dice.maybe(0.25, first_exit="fitted"),
        **dice.maybe(0.25, shared=later),
        **dice.maybe(0.4 * bool(anchor), later_death_ratio={"B": dice.uncertain(0.5, 2)}),
    }


def _strategies(dice, rates, later, solver):
    first = {key: dice.curve(rate, by_cycle=key.startswith("PF")) for key, rate in rates.items()}
    for edge in first.keys() & later if solver["method"] == "markov" else ():
        first[edge] |= (
            {"clock": "forward"} if len(later) > 1 and edge == later[-1] and dice.random() < 0.5 else {}
        )
    strategies = {"A": {"curves": first}}
    for name in ["B", "C"][: dice.choice([1, 1, 2])]:
        like = dice.choice(list(strategies))
        curves = {key: dice.effect(like) for key in rates}
        curves |= {"E0": dice.curve(0.45, by_cycle=False)} if dice.random() < 0.3 else {}
        dose = {
            "state": "PF",
            "amount": dice.uncertain(900, 1500),
            "every": "0.15 years",
            "until": dice.time(1, 5),
        }
        strategies[name] = {"curves": curves, "costs": {"drug": dose}, **dice.maybe(0.3, wanes=dice.waning())}
        strategies[name] |= dice.maybe(0.2, split={"hazard_ratio": dice.uncertain(1.5, 4)})
    if solver["method"] == "markov" and dice.random() < 0.3:
        edge = dice.choice(later)
        for own in strategies.values():
            own["curves"][edge] = {"after": dice.time(0.5, 2)}
            own.pop("wanes", None)
    if not solver.get("anchor") and (solver["method"] == "markov" or "first_exit" in solver):
        share = dice.uncertain(0.6, 0.9)
        strategies["B"] |= dice.maybe(0.5, start={"PF": share, "PD": f"1 - {share}"})
    share, costs = dice.uncertain(0.2, 0.8), {"test": {"upfront": 500}}
    return strategies | dice.maybe(0.4, Mixed={"branches": {"A": share, "B": f"1 - {share}"}, "costs": costs})


def _utility(dice, state):
    level = dice.uncertain(0.5, 0.8)
    by_stay = {"breaks": [dice.time(0.25, 1.5)], "values": [0.4, level], "clock": "reset"}
    return dice.choice([level, f"{level} - 0.01 * years", f"{level} / by_age(61 + years) * 0.9", by_stay])


def _costs(dice, living):
    return {
        "care": {"state": "PD", "per_year": "4000 * (1 + cycle / 20)", "from": dice.time(0, 2)},
        **dice.maybe(0.5, scan={"transition": "PF -> PD", "amount": "3000 * by_age(60 + years)"}),
        **dice.maybe(0.5, death={"entering": "Dead", "amount": 5000, **dice.maybe(0.5, discount_at="start")}),
        **dice.maybe(
            0.4, next={"state": living[-1], "per_year": 9000, "until": dice.time(0.25, 1.5), "clock": "reset"}
        ),
    }


def typed_in(keys, values):
    """The same model with no uncertainty, and these values."""
    return keys | {"parameters": {name: float(values[name]) for name in keys["parameters"]}}


def built(keys):
    keys = copy.deepcopy(keys)
    graph = nx.DiGraph()
    graph.add_nodes_from(states := keys.pop("states"))
    graph.add_edges_from(edge.split(" -> ") for edge in keys.pop("transitions"))
    utilities = {state: own["utility"] for state, own in states.items() if own}
    return tt.Model(tt.Structure(graph, keys.pop("endpoints")), utilities=utilities, **keys)
