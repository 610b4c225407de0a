"""Calibration finds a known truth, and says what it could not find."""

import numpy as np
import pytest

import twintrace as tt
from solvers.calibration.least_squares import minimise
from structures.curves.families import FAMILIES
from tests.models import codes, example, exponential, occupancy, run, three_states, weibull
from tests.random_models import LIFE_TABLE, model_of

TRUTHS = {
    "exponential": (0.6,),
    "weibull": (1.6, 2.0),
    "weibull_ph": (0.8, 0.5),
    "gompertz": (0.2, 0.3),
    "loglogistic": (1.8, 1.5),
    "lognormal": (0.4, 0.8),
    "gamma": (2.0, 1.1),
    "gengamma": (0.5, 0.8, 0.4),
}


def as_curve(times, survival):
    return {"piecewise": {"breaks": times[1:-1], "rates": -np.diff(np.log(survival)) / np.diff(times)}}


def endpoints_of(spec, clock):
    """The spec with the endpoint curves that its transitions imply, as fine piecewise hazards."""
    found = occupancy(model_of(spec, cycle=1 / 16, horizon=4), tt.Markov(clock=clock))
    curves = {
        name: as_curve(np.arange(65) / 16, sum(found[s] for s in own))
        for name, own in spec["endpoints"].items()
    }
    return model_of(spec | {"curves": curves}, follow_up=4, horizon=4)


def fitted(solved):
    return {(e.transition, e.parameter): e.value for e in solved.solution.calibration.estimates}


@pytest.mark.parametrize("family", TRUTHS)
def test_recovers_the_hazard_that_made_the_curves(family):
    truth = dict(zip(FAMILIES[family].parameters, TRUTHS[family], strict=True))
    curves = {("A", "B"): exponential(0.6), ("A", "X"): exponential(0.2), ("B", "X"): {family: truth}}
    spec = {
        "states": "ABX",
        "edges": list(curves),
        "endpoints": {"one": ["A"], "two": ["A", "B"]},
        "curves": curves,
    }
    solved = run(endpoints_of(spec, "reset"), tt.Calibrated(family=family, clock="reset", death_share=0.25))
    assert {name: fitted(solved)["B -> X", name] for name in truth} == pytest.approx(
        truth, rel=0.02, abs=0.01
    )
    assert solved.solution.calibration.rms[0] < 2e-4


def test_recovers_four_ordered_states():
    rates = {("A", "B"): 0.9, ("A", "X"): 0.1, ("B", "C"): 0.6, ("B", "X"): 0.2, ("C", "X"): 0.7}
    endpoints = {"one": ["A"], "two": ["A", "B"], "three": ["A", "B", "C"]}
    spec = {"states": "ABCX", "edges": list(rates), "endpoints": endpoints}
    model = endpoints_of(
        spec | {"curves": {edge: exponential(rate) for edge, rate in rates.items()}}, "forward"
    )
    found = fitted(run(model, tt.Calibrated(first_exit="fitted")))
    assert list(found.values()) == pytest.approx([0.1, 1.0, 0.6, 0.2, 0.7], abs=0.01)


def test_takes_a_graph_with_a_way_back_once_the_first_exit_is_fitted():
    rates = {("A", "B"): 0.9, ("A", "X"): 0.1, ("B", "A"): 0.5, ("B", "X"): 0.4}
    spec = {"states": "ABX", "edges": list(rates), "endpoints": {"well": ["A"], "alive": ["A", "B"]}}
    model = endpoints_of(
        spec | {"curves": {edge: exponential(rate) for edge, rate in rates.items()}}, "forward"
    )
    with pytest.raises(tt.InputError, match=r"'B -> A' leads back.*first_exit: fitted"):
        run(model, tt.Calibrated())
    assert fitted(run(model, tt.Calibrated(first_exit="fitted")))["B -> A", "rate"] == pytest.approx(
        0.5, abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "costs", "rms"),
    [
        ("markov", (721_783, 886_019), 0.000778),
        ("known share", (664_242, 845_176), 0.014252),
        ("same after progression", (719_869, 892_042), 0.001005),
        ("semi-markov", (750_671, 905_774), 0.000789),
        ("constant rates", (683_424, 848_793), 0.008788),
    ],
)
def test_the_trastuzumab_calibrations_match_a_separate_fine_grid_calculation(name, costs, rms):
    solved = tt.compare(example("trastuzumab"), [name]).solved.runs[name]
    assert [each.cost for each in solved.decision.totals.values()] == pytest.approx(costs, rel=1e-4)
    assert solved.solution.calibration.rms[0] == pytest.approx(rms, rel=0.01)
    assert ("poor_calibration" in {f.code for f in solved.solution.findings}) == (name == "known share")


