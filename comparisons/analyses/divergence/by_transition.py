"""Why two solvers part: the gap in net benefit shared among the transitions whose hazards differ."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np
from attrs import frozen

from comparisons.analyses.divergence.by_state import benefits, comparator_of, subjects_of
from comparisons.analyses.divergence.pairing import Pairing, is_partitioned, paired
from comparisons.analyses.divergence.shapley import Shares, shapley
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import SolverRun
from comparisons.base_case.valuation import value
from solvers.engine.mesh import PROMISED
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.model.model import Model

SPLIT = "split"
UNEXPLAINED = "unexplained"
_SAME_OCCUPANCY = 1e-9
_NUMBERS_AT_ONCE = 2_000_000


@frozen
class Causes:
    """A gap split into `parts`. They sum to it, once the `stepping_error` is shared among them.

    Where `orders` were sampled, `errors` has each transition's standard error.
    """

    parts: Mapping[str, float]
    stepping_error: float = 0.0
    errors: Mapping[str, float] | None = None
    orders: int | None = None


def causes(reference: SolverRun, run: SolverRun, accrual: Accrual) -> dict[str, Causes]:
    """The gap of each strategy but the comparator, split by transition."""
    model = accrual.model
    gaps = (benefits(model, run.outcomes) - benefits(model, reference.outcomes))[0]
    nothing = dict.fromkeys((*model.structure.transitions, SPLIT), 0.0)
    subjects, sole = subjects_of(model), _sole_cause(reference, run)
    if sole is None:
        game = _Game(reference, run, accrual, {arm: paired(reference, run, arm) for arm in model.arms})
        with suppress(InputError):  # Two solvers' hazards together can send patients round a loop for ever.
            return {s: game.causes(index, float(gaps[index]), nothing) for index, s in enumerate(subjects)}
    return {s: Causes({**nothing, sole or UNEXPLAINED: float(gaps[i])}) for i, s in enumerate(subjects)}


def allowance(model: Model, run: SolverRun, strategy: str) -> float:
    """The error in a strategy's incremental net benefit that the solvers' accuracy allows."""
    totals = [run.decision.totals[name] for name in (strategy, comparator_of(model)) if name]
    return PROMISED * max(abs(t.cost) + run.decision.threshold * abs(t.qalys) for t in totals)


def _sole_cause(reference: SolverRun, run: SolverRun) -> str | None:
    """The one cause of a whole gap: the split if the traces are equal, or unexplained without flows."""
    pairs = [(reference.solution.traces[arm], trace) for arm, trace in run.solution.traces.items()]
    if not all(trace.flows for pair in pairs for trace in pair):
        return UNEXPLAINED
    needed = all if run.problem.model.pays_by_time_in_state else any
    same = all(
        np.abs(first.occupancy[state] - rows).max() <= _SAME_OCCUPANCY
        for first, second in pairs
        for state, rows in second.occupancy.items()
    )
    return SPLIT if same and needed(map(is_partitioned, (reference, run))) else None


@frozen(eq=False)
class _Game:
    """The Shapley game: the incremental net benefit with some transitions taken from the other solver."""

    reference: SolverRun
    run: SolverRun
    accrual: Accrual
    pairings: Mapping[str, Pairing]

    def causes(self, subject: int, gap: float, nothing: Mapping[str, float]) -> Causes:
        model, shares = self.accrual.model, self._shares
        parts = {**nothing, **self._named(shares.values[:, subject]), SPLIT: float(self._split[subject])}
        errors = None if shares.errors is None else self._named(shares.errors[:, subject])
        left = gap - sum(parts.values())
        if abs(left) > allowance(model, self.reference, subjects_of(model)[subject]):
            return Causes({**parts, UNEXPLAINED: left}, 0.0, errors, shares.orders)
        sizes = {name: abs(part) for name, part in parts.items() if part}
        sizes = sizes or dict.fromkeys(self._players or model.structure.transitions, 1.0)
        parts |= {name: parts[name] + left * size / sum(sizes.values()) for name, size in sizes.items()}
        return Causes(parts, left, errors, shares.orders)

    def _named(self, amounts: Array) -> dict[str, float]:
        return dict(zip(self._players, amounts.tolist(), strict=True))

    @cached_property
    def _players(self) -> list[str]:
        differing = {edge for pairing in self.pairings.values() for edge in pairing.swap.differing}
        return [edge for edge in self.accrual.model.structure.transitions if edge in differing]

    @cached_property
    def _shares(self) -> Shares:
        return shapley(self._worth, len(self._players))

    def _worth(self, members: Array) -> Array:
        model = self.accrual.model
        points = max(len(pairing.swap.mesh.points) for pairing in self.pairings.values())
        size = max(_NUMBERS_AT_ONCE // (points * len(model.structure.transitions)), 16)
        worth = np.empty((len(members), len(subjects_of(model))))
        for first in range(0, len(members), size):
            swapped = dict(zip(self._players, members[first : first + size].T, strict=True))
            traces = {arm: pairing.swap.trace(swapped) for arm, pairing in self.pairings.items()}
            worth[first : first + size] = benefits(model, value(traces, self.accrual))
        return worth

    @cached_property
    def _split(self) -> Array:
        """The part of the gap that closes when the PSM takes the other solver's split of deaths."""
        model = self.accrual.model
        resplit = {arm: pairing.resplit for arm, pairing in self.pairings.items() if pairing.resplit}
        if not resplit or not model.needs_flows:
            return np.zeros(len(subjects_of(model)))
        moved, sign = (self.reference, 1) if is_partitioned(self.reference) else (self.run, -1)
        change = benefits(model, value(resplit, self.accrual)) - benefits(model, moved.outcomes)
        return np.asarray(sign * change[0])
