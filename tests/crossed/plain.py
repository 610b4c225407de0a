"""A slow, plain calculation of a model, written from the docs. It uses nothing from twintrace.

It reads the keys of a model file whose states form a chain, and takes small steps of equal length. Those who
enter a state in a step do so at its middle, and are followed apart from all others. Every break must fall on
the end of a step. A calibration's parameters are given to it: it does not search for them.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

DEAD = "Dead"


def ramp(t, start, end):
    return np.clip((t - start) / (end - start), 0, 1) if end > start else 1.0 * (t > start)


def part(top, bottom):
    return top / bottom if bottom > 1e-300 else 0.0


class Inputs:
    """The numbers and curves of a model. A curve is its hazard over each half of a step."""

    def __init__(self, keys, steps_a_year):
        self.keys, self.unit = keys, {"years": 1, "months": 1 / 12}[keys["time_unit"]]
        self.names = {"exp": np.exp, "sqrt": np.sqrt, "min": np.minimum, "max": np.maximum}
        for name, table in keys["tables"].items():
            self.names[name] = lambda x, table=table: self.look_up(table, x)
        for name, value in keys["parameters"].items():
            self.names[name] = self.number(value["value"] if isinstance(value, dict) else value)
        self.cycle, self.horizon, self.follow_up = (
            self.years(keys[key]) for key in ("cycle", "horizon", "follow_up")
        )
        self.dt, self.count = 1 / steps_a_year, round(self.horizon * steps_a_year)
        self.points = np.arange(2 * self.count + 1) * self.dt / 2
        self.middles = self.points[1:] - self.dt / 4
        self.living = [state for state in keys["states"] if state != DEAD]
        self.edges = [tuple(edge.split(" -> ")) for edge in keys["transitions"]]
        self.arms = [name for name, own in keys["strategies"].items() if "branches" not in own]

    def look_up(self, table, x):
        row = np.searchsorted(table["keys"], np.asarray(x) + 1e-9) - 1
        return np.array([self.number(value) for value in table["values"]])[row]

    def number(self, value, **more):
        return eval(value.replace("^", "**"), self.names | more) if isinstance(value, str) else value

    def in_cycle(self, value, index):
        return self.number(value, cycle=index + 1, years=index * self.cycle)

    def years(self, duration):
        return self.number(duration.removesuffix(" years"))

    def own(self, arm, key, default=None):
        return self.keys["strategies"][arm].get(key, self.keys.get(key, default))

    def declared(self, arm, key):
        return self.keys["strategies"][arm]["curves"][key]

    def curve(self, arm, key):
        hazard = self.modified(self.declared(arm, key), key)
        if wanes := self.keys["strategies"][arm].get("wanes"):
            weight = ramp(self.middles, *map(self.years, wanes))
            return (1 - weight) * hazard + weight * self.curve(self.arms[0], key)
        return hazard

    def modified(self, curve, key):
        hazard = self.source(curve, key)
        if "cure" in curve:
            cure = self.number(curve["cure"])
            hazard = hazard_of(cure + (1 - cure) * survival_of(hazard))
        ratio = self.number(curve.get("hazard_ratio", 1))
        weight = ramp(self.middles, *map(self.years, curve["wanes"])) if "wanes" in curve else 0
        return hazard * (ratio + (1 - ratio) * weight)

    def source(self, curve, key):
        if "like" in curve:
            return self.modified(self.declared(curve["like"], key), key)
        if "hazard" in curve:
            return self.number(curve["hazard"], t=self.middles / self.unit) * self.dt / 2 / self.unit
        if "per" in curve:
            chance = self.in_cycle(curve["probability"], np.floor(self.middles / self.cycle))
            return -np.log(1 - chance) / self.years(curve["per"]) * np.diff(self.points)
        if "join" in curve:
            first, second = (self.modified(each, key) for each in curve["join"])
            return np.where(self.middles < self.years(curve["at"]), first, second)
        if "mix" in curve:
            parts = zip(curve["mix"], curve["weights"], strict=True)
            return hazard_of(sum(self.number(w) * survival_of(self.modified(c, key)) for c, w in parts))
        (family,) = curve.keys() & {"exponential", "weibull", "lognormal"}
        return self.family(family, {name: self.number(value) for name, value in curve[family].items()})

    def family(self, name, given):
        t = self.points / self.unit
        if name == "exponential":
            return np.diff(given["rate"] * t)
        if name == "weibull":
            return np.diff(
                np.minimum(t / given["scale"], 1e200 ** min(1 / given["shape"], 1)) ** given["shape"]
            )
        return hazard_of(np.append(1, norm.sf(np.log(t[1:]), given["meanlog"], given["sdlog"])))

    def population(self, arm, state):
        """The population's hazard over each half of a step, and the rule."""
        if "background" not in self.keys:
            return np.zeros(2 * self.count), "add"
        own = self.keys["background"] | self.keys["strategies"][arm].get("background", {})
        smr = own.get("smr", 1)
        smr = self.number(smr.get(state, 1) if isinstance(smr, dict) else smr)
        row = np.searchsorted(own["table"]["age"], self.number(own["age"]) + self.middles) - 1
        acts = self.middles > self.years(own.get("from", "0 years"))
        return own["table"]["rate"].to_numpy()[row] * smr * acts * self.dt / 2, own["rule"]

    def endpoints(self, arm, *, background=True):
        """Each endpoint's survival at the half steps, after the crossing rule."""
        population, rule = self.population(arm, self.living[0])
        combine = np.add if rule == "add" else np.maximum
        hazards = [self.curve(arm, name) for name in self.keys["endpoints"]]
        curves = np.array([survival_of(combine(own, population * background)) for own in hazards])
        if self.keys["crossing"] == "raise":
            return np.maximum.accumulate(curves)
        return np.minimum.accumulate(curves[::-1])[::-1]


