"""The numbers and curves of a model, read from its keys with nothing from twintrace."""

import numpy as np

DEAD = "Dead"


def ramp(t, start, end):
    return np.clip((t - start) / (end - start), 0, 1) if end > start else 1.0 * (t > start)


class Inputs:
    """The numbers and curves of a model. A curve is its hazard over each half of a step."""

    def __init__(self, keys, steps_a_year):
        self.keys, self.unit = keys, {"years": 1, "months": 1 / 12}[keys["time_unit"]]
        self.names = {"exp": np.exp}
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
        return eval(value, self.names | more) if isinstance(value, str) else value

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
        (family,) = curve.keys() & {"exponential", "weibull"}
        return self.family(family, {name: self.number(value) for name, value in curve[family].items()})

    def family(self, name, given):
        t = self.points / self.unit
        if name == "exponential":
            return np.diff(given["rate"] * t)
        return np.diff(np.minimum(t / given["scale"], 1e200 ** min(1 / given["shape"], 1)) ** given["shape"])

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
