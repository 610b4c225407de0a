import json

import numpy as np
import pytest

import twintrace as tt
from tests.comparisons.analyses.divergence.support import Borrowed, two_arms
from tests.models import example, exponential, three_states, two_states


def lived(rate, start, end):
    return (np.exp(-rate * start) - np.exp(-rate * end)) / rate


@pytest.fixture(scope="module")
def halved():
    """One strategy, whose death rate is 0.2 under the reference and 0.1 under the other solver."""
    keys = {"cycle": "1 month", "within_cycle": "continuous", "follow_up": "2.3 years", "currency": "£"}
    keys |= {
        "costs": {
            "care": {"state": "Alive", "per_year": 1000},
            "funeral": {"entering": "Dead", "amount": 500},
        }
    }
    other = Borrowed(tt.Markov(), two_states(exponential(0.1), **keys))
    return tt.compare(two_states(exponential(0.2), **keys), {"a": tt.Markov(), "b": other}).divergence


def test_the_gap_by_period_state_and_item_in_closed_form(halved):
    def years(start, end):
        return lived(0.1, start, end) - lived(0.2, start, end)

    def deaths(start, end):
        return 0.1 * lived(0.1, start, end) - 0.2 * lived(0.2, start, end)

    periods = [29000 * years(*span) - 500 * deaths(*span) for span in ((0, 2.3), (2.3, 10))]
    whole, died = years(0, 10), deaths(0, 10)
    assert list(halved.by_period.nmb_gap) == pytest.approx(periods, rel=1e-5)
    assert list(halved.by_state.nmb_gap) == pytest.approx([29000 * whole, -500 * died], rel=1e-5)
    items = {"utility": 30000 * whole, "care": -1000 * whole, "funeral": -500 * died}
    assert dict(zip(halved.by_item.item, halved.by_item.nmb_gap, strict=True)) == pytest.approx(
        items, rel=1e-5
    )
    assert halved.gaps.qalys_gap[0] == pytest.approx(whole, rel=1e-5)


def test_when_a_gap_passes_the_tolerance_and_its_peak(halved):
    """With u = exp(-t / 10) the gap is u - u², which peaks at a quarter."""
    alive, dead = halved.departures(tolerance=0.1).itertuples()
    assert alive.first_time == pytest.approx(np.ceil(-120 * np.log((1 + np.sqrt(0.6)) / 2)) / 12)
    assert (alive.peak, dead.peak) == pytest.approx((0.25, -0.25), abs=1e-5)
    assert alive.peak_time == pytest.approx(10 * np.log(2), abs=1 / 24)
    assert halved.departures(tolerance=0.3).first_time.isna().all()


@pytest.mark.parametrize("tolerance", [-0.1, 5, "wide"])
def test_a_tolerance_must_be_a_share(halved, tolerance):
    with pytest.raises(tt.InputError, match="tolerance"):
        halved.departures(tolerance=tolerance)


def test_the_summary_names_the_cause(halved):
    (finding,) = halved.summary
    assert f"it gives A £{halved.gaps.nmb_gap[0]:,.0f} more net benefit" in finding
    assert "All of that comes from the risk of death in the state Alive" in finding
    assert "long-term evidence" in halved.next_steps[0]


def test_the_shares_of_a_qaly_gain_in_closed_form():
    curves = {"Old": (0.6, 0.3), "New": (0.4, 0.15), "Same": (0.6, 0.3)}
    strategies = {
        s: {"curves": {"PFS": exponential(p), "OS": exponential(o)}} for s, (p, o) in curves.items()
    }
    model = three_states(strategies=strategies, follow_up=2, within_cycle="continuous")
    new, same, *_ = tt.compare(
        model, {"a": tt.Partitioned(), "b": tt.Equivalent()}
    ).divergence.qaly_gain.itertuples()

    def gain(start):
        free, alive = (
            lived(curves["New"][i], start, 10) - lived(curves["Old"][i], start, 10) for i in (0, 1)
        )
        return np.array([0.8 * free, 0.5 * (alive - free)])

    assert new.qalys == pytest.approx(gain(0).sum(), rel=1e-5)
    assert new.extrapolated_share == pytest.approx(gain(2).sum() / gain(0).sum(), rel=1e-5)
    assert new.after_progression_share == pytest.approx(gain(0)[1] / gain(0).sum(), rel=1e-5)
    assert np.isnan(same.extrapolated_share)


def test_a_test_strategy_has_its_share_of_its_branchs_gap():
    branches = {
        "true_positive": "New",
        "false_positive": "New",
        "false_negative": "Old",
        "true_negative": "Old",
    }
    test = {"prevalence": 0.3, "sensitivity": 1, "specificity": 1, "cost": 100, **branches}
    model = two_arms().changed(strategies={"Test": {"test": test}})
    found = tt.compare(model, {"a": tt.Partitioned(), "b": tt.Markov(clock="reset")}).divergence.to_dict()[
        "b"
    ]
    expected = {name: 0.3 * part for name, part in found["New"]["by_transition"].items()}
    assert found["Test"]["by_transition"] == pytest.approx(expected)


def test_noise_is_not_given_a_cause_and_one_solver_has_no_divergence():
    divergence = tt.compare(two_arms(), {"a": tt.Microsimulation(patients=2000), "b": tt.Markov()}).divergence
    assert abs(divergence.gaps.nmb_gap[0]) > 20
    assert not divergence.summary
    assert tt.compare(two_arms(), {"a": tt.Markov()}).divergence is None


def test_a_poor_fit_is_named_beside_its_gap():
    divergence = tt.compare(example("trastuzumab"), ["psm", "known share"]).divergence
    assert "that model fits the curves poorly" in divergence.summary[0]
    assert (
        json.loads(json.dumps(divergence.to_dict()))["known share"]["Trastuzumab"]["against"]
        == "Chemotherapy"
    )
