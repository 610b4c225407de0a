import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from comparisons.analyses.psa.evppi import evppi
from comparisons.analyses.psa.sample import PsaSample, best_of
from tests.comparisons.analyses.psa.support import Steady, linear_model, normal, psa_of

RIVALS = {"half": Steady(0.5), "quarter": Steady(0.25)}


def normal_loss(mean, sd):
    """E max(X, 0) - max(E X, 0) for a normal X: the unit normal loss integral."""
    z = abs(mean) / sd
    return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def holds(found, key, expected):
    """Within four of its own Monte Carlo errors, which are not so wide that anything would be."""
    return abs(found[key] - expected) < 4 * found[f"{key}_se"] < 0.15 * abs(expected)


@pytest.fixture(scope="module")
def result():
    """Incremental net benefit is N(50, 100) under half, with weight 3/4, and N(-175, 72.1) under quarter."""
    return psa_of(linear_model(weights={"half": 3, "quarter": 1}), RIVALS, 40_000).to_dict()


def test_means_and_intervals(result):
    own = result["solvers"]["half"]["incremental"]["B"]
    for key, expected in {"mean": 50, "sd": 100, "lower": -146, "upper": 246}.items():
        assert holds(own["nmb"], key, expected)
    assert holds(own, "icer", 900)
    assert own["qalys"]["mean"] == 0.5


def test_probability_best_and_evpi_at_every_threshold(result):
    own, thresholds = result["solvers"]["half"], np.array(result["thresholds"])
    curves, means = own["acceptability"], thresholds / 2 - 450
    assert holds(own, "evpi", normal_loss(50, 100))
    assert curves["probability_best"]["B"] == pytest.approx(stats.norm.cdf(means / 100), abs=0.01)
    assert curves["evpi"] == pytest.approx(normal_loss(means, 100), abs=1.2)
    assert all(best == "AB"[int(mean > 0)] for best, mean in zip(curves["best"], means, strict=True) if mean)
    assert curves["evpi"][result["thresholds"].index(1000)] == own["evpi"]


@pytest.mark.parametrize(("name", "sd"), [("price", 60), ("running", 80)])
def test_evppi(result, name, sd):
    own = result["solvers"]["half"]
    assert abs(own["evppi"][name] - normal_loss(50, sd)) < 4 * own["evppi_se"][name] < 1.2


def test_the_tornado_is_in_order_of_width(result):
    swings = result["solvers"]["half"]["tornado"]["B"]
    assert list(swings) == ["running", "price"]
    assert list(swings["price"].values()) == pytest.approx(
        [282.402, 517.598, 167.598, -67.598, True], abs=1e-3
    )
    assert not result["solvers"]["quarter"]["tornado"]["B"]["price"]["changes_decision"]


def test_the_gap_and_the_share_of_other_decisions(result):
    own = result["divergence"]["solvers"]["quarter"]
    assert holds(own["nmb_gap"]["B"], "mean", -225)
    assert holds(own["nmb_gap"]["B"], "sd", 40)
    both_gain = stats.multivariate_normal([-50, 175], [[10000, 6800], [6800, 5200]]).cdf([0, 0])
    differ = stats.norm.cdf(0.5) + stats.norm.cdf(-175 / 5200**0.5) - 2 * both_gain
    assert holds(own, "decisions_differ", differ)
    assert result["structures"]["decisions_differ"] == own["decisions_differ"]


def test_the_variance_is_split_as_in_closed_form(result):
    mean_share, spread = 0.4375, 0.75 * 0.25 * 0.25**2
    parts = {
        "parameters": 60**2 + (160 * mean_share) ** 2,
        "structure": spread * 900**2,
        "interaction": spread * 160**2,
    }
    own, total = result["structures"]["variance"]["B"], sum(parts.values())
    assert holds(own, "total", total)
    assert all(holds(own, name, part / total) for name, part in parts.items())
    assert sum(own[name] for name in parts) == pytest.approx(1)


