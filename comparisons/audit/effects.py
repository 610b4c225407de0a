"""What the submitted figures do to the decision."""

from attrs import evolve

from comparisons.audit.conventions import CORRECTED_ROWS, Changes, horizon_of
from comparisons.audit.recalculation import Traces
from comparisons.audit.search import Search
from comparisons.audit.totals import ValuedTotals, valued
from comparisons.audit.traces import as_submitted
from comparisons.base_case.decisions import Decision, Totals
from solvers.methods.submitted import evened, with_flows
from solvers.protocol import Problem, Trace


def from_trace(search: Search) -> ValuedTotals | None:
    """The submitted rows under the model's own rewards and conventions; None unless they cover every arm.

    Rows that are half-cycle corrected count as whole cycles.
    If an arm is cut short, each arm ends at its own last row.
    """
    problem, lasts = search.run.problem, search.last_rows
    shown = {change.lags for attempt in search.trace_explanations for change in attempt.changes.each}
    corrected = tuple(change for change in CORRECTED_ROWS if change.lags in shown)[:1]
    if not search.cut_short:
        return _valued_rows(search, Changes(corrected))
    totals, years = {}, {}
    for name in problem.model.compared:
        ends = {lasts.get(arm) for arm in problem.model.mixture(name, problem.values)}
        if len(ends) > 1 or not (end := ends.pop()):
            return None
        if not (own := _valued_rows(search, Changes((*corrected, horizon_of(end, problem.timeline.cycle))))):
            return None
        totals[name], years[name] = own.decision.totals[name], own.discounted_years[name]
    return ValuedTotals(Decision(totals, search.run.decision.threshold), years)


def _valued_rows(search: Search, changes: Changes) -> ValuedTotals | None:
    accrual, traces = search.recalculation.accrual(changes), search.recalculation.valued(changes)
    model, timeline = accrual.model, accrual.timeline
    if (moved := as_submitted(search.match(changes), traces, timeline)) is None:
        return None
    if model.needs_flows and not model.structure.obstacle:
        moved = _with_moved_flows(Problem(model, timeline, model.base), traces, moved)
    return valued(moved, accrual)


def from_totals(search: Search) -> Decision | None:
    """The reported costs and QALYs; None unless there are both."""
    model, figures = search.run.problem.model, search.totals.figures if search.totals else {}
    if not all((name, measure) in figures for name in model.compared for measure in ("cost", "qalys")):
        return None
    totals = {n: Totals(figures[n, "cost"].value, figures[n, "qalys"].value) for n in model.compared}
    return Decision(totals, search.run.decision.threshold)


def _with_moved_flows(problem: Problem, traces: Traces, moved: Traces) -> Traces:
    """The model's flows, plus the change in those that the split of deaths gives for each occupancy."""
    before, after = (
        with_flows({arm: Trace(evened(problem.model, t.occupancy)) for arm, t in own.items()}, problem).traces
        for own in (traces, moved)
    )
    return {
        arm: evolve(
            trace, flows={e: f + after[arm].flows[e] - before[arm].flows[e] for e, f in trace.flows.items()}
        )
        for arm, trace in moved.items()
    }
