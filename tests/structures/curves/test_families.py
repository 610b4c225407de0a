import numpy as np
import pytest
from scipy import integrate, stats

from structures.curves.families import FAMILIES

T = np.geomspace(1e-4, 30, 40)


def generalised(mu, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))


CASES = [
    ("exponential", (0.4,), stats.expon(scale=2.5)),
    ("weibull", (1.3, 4.0), stats.weibull_min(1.3, scale=4)),
    ("weibull_ph", (2.0, 0.04), stats.weibull_min(2, scale=5)),
    ("gompertz", (0.1, 0.05), stats.gompertz(0.5, scale=10)),
    ("loglogistic", (1.7, 3.0), stats.fisk(1.7, scale=3)),
    ("lognormal", (0.5, 1.2), stats.lognorm(1.2, scale=np.exp(0.5))),
    *(("gamma", (shape, 0.7), stats.gamma(shape, scale=1 / 0.7)) for shape in (0.01, 0.3, 2.5)),
    *(("gengamma", (0.4, 0.9, q), generalised(0.4, 0.9, q)) for q in (-1.5, -0.2, 0.3, 2.0)),
]


@pytest.mark.parametrize(("name", "parameters", "distribution"), CASES)
def test_each_family_is_the_distribution_in_scipy(name, parameters, distribution):
    family = FAMILIES[name]
    total = family.cumulative_hazard(T, *parameters)
    np.testing.assert_allclose(total, -distribution.logsf(T), rtol=1e-8, atol=1e-14)
    np.testing.assert_allclose(family.log_hazard(T, *parameters) - total, distribution.logpdf(T), rtol=1e-8)
    assert family.cumulative_hazard(np.zeros(1), *parameters)[0] == 0


@pytest.mark.parametrize(("name", "parameters"), [case[:2] for case in CASES])
def test_stretching_changes_only_the_unit_of_time(name, parameters):
    family = FAMILIES[name]
    in_days = family.cumulative_hazard(T * 365.25, *family.stretched(365.25, *parameters))
    np.testing.assert_allclose(in_days, family.cumulative_hazard(T, *parameters), rtol=1e-9)


@pytest.mark.parametrize("q", [-1.1e-3, -0.9e-3, 0, 0.9e-3, 1.1e-3, 0.04])
def test_the_generalised_gamma_is_a_distribution_as_it_nears_the_lognormal(q):
    family = FAMILIES["gengamma"]
    area = integrate.quad(lambda t: np.exp(family.log_hazard(np.array([t]), 0.4, 0.9, q))[0], 0, 5)[0]
    assert family.cumulative_hazard(np.array([5.0]), 0.4, 0.9, q)[0] == pytest.approx(area, rel=1e-6)
