"""A submission worked out row by row, as in a spreadsheet, with nothing from twintrace but its model."""

import csv
import math

import pandas as pd

from tests.models import three_states, weibull

STATES = ("PF", "PD", "Dead")
ARMS = {"Usual care": (1.0, 1.0, 0), "New drug": (0.6, 0.75, 30000)}
PFS, OS, CROSSING_OS = (1.1, 2.5), (1.3, 5.0), (2.6, 3.5)


def declared(os=OS, **settings):
    """The model that the submission's report describes."""
    like = {"like": "Usual care"}
    defaults = {
        "strategies": {
            "Usual care": {"curves": {"PFS": weibull(*PFS), "OS": weibull(*os)}},
            "New drug": {
                "curves": {"PFS": {**like, "hazard_ratio": 0.6}, "OS": {**like, "hazard_ratio": 0.75}},
                "costs": {"drug": {"state": "PF", "per_year": 30000}},
            },
        },
        "costs": {"care": {"state": "PD", "per_year": 12000}},
        "discount": {"costs": 0.035, "effects": 0.035},
        "cycle": "6 months",
    }
    return three_states(**(defaults | settings))


def trace_rows(arm, *, cycles=20, step=0.5, os=OS, crossing="cap", wanes_at=math.inf):
    """[PF, PD, Dead] at the end of each cycle, from zero."""
    rows, (pfs_ratio, os_ratio, _) = [], ARMS[arm]
    for cycle in range(cycles + 1):
        t = cycle * step
        free = math.exp(-pfs_ratio * (t / PFS[1]) ** PFS[0])
        treated = (min(t, wanes_at) / os[1]) ** os[0]
        alive = math.exp(-os_ratio * treated - ((t / os[1]) ** os[0] - treated))
        free = min(free, alive) if crossing == "cap" else free
        alive = max(free, alive) if crossing == "raise" else alive
        rows.append([free, alive - free if crossing == "negative" else max(alive - free, 0), 1 - alive])
    return rows


def traces(**options):
    return {arm: trace_rows(arm, **options) for arm in ARMS}


def row_weights(rule, cycles):
    """The textbook weight of each row, in cycles."""
    if rule == "simpson_swapped_inside":
        return [1 / 3, *row_weights("simpson_swapped", cycles)[1:-1], 1 / 3]
    inner = {"simpson": (4 / 3, 2 / 3), "simpson_swapped": (2 / 3, 4 / 3)}.get(rule, (1, 1))
    ends = {"start": (1, 0), "end": (0, 1), "simpson": (1 / 3, 1 / 3), "simpson_swapped": (2 / 3, 2 / 3)}
    first, last = ends.get(rule, (0.5, 0.5))
    return [first, *(inner[row % 2] for row in range(cycles - 1)), last]


def total(amounts, step, rule="trapezoid", timing="points", compounding="annual"):
    def factor(t):
        return 1.035**-t if compounding == "annual" else math.exp(-0.035 * t)

    if timing == "points":
        weights = row_weights(rule, len(amounts) - 1)
        return step * sum(
            w * a * factor(k * step) for k, (w, a) in enumerate(zip(weights, amounts, strict=True))
        )
    part = {"trapezoid": 0.5, "start": 1, "end": 0}[rule]
    result = 0
    for k in range(len(amounts) - 1):
        years = {"yearly": math.floor(k * step), "yearly_end": math.ceil(round((k + 1) * step, 6)) - 1}
        when = years[timing] / step if timing in years else k + {"start": 0, "middle": 0.5, "end": 1}[timing]
        result += step * (part * amounts[k] + (1 - part) * amounts[k + 1]) * factor(when * step)
    return result


def totals_of(by_arm, *, step=0.5, places=(0, 5), **conventions):
    rows = []
    for arm, trace in by_arm.items():
        cost = total([ARMS[arm][2] * pf + 12000 * pd_ for pf, pd_, _ in trace], step, **conventions)
        qalys = total([0.8 * pf + 0.5 * pd_ for pf, pd_, _ in trace], step, **conventions)
        rows.append({"strategy": arm, "cost": round(cost, places[0]), "qalys": round(qalys, places[1])})
    return pd.DataFrame(rows)


def long_table(by_arm, *, places=6, first=0):
    rows = [
        [arm, cycle, *(round(share, places) for share in row)]
        for arm, trace in by_arm.items()
        for cycle, row in enumerate(trace, first)
    ]
    return pd.DataFrame(rows, columns=["strategy", "cycle", *STATES])


def saved(path, rows, **dialect):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, **dialect).writerows(rows)
    return path
