"""What must hold of every solver, on random graphs and curves."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twintrace as tt
from structures.curves.families import FAMILIES
from tests.models import exponential, run, totals, two_states
from tests.random_models import backgrounds, chains, graphs, model_of

SOLVERS = {
    "partitioned": tt.Partitioned(),
    "equivalent": tt.Equivalent(split={"share": 0.3}),
    "calibrated": tt.Calibrated(),
    "calibrated reset": tt.Calibrated(family="weibull", clock="reset"),
    "anchored": tt.Calibrated(first_death="hazard", anchor="20 months"),
    "anchored reset": tt.Calibrated(
        first_death="hazard", anchor="20 months", family="weibull", clock="reset"
    ),
    "anchored markov": tt.Markov(anchor="20 months", clock="reset"),
    "markov": tt.Markov(),
    "markov reset": tt.Markov(clock="reset"),
    "microsimulation": tt.Microsimulation(clock="reset", patients=500),
}
every_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)
cohort_solvers = pytest.mark.parametrize("solver", list(SOLVERS.values())[:-1], ids=list(SOLVERS)[:-1])
splits = st.sampled_from(
    ["equal_risk", {"hazard_ratio": 4}, {"hazard_ratio": 0.2}, {"share": 0}, {"share": 0.3}, {"share": 1}]
)


def assert_is_a_cohort(trace, structure):
    assert min(rows.min() for rows in [*trace.occupancy.values(), *trace.flows.values()]) >= 0
    np.testing.assert_allclose(sum(trace.occupancy.values()), 1, atol=1e-10)
    for state in structure.deaths:
        assert np.diff(trace.occupancy[state]).min() >= -1e-15
    for state in structure.states:
        net = sum(trace.flows[e] for e in structure.entries(state)) - sum(
            trace.flows[e] for e in structure.exits(state)
        )
        np.testing.assert_allclose(np.diff(trace.occupancy[state]), net, atol=1e-10)


@every_solver
@settings(max_examples=8)
@given(spec=chains(3), background=backgrounds())
def test_a_trace_on_a_chain_is_a_cohort(solver, spec, background):
    model = model_of(spec, background=None if getattr(solver, "family", "") == "weibull" else background)
    assert_is_a_cohort(run(model, solver).trace("A"), model.structure)


@pytest.mark.parametrize("name", ["markov", "markov reset", "microsimulation"])
@settings(max_examples=10)
@given(spec=graphs(), background=backgrounds())
def test_a_trace_on_any_graph_is_a_cohort(name, spec, background):
    model = model_of(spec, background=background, horizon="3 years")
    assert_is_a_cohort(run(model, SOLVERS[name]).trace("A"), model.structure)


@every_solver
@settings(max_examples=5)
@given(spec=chains(3))
def test_flows_do_not_depend_on_the_cycle(solver, spec):
    yearly, monthly = (run(model_of(spec, cycle=cycle), solver).trace("A") for cycle in ("1 year", "1 month"))
    for edge, flow in yearly.flows.items():
        assert np.abs(flow[0] - monthly.flows[edge].reshape(6, 12).sum(axis=1)).sum() < 1e-4


@settings(max_examples=40)
@given(spec=chains(5), split=splits, crossing=st.sampled_from(["cap", "raise"]), background=backgrounds())
def test_the_equivalent_trace_is_the_partitioned_one(spec, split, crossing, background):
    model = model_of(spec, split=split, crossing=crossing, background=background, horizon="30 years")
    psm, twin = (run(model, solver).trace("A") for solver in (tt.Partitioned(), tt.Equivalent()))
    assert_is_a_cohort(psm, model.structure)
    for state in model.structure.states:
        np.testing.assert_allclose(twin.occupancy[state], psm.occupancy[state], rtol=0, atol=1e-10)
    for edge in model.structure.transitions:
        np.testing.assert_allclose(twin.flows[edge], psm.flows[edge], rtol=0, atol=1e-10)


def in_months(curve):
    name, *_ = curve
    stretched = FAMILIES[name].stretched(12, *curve[name].values())
    return {**curve, name: dict(zip(FAMILIES[name].parameters, map(float, stretched), strict=True))}


@every_solver
@settings(max_examples=4)
@given(spec=chains(2))
def test_neither_the_time_unit_nor_the_names_change_a_result(solver, spec):
    names = {"S0": "Dead", "S1": "1", "X": "PF", "E0": "OS", "E1": "No"}
    other = {
        "states": [names[state] for state in spec["states"]],
        "edges": [(names[a], names[b]) for a, b in spec["edges"]],
        "endpoints": {names[name]: [names[s] for s in states] for name, states in spec["endpoints"].items()},
        "curves": {
            names.get(key) or tuple(names[state] for state in key): in_months(curve)
            for key, curve in spec["curves"].items()
        },
    }
    one, two = totals(model_of(spec), solver), totals(model_of(other, time_unit="months"), solver)
    assert two.qalys == pytest.approx(one.qalys, rel=1e-6)


@cohort_solvers
@pytest.mark.parametrize(
    ("rule", "expected"), [("start", 2.541494), ("end", 1.541494), ("trapezoid", 2.041494)]
)
def test_cycle_correction_of_a_constant_hazard(solver, rule, expected):
    model = two_states(exponential(0.5), horizon="60 years", within_cycle=rule)
    assert totals(model, solver).life_years == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("rule", "expected"), [("start", 2.541494), ("end", 1.541494), ("trapezoid", 2.041494)]
)
def test_cycle_correction_of_a_simulation(rule, expected):
    solved = run(two_states(exponential(0.5), horizon="60 years", within_cycle=rule), tt.Microsimulation())
    error = solved.errors["A"]["life_years"]
    assert error == pytest.approx(2 / 100_000**0.5, rel=0.3)
    assert solved.decision.totals["A"].life_years == pytest.approx(expected, abs=3 * error)


@every_solver
@pytest.mark.parametrize("rule", ["start", "end", "trapezoid", "simpson", "continuous"])
def test_a_cohort_that_never_dies_lives_the_horizon(solver, rule):
    model = two_states(exponential(0), horizon="7 years", within_cycle=rule)
    assert totals(model, solver).life_years == pytest.approx(7, abs=1e-11)
