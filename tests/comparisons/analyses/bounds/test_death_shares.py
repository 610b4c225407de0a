import networkx as nx
import numpy as np
import pytest

import twintrace as tt
from comparisons.analyses.bounds.death_shares import AS_GOOD
from tests.comparisons.analyses.divergence.support import ENDPOINTS, two_arms
from tests.models import example, exponential, three_states, weibull


def with_share(model, share, **options):
    return tt.compare(model, {"fixed": tt.Calibrated(death_share=share, **options)})


@pytest.mark.parametrize("options", [{}, {"family": "weibull", "clock": "reset"}, {"first_exit": "fitted"}])
def test_the_ends_of_the_range_are_those_of_separate_calibrations(options):
    model = three_states({"PFS": exponential(0.6), "OS": weibull(1.15, 3.5)}, follow_up=3)
    result = tt.compare(model, {"free": tt.Calibrated(**options)})
    found = result.bounds.to_dict()["calibrated"]["free"]
    low, high = found["death_share"]["A"]
    ends = [with_share(model, share, **options) for share in (low, high)]
    assert max(end.calibration.rms[0] for end in ends) <= found["rms"] + AS_GOOD + 1e-5
    assert with_share(model, high + 0.003, **options).calibration.rms[0] > found["rms"] + AS_GOOD - 1e-5
    reached = [each.totals.qalys[0] for each in (*ends, result)]
    assert found["strategies"]["A"]["qalys"] == pytest.approx((min(reached), max(reached)), abs=0.01)


def test_the_true_share_fits_best():
    """With a death rate of 0.2 in both states, 0.2 of 0.5 first exits are deaths."""
    shares = with_share(three_states(follow_up=5), 0.1).bounds.death_shares
    best = shares.loc[shares.rms.idxmin()]
    assert (best.death_share, best.rms) == pytest.approx((0.4, 0), abs=1e-4)
    assert not shares.set_index("death_share").fits[0.1]


def test_the_range_does_not_depend_on_the_solvers_own_share():
    free, fixed = (
        with_share(example("trastuzumab"), share).bounds.calibrated_incremental for share in (None, 0.15)
    )
    assert list(fixed.low) + list(fixed.high) == pytest.approx(list(free.low) + list(free.high), rel=0.01)


def test_arms_take_their_shares_apart_unless_they_share_a_hazard():
    solvers = {"apart": tt.Calibrated(), "together": tt.Calibrated(shared=["PD -> Dead"])}
    result = tt.compare(two_arms(ENDPOINTS), solvers)
    widths = {
        name: (
            np.ptp(own["incremental"]["New"]["nmb"]),
            sum(np.ptp(s["nmb"]) for s in own["strategies"].values()),
        )
        for name, own in result.bounds.to_dict()["calibrated"].items()
    }
    assert widths["apart"][0] == pytest.approx(widths["apart"][1])
    assert widths["together"][0] < 0.9 * widths["together"][1]
    ranges = result.bounds.calibrated_incremental.query("measure == 'nmb'")
    assert (ranges.low.to_numpy() < result.incremental.nmb).all()
    assert (ranges.high.to_numpy() > result.incremental.nmb).all()


def test_a_choice_that_turns_on_the_share_is_reported_without_unsettling_the_curves():
    bounds = tt.compare(two_arms(ENDPOINTS, 0.97, costs={}, threshold=150000), {"c": tt.Calibrated()}).bounds
    assert "how many patients die before progression under the calibrated" in bounds.summary[0]
    assert bounds.next_steps
    assert not bounds.unsettled


def test_a_graph_with_a_way_back_has_a_profile_and_no_exact_bounds():
    graph = nx.DiGraph([("PF", "PD"), ("PD", "PF"), ("PF", "Dead"), ("PD", "Dead")])
    structure = tt.Structure(graph, endpoints={"PFS": ["PF"], "OS": ["PF", "PD"]})
    keys = {"utilities": {"PF": 0.8, "PD": 0.5}, "horizon": 2, "cycle": 1, "threshold": 1, "follow_up": 1}
    model = tt.Model(structure, strategies={"A": {"curves": ENDPOINTS}}, **keys)
    bounds = tt.compare(model, {"c": tt.Calibrated(first_exit="fitted")}).bounds
    assert bounds.totals.empty
    assert len(bounds.calibrated_totals) == 4