def survival_of(hazard):
    return np.exp(-np.append(0, np.cumsum(hazard)))


def hazard_of(survival):
    return -np.diff(np.log(survival))


class Trace:
    """`entered[state][k, j]` are in the state at the end of step k, and entered it in step j.

    Step 0 is the start, so column 0 holds those who start in the state.
    """

    def __init__(self, inputs, start):
        size = inputs.count + 1
        self.entered = {state: np.zeros((size, size)) for state in inputs.living}
        self.flows = {edge: np.zeros(size) for edge in inputs.edges}
        for state, share in start.items():
            self.entered[state][0, 0] = inputs.number(share)

    def occupancy(self, state):
        return self.entered[state].sum(axis=1)

    def inflow(self, state, step):
        return sum(flow[step] for edge, flow in self.flows.items() if edge[1] == state)


def along_curves(inputs, arm, steps, like=None):
    """The Markov model that reproduces the PSM. Deaths follow the model's split, or those of `like`."""
    trace, living = Trace(inputs, {inputs.living[0]: 1}), inputs.living
    curves, split = inputs.endpoints(arm)[:, ::2], inputs.own(arm, "split", {"hazard_ratio": 1})
    shares = np.diff(curves, axis=0, prepend=0)
    for k in range(1, steps + 1):
        falls, inside, dead = curves[:, k - 1] - curves[:, k], shares[:, k - 1] + shares[:, k], 0
        for i, (state, onward) in enumerate(pairwise(living)):
            if like:
                theirs = like.flows[state, DEAD][k]
                wanted = part(theirs, theirs + like.flows[state, onward][k]) * (falls[i] - dead)
            elif i == 0 and "share" in split:
                wanted = inputs.number(split["share"]) * falls[0]
            else:
                later = inside[i + 1 :].sum() * (inputs.number(split["hazard_ratio"]) if i == 0 else 1)
                wanted = (falls[-1] - dead) * part(inside[i], inside[i] + later)
            trace.flows[state, DEAD][k] = max(min(wanted, falls[i:].min() - dead), 0)
            dead += trace.flows[state, DEAD][k]
            trace.flows[state, onward][k] = falls[i] - dead
        trace.flows[living[-1], DEAD][k] = falls[-1] - dead
        for state, (before, after) in zip(living, shares[:, k - 1 : k + 1], strict=True):
            new = max(trace.inflow(state, k), 0)
            stay = part(2 * after, new + math.sqrt(new**2 + 4 * before * after))
            trace.entered[state][k] = trace.entered[state][k - 1] * stay**2
            trace.entered[state][k, k] = new * stay
    return trace


