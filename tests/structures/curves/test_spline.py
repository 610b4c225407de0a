import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import CubicSpline

from structures.core.errors import InputError
from structures.core.values import Values
from structures.curves.spline import Spline, basis

KNOTS = np.array([-2, -0.3, 0.5, 2])


@pytest.mark.parametrize(
    ("scale", "distribution"),
    [("hazard", stats.weibull_min(1.5)), ("odds", stats.fisk(1.5)), ("normal", stats.lognorm(1 / 1.5))],
)
def test_with_no_inner_knot_a_spline_is_a_familiar_family(scale, distribution):
    t = np.linspace(0, 9, 19)
    total = Spline(scale, [-1, 1], [0, 1.5]).cumulative_hazard(t, Values())[0]
    np.testing.assert_allclose(total, -distribution.logsf(t), atol=1e-12)


def test_the_basis_is_a_natural_cubic_spline():
    gamma, x = np.array([-1, 1.4, 0.1, -0.12]), np.linspace(-2, 2, 30)
    natural = CubicSpline(KNOTS, gamma @ basis(KNOTS, KNOTS), bc_type="natural")
    np.testing.assert_allclose(gamma @ basis(x, KNOTS), natural(x), atol=1e-12)
    np.testing.assert_allclose(gamma @ basis(x, KNOTS, slope=True), natural(x, 1), atol=1e-12)


def test_a_spline_is_refused_exactly_when_its_slope_is_negative_somewhere():
    gammas = np.random.default_rng(1).normal([0, 1, 0, 0], [1, 0.3, 0.4, 0.4], (300, 4))
    slopes = gammas @ basis(np.linspace(-3, 3, 6001), KNOTS, slope=True)
    values = Values(dict(zip("abcd", gammas.T, strict=True)), len(gammas))
    faulty = Spline("odds", KNOTS, list("abcd")).faulty(values)
    np.testing.assert_array_equal(faulty, (slopes < 0).any(axis=1))
    with pytest.raises(InputError, match="rises from time"):
        Spline("odds", KNOTS, gammas[faulty][0])
