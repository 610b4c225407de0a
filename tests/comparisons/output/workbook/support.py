"""Models that between them use every formula of the workbook."""

import networkx as nx
import numpy as np
import pandas as pd
from attrs import evolve

import twintrace as tt
from tests.models import EXAMPLES, example, exponential, three_states, weibull

AGES = np.arange(60, 75)
LIFE_TABLE = pd.DataFrame({"age": AGES, "rate": 0.03 * 1.25 ** (AGES - 60), "norm": 0.9 - 0.01 * (AGES - 60)})
PSM = {"psm": {"method": "partitioned"}}
HOSTILE = ["=1+1", "+SUM(A1)", "-2", "@cmd", "a/b:c*[d]?\\", "'it's'", "<r>x</r>", "{=A1}", "#N/A", "SORT(₹)"]


def families():
    """Each family as overall survival, far into its tail, with a ratio that magnifies the tail."""
    curves = {
        "exponential": {"rate": "rate"},
        "weibull": {"shape": "shape", "scale": "scale"},
        "weibull_ph": {"shape": "shape", "scale": "rate"},
        "gompertz": {"shape": "slope", "rate": "rate"},
        "loglogistic": {"shape": "shape", "scale": "scale"},
        "lognormal": {"meanlog": "slope", "sdlog": "rate"},
        "gamma": {"shape": "shape", "rate": "scale"},
        "gengamma": {"mu": "slope", "sigma": "rate", "Q": "q"},
        "piecewise": {"breaks": [1, "scale", 4, 5, 6], "rates": [0.1, "rate", 0.3, 0.2, 0.5, 0.1]},
        "median": {"time": "scale", "family": "weibull", "shape": "shape"},
        "landmarks": {"times": [1, "scale"], "survival": [0.9, "rate"]},
    }
    sources = {name: {name: keys} for name, keys in curves.items()}
    for scale in ("hazard", "odds", "normal"):
        sources[scale] = {
            "spline": {"scale": scale, "knots": [-1, "slope", 2], "gamma": [-1, "shape", -0.01]}
        }
    sources["median odds"] = {"median": {"time": "scale", "family": "loglogistic", "shape": "shape"}}
    sources["median normal"] = {"median": {"time": "scale", "family": "lognormal", "sdlog": "rate"}}
    sources["flat gompertz"] = {"gompertz": {"shape": 0, "rate": "rate"}}
    sources["flat gengamma"] = {"gengamma": {"mu": "slope", "sigma": "shape", "Q": 0.0005}}
    return three_states(
        strategies={
            name: {"curves": {"PFS": exponential(0.9), "OS": {**source, "hazard_ratio": 0.3}}}
            for name, source in sources.items()
        },
        parameters={"rate": 0.4, "shape": 1.3, "scale": 3.0, "slope": 0.2, "q": 0.8},
        horizon="15 years",
        cycle="1 year",
        solvers=PSM,
    )


def modifiers(**settings):
    def like(**keys):
        return {"curves": {name: {"like": "Usual", **keys} for name in ("PFS", "OS")}}

    strategies = {
        "Usual": {"curves": {"PFS": weibull(1.2, "scale"), "OS": weibull(1.4, 30, cure="cure")}},
        "Slower": like(time_ratio="stretch", hazard_ratio=["ratio", 0.9]),
        "Stepped": like(hazard_ratio={"breaks": ["stop"], "values": ["ratio", 0.9]}),
        "Waning": {
            "curves": {
                "PFS": weibull(1, 40),
                "OS": like(hazard_ratio="ratio", wanes=["stop", 30])["curves"]["OS"],
            }
        },
    }
    parameters = {"scale": 12, "cure": 0.1, "stretch": 1.3, "ratio": 0.6, "stop": 14, "age": 63}
    defaults = {"time_unit": "months", "horizon": "4 years", "cycle": "6 months", "solvers": PSM}
    return three_states(strategies=strategies, parameters=parameters, **(defaults | settings))


def background(rule, **keys):
    return {"table": LIFE_TABLE, "column": "rate", "age": "age", "rule": rule, **keys}


def floored():
    pfs = {"piecewise": {"breaks": ["stop"], "rates": [0.5, 0.01]}}
    return three_states(
        {"PFS": pfs, "OS": weibull(0.5, "scale", cure="cure")},
        parameters={"scale": 12, "cure": 0.1, "stop": 1.4, "age": 63},
        background=background("floor", smr=1.5),
        horizon="3 years",
        cycle="6 months",
        solvers=PSM,
    )


