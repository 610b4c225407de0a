import math

import pytest

import twintrace as tt
from tests.models import exponential, three_states

SOLVERS = {"psm": tt.Partitioned(), "markov": tt.Markov()}
CURVES = {"PFS": exponential(0.5), "OS": exponential(0.2)} | {
    "PF -> PD": exponential(0.4),
    "PF -> Dead": exponential(0.1),
    "PD -> Dead": exponential(1.0),
}


def held(landmark, **settings):
    return tt.compare(three_states(CURVES, landmarks={"registry": landmark}, **settings), SOLVERS).landmarks


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, math.exp(-0.5)),
        ({"endpoint": "PFS"}, math.exp(-1.25)),
        ({"state": "PD"}, math.exp(-0.5) - math.exp(-1.25)),
        ({"state": ["PD", "Dead"]}, 1 - math.exp(-1.25)),
    ],
)
def test_a_landmark_is_read_inside_a_long_cycle(keys, expected):
    row = held({"time": "30 months", "value": 0.5, **keys}, cycle="2 years").table.iloc[0]
    assert (row.time, row.share, row.gap) == pytest.approx((2.5, expected, expected - 0.5), abs=1e-4)


def test_the_structure_that_misses_is_named():
    result = held({"time": 5, "value": "36%"})
    markov = math.exp(-2.5) + 0.8 * (math.exp(-2.5) - math.exp(-5))
    assert result.table.share.tolist() == pytest.approx([math.exp(-1), markov], abs=1e-4)
    assert result.table.within.tolist() == [True, False]
    assert result.summary == ("Only the PSM agrees with the landmark 'registry'.",)
    (finding,) = result.warnings
    assert finding.code == "landmark_missed" and "14.2% under the " in finding.message
    assert held({"time": 5, "value": 0.36, "interval": [0.1, 0.4]}).warnings == ()


def test_a_test_strategy_mixes_its_arms():
    arms = {
        name: {"curves": {"PFS": exponential(1), "OS": exponential(r)}}
        for name, r in (("A", 0.4), ("B", 0.1))
    }
    branches = {"true_positive": "B", "false_positive": "B", "false_negative": "A", "true_negative": "A"}
    test = {"test": {"prevalence": 0.3, "sensitivity": 1, "specificity": 1, **branches}}
    model = three_states(
        strategies={**arms, "T": test}, landmarks={"x": {"time": 2, "value": 0.5, "strategy": "T"}}
    )
    share = tt.compare(model, {"psm": tt.Partitioned()}).landmarks.to_dict()["x"]["solvers"]["psm"]["share"]
    assert share == pytest.approx(0.7 * math.exp(-0.8) + 0.3 * math.exp(-0.2))


def test_a_landmark_beyond_the_horizon_is_reported_and_not_guessed():
    result = held({"time": 11, "value": 0.1})
    assert result.table.empty and [finding.code for finding in result.warnings] == ["landmark_beyond_horizon"]


def test_an_interval_must_hold_its_value():
    with pytest.raises(tt.InputError, match="landmarks > registry > interval: The interval must hold"):
        held({"time": 5, "value": 0.5, "interval": [0.6, 0.7]})
