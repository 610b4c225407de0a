from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from comparisons.analyses.bounds.linear_programme import by_simplex, cheapest_flows


@settings(max_examples=40, derandomize=True, deadline=None)
@given(curves=st.integers(1, 7), seed=st.integers(0, 10**6), ties=st.booleans())
def test_every_step_agrees_with_scipy(curves, seed, ties):
    random = np.random.default_rng(seed)
    spans = [(a, b) for a, b in combinations(range(curves + 1), 2) if b == a + 1 or random.random() < 0.6]
    events, prices = random.random((curves, 8)), random.normal(size=(len(spans), 8))
    if ties:
        events, prices = np.round(2 * events) / 3, np.round(prices)
    crossed = np.array([[a <= curve < b for a, b in spans] for curve in range(curves)], dtype=float)
    flows = cheapest_flows(spans, events, prices)
    assert flows.min() >= 0
    assert crossed @ flows == pytest.approx(events, abs=1e-12)
    expected = [linprog(c, A_eq=crossed, b_eq=b).fun for c, b in zip(prices.T, events.T, strict=True)]
    assert (flows * prices).sum(axis=0) == pytest.approx(expected, abs=1e-9)


def test_the_closed_form_for_three_states_is_the_programmes_answer():
    random, spans = np.random.default_rng(0), [(0, 2), (0, 1), (1, 2)]
    events, prices = random.random((2, 5000)), random.normal(size=(3, 5000))
    assert np.allclose(cheapest_flows(spans, events, prices), by_simplex(spans, events, prices))
