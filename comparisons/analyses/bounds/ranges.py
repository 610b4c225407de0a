"""The range of each result when every arm may follow any of several traces, whatever the others do."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from attrs import frozen

from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import SolverRun
from comparisons.base_case.valuation import value
from solvers.protocol import Trace
from structures.core.arrays import Array

Interval = tuple[float, float]
_ROUNDING = 1e-9
_MEASURES = ("cost", "qalys", "life_years", "nmb")


@frozen(eq=False)
class Ranges:
    """The lowest and highest results that other traces could give, in place of those of `run`.

    Each of `choices` is made apart from the others. It maps a strategy to `[measure, option]`: how far
    each option moves that strategy's cost, QALYs and life-years. Strategies that share an arm move together.
    """

    run: SolverRun
    choices: tuple[Mapping[str, Array], ...]

    @classmethod
    def around(cls, run: SolverRun, options: Iterable[Mapping[str, Trace]]) -> "Ranges":
        """Each of `options` gives some arms other traces, with one row for each option."""
        problem, choices = run.problem, []
        accrual = Accrual(problem.model, problem.timeline, problem.values)
        for traces in options:
            outcomes = value({**run.solution.traces, **traces}, accrual)
            moves = {
                name: [own.total(m) - run.outcomes[name].total(m) for m in _MEASURES[:3]]
                for name, own in outcomes.items()
            }
            choices.append({name: np.array(np.broadcast_arrays(*rows)) for name, rows in moves.items()})
        return cls(run, tuple(choices))

    def of(self, measure: str, strategy: str, against: str | None = None) -> Interval:
        decision = self.run.decision
        weights = np.vstack([np.eye(3), [-1, decision.threshold, 0]])[_MEASURES.index(measure)]
        signs = [(strategy, 1), *([(against, -1)] if against else [])]
        totals = [(sign, decision.totals[name]) for name, sign in signs]
        centre = sum(sign * weights @ [own.cost, own.qalys, own.life_years] for sign, own in totals)
        moves = [
            np.asarray(sum(sign * weights @ each[name] for name, sign in signs)) for each in self.choices
        ]
        return float(centre + sum(m.min() for m in moves)), float(centre + sum(m.max() for m in moves))

    @property
    def strategies(self) -> dict[str, dict[str, Interval]]:
        return {name: {m: self.of(m, name) for m in _MEASURES} for name in self.run.decision.totals}

    @property
    def incremental(self) -> dict[str, dict[str, Interval]]:
        comparator, *others = self.run.decision.totals
        return {name: {m: self.of(m, name, comparator) for m in _MEASURES} for name in others}

    @property
    def rivals(self) -> list[str]:
        """The strategies that can have a higher net benefit than the one that `run` chooses."""
        decision = self.run.decision
        others = (name for name in decision.totals if name != decision.best)
        return [name for name in others if self.of("nmb", name, decision.best)[1] > self._rounding]

    @property
    def has_width(self) -> bool:
        spans = (self.of("nmb", name) for name in self.run.decision.totals)
        return any(high - low > self._rounding for low, high in spans)

    def to_dict(self) -> dict[str, Any]:
        return {"strategies": self.strategies, "incremental": self.incremental, "rivals": self.rivals}

    @property
    def _rounding(self) -> float:
        decision = self.run.decision
        return _ROUNDING * max(
            abs(t.cost) + decision.threshold * abs(t.qalys) for t in decision.totals.values()
        )
