"""One solver's gap from the reference for one strategy, split in every way."""

from collections.abc import Iterator, Mapping

from attrs import frozen

from comparisons.analyses.divergence import by_state
from comparisons.analyses.divergence.by_state import Outcomes
from comparisons.analyses.divergence.by_transition import Causes, allowance, causes
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import Solved
from comparisons.base_case.valuation import Outcome
from structures.model.model import Model


@frozen(eq=False)
class NetBenefitGap:
    """One solver's net benefit less the reference's. A gap under `allowance` may be numerical error."""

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


def gaps_of(solved: Solved, observed: Mapping[str, Outcomes]) -> Iterator[NetBenefitGap]:
    """Every solver's gaps. `observed` holds each solver's outcomes up to the end of follow-up."""
    model, reference = solved.model, solved.runs[solved.reference]
    accrual = Accrual(model, solved.timeline, model.base)
    for name, run in list(solved.runs.items())[1:]:
        for strategy, found in causes(reference, run, accrual).items():
            whole = _between(model, run.outcomes, reference.outcomes, strategy)
            early = _between(model, observed[name], observed[solved.reference], strategy)
            nmb, seen = (float(gap.net_benefit(solved.threshold)[0]) for gap in (whole, early))
            yield NetBenefitGap(
                solver=name,
                strategy=strategy,
                nmb=nmb,
                cost=float(whole.cost[0]),
                qalys=float(whole.qalys[0]),
                by_period={"observed": seen, "extrapolated": nmb - seen},
                by_state=by_state.by_state(whole, solved),
                by_item=by_state.by_item(whole, solved),
                causes=found,
                allowance=allowance(model, reference, strategy),
            )


def _between(model: Model, own: Outcomes, reference: Outcomes, strategy: str) -> Outcome:
    return by_state.less(
        by_state.incremental(model, own, strategy), by_state.incremental(model, reference, strategy)
    )
