"""One solver's gap from the reference for one strategy, split in every way."""

from collections.abc import Iterator, Mapping

from attrs import frozen

from comparisons.accrual import Accrual
from comparisons.divergence import where
from comparisons.divergence.where import Outcomes
from comparisons.divergence.why import Causes, allowance, causes
from comparisons.solving import Solved
from comparisons.valuation import Outcome
from structures.model import Model


@frozen(eq=False)
class Gap:
    """`allowance` is what the solvers' accuracy is worth: a smaller gap shows nothing."""

    solver: str
    strategy: str
    nmb: float
    cost: float
    qalys: float
    by_period: Mapping[str, float]
    by_state: Mapping[str, float]
    by_item: Mapping[str, Mapping[str, float]]
    causes: Causes
    allowance: float


def gaps_of(solved: Solved, observed: Mapping[str, Outcomes]) -> Iterator[Gap]:
    """`observed` holds each solver's outcomes up to the end of follow-up."""
    model, reference = solved.model, solved.runs[solved.reference]
    accrual = Accrual(model, solved.timeline, model.base)
    for name, run in list(solved.runs.items())[1:]:
        for strategy, found in causes(reference, run, accrual).items():
            whole = _between(model, run.outcomes, reference.outcomes, strategy)
            early = _between(model, observed[name], observed[solved.reference], strategy)
            nmb, seen = (float(gap.net_benefit(solved.threshold)[0]) for gap in (whole, early))
            yield Gap(
                solver=name,
                strategy=strategy,
                nmb=nmb,
                cost=float(whole.cost[0]),
                qalys=float(whole.qalys[0]),
                by_period={"observed": seen, "extrapolated": nmb - seen},
                by_state=where.by_state(whole, solved),
                by_item=where.by_item(whole, solved),
                causes=found,
                allowance=allowance(model, reference, strategy),
            )


def _between(model: Model, own: Outcomes, reference: Outcomes, strategy: str) -> Outcome:
    return where.less(where.incremental(model, own, strategy), where.incremental(model, reference, strategy))
