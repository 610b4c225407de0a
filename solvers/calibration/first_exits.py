"""How the hazard of leaving the first state is divided among its exits."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from attrs import evolve, field, frozen

from solvers.engine.hazards import ByStep, Cumulative, Hazard, blend
from structures.core.arrays import Array, increments, ratio, running_total


@frozen(eq=False)
class FirstExits:
    """Each exit takes its share of the hazard of `leaving`.

    With a `death_rate`, the exits in `deaths` share that rate, or all of the hazard where it is lower. The
    other exits share the rest. A share or a rate is a column, or a function where it changes over time.
    """

    leaving: Cumulative
    shares: Mapping[str, Array | ByStep]
    deaths: frozenset[str]
    death_rate: Array | ByStep | None = None
    _latest: list[tuple[Array, Mapping[str, Array]]] = field(init=False, factory=list)

    def hazards(self, clock: str) -> dict[str, Hazard]:
        constant = {edge: share for edge, share in self.shares.items() if not callable(share)}
        if self.death_rate is None and constant:
            return {edge: Hazard(self.leaving, clock, share) for edge, share in constant.items()}
        return {edge: Hazard(partial(self._cumulative, edge), clock) for edge in self.shares}

    def towards(self, other: "FirstExits", weight: ByStep, *, leaving_too: bool) -> "FirstExits":
        """The shares and the rate, moved by `weight` to those of `other`."""

        def mixed(own: Array | ByStep, theirs: Array | ByStep) -> Callable[[Array], Array]:
            return lambda points: _at(own, points) + weight(points) * (_at(theirs, points) - _at(own, points))

        leaving = blend(Hazard(self.leaving), Hazard(other.leaving), weight).cumulative
        rates = self.death_rate, other.death_rate
        return evolve(
            self,
            leaving=leaving if leaving_too else self.leaving,
            shares={edge: mixed(share, other.shares[edge]) for edge, share in self.shares.items()},
            death_rate=None if rates[0] is None or rates[1] is None else mixed(rates[0], rates[1]),
        )

    def _cumulative(self, edge: str, points: Array) -> Array:
        """Every exit asks for the same points in turn, so the latest answer is kept."""
        latest = self._latest[:]
        if not latest or latest[0][0] is not points:
            self._latest[:] = latest = [(points, self._over_steps(points))]
        return running_total(latest[0][1][edge])

    def _over_steps(self, points: Array) -> dict[str, Array]:
        dying = living = increments(np.atleast_2d(self.leaving(points)))
        if self.death_rate is not None:
            dying = np.minimum(_at(self.death_rate, points) * np.diff(points), living)
            living = living - dying
        return {e: (dying if e in self.deaths else living) * _at(s, points) for e, s in self.shares.items()}


def _at(value: Array | ByStep, points: Array) -> Array:
    return value(points) if callable(value) else value


def death_rate_for(share: Array, leaving: Array, points: Array) -> Array:
    """The rate m at which `share` of all exits are deaths, if the hazard of death is min(m, h).

    `leaving` is the cumulative hazard of h at `points`. Deaths are a concave function of m, made of straight
    lines: each counts all exits of the steps with the lowest h, and m times the time at risk in the others.
    """
    hazard, exits = increments(leaving) / np.diff(points), -np.diff(np.exp(-leaving))
    order = np.argsort(-hazard, axis=1)
    hazard, exits = (np.take_along_axis(each, order, axis=1) for each in (hazard, exits))
    faster, at_risk = np.cumsum(exits, axis=1), np.cumsum(ratio(exits, hazard), axis=1)
    rates = ratio(faster - (1 - share) * faster[:, -1:], at_risk)
    return np.asarray(np.maximum(rates.max(axis=1, keepdims=True), 0))
