"""The engine on seeded random models, against a plain calculation on thousands of even steps."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import twintrace as tt
from solvers.engine.cubic import Cubic
from solvers.protocol import Problem
from solvers.running import run as run_solver
from tests.models import exponential, run, three_states, weibull

WEEKS, PARTS, WEEK = 520, 4, 7 / 365.25
RATES = 0.002 * 1.1 ** np.arange(70)
TABLE = pd.DataFrame({"age": range(40, 110), "rate": RATES})
WINDOW = 30


def plain(progress, die, die_later, age, rule):
    """Each step's entrants are followed apart, from its middle. A hazard is a (shape, scale) of a Weibull."""
    step = WEEK / PARTS
    times = np.arange(WEEKS * PARTS + 1) * step
    natural = np.diff(np.interp(age + times, np.arange(40, 111), np.append(0, RATES.cumsum()))) * bool(rule)
    combine = np.add if rule == "add" else np.maximum
    moving, dying = (np.diff((times / scale) ** shape) for shape, scale in (progress, die))
    total = moving + combine(dying, natural)
    free = np.exp(-np.append(0, total.cumsum()))
    entering = -np.diff(free) * moving / total
    by_lag = np.diff(np.append(0, ((times[1:] - step / 2) / die_later[1]) ** die_later[0]))
    present, ill, recent = np.zeros(len(entering)), [0.0], [0.0]
    for now, count in enumerate(entering):
        present[now], exposed = count, np.append(np.ones(now), 0.5)
        present[: now + 1] *= np.exp(-combine(by_lag[now::-1], natural[now] * exposed))
        ill.append(present.sum())
        recent.append(present[max(now + 1 - WINDOW * PARTS, 0) :].sum())
    return np.array([free, ill, np.append(0, entering.cumsum()), recent])[:, ::PARTS]


@pytest.mark.parametrize("seed", range(6))
def test_the_base_case_and_draws_far_from_it_keep_the_promised_accuracy(seed):
    random, rule = np.random.default_rng(seed), [None, "floor", "add"][seed % 3]
    first = [(random.uniform(1, 2.5), random.uniform(low, 4 * low)) for low in (1, 5)]
    draws = {
        "shape": [1.2, 0.8, 4],
        "scale": [3, random.uniform(1, 9), 0.7],
        "age": random.uniform(50, 90, 3),
    }
    draws = {name: np.array(own) for name, own in draws.items()}
    curves = {"PF -> PD": weibull(*first[0]), "PF -> Dead": weibull(*first[1])}
    model = three_states(
        curves | {"PD -> Dead": weibull("shape", "scale")},
        parameters={name: float(own[0]) for name, own in draws.items()},
        background=rule and {"table": TABLE, "column": "rate", "age": "age", "rule": rule},
        costs={"early": {"state": "PD", "per_year": 1, "until": f"{WINDOW} weeks", "clock": "reset"}},
        horizon=f"{WEEKS} weeks",
        cycle="1 week",
    )
    base = run(model, solver := tt.Markov(clock="reset"))
    problem = Problem(model, base.problem.timeline, model.base.with_columns(draws, 3), base=base.solution)
    for trace in (base.trace("A"), run_solver(solver, problem).traces["A"]):
        progressed = np.pad(trace.flows["PF -> PD"].cumsum(axis=1), ((0, 0), (1, 0)))
        recent = trace.entered_within("PD", np.array([[WINDOW * WEEK]]))
        found = np.broadcast_arrays(trace.occupancy["PF"], trace.occupancy["PD"], progressed, recent)
        for own, shape, scale, age in zip(np.stack(found, axis=1), *draws.values(), strict=False):
            np.testing.assert_allclose(own, plain(*first, (shape, scale), age, rule), rtol=0, atol=1e-4)


def test_a_floor_that_binds_only_just_after_entry_is_not_missed():
    """A hazard of u / 2 is under a floor of 0.05 for 0.1 years, which is less than a cell."""
    curves = {"PF -> PD": exponential(0.3), "PF -> Dead": exponential(0.05), "PD -> Dead": weibull(2, 2)}
    background = {"table": pd.DataFrame({"age": [0], "all": [0.05]}), "column": "all", "age": 50}
    model = three_states(curves, background=background, horizon=30, cycle=1)

    def stayed(u):
        return np.exp(-0.05 * u if u < 0.1 else -0.0025 - u * u / 4)

    expected = [quad(lambda u, t=t: 0.3 * np.exp(-0.35 * (t - u)) * stayed(u), 0, t)[0] for t in range(31)]
    found = run(model, tt.Markov(clock="reset")).trace("A").occupancy["PD"][0]
    np.testing.assert_allclose(found, expected, rtol=0, atol=3e-5)


