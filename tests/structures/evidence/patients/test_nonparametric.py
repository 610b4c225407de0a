import numpy as np
import pytest
from scipy import linalg, stats

from structures.evidence.fitting.proportional_hazards import proportional_hazards
from structures.evidence.patients.nonparametric import kaplan_meier, smoothed_hazard
from structures.evidence.patients.patients import Patients
from structures.evidence.patients.sample import SurvivalSample
from tests.structures.evidence.support import MERCAPTOPURINE, PLACEBO, colon, illness_death


def test_kaplan_meier_and_its_limits_match_scipy():
    sample = colon().sample("OS", "Obs")
    ours = kaplan_meier(sample)
    theirs = stats.ecdf(stats.CensoredData.right_censored(sample.time, ~sample.event)).sf
    limits = theirs.confidence_interval(method="log-log")
    np.testing.assert_allclose(ours.survival, theirs.evaluate(ours.time))
    np.testing.assert_allclose(ours.lower[1:], limits.low.evaluate(ours.time[1:]))
    np.testing.assert_allclose(ours.upper[1:], limits.high.evaluate(ours.time[1:]))
    assert ours.at_risk.tolist() == [(sample.time >= t).sum() for t in ours.time]


def test_without_censoring_the_restricted_mean_and_median_are_the_plain_ones():
    curve = kaplan_meier(PLACEBO)
    assert curve.restricted_mean(10) == pytest.approx(np.minimum(PLACEBO.time, 10).mean())
    assert curve.median == np.median(PLACEBO.time)


def test_a_late_entrant_is_at_risk_only_after_entry():
    curve = kaplan_meier(SurvivalSample.of([2, 4, 5, 6], [1, 1, 0, 1], entry=[0, 0, 2, 3]))
    assert curve.at_risk.tolist() == [2, 2, 3, 2, 1]
    np.testing.assert_allclose(curve.survival, [1, 1 / 2, 1 / 3, 1 / 3, 0])


def test_without_censoring_occupancy_is_the_share_counted_in_each_state():
    frame = illness_death(60, follow_up=1e9).assign(
        pfs_time=lambda f: np.ceil(f.pfs_time * 4), os_time=lambda f: np.ceil(f.os_time * 4)
    )
    time, shares = Patients.read(frame).observed("Obs")
    free, alive = ((frame[name].to_numpy()[:, None] > time).mean(axis=0) for name in ("pfs_time", "os_time"))
    np.testing.assert_allclose(shares, [free, alive - free, 1 - alive], atol=1e-12)


def test_under_censoring_occupancy_nears_the_matrix_exponential():
    table = Patients.read(illness_death(8000)).occupancy()
    found = table[table.time <= 2].groupby("state", sort=False).occupancy.last()
    exact = linalg.expm(2 * np.array([[-0.75, 0.6, 0.15], [0, -0.9, 0.9], [0, 0, 0]]))[0]
    np.testing.assert_allclose(found, exact, atol=0.02)


def test_the_smoothed_hazard_follows_a_known_one():
    time, hazard = smoothed_hazard(
        SurvivalSample.of(np.random.default_rng(1).weibull(2, 20000), np.ones(20000))
    )
    np.testing.assert_allclose(hazard[time < 1.5], 2 * time[time < 1.5], rtol=0.06, atol=0.02)


def partial_loglik(samples, level, trend):
    """Efron's partial likelihood, written out event by event, for a log ratio of level + trend * clock."""
    time, event = (np.concatenate([getattr(s, name) for s in samples]) for name in ("time", "event"))
    second = np.arange(len(time)) >= len(samples[0].time)
    total, surviving = 0.0, 1.0
    for t in np.unique(time[event]):
        risk, dying = np.exp(second * (level + trend * (1 - surviving))), event & (time == t)
        for rank in range(dying.sum()):
            total -= np.log(risk[time >= t].sum() - rank / dying.sum() * risk[dying].sum())
        total += np.log(risk[dying]).sum()
        surviving *= 1 - dying.sum() / (time >= t).sum()
    return total


def test_the_test_of_proportional_hazards_is_the_score_test_of_the_partial_likelihood():
    samples = [MERCAPTOPURINE, PLACEBO]
    test = proportional_hazards(samples)
    steps = np.array([-1e-3, 0, 1e-3])
    grid = np.array(
        [[partial_loglik(samples, np.log(test.hazard_ratios[0]) + a, b) for b in steps] for a in steps]
    )
    score = np.array([grid[2, 1] - grid[0, 1], grid[1, 2] - grid[1, 0]]) / 2e-3
    cross = (grid[2, 2] + grid[0, 0] - grid[0, 2] - grid[2, 0]) / 4
    information = -np.array([[np.diff(grid[:, 1], 2)[0], cross], [cross, np.diff(grid[1], 2)[0]]]) / 1e-6
    assert score[0] == pytest.approx(0, abs=1e-5)
    assert test.errors[0] == pytest.approx(information[0, 0] ** -0.5, rel=1e-5)
    assert test.statistic == pytest.approx(score @ np.linalg.solve(information, score), rel=1e-4)


def test_the_test_keeps_its_level_and_finds_crossing_hazards():
    rng = np.random.default_rng(4)

    def p_value(*shapes):
        times = [rng.weibull(shape, 80) * (1 + 0.3 * arm) for arm, shape in enumerate(shapes)]
        return proportional_hazards([SurvivalSample.of(np.minimum(t, 2), t < 2) for t in times]).p_value

    assert stats.kstest([p_value(1.2, 1.2, 1.2) for _ in range(200)], "uniform").pvalue > 0.01
    assert p_value(0.7, 2.0) < 1e-4


def test_there_is_no_test_where_a_hazard_ratio_is_infinite():
    assert (
        proportional_hazards([SurvivalSample.of([1, 2], [1, 1]), SurvivalSample.of([3, 4], [1, 1])]) is None
    )
