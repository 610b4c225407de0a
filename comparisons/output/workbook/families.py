"""The cumulative hazard of each parametric family and of a spline, as a formula.

Each takes `keep`, which puts a working step in a column of its own, then time, then the parameters.
"""

from collections.abc import Callable, Mapping, Sequence

from comparisons.output.workbook.formulas import Formula, Term
from comparisons.output.workbook.functions import (
    absolute,
    added,
    exp,
    gamma_below,
    least,
    ln,
    log_gamma,
    most,
    normal_below,
    when,
)

Keep = Callable[[str, Formula], Formula]

TINY = 1e-300
_LARGEST_EXPONENT = 200
_FAR_TAIL = 1e-6
_FRACTION_DEPTH = 6
_NEARLY_LOGNORMAL = 1e-3


def minus_log(survival: Formula) -> Formula:
    return -ln(most(survival, TINY))


def on_scale(scale: str, predictor: Formula) -> Formula:
    """The cumulative hazard, from its logarithm, the log odds of the event or their normal deviate."""
    if scale == "normal":
        return minus_log(normal_below(-predictor))
    grown = exp(least(predictor, _LARGEST_EXPONENT))
    return grown if scale == "hazard" else ln(1 + grown)


def spline(keep: Keep, t: Formula, scale: str, knots: Sequence[Formula], gamma: Sequence[Formula]) -> Formula:
    log_t = keep("log time", when(t > 0, ln(t), 0))
    first, last = (most(log_t - knot, 0) ** 3 for knot in (knots[0], knots[-1]))
    terms: list[Term] = [1, log_t]
    for number, knot in enumerate(knots[1:-1], 2):
        weight = (knots[-1] - knot) / (knots[-1] - knots[0])
        terms.append(
            keep(f"term {number}", most(log_t - knot, 0) ** 3 - weight * first - (1 - weight) * last)
        )
    return when(t > 0, on_scale(scale, added(g * term for g, term in zip(gamma, terms, strict=True))), 0)


def _gompertz(keep: Keep, t: Formula, shape: Formula, rate: Formula) -> Formula:
    grown = rate / shape * (exp(least(shape * t, _LARGEST_EXPONENT)) - 1)
    return when(absolute(shape * t) < 1e-5, rate * t * (1 + shape * t / 2), grown)


def _beyond_gamma(x: Formula, shape: Formula, below: Formula) -> Formula:
    """-log of the upper tail. Far out, 1 - GAMMADIST has no digits left, and Legendre's fraction is used."""
    fraction = x - shape + (2 * _FRACTION_DEPTH - 1)
    for k in range(_FRACTION_DEPTH - 1, 0, -1):
        fraction = x - shape + (2 * k - 1) - k * (k - shape) / fraction
    far = x - shape * ln(x) + log_gamma(shape) + ln(fraction)
    return when(1 - below > _FAR_TAIL, -ln(1 - below), far)


def _gamma(keep: Keep, t: Formula, shape: Formula, rate: Formula) -> Formula:
    x = keep("rate × time", rate * t)
    return _beyond_gamma(x, shape, keep("gamma distribution", gamma_below(x, shape)))


def _gengamma(keep: Keep, t: Formula, mu: Formula, sigma: Formula, q: Formula) -> Formula:
    nearly_lognormal = absolute(q) < _NEARLY_LOGNORMAL
    w = keep("standardised log time", when(t > 0, (ln(t) - mu) / sigma, 0))
    shape = keep("gamma shape", when(nearly_lognormal, 1, 1 / q**2))
    x = keep("gamma variate", shape * exp(most(least(q * w, 30), -600)))
    below = keep("gamma distribution", gamma_below(x, shape))
    wilson_hilferty = w * (1 + q * w / 6 + (q * w) ** 2 / 54) + q / 3
    exact = when(q > 0, _beyond_gamma(x, shape, below), minus_log(below))
    return when(t > 0, when(nearly_lognormal, on_scale("normal", wilson_hilferty), exact), 0)


CUMULATIVE_HAZARDS: Mapping[str, Callable[..., Formula]] = {
    "exponential": lambda keep, t, rate: rate * t,
    "weibull": lambda keep, t, shape, scale: (t / scale) ** shape,
    "weibull_ph": lambda keep, t, shape, scale: scale * t**shape,
    "gompertz": _gompertz,
    "loglogistic": lambda keep, t, shape, scale: ln(1 + (t / scale) ** shape),
    "lognormal": lambda keep, t, mean, sd: when(t > 0, minus_log(normal_below((mean - ln(t)) / sd)), 0),
    "gamma": _gamma,
    "gengamma": _gengamma,
}
