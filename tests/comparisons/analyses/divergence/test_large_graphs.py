"""A graph too large for its own reset-clock hazards to be swapped."""

from itertools import pairwise

import pytest

import twintrace as tt
from tests.models import exponential, weibull
from tests.random_models import model_of


def test_the_gap_still_sums_and_goes_to_the_transition_that_differs():
    states = [*(f"S{i}" for i in range(9)), "X"]
    curves = dict.fromkeys([*pairwise(states), *((state, "X") for state in states[:-2])], exponential(0.3))
    curves["S1", "X"] = weibull(2, 3)
    model = model_of({"states": states, "edges": list(curves), "curves": curves})
    result = tt.compare(model, {"forward": tt.Markov(), "reset": tt.Markov(clock="reset")})
    found = result.divergence.to_dict()["reset"]["A"]
    assert sum(found["by_transition"].values()) == pytest.approx(found["nmb_gap"])
    assert found["by_transition"]["S1 -> X"] == pytest.approx(found["nmb_gap"], rel=0.01)
