"""What the submitted figures do to the decision."""

from attrs import evolve

from comparisons.audit.conventions import Changes
from comparisons.audit.recalculation import Traces
from comparisons.audit.search import Search
from comparisons.audit.totals import valued
from comparisons.audit.traces import as_submitted
from comparisons.base_case.decisions import Decision, Totals
from solvers.methods.submitted import evened, with_flows
from solvers.protocol import Problem, Trace


def from_trace(search: Search) -> Decision | None:
    """The submitted rows under the model's own rewards and conventions; None unless they cover every arm."""
    problem, traces = search.run.problem, search.run.solution.traces
    moved = as_submitted(search.declared.trace, traces, problem.times / problem.timeline.cycle)
    if moved is None:
        return None
    if problem.model.needs_flows and not problem.model.structure.obstacle:
        moved = _with_moved_flows(problem, traces, moved)
    return valued(moved, search.recalculation.accrual(Changes())).decision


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
