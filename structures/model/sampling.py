"""Sampling the uncertain inputs of a model for probabilistic sensitivity analysis (PSA).

Each source of uncertainty has its own random stream, seeded by its name. So its draws stay the same when
the number of draws, the order of the file or another source changes.
"""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

import numpy as np
from attrs import frozen

from structures.core.arrays import Z_95, Array
from structures.core.errors import InputError, under
from structures.core.findings import Finding
from structures.core.values import Values
from structures.evidence.fitted import named_stream
from structures.model.distributions import TAILS, Distribution
from structures.model.fits import fitted_draws, uses
from structures.model.model import Model
from structures.model.sampling_findings import distribution_findings, scale_findings

MOST_DRAWS = 1_000_000


@frozen(eq=False)
class Source:
    """A source of uncertainty: one parameter, or several that are drawn together.

    `swings[name]` is for the tornado: `name` at its lower and upper 95% limits, and the source's other
    parameters at their expected values given each limit.
    """

    name: str
    draws: Mapping[str, Array]
    base: Mapping[str, float]
    swings: Mapping[str, Mapping[str, Array]]


@frozen(eq=False)
class Draws:
    """All the draws of a PSA. `resamples` says which bootstrap sample each Kaplan-Meier curve uses."""

    model: Model
    count: int
    sources: tuple[Source, ...]
    resamples: Mapping[str, Array]
    findings: tuple[Finding, ...]

    @cached_property
    def parameters(self) -> dict[str, Array]:
        return {name: column for source in self.sources for name, column in source.draws.items()}

    @cached_property
    def values(self) -> Values:
        return self.model.base.with_columns({**self.parameters, **self.resamples}, self.count)


def draw(model: Model, count: int, seed: int, clocks: Collection[str] = ()) -> Draws:
    """Sample `count` draws. Transition curves fitted to data are sampled on each of `clocks`."""
    supplied, findings = _supplied(model, count)
    sources = [_empirical(name, {name: column}, _base_of(model, name)) for name, column in supplied.items()]
    for name, parameter in model.parameters.items():
        if name not in supplied and (distribution := parameter.distribution_in(model.base)):
            sources.append(_single(model, name, distribution, count, seed))
            findings += distribution_findings(model, name, distribution)
    for name, joint in model.joint.items():
        if joint.parameters[0] not in supplied:
            make = _dirichlet if joint.distribution == "dirichlet" else _correlated
            sources.append(make(model, name, count, seed))
            findings += scale_findings(model, name)
    columns = fitted_draws(model, clocks, count, np.random.SeedSequence(seed)) if model.data else {}
    sources += _fitted(model, clocks, columns) if columns else ()
    resamples = {name: c for name, c in columns.items() if not any(name in s.draws for s in sources)}
    _refuse_shared_names(sources)
    return Draws(model, count, tuple(sources), resamples, tuple(findings))


def _stream(seed: int, *name: str) -> np.random.Generator:
    return named_stream(np.random.SeedSequence(seed), repr(name))


def _supplied(model: Model, count: int) -> tuple[dict[str, Array], list[Finding]]:
    if model.draws is None:
        return {}, []
    from structures.model.supplied_draws import supplied_draws

    with under("draws"):
        return supplied_draws(model, model.draws, count)


def _base_of(model: Model, *names: str) -> dict[str, float]:
    return {name: float(model.base.columns[name][0]) for name in names}


def _single(model: Model, name: str, distribution: Distribution, count: int, seed: int) -> Source:
    column = distribution.sample(count, _stream(seed, "parameter", name))
    return Source(name, {name: column}, _base_of(model, name), {name: {name: distribution.limits}})


def _dirichlet(model: Model, group: str, count: int, seed: int) -> Source:
    base = _base_of(model, *model.joint[group].parameters)
    shares, size = np.array(list(base.values())), model.number(model.joint[group].size or 0.0)
    rest = [1 - shares.sum()] if shares.sum() < 1 - 1e-9 else []
    drawn = _stream(seed, "joint", group).dirichlet(size * np.append(shares, rest), count)
    swings = {}
    for name, share in base.items():
        if share < 1:
            ends = Distribution("beta", (share * size, (1 - share) * size)).limits
            rescaled = {other: own * (1 - ends) / (1 - share) for other, own in base.items()}
            swings[name] = rescaled | {name: ends}
    return Source(group, dict(zip(base, drawn.T.copy(), strict=False)), base, swings)


def _correlated(model: Model, group: str, count: int, seed: int) -> Source:
    joint = model.joint[group]
    base, covariance = _base_of(model, *joint.parameters), joint.matrix(model.base)
    spread = np.sqrt(np.diag(covariance))
    scale = np.where(spread > 0, spread, 1)
    sizes, axes = np.linalg.eigh(covariance / scale[:, None] / scale)
    root = spread[:, None] * (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T
    normals = [_stream(seed, "parameter", name).standard_normal(count) for name in base]

    def shifted(shifts: list[Array]) -> dict[str, Array]:
        with np.errstate(over="ignore"):
            return {
                name: value * np.exp(shift) if name in joint.logged else value + shift
                for (name, value), shift in zip(base.items(), shifts, strict=True)
            }

    shifts = [np.asarray(sum(w * normal for w, normal in zip(row, normals, strict=True))) for row in root]
    swings = {
        name: shifted(list(np.outer(row / sd, [-Z_95, Z_95])))
        for name, row, sd in zip(base, covariance, spread, strict=True)
        if sd > 0
    }
    return Source(group, shifted(shifts), base, swings)


def _fitted(model: Model, clocks: Collection[str], columns: Mapping[str, Array]) -> Iterator[Source]:
    estimates = {use.fitted.estimate.columns[0]: use.fitted.estimate for use in uses(model, clocks)}
    for first, estimate in estimates.items():
        base = dict(zip(estimate.columns, map(float, estimate.fit.estimates), strict=True))
        yield _empirical(first.rpartition(": ")[0], {name: columns[name] for name in base}, base)


def _empirical(group: str, draws: Mapping[str, Array], base: Mapping[str, float]) -> Source:
    """95% limits from percentiles. The other parameters follow by regression (of logs, if positive)."""
    rows = np.array(list(draws.values()))
    rows, centre = rows[:, np.isfinite(rows).all(axis=0)], np.array(list(base.values()))
    if rows.shape[1] < 2:
        return Source(group, draws, base, {})
    limits = np.quantile(rows, TAILS, axis=1).T
    logged = (rows > 0).all(axis=1) & (centre > 0)
    known = np.column_stack([centre, limits, rows])
    known[logged] = np.log(known[logged])
    covariance, swings = np.atleast_2d(np.cov(known[:, 3:])), {}
    for index, name in enumerate(draws):
        if limits[index, 0] < limits[index, 1]:
            slopes = covariance[index] / covariance[index, index]
            moved = known[:, :1] + np.outer(slopes, known[index, 1:3] - known[index, 0])
            moved[logged] = np.exp(moved[logged])
            swings[name] = dict(zip(draws, moved, strict=True)) | {name: limits[index]}
    return Source(group, draws, base, swings)


def _refuse_shared_names(sources: list[Source]) -> None:
    names = [source.name for source in sources]
    for name in names:
        if names.count(name) > 1:
            raise InputError("An uncertain parameter has this name too. Rename the group.", "joint", name)