def rewards(**settings):
    """Every kind of reward, a test, and every kind of trace."""
    curves = {
        "PFS": weibull(1.2, "scale"),
        "OS": weibull(1.3, 4),
        "PF -> PD": exponential("progression"),
        "PF -> Dead": exponential(0.05),
        "PD -> Dead": weibull(1.3, 2),
    }
    drug = {
        "curves": {name: {"like": "Usual", "hazard_ratio": 0.7} for name in curves},
        "utilities": {"PF": {"breaks": ["5 months"], "values": [0.6, "utility"]}},
        "costs": {
            "drug": {
                "state": "PF",
                "per_week": "price",
                "on_treatment": exponential("stopping"),
                "until": 2.2,
            },
            "visits": {"state": ["PF", "PD"], "per_cycle": 90, "from": "opens years"},
            "work-up": {"upfront": "price"},
        },
        "adverse_events": {
            "drug": {"probability": 0.2, "cost": "price", "disutility": 0.1, "duration": "2 weeks"},
            "rash": {"state": "PF", "per_year": 0.5, "cost": 40, "disutility": 0.05, "duration": "9 days"},
        },
    }
    outcomes = {
        "true_positive": "Drug",
        "false_positive": "Drug",
        "false_negative": "Usual",
        "true_negative": "Usual",
    }
    test = {"prevalence": "prevalence", "sensitivity": 0.9, "specificity": 0.8, "cost": "price", **outcomes}
    defaults = {
        "strategies": {"Usual": {"curves": curves}, "Test": {"test": test}, "Drug": drug},
        "parameters": {"scale": 2, "progression": 0.4, "utility": 0.8, "price": 100, "stopping": 0.6}
        | {"opens": 0.7, "prevalence": 0.3, "discount": 0.035, "share": 0.2},
        "utilities": {"PF": "utility", "PD": 0.5},
        "costs": {
            "care": {"state": "PD", "per_month": 500},
            "last days": {"entering": "Dead", "amount": "price", "until": 2.4},
            "scan": {"transition": "PF -> PD", "amount": "price"},
            "second line": {"state": "PD", "per_day": "price", "clock": "reset", "from": 0.1, "until": 0.8},
        },
        "age_adjustment": {"table": LIFE_TABLE, "column": "norm", "age": 61.5},
        "discount": {"costs": "discount", "effects": {"breaks": [1.2], "values": ["discount", 0.01]}},
        "split": {"share": "share"},
        "horizon": "3.5 years",
        "cycle": "6 months",
        "solvers": PSM | {"forward": {"method": "markov"}, "reset": {"method": "markov", "clock": "reset"}},
    }
    return three_states(**(defaults | settings))


def timed_rewards(**settings):
    """Doses, visits, events on moves, formulas of time, and utilities by time in a state and to death."""
    drug = {
        "time_to_death": {
            "breaks": ["30 days", "band years"],
            "utilities": [0.3, "utility - 0.1", "utility"],
        },
        "costs": {
            "drug": {"amount": "ceil(weight / 20) * price", "every": "gap weeks"},
            "visits": {"from": None, "amount": "price", "at": [0, 0.7, 2, 9]},
            "work-up": {"amount": 900, "at": [1]},
        },
    }
    changes = {
        "strategies": {"Drug": drug},
        "parameters": {"weight": 70, "gap": 3, "band": 1, "settles": 0.3},
        "utilities": {
            "PF": "utility - 0.01 * years",
            "PD": {"breaks": ["settles"], "values": [0.4, "utility - 0.2"], "clock": "reset"},
        },
        "costs": {
            "scan": {"amount": "price + cycle", "discount_at": "start"},
            "care": {"per_month": "price * cycle"},
        },
        "adverse_events": {"fall": {"entering": "PD", "cost": "price", "disutility": 0.2, "duration": 0.1}},
        "discount": {"timing": "yearly_end"},
    }
    return rewards(cycle="5 months").changed(**(changes | settings))


