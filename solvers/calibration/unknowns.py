"""The numbers that a calibration fits, and the hazards that they stand for.

Time is measured in follow-ups, so that the search is the same in every time unit.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from attrs import frozen

from solvers.calibration.first_exits import FirstExits, death_rate_for
from solvers.engine.hazards import Cumulative, Hazard, Hazards, population_of, start_of
from structures.core.arrays import Array
from structures.core.durations import YEARS_IN
from structures.core.quantities import Number
from structures.core.values import Values
from structures.curves.families import Family
from structures.model.model import Model

EVERY_STRATEGY = "every strategy"
DEATH_SHARE = "death_share"
_ONE = np.ones((1, 1))
_WIDE = (-14.0, 14.0)
_ON_A_LOOP = (-6.0, 6.0)  # or patients would go round it too often to follow


@frozen
class Unknown:
    """One parameter of one hazard or share. `arm` is None where every strategy has it in common."""

    arm: str | None
    of: str
    name: str


@frozen(eq=False)
class Unknowns:
    """The unknowns of `arms`, which are fitted together. `death_shares` holds those that are not fitted.

    With `constant_deaths`, the first state has a constant hazard of death. Its unknown is still the share of
    first exits up to the follow-up that are deaths, since each share gives one rate and lies from 0 to 1.
    """

    model: Model
    arms: tuple[str, ...]
    follow_up: float
    family: Family
    clock: str
    death_shares: Mapping[str, Number]
    fits_first_exit: bool
    shared: tuple[str, ...]
    constant_deaths: bool = False

    @cached_property
    def first(self) -> str:
        return self.model.structure.starting[0]

    @cached_property
    def divided(self) -> tuple[str, ...]:
        """The exits that take constant shares of the first state's hazard; none if one of them is shared."""
        exits = self.model.structure.exits(self.first)
        return () if set(exits) & set(self.shared) else exits

    @property
    def leaving(self) -> str:
        return f"leaving {self.first}"

    @cached_property
    def groups(self) -> list[list[str]]:
        """The divided exits that are deaths, then the others; an empty group is left out."""
        deaths = [edge for edge in self.divided if self.model.structure.is_death(edge)]
        return [group for group in (deaths, [e for e in self.divided if e not in deaths]) if group]

    @cached_property
    def index(self) -> Mapping[Unknown, int]:
        return {
            unknown: i
            for i, unknown in enumerate(dict.fromkeys(u for a in self.arms for u in self._of_arm(a)))
        }

    def _of_arm(self, arm: str) -> Iterator[Unknown]:
        if len(self.groups) == 2 and arm not in self.death_shares:
            yield Unknown(arm, self.leaving, DEATH_SHARE)
        for group in self.groups:
            yield from (Unknown(arm, edge, "share") for edge in group[:-1])
        fitted = [edge for edge in self.model.structure.transitions if edge not in self.divided]
        for hazard in [self.leaving] * (self.fits_first_exit and bool(self.divided)) + fitted:
            yield from (Unknown(self._owner(arm, hazard), hazard, name) for name in self.family.parameters)

    def _owner(self, arm: str, hazard: str) -> str | None:
        return None if hazard in self.shared else arm

    def is_share(self, unknown: Unknown) -> bool:
        return unknown.name in (DEATH_SHARE, "share")

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        limits = self.family.limits
        wide = _ON_A_LOOP if any(len(stage) > 1 for stage in self.model.structure.stages) else _WIDE
        pairs = np.array([(0.0, 1.0) if self.is_share(u) else limits.get(u.name, wide) for u in self.index])
        return pairs.reshape(-1, 2)[:, 0], pairs.reshape(-1, 2)[:, 1]

    def starts(self, rate: float, count: int) -> Array:
        """Starting points scattered around a constant hazard of `rate`; the same ones every time."""
        random = np.random.default_rng(0)
        points = np.zeros((count, len(self.index)))
        scatter = np.minimum(np.arange(count), 1)
        rates: dict[tuple[str | None, str], Array] = {}
        for unknown, column in self.index.items():
            if self.is_share(unknown):
                points[:, column] = 0.2 + scatter * random.uniform(-0.19, 0.7, count)
                continue
            own = rates.setdefault(
                (unknown.arm, unknown.of), rate * np.exp(scatter * random.uniform(-2, 3, count))
            )
            position = list(self.family.parameters).index(unknown.name)
            value = self.family.near_constant(own)[position]
            points[:, column] = np.log(value) if self.family.on_log_scale[position] else value
            points[:, column] += scatter * random.normal(0, 0.3, count)
        return points

    def first_exits(
        self, arm: str, point: Array, values: Values, curve: Cumulative | None, points: Array
    ) -> FirstExits:
        """`curve` is the first state's hazard, unless that is fitted. `points` span the follow-up."""
        leaving, deaths = curve or self._cumulative(arm, self.leaving, point), frozenset(self.groups[0])
        if not (self.constant_deaths and len(self.groups) == 2):
            return FirstExits(leaving, self.shares(arm, point, values), deaths)
        rate = death_rate_for(self._death_share(arm, point, values), np.atleast_2d(leaving(points)), points)
        return FirstExits(leaving, self._shares_in_groups(arm, point, [_ONE, _ONE]), deaths, rate)

    def first_clock(self, arm: str) -> str:
        return self.model.clock_of(arm, self.divided[0], self.clock)

    def later_hazards(self, arm: str, point: Array) -> dict[str, Hazard]:
        """The hazards that are not a part of the first state's, with one draw for each row of `point`."""
        edges = (edge for edge in self.model.structure.transitions if edge not in self.divided)
        return {
            e: Hazard(self._cumulative(arm, e, point), self.model.clock_of(arm, e, self.clock)) for e in edges
        }

    def hazards(
        self, arm: str, first: FirstExits | None, later: Mapping[str, Hazard], values: Values
    ) -> Hazards:
        model = self.model
        exits = first.hazards(self.first_clock(arm)) if first else {}
        start, population = start_of(model, arm, values), population_of(model, arm, values, by_endpoints=True)
        return Hazards(
            model.structure,
            exits | dict(later),
            start,
            population,
            keeps_total=self.first if self.divided else None,
        )

    def shares(self, arm: str, point: Array, values: Values) -> dict[str, Array]:
        """The share of first exits that takes each transition."""
        if len(self.groups) < 2:
            return self._shares_in_groups(arm, point, [_ONE])
        deaths = self._death_share(arm, point, values)
        return self._shares_in_groups(arm, point, [deaths, 1 - deaths])

    def _death_share(self, arm: str, point: Array, values: Values) -> Array:
        if arm in self.death_shares:
            return values[self.death_shares[arm]]
        return point[:, self.index[Unknown(arm, self.leaving, DEATH_SHARE)], None]

    def _shares_in_groups(self, arm: str, point: Array, totals: list[Array]) -> dict[str, Array]:
        """Each exit in turn takes its fitted part of what is left of its group's total."""
        shares = {}
        for group, left in zip(self.groups, totals, strict=False):
            for edge in group[:-1]:
                shares[edge] = left * point[:, self.index[Unknown(arm, edge, "share")], None]
                left = left - shares[edge]
            shares[group[-1]] = left
        return shares

    def in_model_units(self, unknown: Unknown, point: Array, values: Values) -> Array:
        """The value to report: a share of first exits, or a parameter in the model's time unit."""
        if unknown.name == "share":
            return self.shares(str(unknown.arm), point, values)[unknown.of][:, 0]
        if unknown.name == DEATH_SHARE:
            return point[:, self.index[unknown]]
        own = self._parameters(unknown.arm, unknown.of, point)
        stretched = self.family.stretched(self.follow_up / YEARS_IN[self.model.time_unit], *own)
        return np.asarray(stretched[list(self.family.parameters).index(unknown.name)][:, 0])

    def _parameters(self, owner: str | None, hazard: str, point: Array) -> list[Array]:
        columns = [
            point[:, self.index[Unknown(owner, hazard, name)], None] for name in self.family.parameters
        ]
        return [
            np.exp(c) if logged else c for c, logged in zip(columns, self.family.on_log_scale, strict=True)
        ]

    def _cumulative(self, arm: str, hazard: str, point: Array) -> Cumulative:
        parameters = self._parameters(self._owner(arm, hazard), hazard, point)
        return lambda years: self.family.cumulative_hazard(years / self.follow_up, *parameters)
