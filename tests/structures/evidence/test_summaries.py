import numpy as np
import pytest
from scipy import stats

from structures.core.errors import InputError
from structures.core.values import Values
from tests.structures.evidence.support import model_with, survival

YEARS = np.array([0, 0.5, 1, 2, 3, 8])
FAMILIES = [
    ({"family": "exponential"}, stats.expon(scale=2 / np.log(2))),
    ({"family": "weibull", "shape": 1.4}, stats.weibull_min(1.4, scale=2 / np.log(2) ** (1 / 1.4))),
    ({"family": "loglogistic", "shape": 1.4}, stats.fisk(1.4, scale=2)),
    ({"family": "lognormal", "sdlog": 0.8}, stats.lognorm(0.8, scale=2)),
]


def curve(**source):
    return survival(model_with({"OS": source}, {}), "OS", YEARS)[0]


@pytest.mark.parametrize(("keys", "distribution"), FAMILIES)
def test_summaries_of_a_family_give_that_family(keys, distribution):
    landmarks = {"times": [1, 2, 4], "survival": distribution.sf([1, 2, 4]), "family": keys["family"]}
    np.testing.assert_allclose(curve(median={"time": "24 months", **keys}), distribution.sf(YEARS))
    np.testing.assert_allclose(curve(landmarks=landmarks), distribution.sf(YEARS))


def test_the_default_meets_each_landmark_and_keeps_its_last_hazard():
    expected = [1, 0.8**0.5, 0.8, 0.4, 0.2, 0.4 / 2**6]
    np.testing.assert_allclose(curve(landmarks={"12 months": "80%", "2 years": 0.4}), expected)


def test_summaries_may_be_parameters_that_vary_by_draw():
    curves = {"PFS": {"median": "m"}, "OS": {"landmarks": {"1 year": 0.8, "2 years": "s"}}}
    model = model_with(curves, {}, parameters={"m": 1, "s": 0.5}).changed(title="A copy")
    values = Values({"m": np.array([1.0, 2]), "s": np.array([0.5, 0.9])}, 2)
    np.testing.assert_allclose(survival(model, "PFS", [2], values=values), [[0.25], [0.5]])
    assert survival(model, "OS", [2], values=values)[0, 0] == pytest.approx(0.5)
    assert model.curve("Obs", "OS").faulty(values).tolist() == [False, True]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"median": {"time": 2, "family": "weibull"}}, "Give its shape"),
        ({"median": {"time": 2, "shape": 2}}, "has no shape"),
        ({"landmarks": {"1 year": 80}}, "If you mean 80%"),
        ({"landmarks": {"1 year": 0.5, "2 years": 0.6}}, "survival must fall"),
        ({"landmarks": {"1 year": 0.5, "family": "weibull"}}, "at least 2"),
        ({"landmarks": {"1 year": 0.5, "9 years": 0.45, "family": "exponential"}}, "misses the survival"),
    ],
)
def test_summaries_that_fix_no_curve_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        curve(**source)
