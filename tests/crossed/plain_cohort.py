"""A cohort followed in small steps of equal length, written from the docs with nothing from twintrace.

The states form a chain. Those who enter a state in a step do so at its middle, and are followed apart from
all others. Every break must fall on the end of a step. A calibration's parameters are given to it.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from tests.crossed.plain_inputs import DEAD, hazard_of, ramp, survival_of


def part(top, bottom):
    return top / bottom if bottom > 1e-300 else 0.0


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