def test_the_average_and_the_value_of_knowing_the_structure(result):
    own, other_sd = result["structures"], 5200**0.5
    averaged = own["averaged"]
    assert (own["weights"], own["weighted_by"], averaged["best"]) == (
        {"half": 0.75, "quarter": 0.25},
        "given",
        "A",
    )
    assert holds(own, "evpi_structure", 0.75 * 50)
    assert holds(own, "evpi_parameters", normal_loss(6.25, 8500**0.5))
    assert holds(averaged, "evpi", 0.75 * (50 + normal_loss(50, 100)) + 0.25 * normal_loss(175, other_sd))
    lower = averaged["incremental"]["B"]["nmb"]["lower"]
    below = 0.75 * stats.norm.cdf(lower, 50, 100) + 0.25 * stats.norm.cdf(lower, -175, other_sd)
    assert below == pytest.approx(0.025, abs=0.002)


def test_monte_carlo_errors_match_the_scatter_between_seeds():
    model = linear_model(weights={"half": 9, "quarter": 1})
    found = []
    for seed in range(60):
        analyses = psa_of(model, RIVALS, 1000, seed, workers=1).analyses
        sample, across = analyses.samples["half"], analyses.rivals
        estimates = [
            *(sample.choice.evpi, sample.choice.probability_best["B"], sample.icer("B")),
            *(analyses.evppi["half"]["running"], across.value_of_structure, *across.variance["B"].values()),
        ]
        spreads = [own.increments["B"]["nmb"] for own in (sample, across.averaged)]
        pairs = [
            (getattr(s, key), getattr(s, f"{key}_se")) for s in spreads for key in ("mean", "sd", "lower")
        ]
        found.append([(own.value, own.se) for own in estimates] + pairs)
    values, errors = np.transpose(found, (2, 0, 1))
    assert errors.mean(axis=0) == pytest.approx(values.std(axis=0, ddof=1), rel=0.3)


def test_regression_follows_curves_and_interactions():
    x, y, noise = np.random.default_rng(0).standard_normal((3, 50_000))
    curved = evppi([x], np.array([0 * x, x**2 - 1.2 + noise]))
    exact = integrate.quad(lambda v: (v - 1.2) * stats.chi2.pdf(v, 1), 1.2, np.inf)[0]
    assert curved.value == pytest.approx(exact, rel=0.05)
    product = np.array([0 * x, x * y + noise])
    assert evppi([x, y], product).value == pytest.approx(1 / np.pi, rel=0.03)
    assert evppi([x], product).value < 0.01


def test_a_joint_group_is_learnt_together():
    pair = {
        "parameters": ["price", "running"],
        "distribution": "normal",
        "covariance": [[3600, 0], [0, 25600]],
    }
    psa = psa_of(linear_model(parameters={"price": 400, "running": 100}, joint={"costs": pair}), RIVALS, 2000)
    own = psa.to_dict()["solvers"]["half"]
    assert own["evppi"] == pytest.approx({"costs": own["evpi"]})


def test_strategies_that_differ_by_rounding_tie_and_the_first_wins():
    assert best_of(np.array([[1.0, 1.0, 0.0], [1 + 1e-13, 2.0, 1.0], [0.0, 2.0, 3.0]])).tolist() == [0, 1, 2]
    model = linear_model(parameters={"price": 0, "running": normal(100, 160)})
    own = psa_of(model, {"nobody": Steady(0.0)}).to_dict()["solvers"]["nobody"]
    assert (own["probability_best"], own["evpi"]) == ({"A": 1, "B": 0}, 0)
    assert own["incremental"]["B"]["icer"] is None


@settings(max_examples=30)
@given(st.integers(1, 3), st.integers(1, 6), st.integers(1, 40), st.integers(0, 1000))
def test_a_choice_agrees_with_a_plain_loop(structures, strategies, count, seed):
    random = np.random.default_rng(seed)
    totals, weights = random.random((structures, 3, strategies, count)), random.dirichlet([1] * structures)
    choice = PsaSample(totals, weights, list("ABCDEF")[:strategies], 2.0).choice
    wins, means, informed = np.zeros(strategies), np.zeros(strategies), 0.0
    for weight, (cost, qalys, _) in zip(weights / count, totals, strict=True):
        for benefits in (2 * qalys - cost).T:
            wins[benefits.argmax()] += weight
            means, informed = means + weight * benefits, informed + weight * benefits.max()
    assert [own.value for own in choice.probability_best.values()] == pytest.approx(wins)
    assert (choice.best, choice.evpi.value) == (
        "ABCDEF"[means.argmax()],
        pytest.approx(informed - means.max()),
    )
