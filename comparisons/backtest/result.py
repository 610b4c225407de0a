"""A backtest's forecasts and errors, and what the sampling error allows to be said of them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from attrs import asdict, field, frozen

from comparisons.backtest.observed import ObservedSurvival
from comparisons.base_case.solving import Solved, SolverRun
from comparisons.base_case.wording import capitalised, percent
from structures.core.arrays import Z_95
from structures.core.errors import listed
from structures.core.findings import Finding

PROPORTIONAL = "psm, proportional hazards"
Interval = tuple[float, float]


@frozen(eq=False)
class BacktestResult:
    """`solved` holds the model's solvers on the early data, and `runs` the PSM with proportional hazards too.

    `forecasts[solver][strategy]` is the mean share alive from `cut` to `end`, which are in years. With draws,
    `intervals[solver]` and `averaged` hold the middle 95% of each forecast difference from the comparator.
    """

    solved: Solved
    runs: Mapping[str, SolverRun]
    cut: float
    end: float
    observed: Mapping[str, ObservedSurvival]
    forecasts: Mapping[str, Mapping[str, float]]
    findings: tuple[Finding, ...]
    draws: int | None = None
    seed: int | None = None
    intervals: Mapping[str, Mapping[str, Interval]] = field(factory=dict)
    averaged: Mapping[str, Interval] = field(factory=dict)

    @property
    def comparator(self) -> str:
        return self.solved.model.compared[0]

    @property
    def contrasted(self) -> list[str]:
        """The strategies whose difference from the comparator was observed."""
        return list(self.observed)[1:] if self.comparator in self.observed else []

    @property
    def structures(self) -> list[str]:
        """The solvers that do not just restate another one."""
        return [name for name in self.runs if name not in self.solved.identities]

    @property
    def titles(self) -> dict[str, str]:
        return self.solved.titles | {PROPORTIONAL: "PSM with proportional hazards"}

    def called(self, name: str) -> str:
        return "the PSM with proportional hazards" if name == PROPORTIONAL else self.solved.called(name)

    def error(self, solver: str, strategy: str) -> float:
        return self.forecasts[solver][strategy] - self.observed[strategy].survival

    def incremental_error(self, solver: str, strategy: str) -> float | None:
        if strategy not in self.contrasted:
            return None
        return self.error(solver, strategy) - self.error(solver, self.comparator)

    def incremental_se(self, strategy: str) -> float | None:
        if strategy not in self.contrasted:
            return None
        return math.hypot(self.observed[strategy].se, self.observed[self.comparator].se)

    def scored(self, strategy: str) -> tuple[dict[str, float], float]:
        """Each structure's error, and the standard error. Both are of the difference, if there is one."""
        se = self.incremental_se(strategy)
        if se is None:
            return {name: self.error(name, strategy) for name in self.structures}, self.observed[strategy].se
        return {name: self.incremental_error(name, strategy) or 0.0 for name in self.structures}, se

    def winner(self, strategy: str) -> str | None:
        """The structure that is nearest by over a standard error, for any truth in its 95% margin."""
        errors, se = self.scored(strategy)
        name = min(errors, key=lambda each: abs(errors[each]))
        leads = [
            abs(error - truth) - abs(errors[name] - truth)
            for other, error in errors.items()
            for truth in (-Z_95 * se, Z_95 * se)
            if other != name
        ]
        return name if leads and min(leads) > se else None

    @property
    def subjects(self) -> list[str]:
        return self.contrasted or list(self.observed)

    @property
    def finding(self) -> str:
        """The outcome in one sentence."""
        winners = {self.winner(strategy) for strategy in self.subjects}
        if len(winners) == 1 and (winner := winners.pop()):
            return f"{capitalised(self.called(winner))} forecast the later data best"
        return "The later data do not show which structure forecasts best"

    @property
    def summary(self) -> list[str]:
        opening = (
            f"The trial was cut at {self.cut:.2f} years. Each structure was fitted to the data before the "
            f"cut, and then forecast the mean share alive up to {self.end:.2f} years."
        )
        caution = "A backtest reaches only to the end of the trial. It does not test the years after that."
        return [
            opening,
            *(sentence for strategy in self.subjects for sentence in self._about(strategy)),
            caution,
        ]

    def _about(self, strategy: str) -> Iterator[str]:
        errors, se = self.scored(strategy)
        seen, margin = self.observed[strategy].survival, Z_95 * se
        if strategy in self.contrasted:
            seen -= self.observed[self.comparator].survival
            what = (
                f"The observed difference between {strategy} and {self.comparator} was {100 * seen:+.1f} "
                "percentage points"
            )
        else:
            what = f"The observed share with {strategy} was {percent(seen)}"
        missed = [name for name, error in errors.items() if abs(error) > margin]
        if not missed:
            outcome = "Every forecast of it is within that margin."
        elif len(missed) == len(errors):
            outcome = "Every forecast of it is outside that margin."
        elif len(missed) <= 2:
            outcome = f"Only {listed(map(self.called, missed))} missed by more."
        else:
            outcome = f"Of the {len(errors)} forecasts, {len(missed)} missed by more."
        yield f"{what}, with a 95% margin of {100 * margin:.1f} points. {outcome}"
        if interval := self.averaged.get(strategy):
            holds = "holds" if interval[0] <= seen <= interval[1] else "does not hold"
            yield (
                f"Over the draws and the structures that count, the 95% interval of that forecast is "
                f"{100 * interval[0]:+.1f} to {100 * interval[1]:+.1f} points. It {holds} what was observed."
            )

    def document(self) -> dict[str, Any]:
        result = {
            "cut": self.cut,
            "end": self.end,
            "observed": {
                s: {"survival": own.survival, "se": own.se, "incremental_se": self.incremental_se(s)}
                for s, own in self.observed.items()
            },
            "solvers": {name: {s: self._forecast(name, s) for s in self.observed} for name in self.runs},
            "counted": self.solved.counted,
            "nearest": {strategy: self.winner(strategy) for strategy in self.subjects},
            "summary": [f"{self.finding}.", *self.summary],
            "warnings": [asdict(finding) for finding in self.findings],
        }
        if self.draws is None:
            return result
        averaged = {strategy: {"interval": self.averaged.get(strategy)} for strategy in self.contrasted}
        return {**result, "draws": self.draws, "seed": self.seed, "averaged": averaged}

    def _forecast(self, solver: str, strategy: str) -> dict[str, Any]:
        return {
            "survival": self.forecasts[solver][strategy],
            "error": self.error(solver, strategy),
            "incremental_error": self.incremental_error(solver, strategy),
            **({"interval": self.intervals[solver].get(strategy)} if self.draws else {}),
        }
