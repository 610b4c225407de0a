"""The range of results over every Markov model that reproduces the endpoint curves."""

import numpy as np
from attrs import evolve, frozen

from comparisons.analyses.bounds.linear_programme import cheapest_flows
from comparisons.analyses.bounds.ranges import Ranges
from comparisons.analyses.divergence.pairing import course_of
from comparisons.analyses.divergence.rates import effective_rates
from comparisons.analyses.divergence.swapping import Swap
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import Solved, SolverRun, solve_one
from solvers.engine.fine_trace import FineTrace
from solvers.engine.hazards import Hazards
from solvers.engine.splitting import Partitioning, curves_of
from solvers.methods.partitioned import Partitioned
from solvers.protocol import DetailedTrace, Trace
from solvers.requirements import missing_endpoints
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.model.model import Model
from structures.model.rewards.shares import Moves
from structures.model.rewards.terms import RewardTerm


@frozen(eq=False)
class Splits:
    """`solver` is the one whose curves these are, if it was among those compared.

    `inexact` names the rewards by time since entry. They are not linear in the flows, so with any of them the
    ranges are those of some extreme splits, and other splits may fall outside.
    """

    ranges: Ranges
    solver: str | None
    inexact: tuple[str, ...]


def splits_of(solved: Solved) -> Splits | None:
    """None where there is no partition, or no endpoint curves either declared or in use."""
    model = solved.model
    name, run = _partitioned(solved)
    if run is None:
        return None
    structure = model.structure
    free = model.needs_flows and len(structure.transitions) > len(structure.living)
    options = ({arm: _extremes(run, arm)} for arm in model.arms if free)
    inexact = dict.fromkeys(term.title for arm in model.arms for term in _not_linear(model, arm) if free)
    return Splits(Ranges.around(run, options), name, tuple(inexact))


def _partitioned(solved: Solved) -> tuple[str | None, SolverRun | None]:
    """The run on the declared curves; failing those, one on the curves of another solver."""
    model = solved.model
    sourced = {n: t.has_source for n, t in solved.traits.items() if t.flows == "split"}
    name = min(sourced, key=sourced.__getitem__, default=None)
    if name and (not sourced[name] or missing_endpoints(model)):
        return name, solved.runs[name]
    if model.structure.obstacle or missing_endpoints(model):
        return None, None
    try:
        return None, solve_one("bounds", Partitioned(), solved.runs[solved.reference].problem)
    except InputError:  # The curves cross and may not be mended, so no Markov model reproduces them.
        return None, None


def _not_linear(model: Model, arm: str) -> list[RewardTerm]:
    """The terms that depend on the split, and are not a price on each move."""
    terms = (term for term in model.terms[arm] if not isinstance(term.share, Moves))
    return [term for term in terms if term.share.depends_on_split(model.structure)]


def _extremes(run: SolverRun, arm: str) -> Trace:
    """The arm's trace under its extreme splits and its own, one in each row."""
    model, course, trace = run.problem.model, course_of(run, arm), run.solution.traces[arm]
    structure = model.structure
    cost, qalys = (_prices(run, arm, course, measure) for measure in ("cost", "qalys"))
    order = (*structure.partition.states, structure.partition.death)
    spans = [(order.index(source), order.index(target)) for source, target in structure.edges.values()]
    events = np.vstack(Partitioning(structure, course.mesh, curves_of(structure, course.occupancy)).events)
    timed = dict.fromkeys(s for t in _not_linear(model, arm) for s in t.share.states if structure.entries(s))
    aims = [cost, qalys, run.decision.threshold * qalys - cost] if qalys.any() else [cost]
    aims += [_entries_into(state, course) for state in timed]
    found = np.array([cheapest_flows(spans, events, sign * aim) for aim in aims for sign in (1, -1)])
    flows = {e: np.vstack([found[:, i], course.flows[e]]) for i, e in enumerate(structure.transitions)}
    extreme = FineTrace(structure, course.mesh, course.occupancy, flows)
    since_entry = _markov(model, extreme) if timed else trace
    within = since_entry.entered_within if isinstance(since_entry, DetailedTrace) else None
    return DetailedTrace(trace.occupancy, extreme.trace().flows, within)


def _prices(run: SolverRun, arm: str, course: FineTrace, measure: str) -> Array:
    """`[transition, step]`: the discounted cost, or QALYs, of one move in each step of the course's mesh."""
    model, problem = run.problem.model, run.problem
    accrual = Accrual(model, problem.timeline, problem.values)
    prices = {edge: np.zeros(len(problem.times) - 1) for edge in model.structure.transitions}
    for term in model.terms[arm]:
        for edge in (
            term.share.transitions if isinstance(term.share, Moves) and term.measure == measure else ()
        ):
            prices[edge] += np.multiply(*accrual.priced(term))[0]
    return np.repeat(list(prices.values()), np.diff(course.mesh.wanted), axis=1)


def _entries_into(state: str, course: FineTrace) -> Array:
    """Prices that count the moves into a state."""
    entering = [float(target == state) for _, target in course.structure.edges.values()]
    return np.outer(entering, np.ones(len(course.mesh.widths)))


def _markov(model: Model, course: FineTrace) -> Trace:
    """The Markov models that have the flows in each row of `course`."""
    rows = len(next(iter(course.flows.values())))
    occupancy = {state: np.repeat(own, rows, axis=0) for state, own in course.occupancy.items()}
    rates = effective_rates(evolve(course, occupancy=occupancy), empties=True)
    frame = Hazards(model.structure, {}, {model.structure.starting[0]: np.ones((1, 1))})
    return Swap(frame, course.mesh, rates, rates).trace({})
