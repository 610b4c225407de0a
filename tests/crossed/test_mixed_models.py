"""Random models that mix the features, held against a plain calculation and against each other command."""

import numpy as np
import pytest

import twintrace as tt
from tests.crossed.mixed_models import built, mixed_model, typed_in
from tests.crossed.plain_inputs import Inputs
from tests.crossed.plain_valuation import results

STEPS_A_YEAR = 80


@pytest.mark.parametrize("seed", range(12))
def test_traces_and_totals_are_those_of_a_plain_calculation(seed):
    keys = mixed_model(seed)
    result = tt.compare(built(keys))
    fitted = {
        (row.strategy, row.transition, row.parameter): row.value for row in result.calibration.itertuples()
    }
    expected = results(Inputs(keys, STEPS_A_YEAR), keys["solvers"]["only"], fitted)
    assert set(expected) == set(result.totals.strategy)
    for row in result.totals.itertuples():
        assert row.cost == pytest.approx(expected[row.strategy]["cost"], rel=1e-4)
        assert row.qalys == pytest.approx(expected[row.strategy]["qalys"], abs=1e-4)
    for (strategy, state), rows in result.traces.query("state != 'Dead'").groupby(["strategy", "state"]):
        np.testing.assert_allclose(rows.occupancy, expected[strategy][state], atol=1e-4)


@pytest.mark.parametrize("seed", [0, 3, 7, 10, 13])
def test_a_draw_gives_the_results_of_its_values_typed_in(seed):
    keys = mixed_model(seed)
    psa = tt.compare(built(keys), draws=2, seed=seed).psa
    alone = tt.compare(built(typed_in(keys, psa.parameters.iloc[0]))).totals
    drawn = psa.results.drop_duplicates("strategy")
    np.testing.assert_allclose(drawn.qalys, alone.qalys, atol=4e-4)
    np.testing.assert_allclose(drawn.cost, alone.cost, rtol=5e-4)


@pytest.mark.parametrize("seed", [0, 6])
def test_the_audit_reproduces_a_model_from_its_own_results(seed):
    model = built(mixed_model(seed))
    result = tt.compare(model)
    rows = result.traces.query("strategy != 'Mixed'").rename(columns={"time": "years"})
    trace = rows.pivot(index=["strategy", "years"], columns="state", values="occupancy").reset_index()
    totals = result.totals[["strategy", "cost", "qalys"]].round(4)
    assert tt.audit(model, trace.round(7), totals=totals).verdict == "reproduced"
    assert (
        tt.audit(model, trace.round(7), totals=totals.assign(cost=1.1 * totals.cost)).verdict != "reproduced"
    )


def test_a_utility_by_time_in_a_state_passes_the_black_box_checks():
    assert tt.check(built(mixed_model(6))).passed
