"""Warnings about distributions that are valid, but are probably not what their author meant."""

from collections.abc import Iterator

import numpy as np

from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.core.quantities import Expression
from structures.curves.parametric import Parametric
from structures.curves.spline import Spline
from structures.model.distributions import Distribution
from structures.model.model import Model

_MISSED = 0.1


def distribution_findings(model: Model, name: str, distribution: Distribution) -> Iterator[Finding]:
    parameter, drawn = model.parameters[name], distribution.limits
    value = model.number(parameter.value)
    if parameter.interval:
        low, high = map(model.number, parameter.interval)
        if np.abs(drawn - [low, high]).max() > _MISSED * (high - low):
            yield Finding(
                "interval_missed",
                f"{quoted(name)} has the interval {low:g} to {high:g}, but a {parameter.distribution} "
                f"distribution of that width around {value:g} runs from {drawn[0]:.3g} to "
                f"{drawn[1]:.3g}. The draws follow the second. Check the value, or choose another "
                "distribution.",
            )
    if parameter.counts:
        events, others = distribution.arguments
        mean = events / (events + others)
        second_is_total = abs(value - events / others) < 0.01 * value < 0.2 * abs(value - mean)
        if second_is_total or (value > 0 and not drawn[0] <= value <= drawn[1]):
            yield Finding(
                "counts_missed",
                f"{quoted(name)} has the value {value:g}, but its counts give a mean of {mean:.3g}, and the "
                "draws follow them. The second count is of those without the event, and not the total.",
            )


def scale_findings(model: Model, group: str) -> Iterator[Finding]:
    """flexsurv estimates a curve's positive parameters on the log scale, and the others as they are."""
    joint = model.joint[group]
    if not joint.covariance or joint.log is not None:
        return
    positive = {n.text: n.allowed.low == 0 for n in _curve_parameters(model) if n.text in joint.parameters}
    if all(logs == (name in joint.logged) for name, logs in positive.items()):
        return
    flexsurv = [name for name in joint.parameters if positive.get(name)]
    read_as = "logarithms" if joint.logged else "own scales"
    yield Finding(
        "covariance_scale",
        f"The covariance of {quoted(group)} is read as that of the parameters' {read_as}. flexsurv prints it "
        f"with the logarithm of {listed(map(quoted, flexsurv)) or 'none of them'}"
        f"{' only' * (0 < len(flexsurv) < len(joint.parameters))}. If it came from there, the intervals are "
        f"wrong: write distribution: normal and log: [{', '.join(flexsurv)}]. If it is right as it is, write "
        f"distribution: normal and log: [{', '.join(joint.logged)}].",
    )


def _curve_parameters(model: Model) -> Iterator[Expression]:
    for _, item in model.declarations:
        if isinstance(item, Parametric | Spline):
            numbers = item.gamma if isinstance(item, Spline) else item.parameters.values()
            yield from (number for number in numbers if isinstance(number, Expression))