def by_hazards(inputs, arm, exits, trace, steps, *, keeps_total=False):
    """`exits[edge]` is a fixed stay in years, or a list of (weight by model time, hazard, clock)."""
    populations = {state: inputs.population(arm, state) for state in inputs.living}
    for k in steps:
        for state in inputs.living:
            own, (population, rule) = {e: exits[e] for e in exits if e[0] == state}, populations[state]
            inside = trace.entered[state][k - 1, : k + 1].copy()
            for half in (2 * k - 2, 2 * k - 1):
                inside[k] += trace.inflow(state, k) * (half % 2)
                stayed = np.maximum(half - np.maximum(2 * np.arange(k + 1) - 1, 0), 0)
                hazards = {
                    edge: sum(w[half] * h[stayed if clock == "reset" else half] for w, h, clock in parts)
                    for edge, parts in own.items()
                    if isinstance(parts, list)
                }
                dying = hazards.setdefault((state, DEAD), 0)
                extra = population[half] if rule == "add" else np.maximum(population[half] - dying, 0)
                if keeps_total and rule == "floor" and state == inputs.living[0]:
                    hazards = {edge: np.maximum(hazard - extra, 0) for edge, hazard in hazards.items()}
                hazards[state, DEAD] = dying + extra
                total = sum(hazards.values()) + 1e-300
                for edge, hazard in hazards.items():
                    trace.flows[edge][k] += np.sum(inside * -np.expm1(-total) * (hazard / total))
                inside *= np.exp(-total)
                for edge in (edge for edge in own if not isinstance(own[edge], list)):
                    due = stayed + 1 >= round(2 * own[edge] / inputs.dt)
                    trace.flows[edge][k] += inside[due].sum()
                    inside[due] = 0
            trace.entered[state][k, : k + 1] = inside
    return trace


def declared_exits(inputs, arm, clock):
    exits = {}
    for edge in inputs.edges:
        curve = inputs.declared(arm, key := " -> ".join(edge))
        if "after" in curve:
            exits[edge] = inputs.years(curve["after"])
        else:
            own = inputs.declared(inputs.arms[0], key).get("clock", clock)
            exits[edge] = [(np.ones(2 * inputs.count), inputs.curve(arm, key), own)]
    return exits


