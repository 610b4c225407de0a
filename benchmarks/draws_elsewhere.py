"""The model of draws.py in two other packages, through their public interfaces. draws.py runs this.

heormodel gets the Markov model that reproduces the curves, with its half-cycle option. pyheor gets the
partitioned model; it draws again where curves cross, so its mean differs a little. Both loop over draws, and
so run on a part of them.
"""

import json
import sys
import warnings
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np
from draws import CYCLES, WEEK, measured

LOGNORMAL = {
    "pfs_shape": (1.05, 0.02),
    "pfs_scale": (0.12, 0.06),
    "os_shape": (1.15, 0.02),
    "os_scale": (0.045, 0.06),
    "pfs_ratio": (0.5, 0.08),
    "os_ratio": (0.7, 0.08),
}
BETA = {"utility_pf": (0.8, 0.04), "utility_pd": (0.55, 0.05)}
GAMMA = {"cost_pf": (25000, 2500), "cost_pd": (180000, 18000), "cost_drug": (395000, 39500)}
STATES, (OLD, NEW) = ["PF", "PD", "Dead"], ("Chemotherapy", "Trastuzumab")
YEARS = WEEK * np.arange(CYCLES + 1)


def weibull(p, strategy, endpoint):
    """The shape, and the scale of S = exp(-scale t^shape)."""
    return p[f"{endpoint}_shape"], p[f"{endpoint}_scale"] * (p[f"{endpoint}_ratio"] if strategy == NEW else 1)


def matrices(p, strategy):
    curves = [weibull(p, strategy, endpoint) for endpoint in ("pfs", "os")]
    free, alive = (np.exp(-scale * YEARS**shape) for shape, scale in curves)
    free = np.minimum(free, alive)
    dying, staying = 1 - alive[1:] / alive[:-1], free[1:] / free[:-1]
    matrix = np.zeros((CYCLES, 3, 3))
    matrix[:, 0, 0], matrix[:, 0, 2] = staying, np.minimum(dying, 1 - staying)
    matrix[:, 0, 1] = np.maximum(1 - staying - dying, 0)
    later = alive[:-1] * dying - free[:-1] * matrix[:, 0, 2]
    matrix[:, 1, 2] = np.clip(later / np.maximum(alive - free, 1e-12)[:-1], 0, 1)
    matrix[:, 1, 1], matrix[:, 2, 2] = 1 - matrix[:, 1, 2], 1
    return matrix


def heormodel(draws):
    import pandas as pd
    from heormodel.models import CohortSpec, MarkovModel
    from heormodel.run import run_psa

    def cohort(p, strategy):
        costs = np.tile([p["cost_pf"], p["cost_pd"], 0.0], (CYCLES + 1, 1))
        costs[YEARS < 1, 0] += p["cost_drug"] * (strategy == NEW)
        return CohortSpec(
            matrices(p, strategy), WEEK * costs, WEEK * np.array([p["utility_pf"], p["utility_pd"], 0])
        )

    def work():
        random = np.random.default_rng(1)
        columns = {name: random.lognormal(np.log(m), s, draws) for name, (m, s) in LOGNORMAL.items()}
        columns |= {name: random.gamma((m / s) ** 2, s**2 / m, draws) for name, (m, s) in GAMMA.items()}
        for name, (m, s) in BETA.items():
            columns[name] = random.beta(*(m * (1 - m) / s**2 - 1) * np.array([m, 1 - m]), draws)
        frame = pd.DataFrame(columns).rename_axis("iteration")
        return run_psa(model, frame, sequential=True, progress=False).outcomes.effects_wide()[NEW].mean()

    model = MarkovModel(
        states=STATES,
        interventions=[OLD, NEW],
        transitions_and_rewards=cohort,
        n_cycles=CYCLES,
        cycle_length=WEEK,
        discount_rate=0.03,
        cycle_correction="half_cycle",
    )
    return measured(work, draws)


def pyheor(draws):
    """Annual amounts stand for weekly ones and the total is scaled, since callbacks would slow it down."""
    import pyheor as ph

    def curve(strategy, endpoint):
        def in_weeks(p):
            shape, scale = weibull(p, strategy, endpoint)
            return ph.Weibull(shape=shape, scale=scale ** (-1 / shape) / WEEK)

        return in_weeks

    def work():
        table = model.run_psa(n_sim=draws, seed=1, progress=False).ce_table
        return WEEK * table[table["strategy"] == NEW]["qalys"].mean()

    rate = 1.03**WEEK - 1
    model = ph.PSMModel(STATES, ["pfs", "os"], [OLD, NEW], CYCLES, ph.Cycle(1, "week"), rate, rate)
    for name, (median, sdlog) in LOGNORMAL.items():
        model.add_param(name, median, ph.LogNormal(meanlog=np.log(median), sdlog=sdlog))
    for name, (mean, sd) in (BETA | GAMMA).items():
        model.add_param(name, mean, (ph.Beta if name in BETA else ph.Gamma)(mean=mean, sd=sd))
    for strategy in (OLD, NEW):
        model.set_survival_all(strategy, {endpoint: curve(strategy, endpoint) for endpoint in ("pfs", "os")})
    model.set_state_cost("care", {"PF": "cost_pf", "PD": "cost_pd"})
    model.set_state_cost("drug", {NEW: {"PF": "cost_drug"}}, cycles=list(range(1, 53)))
    model.set_state_qaly("health", {"PF": "utility_pf", "PD": "utility_pd"})
    return measured(work, draws)


if __name__ == "__main__":
    package, wanted = sys.argv[1], int(sys.argv[2])
    warnings.simplefilter("ignore")
    run, part = {"heormodel": (heormodel, 5), "pyheor": (pyheor, 50)}[package]
    print(json.dumps(run(wanted // part) | {"version": version(package)} if find_spec(package) else None))