def test_is_deterministic():
    one, two = (fitted(run(three_states(), tt.Calibrated(family="weibull"))) for _ in range(2))
    assert one == two


def test_a_shared_transition_has_one_hazard():
    result = tt.compare(example("trastuzumab"), ["same after progression"]).calibration
    assert list(result.query("transition == 'PD -> Dead'")["strategy"]) == ["every strategy"]
    with pytest.raises(tt.InputError, match="no state called 'Daed'"):
        run(three_states(), tt.Calibrated(shared=["PD -> Daed"]))
    with pytest.raises(tt.InputError, match="first_exit: fitted"):
        run(three_states(), tt.Calibrated(shared=["PF -> Dead"]))


def test_a_first_exit_can_be_shared_once_it_is_fitted():
    arms = {
        name: {"curves": {"PFS": exponential(rate), "OS": exponential(0.1)}}
        for name, rate in (("A", 0.5), ("B", 0.3))
    }
    found = fitted(
        run(three_states(strategies=arms), tt.Calibrated(first_exit="fitted", shared=["PF->Dead"]))
    )
    assert (found["PF -> Dead", "rate"], found["PF -> PD", "rate"]) == pytest.approx((0.1, 0.2), abs=1e-4)


def test_says_when_a_parameter_sits_on_a_bound():
    late_deaths = three_states({"PFS": exponential(1), "OS": weibull(4, 4)}, follow_up=5)
    assert {"calibration_on_bound", "poor_calibration"} <= codes(late_deaths, tt.Calibrated())
    assert not {"calibration_on_bound", "calibration_undetermined"} & codes(three_states(), tt.Calibrated())


def test_says_when_the_curves_do_not_determine_a_parameter():
    nobody_progresses = three_states({"PFS": exponential(0.3), "OS": exponential(0.3)})
    assert "calibration_undetermined" in codes(nobody_progresses, tt.Calibrated(death_share=1))


def test_the_floor_overrides_the_death_share_and_leaves_the_first_curve_alone():
    background = {"table": LIFE_TABLE, "column": "rate", "age": 70}
    model = three_states(background=background, follow_up=3, horizon=30, cycle=1)
    trace = run(model, tt.Calibrated(death_share=0)).trace("A")
    np.testing.assert_allclose(trace.occupancy["PF"][0], occupancy(model)["PF"], atol=1e-6)
    natural = 0.02 * 1.12**10
    assert trace.flows["PF -> Dead"][0, 0] == pytest.approx(natural / 0.5 * (1 - np.exp(-0.5)), abs=1e-5)
    alive = 1 - trace.occupancy["Dead"][0]
    assert (-np.diff(np.log(alive))[:20] >= natural * 1.12 ** np.arange(20) - 1e-6).all()


def test_least_squares_solves_each_row_within_its_bounds():
    targets = np.array([0.5, 1.0, 3.0])

    def rosenbrock(point, rows):
        return np.column_stack([10 * (point[:, 1] - point[:, 0] ** 2), targets[rows] - point[:, 0]])

    found = minimise(
        rosenbrock, np.full((3, 2), -1.0), np.full(2, -5.0), np.array([2.0, 9.0]), tolerance=1e-12, most=300
    )
    assert found.converged.all()
    np.testing.assert_allclose(found.parameters, [[0.5, 0.25], [1, 1], [2, 4]], atol=1e-4)


def with_effect(endpoint, **effect):
    return example("trastuzumab").changed(strategies={"Trastuzumab": {"curves": {endpoint: effect}}})


def test_says_when_a_late_change_of_effect_does_nothing():
    model = with_effect("OS", hazard_ratio={"breaks": ["15 years"], "values": [0.7, 1]})
    unchanged = run(example("trastuzumab"), tt.Calibrated()).decision.totals["Trastuzumab"]
    assert run(model, tt.Calibrated()).decision.totals["Trastuzumab"].qalys == pytest.approx(
        unchanged.qalys, abs=1e-3
    )
    assert "waning_partial" in codes(model, tt.Calibrated())


@pytest.mark.parametrize(
    ("endpoint", "wanes", "first_exit", "warned"),
    [
        ("OS", [3, 6], "curve", False),
        ("OS", [8, 12], "curve", False),
        ("OS", [20, 25], "curve", False),
        ("PFS", [12, 12], "curve", False),
        ("PFS", [12, 12], "fitted", True),
    ],
)
def test_waning_that_calibration_sees_gets_no_warning(endpoint, wanes, first_exit, warned):
    found = codes(with_effect(endpoint, wanes=wanes), tt.Calibrated(first_exit=first_exit))
    assert ("waning_partial" in found) == warned
