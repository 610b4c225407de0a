"""The two strategies between which the decision lies."""

from comparisons.base_case.decisions import Increment, increment
from comparisons.base_case.solving import Solved, SolverRun


def leading(solved: Solved) -> str:
    """The solver that stands for the rest: the first one that counts."""
    return next(iter(solved.counted), solved.reference)


def closest_pair(solved: Solved) -> tuple[str, str]:
    """The two strategies between which the decision lies. The second is the comparator, or the cheaper."""
    compared, decision = solved.model.compared, solved.runs[leading(solved)].decision
    decisions = [solved.runs[name].decision for name in solved.counted] or [decision]

    def lead(strategy: str) -> float:
        return max(increment(d.totals[strategy], d.totals[decision.best], d.threshold).nmb for d in decisions)

    pair = decision.best, max((strategy for strategy in compared if strategy != decision.best), key=lead)
    old, new = sorted(pair, key=lambda strategy: (strategy != compared[0], decision.totals[strategy].cost))
    return new, old


def between(run: SolverRun, new: str, old: str) -> Increment:
    return increment(run.decision.totals[new], run.decision.totals[old], run.decision.threshold)
