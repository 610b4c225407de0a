"""A user's solver goes through `compare` like any other, and a broken one is refused."""

import numpy as np
import pytest

import twintrace as tt
from tests.models import codes, exponential, run, three_states, totals


class Own:
    def __init__(self, spoil=lambda occupancy: tt.Trace(occupancy)):
        self.spoil = spoil

    def refusal(self, model):
        return None if "PD" in model.structure.states else "It needs a state called PD."

    def solve(self, problem):
        traces = {}
        for strategy in problem.strategies:
            pfs, os = (np.exp(-problem.cumulative_hazard(strategy, name)) for name in ("PFS", "OS"))
            traces[strategy] = self.spoil({"PF": pfs, "PD": os - pfs, "Dead": 1 - os})
        return traces


def test_it_can_join_the_models_own_solvers():
    result = tt.compare(three_states(), ["psm", {"mine": Own()}])
    assert result.totals.solver.tolist() == ["psm", "mine"]
    assert result.totals.qalys[1] == pytest.approx(result.totals.qalys[0])
    with pytest.raises(tt.InputError, match="'psm' is listed twice"):
        tt.compare(three_states(), ["psm", {"psm": Own()}])


def test_gives_the_same_totals_as_the_solver_that_it_restates():
    costs = {
        "progression": {"entering": "PD", "amount": 100},
        "second line": {"state": "PD", "per_year": 50, "until": "6 months", "clock": "reset"},
    }
    model = three_states(costs=costs)
    assert totals(model, Own()).qalys == pytest.approx(totals(model).qalys, abs=1e-12)
    assert totals(model, Own()).cost == pytest.approx(totals(model).cost, rel=1e-3)
    assert "flows_from_split" in codes(model, Own())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda o: o, "no Trace"),
        (lambda o: tt.Trace({"PF": o["PF"]}), "Give it for PF, PD and Dead"),
        (lambda o: tt.Trace({s: rows[:, 1:] for s, rows in o.items()}), "121 columns"),
        (lambda o: tt.Trace({**o, "PD": o["PD"] * 1.1}), "does not sum to 1"),
        (lambda o: tt.Trace({**o, "PD": -o["PD"], "Dead": o["Dead"] + 2 * o["PD"]}), "negative"),
        (
            lambda o: tt.Trace(o, dict.fromkeys(["PF -> PD", "PF -> Dead", "PD -> Dead"], np.zeros(120))),
            "do not match",
        ),
    ],
)
def test_a_trace_that_is_no_cohort_is_refused(spoil, message):
    with pytest.raises(tt.InputError, match=message):
        run(three_states(), Own(spoil))


@pytest.mark.parametrize(("solver", "message"), [(Own, r"Own\(\)"), (object(), "refusal and solve")])
def test_something_that_is_no_solver_is_refused(solver, message):
    with pytest.raises(tt.InputError, match=message):
        run(three_states(), solver)


def test_one_trace_for_draws_that_differ_is_refused():
    rate = {"rate": {"value": 0.5, "distribution": "gamma", "se": 0.05}}
    model = three_states({"PFS": exponential("rate"), "OS": exponential(0.2)}, parameters=rate)
    assert tt.compare(model, {"own": Own()}, draws=20).psa.results["qalys"].std() > 0.01
    with pytest.raises(tt.InputError, match="read PFS for 20 draws"):
        tt.compare(model, {"own": Own(lambda o: tt.Trace({s: rows[0] for s, rows in o.items()}))}, draws=20)
