"""Data and models that the tests of evidence share."""

from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from structures.evidence.patients.patients import Patients
from structures.evidence.patients.sample import SurvivalSample
from structures.model.graph import Structure
from structures.model.model import Model

ROOT = Path(__file__).parents[3]
DATA = ROOT / "tests" / "data"
COLON = ROOT / "twintrace" / "examples" / "colon.csv"
TRANSITIONS = ("PF -> PD", "PF -> Dead", "PD -> Dead")

# Weeks in remission with 6-mercaptopurine and with placebo (Freireich and others, 1963).
MERCAPTOPURINE = SurvivalSample.of(
    [6, 6, 6, 7, 10, 13, 16, 22, 23, 6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35], [1] * 9 + [0] * 12
)
PLACEBO = SurvivalSample.of([1, 1, 2, 2, 3, 4, 4, 5, 5, 8, 8, 8, 8, 11, 11, 12, 12, 15, 17, 22, 23], [1] * 21)


@cache
def colon():
    return Patients.read(COLON)


def illness_death(size, *, rates=(0.6, 0.15, 0.9), follow_up=4.0, seed=1):
    """A wide table from constant hazards of progression, of death before it and of death after it."""
    rng = np.random.default_rng(seed)
    progress, die, after = (rng.exponential(1 / rate, size) for rate in rates)
    end = rng.uniform(0, follow_up, size)
    pfs, os = np.minimum(progress, die), np.where(die < progress, die, progress + after)
    columns = {"pfs_time": np.minimum(pfs, end), "pfs_event": pfs < end}
    return pd.DataFrame({"arm": "Obs", **columns, "os_time": np.minimum(os, end), "os_event": os < end})


def model_with(curves, data=None, *, arms=("Obs",), transitions=TRANSITIONS, **settings):
    graph = nx.DiGraph([transition.split(" -> ") for transition in transitions])
    structure = Structure(graph, {"PFS": ["PF"], "OS": ["PF", "PD"]})
    defaults = {
        "strategies": {arm: {} for arm in arms},
        "data": {"patients": COLON, "time_unit": "days"} if data is None else data or None,
    }
    return Model(
        structure,
        curves=curves,
        horizon=10,
        cycle="1 month",
        threshold=30000,
        utilities={"PF": 0.8, "PD": 0.5},
        **defaults | settings,
    )


def survival(model, key, years, *, strategy="Obs", clock="forward", values=None):
    total = model.curve(strategy, key, clock).cumulative_hazard(
        np.array(years, dtype=float), values or model.base
    )
    return np.exp(-total)
