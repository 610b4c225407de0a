import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import twintrace as tt
from tests.models import example, exponential, three_states

PSM = {"psm": tt.Partitioned()}


def priced(arms, **settings):
    strategies = {
        f"S{index}": {
            "curves": {"PFS": exponential(2 * rate), "OS": exponential(rate)},
            "costs": {"drug": {"state": "PF", "per_month": price}},
        }
        for index, (rate, price) in enumerate(arms)
    }
    return three_states(strategies=strategies, **({"grid": False} | settings))


def best(model):
    return tt.compare(model, PSM).solved.runs["psm"].decision.best


def check(row, at):
    """Solving again just inside and just outside each limit."""
    for limit, beyond, step in ((row.low, row.best_below, -1e-5), (row.high, row.best_above, 1e-5)):
        if np.isnan(limit):
            assert best(at(0 if step < 0 else 1e9)) == row.best
        else:
            assert (best(at(limit * (1 - step))), best(at(limit * (1 + step)))) == (row.best, beyond)


def test_with_two_strategies_the_threshold_is_the_icer():
    result = tt.compare(example("trastuzumab").changed(grid=False), ["psm", "twin", "markov"])
    table, icers = result.scenarios.thresholds, result.incremental.set_index("solver").icer
    assert table.solver.tolist() == ["psm", "markov"] and table.high.isna().all()
    np.testing.assert_allclose(table.low, icers[table.solver])


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.integers(2, 5))
def test_the_decision_changes_exactly_at_each_limit(seed, count):
    random = np.random.default_rng(seed)
    model = priced(zip(random.uniform(0.1, 0.5, count), random.uniform(0, 3000, count), strict=True))
    result = tt.compare(model, PSM).scenarios
    check(result.thresholds.iloc[0], lambda threshold: model.changed(threshold=threshold))
    assert len(result.prices) == count - 1
    for row in result.prices.itertuples():
        (arm,) = row.strategies
        check(
            row,
            lambda price, arm=arm: model.changed(strategies={arm: {"costs": {"drug": {"per_month": price}}}}),
        )


def test_a_free_drug_behind_a_test_has_a_switching_price():
    branches = {"true_positive": "S1", "false_positive": "S2", "false_negative": "S0", "true_negative": "S0"}
    test = {"test": {"prevalence": 0.2, "sensitivity": 0.9, "specificity": 0.8, **branches}}
    hidden = {"compare": False}
    model = priced([(0.4, 10), (0.2, 0), (0.4, 0)]).changed(
        strategies={"S1": hidden, "S2": hidden, "T": test}
    )
    (row,) = tt.compare(model, PSM).scenarios.prices.itertuples()
    assert (row.strategies, row.best, row.best_above) == (("S1", "S2"), "T", "S0")
    check(
        row,
        lambda price: model.changed(
            strategies={a: {"costs": {"drug": {"per_month": price}}} for a in ("S1", "S2")}
        ),
    )


def test_a_price_that_every_strategy_pays_must_be_named():
    model = priced([(0.4, 100), (0.2, 100)])
    assert tt.compare(model, PSM).scenarios.prices.empty
    (row,) = tt.compare(model.changed(grid={"price": "drug"}), PSM).scenarios.prices.itertuples()
    assert (row.strategies, row.best_above) == (("S0", "S1"), "S0")
    with pytest.raises(tt.InputError, match=r"grid > price: .*Did you mean 'drug'"):
        _ = tt.compare(model.changed(grid={"price": "drugs"}), PSM).scenarios