def test_a_sudden_move_on_the_forward_clock_takes_its_share_of_a_state_on_the_reset_clock():
    sudden = {"piecewise": {"breaks": [4, 4.001], "rates": [0, 700, 0]}, "clock": "forward"}
    curves = {"A -> B": exponential(0.5), "B -> X": weibull(1.5, 3), "B -> Y": sudden}
    model = tt.Model(
        tt.Structure(nx.DiGraph([edge.split(" -> ") for edge in curves])),
        strategies={"A": {"curves": curves}},
        utilities={"A": 1, "B": 1},
        horizon=8,
        cycle=1,
        threshold=1,
    )
    found = run(model, tt.Markov(clock="reset")).trace("A").occupancy
    there = quad(lambda s: 0.5 * np.exp(-0.5 * s - ((4.0005 - s) / 3) ** 1.5), 0, 4.0005)[0]
    assert found["Y"][0, -1] == pytest.approx(there * (1 - np.exp(-0.7)), abs=1e-4)


@pytest.mark.parametrize("solver", [tt.Partitioned(), tt.Equivalent()])
def test_draws_of_many_cycles_that_cross_at_times_of_their_own(solver):
    scales, curves = np.array([6, 2.2, 1.5, 4]), {"PFS": weibull(2, 2), "OS": weibull(0.8, "scale")}
    model = three_states(curves, parameters={"scale": 6}, horizon="1500 weeks", cycle="1 week")
    base = run(model, solver)
    values, years = model.base.with_columns({"scale": scales}, 4), base.problem.times
    found = run_solver(solver, Problem(model, base.problem.timeline, values, False, base.solution))
    expected = np.maximum(np.exp(-((years / scales[:, None]) ** 0.8)) - np.exp(-((years / 2) ** 2)), 0)
    np.testing.assert_allclose(found.traces["A"].occupancy["PD"], expected, rtol=0, atol=1e-4)


def test_a_draw_on_two_clocks_does_not_depend_on_the_others():
    model = three_states(
        {"PFS": weibull(1.2, 2), "OS": weibull("shape", 7)},
        parameters={"shape": 1.3},
        background={"table": TABLE, "column": "rate", "age": 70},
        follow_up=4,
        horizon="900 weeks",
        cycle="1 week",
    )
    base = run(model, solver := tt.Calibrated(family="weibull", clock="reset", death_share=0.1))

    def ill(*shapes):
        values = model.base.with_columns({"shape": np.array(shapes)}, len(shapes))
        problem = Problem(model, base.problem.timeline, values, base=base.solution)
        return run_solver(solver, problem).traces["A"].occupancy["PD"]

    shapes = (1.1, 1.3, 1.7, 2.4)
    np.testing.assert_allclose(ill(*shapes), np.vstack([ill(shape) for shape in shapes]), rtol=0, atol=1e-12)


def test_interpolation_is_exact_for_a_cubic_on_each_side_of_a_break_and_folds_to_the_same_sum():
    points, times = np.array([0, 0.3, 0.4, 0.8, 1, 1.1, 1.5, 2]), np.linspace(0, 2, 50)
    read = Cubic.between(points, points == 1, times)
    np.testing.assert_allclose(read(points**3 + abs(points - 1)), times**3 + abs(times - 1), atol=1e-12)
    assert read.folded(np.cos(times)) @ points**3 == pytest.approx(np.cos(times) @ times**3)


@pytest.mark.parametrize(("shape", "scale"), [(0.5, 1.5), (0.7, 0.3), (3, 0.25)])
@pytest.mark.parametrize("first_scan", [0.25, 7 / 12])
def test_short_stays_are_accurate_when_nobody_progresses_at_first(first_scan, shape, scale):
    late = {"join": [exponential(0), exponential(6)], "at": first_scan}
    curves = {"PF -> PD": late, "PF -> Dead": exponential(0.1), "PD -> Dead": weibull(shape, scale)}
    found = run(three_states(curves, horizon=20, cycle="1 month"), tt.Markov(clock="reset")).trace("A")

    def still_there(entry, now):
        return 6 * np.exp(-0.1 * entry - 6 * (entry - first_scan) - ((now - entry) / scale) ** shape)

    times = np.maximum(np.arange(36) / 12, first_scan)
    expected = [quad(still_there, first_scan, now, args=(now,))[0] for now in times]
    np.testing.assert_allclose(found.occupancy["PD"][0, :36], expected, rtol=0, atol=5e-5)


