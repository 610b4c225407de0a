from itertools import count

import numpy as np
import pytest

import twintrace as tt
from comparisons.checks import check
from comparisons.checks.battery import BATTERY
from solvers.methods.submitted import Submitted
from tests.models import exponential, three_states
from tests.spreadsheet import declared, long_table, traces


class Own:
    """A sound partitioned model, with a place for each fault that the tests put in."""

    def refusal(self, model):
        return None

    def hazard(self, problem, arm, curve):
        return problem.cumulative_hazard(arm, curve)

    def trace(self, free, alive):
        return tt.Trace({"PF": free, "PD": alive - free, "Dead": 1 - alive})

    def solve(self, problem):
        result = {}
        for arm in problem.strategies:
            free, alive = (np.exp(-self.hazard(problem, arm, curve)) for curve in ("PFS", "OS"))
            result[arm] = self.trace(np.minimum(free, alive), alive)
        return result


def with_extra_hazard(extra):
    class Broken(Own):
        def hazard(self, problem, arm, curve):
            return super().hazard(problem, arm, curve) + extra(problem, arm) * problem.times

    return Broken()


class Leaks(Own):
    def trace(self, free, alive):
        return tt.Trace({"PF": free, "PD": 0.99 * (alive - free), "Dead": 1 - alive})


class ForgetsDirectDeaths(Own):
    def trace(self, free, alive):
        flows = {"PF -> PD": -np.diff(free), "PF -> Dead": 0 * np.diff(free), "PD -> Dead": -np.diff(free)}
        return tt.Trace(super().trace(free, alive).occupancy, flows)


class TakesRatesForProbabilities(Own):
    def hazard(self, problem, arm, curve):
        rates = np.diff(super().hazard(problem, arm, curve), prepend=0)
        return -np.cumsum(np.log1p(-rates), axis=1)


RUNS = count()
BROKEN = {
    "cohort": Leaks(),
    "parts_sum_to_totals": ForgetsDirectDeaths(),
    "repeatable": with_extra_hazard(lambda problem, arm: 1e-4 * next(RUNS)),
    "utilities_of_one": with_extra_hazard(lambda problem, arm: 1 - problem.model.utilities["PF"]),
    "no_discounting": with_extra_hazard(lambda problem, arm: problem.model.discount.effects),
    "identical_arms": with_extra_hazard(lambda problem, arm: 0.001 * (arm == "Usual care")),
    "swapped_arms": with_extra_hazard(lambda problem, arm: 0.001 * problem.strategies.index(arm)),
    "no_mortality": with_extra_hazard(lambda problem, arm: 1e-5),
    "constant_mortality": TakesRatesForProbabilities(),
}


def statuses(model, solver):
    return check(model, {"own": solver}).checks.set_index("check").status


def test_a_sound_solver_of_ones_own_passes_every_check():
    assert set(statuses(declared(), Own())) == {"passed"}


@pytest.mark.parametrize("name", BATTERY)
def test_each_check_fails_on_a_solver_broken_in_its_way(name):
    assert statuses(declared(), BROKEN[name])[name] == "failed"


@pytest.mark.parametrize("extra", [lambda problem, arm: np.nan, lambda problem, arm: 1 / 0])
def test_a_solver_that_gives_no_numbers_fails(extra):
    result = check(declared(), {"sound": Own(), "broken": with_extra_hazard(extra)})
    assert not result.passed
    assert result.checks.groupby("solver").status.agg(set).to_dict() == {
        "sound": {"passed"},
        "broken": {"failed"},
    }


def test_the_built_in_solvers_pass():
    by_curves = {"psm": tt.Partitioned(), "twin": tt.Equivalent(), "fit": tt.Calibrated(death_share=0.1)}
    assert set(check(declared(), by_curves).checks.status) == {"passed"}
    curves = {edge: exponential(0.3) for edge in ("PF -> PD", "PF -> Dead", "PD -> Dead")}
    by_hazards = {"markov": tt.Markov(clock="reset"), "patients": tt.Microsimulation(patients=2000)}
    result = check(three_states(curves, cycle=1), by_hazards).checks
    assert set(result.query("status != 'passed'").check) == {"no_discounting", "swapped_arms"}
    assert "failed" not in set(result.status)


def test_a_fixed_trace_is_checked_only_as_it_stands():
    found = statuses(declared(), Submitted(long_table(traces())))
    assert found[found != "skipped"].to_dict() == {"cohort": "passed", "parts_sum_to_totals": "passed"}


def test_a_strategy_that_wanes_or_has_its_own_later_risk_fails_no_check():
    own = {"curves": {"PFS": exponential(0.4), "OS": exponential(0.15)}, "wanes": [2, 4]}
    model = three_states(cycle=1, horizon=6, follow_up=2).changed(strategies={"B": own})
    solvers = {"psm": tt.Partitioned(), "set": tt.Calibrated(anchor=True, later_death_ratio={"B": 2})}
    statuses = tt.check(model, solvers).checks.set_index(["check", "solver"]).status
    assert "failed" not in set(statuses)
    for name in ("identical_arms", "swapped_arms"):
        assert statuses[name].to_dict() == {"psm": "passed", "set": "skipped"}