def anchored():
    """Each kind of anchored solver, with a parameter in every place that can move one."""
    anchor = {"method": "calibrated", "anchor": True, "first_death": "hazard"}
    model = rewards(
        follow_up="seen years",
        solvers={
            "anchored": {**anchor, "death_share": "deaths", "later_death_ratio": {"Drug": "ratio"}},
            "anchored reset": {**anchor, "death_share": 0.2, "clock": "reset"},
            "tail": {"method": "markov", "anchor": True},
            "cure": {"method": "markov", "anchor": "cured years", "clock": "reset"},
        },
        parameters={
            "scale": 2,
            "progression": 0.4,
            "utility": 0.8,
            "price": 100,
            "stopping": 0.6,
            "seen": 1.6,
        }
        | {
            "opens": 0.7,
            "prevalence": 0.3,
            "discount": 0.035,
            "share": 0.2,
            "deaths": 0.2,
            "ratio": 0.8,
            "cured": 2.2,
        },
    )
    return model.changed(costs={"second line": None})


def under_conventions(within_cycle, timing, compounding):
    rates = {"costs": {"breaks": [1.2], "values": ["discount", 0.01]}, "effects": "discount"}
    return three_states(
        within_cycle=within_cycle,
        discount={**rates, "timing": timing, "compounding": compounding},
        parameters={"discount": 0.05, "utility": 0.8, "price": 100},
        utilities={"PF": "utility", "PD": 0.5},
        costs={"care": {"state": "PF", "per_year": "price"}, "death": {"entering": "Dead", "amount": 900}},
        horizon="25 months",
        cycle="5 months",
        solvers=PSM,
    )


def per_cycle(rule=None):
    """Probabilities beside hazards, with a way back and two deaths."""
    edges = [("Well", "Ill"), ("Ill", "Well"), ("Well", "Other"), ("Ill", "Other"), ("Ill", "Disease")]
    curves = {
        "Well -> Ill": {"probability": [0.3, "falls", 0.1]},
        "Ill -> Well": weibull(1.2, "scale"),
        "Well -> Other": {"probability": 0.01},
        "Ill -> Other": exponential(0.02),
        "Ill -> Disease": {"probability": "dies"},
    }
    drug = {"Well -> Ill": {"like": "Usual", "hazard_ratio": "ratio"}}
    return tt.Model(
        tt.Structure(nx.DiGraph(edges), start={"Well": "well", "Ill": "ill"}),
        curves={name: curve for name, curve in curves.items() if name not in drug},
        strategies={"Usual": {"curves": {"Well -> Ill": curves["Well -> Ill"]}}, "Drug": {"curves": drug}},
        parameters={"falls": 0.2, "scale": 3, "dies": 0.1, "ratio": 0.5, "well": 0.9, "ill": 0.1},
        utilities={"Well": 0.9, "Ill": 0.5},
        costs={"admission": {"entering": "Ill", "amount": 5000}},
        background=rule and background(rule, age=61, into="Other"),
        horizon="8 years",
        cycle="1 year",
        threshold=20000,
    )


def formulas():
    """Every operator and function, tables of both kinds, and a formula that a spreadsheet cannot work out."""
    parameters = {
        "vials": "ceil(1.1 * weight / 10) + floor(-weight / 30) + abs(-2) ^ -1",
        "weight": 100,
        "age": 62,
        "rate": "if(weight >= 100, sqrt(0.04), exp(-1^2)) + (age != 62) * 0.1 + log(2) * deaths(age)",
        "truths": "((age < 70) > 0.5) + (age <= 62) + (age == 62) + if(age > 99, 1 / 0, max(1, 2, age / 30))",
        "infinite on the way": "1 - exp(log(0) * lost)",
        "lost": 2,
        "now": "age + years",
    }
    return three_states(
        {"PFS": exponential("2 * rate"), "OS": exponential("rate")},
        parameters=parameters,
        tables={
            "deaths": {"table": LIFE_TABLE, "key": "age", "column": "rate"},
            "norm": {"keys": [0, 65], "values": [0.8, "min(0.7, weight / 100)"]},
        },
        utilities={"PF": "norm(now + 1) * if(cycle <= 2, 0.9, 1)", "PD": "1/2"},
        costs={
            "drug": {"state": "PF", "per_year": "vials * truths * `infinite on the way`", "until": "age / 30"}
        },
        horizon="2 * 2 years",
        cycle="1/2",
        solvers=PSM,
    )


def formulas_by_cycle():
    """Probabilities that change, as stated and under a ratio, with a parameter that is not always used."""
    drug = {"Asymptomatic -> Progressive": {"like": "No drug", "hazard_ratio": "effect"}}
    yearly = {"Asymptomatic -> Dead": {"probability": "if(cycle > 1, late, 0)"}}
    return example("formulas").changed(
        parameters={"late": "other_death * (1 + 1 / (cycle - 1))"},
        strategies={"Ratio": {"curves": drug | yearly}},
        horizon=14,
    )


