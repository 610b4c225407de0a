"""From costs and QALYs to a decision: increments, ICERs, the frontier and the best strategy."""

from collections.abc import Mapping
from functools import cached_property

from attrs import frozen

_ROUNDING = 1e-9


@frozen
class Totals:
    cost: float
    qalys: float
    life_years: float = 0.0

    def net_benefit(self, threshold: float) -> float:
        return threshold * self.qalys - self.cost


@frozen
class Increment:
    """A strategy against another. `icer` is None unless one measure is bought with the other.

    `reading` is "dominant", "dominated", "no difference", "north-east" (more QALYs at more cost, so a
    lower ICER is better) or "south-west" (fewer QALYs at less cost, so a higher ICER is better).
    """

    cost: float
    qalys: float
    life_years: float
    nmb: float
    icer: float | None
    reading: str


@frozen
class Standing:
    """`status` is "on the frontier", "dominated", "extendedly dominated" or "same as another".

    `icer` is against the strategy before it on the frontier.
    """

    status: str
    icer: float | None = None
    against: str | None = None


def direction(value: float, reference: float) -> int:
    """1, -1, or 0 where the two differ only by rounding."""
    if abs(value - reference) <= _ROUNDING * max(abs(value), abs(reference), 1e-3):
        return 0
    return 1 if value > reference else -1


def increment(new: Totals, old: Totals, threshold: float) -> Increment:
    cost, qalys = new.cost - old.cost, new.qalys - old.qalys
    dearer, better = direction(new.cost, old.cost), direction(new.qalys, old.qalys)
    if dearer == better:
        reading = {1: "north-east", -1: "south-west", 0: "no difference"}[better]
    else:
        reading = "dominant" if better > dearer else "dominated"
    icer = cost / qalys if dearer == better != 0 else None
    return Increment(cost, qalys, new.life_years - old.life_years, threshold * qalys - cost, icer, reading)


@frozen(eq=False)
class Decision:
    """`totals` for each strategy, the comparator first."""

    totals: Mapping[str, Totals]
    threshold: float

    @cached_property
    def increments(self) -> Mapping[str, Increment]:
        (_, comparator), *others = self.totals.items()
        return {name: increment(totals, comparator, self.threshold) for name, totals in others}

    @cached_property
    def best(self) -> str:
        """The strategy of highest net benefit; of those that tie, the first."""
        benefits = {name: totals.net_benefit(self.threshold) for name, totals in self.totals.items()}
        return next(
            name for name, benefit in benefits.items() if direction(benefit, max(benefits.values())) == 0
        )

    @cached_property
    def frontier(self) -> Mapping[str, Standing]:
        """Every strategy's standing, in order of cost."""
        names = sorted(self.totals, key=lambda name: self.totals[name].cost)
        standings = {name: standing for name in names if (standing := self._excluded(name))}
        kept: list[str] = []
        for name in (name for name in names if name not in standings):
            while len(kept) > 1 and direction(self._icer(kept[-1], kept[-2]), self._icer(name, kept[-1])) > 0:
                standings[kept.pop()] = Standing("extendedly dominated")
            kept.append(name)
        for before, name in zip([None, *kept], kept, strict=False):
            standings[name] = Standing(
                "on the frontier", None if before is None else self._icer(name, before), before
            )
        return {name: standings[name] for name in names}

    def _icer(self, new: str, old: str) -> float:
        return increment(self.totals[new], self.totals[old], self.threshold).icer or 0.0

    def _excluded(self, name: str) -> Standing | None:
        readings = {other: increment(self.totals[name], t, 0).reading for other, t in self.totals.items()}
        if better := [other for other, reading in readings.items() if reading == "dominated"]:
            return Standing("dominated", against=better[0])
        twin = next(other for other, reading in readings.items() if reading == "no difference")
        return None if twin == name else Standing("same as another", against=twin)
