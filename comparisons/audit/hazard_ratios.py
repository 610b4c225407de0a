"""The hazard ratios that a submitted trace implies over time, beside the model's."""

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from comparisons.audit.traces import TraceMatch
from structures.core.arrays import Array

THE_MODEL = "the model"
_PRECISION = 0.04
_VISIBLE = 0.01


@frozen
class HazardRatio:
    """The mean ratio from `start` to `end`, in years. The rounding allows any from `low` to `high`."""

    strategy: str
    against: str
    endpoint: str
    start: float
    end: float
    submitted: float
    low: float
    high: float
    model: float

    @property
    def departs(self) -> bool:
        return not self.low * (1 - _VISIBLE) <= self.model <= self.high * (1 + _VISIBLE)


@frozen(eq=False)
class _Curve:
    cycles: Array
    submitted: Array
    error: Array
    model: Array

    def hazard(self, start: int, end: int) -> tuple[float, float, float]:
        """The submitted cumulative hazard between two rows, its error, and the model's."""
        error = self.error[start] / self.submitted[start] + self.error[end] / self.submitted[end]
        own, model = (float(np.log(y[start] / y[end])) for y in (self.submitted, self.model))
        return own, float(error), model

    def at(self, cycles: Array) -> "_Curve":
        keep = np.isin(self.cycles, cycles)
        return _Curve(self.cycles[keep], self.submitted[keep], self.error[keep], self.model[keep])


def hazard_ratios(match: TraceMatch) -> list[HazardRatio]:
    """Hazard ratios of each strategy against the first; of a single strategy, against the model."""
    structure = match.model.structure
    given = list(dict.fromkeys(series.strategy for series in match.series))
    first = match.model.compared[0] if match.model.compared[0] in given else given[0]
    endpoints = {
        name: states
        for name, states in structure.endpoints.items()
        if not any(a not in states and b in states for a, b in structure.edges.values())
    }
    if not any(len(states) == len(structure.living) for states in endpoints.values()):
        endpoints["survival"] = structure.living
    ratios: list[HazardRatio] = []
    for endpoint, states in endpoints.items():
        base = _curve(match, first, states)
        for strategy in given:
            if strategy != first:
                ratios += _windows(match, (strategy, first, endpoint), _curve(match, strategy, states), base)
        if len(given) == 1:
            exact = _Curve(base.cycles, base.model, 0 * base.error, base.model)
            ratios += _windows(match, (first, THE_MODEL, endpoint), base, exact)
    return ratios


def _curve(match: TraceMatch, strategy: str, states: tuple[str, ...]) -> _Curve:
    parts = [match.of(strategy)[state] for state in states]
    submitted, error, model = np.sum([(p.submitted, p.rounding + 1e-13, p.model) for p in parts], axis=0)
    structure, given, cycles = match.model.structure, match.of(strategy), parts[0].cycles
    if len(states) == len(structure.living) and len(given) == len(structure.states):
        # A state set to zero where curves cross leaves too many alive, but the dead are still right.
        dead, rounding = np.sum([(given[s].submitted, given[s].rounding) for s in structure.deaths], axis=0)
        over = submitted + dead - 1 > error + rounding
        submitted, error = np.where(over, 1 - dead, submitted), np.where(over, rounding + 1e-13, error)
    return _Curve(cycles, submitted, error, model).at(cycles[(submitted > 2 * error) & (model > 1e-12)])


def _windows(
    match: TraceMatch, key: tuple[str, str, str], own: _Curve, base: _Curve
) -> Iterator[HazardRatio]:
    """A ratio for each window of cycles, made long enough that rounding moves it by only a few percent."""
    own, base = own.at(base.cycles), base.at(own.cycles)
    years, start = match.years(own.cycles), 0
    for end in range(1, len(years)):
        (top, top_error, model_top), (bottom, error, model_bottom) = (
            c.hazard(start, end) for c in (own, base)
        )
        if bottom > 0 and model_bottom > 0 and top_error + error <= _PRECISION * bottom:
            low, high = (top - top_error) / (bottom + error), (top + top_error) / (bottom - error)
            window = float(years[start]), float(years[end])
            yield HazardRatio(*key, *window, top / bottom, low, high, model_top / model_bottom)
            start = end
