"""A curve whose hazard is a formula of time, integrated numerically.

Time is cut into short steps, with four Gauss-Legendre points in each. The steps shrink towards zero, where
the hazard may be infinite, and round each jump of the base case.
"""

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array, locate, pick, ratio, running_total
from structures.core.converters import keyed
from structures.core.durations import YEARS_IN
from structures.core.errors import InputError, under
from structures.core.quantities import NON_NEGATIVE, Number
from structures.core.values import Values
from structures.curves.source import CurveSource, Slot
from structures.curves.survival_curve import SurvivalCurve

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES = np.hstack([0.5 * 1.2 ** np.arange(-150, 0), np.arange(6, 1440) / 12, 120 * 1.02 ** np.arange(400)])
_FIVE_POINTS = np.linspace(1e-11, 1 - 1e-11, 5)
_TOLERANCE = 1e-9
_DRAWS_AT_ONCE = 500
_MOST_NODES = 20_000


def _hazard(value: object) -> Number:
    return NON_NEGATIVE.by_time.read(value)


@frozen(field_transformer=keyed)
class HazardFormula(CurveSource):
    """`t` is the time on the curve's clock, and the hazard is for one of the model's time units."""

    key, inline = "hazard", True
    hazard: Number = field(converter=_hazard)

    def resolve(self, slot: Slot) -> SurvivalCurve:
        curve = IntegratedHazard(self.hazard, slot.base, slot.horizon, _NODES)
        with under(self.key):
            curve.cumulative_hazard(np.array([slot.horizon]), slot.base)
        return curve.refined()


@frozen(eq=False)
class IntegratedHazard(SurvivalCurve):
    """`nodes` are the ends of the steps, in years. A bad hazard is an error in `base`, and NaN in a draw."""

    hazard: Number
    base: Values
    horizon: float
    nodes: Array
    jumps: tuple[float, ...] = ()

    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        years = np.atleast_2d(years)
        nodes = self.nodes[None, : max(np.searchsorted(self.nodes, years.max()), 3)]
        steps = self._integral(nodes[:, :-1], nodes[:, 1:], values)
        totals = running_total(steps) + self._before_first_node(steps, values)
        inside = np.maximum(years, nodes[0, 0])
        last = locate(nodes, inside)
        total = pick(totals, last) + self._integral(pick(nodes, last), inside, values)
        return np.asarray(total * np.minimum(years / nodes[0, 0], 1))

    def breaks(self, values: Values) -> list[float]:
        return list(self.jumps)

    def faulty(self, values: Values) -> Array:
        flags = []
        for start in range(0, values.count, _DRAWS_AT_ONCE):
            batch = values.rows(slice(start, start + _DRAWS_AT_ONCE))
            total = self.cumulative_hazard(np.array([self.horizon]), batch)[:, 0]
            flags.append(np.broadcast_to(np.isnan(total), batch.count))
        return np.concatenate(flags)

    def refined(self) -> "IntegratedHazard":
        """Halve each step until Simpson's rule gives the same area for it as for its two halves."""
        nodes = self.nodes
        ends = np.append(nodes[nodes < self.horizon], self.horizon)
        start, end = ends[:-1], ends[1:]
        while len(start) and len(nodes) + len(start) < _MOST_NODES:
            rates = self._rates(start[:, None] + (end - start)[:, None] * _FIVE_POINTS, self.base)
            bend = np.abs(np.diff(rates, 4)[:, 0])
            rough = (bend * (end - start) > _TOLERANCE) & (bend > 1e-3 * rates.max(axis=1))
            rough &= end - start > _TOLERANCE * end
            start, middle, end = start[rough], (start + end)[rough] / 2, end[rough]
            nodes, start, end = np.append(nodes, middle), np.append(start, middle), np.append(middle, end)
        nodes = np.sort(nodes)
        return IntegratedHazard(self.hazard, self.base, self.horizon, nodes, self._jumps_among(nodes))

    def _jumps_among(self, nodes: Array) -> tuple[float, ...]:
        nodes = nodes[nodes < self.horizon * (1 - 1e-6)]
        before, after = self._rates(nodes[:, None] * [1 - 1e-7, 1 + 1e-7], self.base).T
        found = nodes[np.abs(after - before) > 1e-4 * (after + before) + _TOLERANCE]
        return tuple(found[np.diff(found, prepend=0) > 1e-6 * found].tolist())

    def _before_first_node(self, steps: Array, values: Values) -> Array:
        """So near zero the hazard is a power of time, and the earlier steps form a geometric series."""
        shrink = ratio(steps[:, :1], steps[:, 1:2])
        endless = (shrink > 1 - 1e-6) | (steps[:, :1] >= 1)
        if values is self.base and endless.any():
            raise InputError(
                "This hazard grows so fast towards t = 0 that everyone has the event at once. Check its "
                "signs and powers: it must grow more slowly than 1 / t."
            )
        return np.where(endless, np.nan, ratio(steps[:, :1] * shrink, 1 - shrink))

    def _integral(self, start: Array, end: Array, values: Values) -> Array:
        half = (end - start) / 2
        rates = (self._rates(start + half * (1 + root), values) for root in _ROOTS)
        return np.asarray(half * sum(weight * rate for weight, rate in zip(_WEIGHTS, rates, strict=True)))

    def _rates(self, years: Array, values: Values) -> Array:
        """The hazard for a year. One that overflows is so large that nobody survives it."""
        unit = YEARS_IN[values.time_unit]
        rates = values.at(self.hazard, t=years / unit) + np.zeros_like(years)
        invalid = ~(rates >= 0)
        if values is self.base and invalid.any():
            values.check(self.hazard, t=np.array([years[invalid].min() / unit]))
        return np.where(invalid, np.nan, np.minimum(rates, 1e30) / unit)