def combined():
    """A join, a mixture and a yearly probability, in subgroups with their own background mortality."""
    parameters = {
        "risk": 0.4,
        "respond": 0.3,
        "join": 2.1,
        "old": 0.25,
        "scan": 90,
        "age": 66,
        "smr": 2,
        "on": 1.2,
    }
    parts = [{"like": "Usual"}, {"like": "Usual", "hazard_ratio": 0.5}]
    young = {
        "PFS": {"mix": parts, "weights": ["1 - respond", "respond"]},
        "OS": {"join": [parts[1], weibull(1.2, 5)], "at": "join"},
    }
    strategies = {
        "Usual": {"curves": {"PFS": {"probability": [0.5, "risk"], "per": 1}, "OS": weibull(1.1, 6)}},
        "Young": {"curves": young, "compare": False},
        "Old": {"curves": young, "compare": False, "background": {"age": "age", "rule": "floor"}},
        "All": {"branches": {"Young": "1 - old", "Old": "old"}, "costs": {"scan": {"upfront": "scan"}}},
    }
    life = {"table": LIFE_TABLE, "column": "rate", "age": 60, "rule": "add", "smr": "smr", "from": "on"}
    return three_states(
        strategies=strategies, parameters=parameters, background=life, horizon=4, cycle=0.5, solvers=PSM
    )


def own_starts():
    """By cycle, with a fixed first stay and a mortality ratio for one state."""
    curves = {
        "PF -> PD": {"after": 1},
        "PF -> Dead": {"probability": "risk"},
        "PD -> Dead": {"probability": 0.1},
    }
    return three_states(
        strategies={
            "Early": {"curves": curves},
            "Late": {"curves": curves, "start": {"PF": "1 - late", "PD": "late"}},
        },
        parameters={"risk": 0.05, "late": 0.3, "smr": 3},
        background={"table": LIFE_TABLE, "column": "rate", "age": 60, "rule": "add", "smr": {"PD": "smr"}},
        horizon=3,
        cycle=0.25,
        solvers={"markov": {"method": "markov"}},
    )


def quadrants():
    def arm(cost, utility):
        return {"costs": {"drug": {"upfront": cost}}, "utilities": {"PF": utility}}

    strategies = {"Usual": arm(1000, 0.7), "New": arm("price", "utility"), "Same": arm(1000, 0.7)}
    strategies |= {"Cheap": arm(0, 0.6), "Free": arm(0, 0.7), "Bad": arm(2000, 0.6)}
    model = three_states(strategies={"Usual": {}}, cycle="5 years", solvers=PSM)
    curves, parameters = {"PFS": exponential(0.5), "OS": exponential(0.2)}, {"price": 3000, "utility": 0.8}
    return evolve(model, strategies=strategies, curves=curves, parameters=parameters)


def fitted():
    def arm(name, pfs, os):
        return {"arm": name, "curves": {"PFS": pfs, "OS": os}}

    joint = (
        {"fit": {"family": "weibull", "joint": "ph", "cure": True}},
        {"fit": {"family": "lognormal", "joint": "aft"}},
    )
    stepped = {"kaplan_meier": {"until": "2 years"}, "hazard_ratio": "ratio"}
    strategies = {
        "Observation": arm("Obs", *joint),
        "Both": arm("Lev+5FU", *joint),
        "Levamisole": arm("Lev", stepped, {"fit": "spline_odds_1"}),
    }
    return three_states(
        strategies=strategies,
        parameters={"ratio": 0.9},
        data={"patients": EXAMPLES / "colon.csv", "time_unit": "days"},
        cycle="1 year",
        solvers=PSM,
    )


def hostile_names():
    first, second, dead = HOSTILE[:3]
    structure = tt.Structure(
        nx.DiGraph([(first, second), (second, dead)]), endpoints={"=P": [first], "@O": [first, second]}
    )
    costs = [{name: {"state": first, "per_year": 100 * rank}} for rank, name in enumerate(HOSTILE[::-1])]
    return tt.Model(
        structure,
        title="=HYPERLINK(1)",
        currency="=",
        curves={"=P": exponential(0.5), "@O": exponential(0.2)},
        strategies={name: {"costs": own} for name, own in zip(HOSTILE[::-1], costs, strict=True)},
        utilities={first: 0.8, second: 0.5},
        horizon=2,
        cycle=1,
        threshold=100,
        solvers={"=a very long name for the solver {0}": {"method": "partitioned"}},
    )
