"""The result of one solver under one set of assumptions, in a named scenario or in the grid."""

from collections.abc import Mapping
from typing import Any

from attrs import asdict, frozen

from comparisons.base_case.decisions import Decision
from comparisons.base_case.solving import Solved
from structures.core.findings import Finding


@frozen(eq=False, kw_only=True)
class ScenarioResult:
    """`labels` name the assumptions. With no `decision`, `problem` says why.

    `unfitted` marks the problem that the family has no usable fit to one of the curves.
    `base` is the same solver's base case, and `reference` is the reference solver's.
    """

    labels: Mapping[str, str]
    solver: str
    base: Decision
    reference: Decision
    decision: Decision | None = None
    problem: str | None = None
    unfitted: bool = False
    misfit: float | None = None
    poor_fit: bool = False
    aic: float | None = None
    warnings: tuple[Finding, ...] = ()

    @classmethod
    def blank(cls, solved: Solved, solver: str, labels: Mapping[str, str]) -> "ScenarioResult":
        """A result with no decision yet. A solver that only a scenario has is compared with the reference."""
        reference = solved.runs[solved.reference].decision
        base = solved.runs[solver].decision if solver in solved.runs else reference
        return cls(labels=labels, solver=solver, base=base, reference=reference)

    @property
    def changes_decision(self) -> bool:
        return self.decision is not None and self.decision.best != self.base.best

    @property
    def cycle_changed(self) -> Finding | None:
        """The warning for which the verdict leaves this out."""
        return next((finding for finding in self.warnings if finding.code == "cycle_changed"), None)

    @property
    def nmb_change(self) -> Mapping[str, float]:
        return moved(self.decision, self.base)

    @property
    def nmb_gap(self) -> Mapping[str, float]:
        return moved(self.decision, self.reference)

    def to_dict(self) -> dict[str, Any]:
        decision, changes, gaps = self.decision, self.nmb_change, self.nmb_gap
        increments = decision.increments if decision else {}
        return {
            **self.labels,
            "solver": self.solver,
            "best": decision and decision.best,
            "changes_decision": self.changes_decision if decision else None,
            "strategies": {s: asdict(totals) for s, totals in decision.totals.items()} if decision else {},
            "incremental": {
                s: {**asdict(own), "nmb_change": changes.get(s), "nmb_gap": gaps.get(s)}
                for s, own in increments.items()
            },
            "misfit": self.misfit,
            "poor_fit": self.poor_fit if self.misfit is not None else None,
            "aic": self.aic,
            "problem": self.problem,
            "warnings": [asdict(finding) for finding in self.warnings],
        }


def benefits(decision: Decision) -> dict[str, float]:
    """Each incremental net benefit; a lone strategy's own net benefit."""
    if decision.increments:
        return {strategy: own.nmb for strategy, own in decision.increments.items()}
    return {strategy: own.net_benefit(decision.threshold) for strategy, own in decision.totals.items()}


def moved(new: Decision | None, old: Decision) -> dict[str, float]:
    """The change in each strategy's net benefit. Empty if the comparator is not the same."""
    if new is None or next(iter(new.totals)) != next(iter(old.totals)):
        return {}
    before = benefits(old)
    return {
        strategy: benefit - before[strategy]
        for strategy, benefit in benefits(new).items()
        if strategy in before
    }


def size(movements: Mapping[str, float]) -> float:
    """The largest change, for sorting. A result with no change to report comes last."""
    return round(max(map(abs, movements.values()), default=-1.0), 2)


def failure(error: Exception) -> str:
    return str(getattr(error, "message", None) or f"The solver raised {type(error).__name__}: {error}")
