"""Models whose answers under uncertainty are known in closed form."""

import numpy as np

import twintrace as tt
from comparisons.analyses.psa import run_psa
from comparisons.base_case.solving import solve
from tests.models import exponential, two_states


def normal(mean, se):
    return {"value": mean, "distribution": "normal", "se": se}


def lognormal(median, sdlog):
    return {"value": median, "distribution": "lognormal", "sdlog": sdlog}


class Steady:
    """A share of B's cohort lives for the whole year, and nobody of any other's."""

    def __init__(self, share):
        self.share = share

    def refusal(self, model):
        return None

    def solve(self, problem):
        alive = {arm: np.full(len(problem.times), self.share * (arm == "B")) for arm in problem.strategies}
        return {arm: tt.Trace({"Alive": own, "Dead": 1 - own}) for arm, own in alive.items()}


def linear_model(**settings):
    """Under Steady(s), B's incremental net benefit is s (1000 - running) - price, with both costs normal."""
    costs = {"price": {"upfront": "price"}, "running": {"state": "Alive", "per_year": "running"}}
    defaults = {
        "strategies": {"A": {}, "B": {"costs": costs}},
        "curves": {"OS": exponential(1)},
        "parameters": {"price": normal(400, 60), "running": normal(100, 160)},
        "horizon": "1 year",
        "threshold": 1000,
    }
    return two_states(None, **(defaults | settings))


def psa_of(model, solvers=None, draws=200, seed=1, **options):
    return run_psa(solve(model, solvers), draws, seed, **options)


def messages(psa):
    return {finding.code: finding.message for finding in psa.warnings}