class Calibrated:
    """The hazards of a calibration, from `fitted[strategy, transition, parameter]`."""

    def __init__(self, inputs, solver, fitted, anchor):
        self.inputs, self.solver, self.fitted, self.anchor = inputs, solver, fitted, anchor
        self.first, self.ones = inputs.living[0], np.ones(2 * inputs.count)

    def hazard(self, arm, of):
        given = {n: v for (s, t, n), v in self.fitted.items() if t == of and s in (arm, "every strategy")}
        return self.inputs.family(self.solver.get("family", "exponential"), given)

    def as_fitted(self, arm, anchor):
        """The first state's hazard, its share or rate of death, and the later hazards."""
        inputs, solver, leaving = self.inputs, self.solver, f"leaving {self.first}"
        if solver.get("first_exit") == "fitted":
            fitted = own = self.hazard(arm, leaving)
        else:
            own = inputs.curve(arm, next(iter(inputs.keys["endpoints"])))
            fitted = hazard_of(inputs.endpoints(arm, background=False)[0]) if solver.get("anchor") else own
        deaths = inputs.number(solver.get("death_share", self.fitted.get((arm, leaving, "death_share"))))
        if solver.get("first_death") == "hazard":
            deaths = self.death_rate(fitted[inputs.middles < inputs.follow_up], deaths)
        later = {
            edge: [(self.ones, self.hazard(arm, " -> ".join(edge)), solver.get("clock", "forward"))]
            for edge in inputs.edges
            if edge[0] != self.first
        }
        return np.where(inputs.middles < anchor, fitted, own), deaths, later

    def death_rate(self, leaving, share):
        exits = -np.diff(survival_of(leaving))

        def missing(rate):
            return exits @ (np.minimum(rate / leaving, 1) - share)

        return brentq(missing, 0, leaving.max(), xtol=1e-14) if share < 1 else leaving.max()

    def waned(self, arm):
        inputs, (leaving, deaths, later) = self.inputs, self.as_fitted(arm, self.anchor)
        outermost = inputs.declared(arm, list(inputs.keys["endpoints"])[-1])
        wanings = [(outermost.get("like"), outermost.get("wanes"))]
        for other, times in [*wanings, (inputs.arms[0], inputs.keys["strategies"][arm].get("wanes"))]:
            if other and times:
                w = ramp(inputs.middles, *map(inputs.years, times)) * (inputs.middles > inputs.follow_up)
                their_leaving, their_deaths, theirs = self.waned(other)
                if self.solver.get("first_exit") == "fitted":
                    leaving = (1 - w) * leaving + w * their_leaving
                deaths = (1 - w) * deaths + w * their_deaths
                later = {edge: scaled(later[edge], 1 - w) + scaled(theirs[edge], w) for edge in later}
        return leaving, deaths, later

    def exits(self, arm, *, as_fitted=False):
        inputs = self.inputs
        leaving, deaths, later = self.as_fitted(arm, math.inf) if as_fitted else self.waned(arm)
        if (ratio := self.solver.get("later_death_ratio", {}).get(arm)) and not as_fitted:
            after, own = inputs.middles > self.anchor, self.as_fitted(arm, self.anchor)[2]
            for edge, theirs in self.waned(inputs.arms[0])[2].items():
                if edge[1] == DEAD:
                    later[edge] = scaled(own[edge], ~after) + scaled(theirs, after * inputs.number(ratio))
        dying = (
            np.minimum(deaths, leaving) if self.solver.get("first_death") == "hazard" else deaths * leaving
        )
        first = {(self.first, DEAD): dying, (self.first, inputs.living[1]): leaving - dying}
        return {edge: [(self.ones, hazard, "forward")] for edge, hazard in first.items()} | later

    def rms(self):
        inputs, squares = self.inputs, []
        steps = round(inputs.follow_up / inputs.dt)
        for arm in inputs.arms:
            trace = Trace(inputs, inputs.own(arm, "start", {self.first: 1}))
            exits = self.exits(arm, as_fitted=True)
            by_hazards(inputs, arm, exits, trace, range(1, steps + 1), keeps_total=True)
            population, rule = inputs.population(arm, self.first)
            combine = np.add if rule == "add" else np.maximum
            curves = [
                survival_of(combine(inputs.curve(arm, e), population)) for e in inputs.keys["endpoints"]
            ]
            curves = inputs.endpoints(arm) if self.solver.get("anchor") else np.array(curves)
            gaps = np.cumsum([trace.occupancy(state) for state in inputs.living], axis=0) - curves[:, ::2]
            squares += list(np.trapezoid(gaps[:, : steps + 1] ** 2) / steps)
        return math.sqrt(np.mean(squares))


def scaled(parts, by):
    return [(weight * by, hazard, clock) for weight, hazard, clock in parts]


def anchor_of(inputs, solver):
    anchor = solver.get("anchor")
    return inputs.follow_up if anchor is True else inputs.years(anchor) if anchor else 0


def solve(inputs, arm, solver, fitted):
    if solver["method"] in ("partitioned", "equivalent"):
        return along_curves(inputs, arm, inputs.count)
    anchor, calibrates = anchor_of(inputs, solver), solver["method"] == "calibrated"
    if calibrates:
        exits = Calibrated(inputs, solver, fitted, anchor).exits(arm)
    else:
        exits = declared_exits(inputs, arm, solver.get("clock", "forward"))
    start, steps = inputs.own(arm, "start", {inputs.living[0]: 1}), round(anchor / inputs.dt)
    trace = own = Trace(inputs, start)
    if anchor:
        by_hazards(inputs, arm, exits, own, range(1, steps + 1), keeps_total=calibrates)
        trace = along_curves(inputs, arm, steps, own if calibrates else None)
        trace.at_anchor = {state: trace.entered[state][steps].copy() for state in inputs.living}
        for state in inputs.living[1:]:
            risks = [parts for edge, parts in exits.items() if edge[0] == state]
            if any(not isinstance(parts, list) or parts[0][2] == "reset" for parts in risks):
                mix = own.entered[state][steps]
                mix = mix / mix.sum() if mix.sum() > 1e-9 else np.arange(len(mix)) == steps
                trace.entered[state][steps] = mix * trace.at_anchor[state].sum()
    by_hazards(inputs, arm, exits, trace, range(steps + 1, inputs.count + 1), keeps_total=calibrates)
    for state in inputs.living if anchor else ():
        trace.entered[state][steps] = trace.at_anchor[state]
    return trace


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