@pytest.mark.parametrize("natural", [0, 0.05])
@pytest.mark.parametrize("shape", [0.5, 1.5])
def test_those_who_enter_all_at_once_are_followed_exactly(shape, natural):
    curves = {"PF -> PD": {"after": "7 months"}, "PF -> Dead": exponential(0.1)}
    table = pd.DataFrame({"age": [0], "all": [natural]})
    model = three_states(
        curves | {"PD -> Dead": weibull(shape, 1.5)},
        background={"table": table, "column": "all", "age": 50, "rule": "add"} if natural else None,
        costs={"early": {"state": "PD", "per_year": 1, "until": "1 year", "clock": "reset"}},
        horizon=20,
        cycle="1 month",
    )
    found, months = run(model, tt.Markov(clock="reset")).trace("A"), np.arange(241)
    stayed = np.maximum(months - 7, 0) / 12
    expected = (months >= 7) * np.exp(-0.1 * 7 / 12 - natural * months / 12 - (stayed / 1.5) ** shape)
    np.testing.assert_allclose(found.occupancy["PD"][0], expected, atol=1e-8)
    recent = found.entered_within("PD", np.ones((1, 1)))[0]
    np.testing.assert_allclose(recent, expected * (months < 19), atol=1e-8)


def test_an_error_made_before_the_anchor_is_found_there():
    """The fit sends a third of the patients on at once, so much depends on who entered just before."""
    graph = nx.DiGraph([("PF", "PD1"), ("PD1", "PD2"), ("PF", "Dead"), ("PD1", "Dead"), ("PD2", "Dead")])
    structure = tt.Structure(graph, {"PFS": ["PF"], "PFS2": ["PF", "PD1"], "OS": ["PF", "PD1", "PD2"]})
    curves = {"PFS": weibull(1.2, 1), "PFS2": weibull(1.3, 1.8), "OS": weibull(1.4, 2.8)}
    settings = {"horizon": 20, "cycle": "1 month", "follow_up": 3, "threshold": 1}
    utilities = dict.fromkeys(structure.living, 1)
    model = tt.Model(structure, strategies={"A": {"curves": curves}}, utilities=utilities, **settings)
    solver = tt.Calibrated(family="weibull", clock="reset", first_death="hazard", anchor=True)
    solution = run(model, solver).solution
    assert "step_error" not in {finding.code for finding in solution.findings}
    assert len(solution.mesh.cells.widths) < 100


@pytest.mark.parametrize(("clock", "shape"), [("forward", 1), ("reset", 0.7)])
def test_a_window_after_entry_is_accurate_under_the_many_falls_of_a_kaplan_meier_curve(clock, shape):
    falls = np.sort(np.random.default_rng(0).uniform(0.05, 2, 150))
    times, events = np.append(falls, np.linspace(2.6, 3, 50)), np.arange(200) < 170
    patients = pd.DataFrame({"pfs_time": times, "pfs_event": events * 1, "os_time": 3.0, "os_event": 0})
    observed = {"kaplan_meier": {"until": 2.5, "tail": "exponential"}}
    model = three_states(
        {"PF -> PD": observed, "PF -> Dead": exponential(0), "PD -> Dead": weibull(shape, 2)},
        data={"patients": patients.assign(arm="A"), "time_unit": "years"},
        costs={"early": {"state": "PD", "per_year": 1, "until": 0.5, "clock": "reset"}},
        horizon=5,
        cycle="1 month",
    )
    solved, stayed = run(model, tt.Markov(clock=clock)), np.arange(31)[:, None] / 12 - falls
    expected = ((stayed >= 0) & (stayed < 0.5)) * np.exp(-((np.abs(stayed) / 2) ** shape)) / 200
    recent = solved.trace("A").entered_within("PD", np.array([[0.5]]))[0, :31]
    np.testing.assert_allclose(recent, expected.sum(axis=1), rtol=0, atol=1e-4)
    assert not solved.solution.findings
