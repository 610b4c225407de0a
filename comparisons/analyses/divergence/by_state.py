"""Where two solvers part: in occupancy, and in net benefit by state, by item and by period."""

from collections.abc import Mapping

import numpy as np
from attrs import frozen

from comparisons.base_case.decisions import direction
from comparisons.base_case.solving import Solved
from comparisons.base_case.valuation import Outcome
from structures.core.arrays import Array
from structures.model.graph import Structure
from structures.model.model import Model

TOLERANCE = 0.01
Outcomes = Mapping[str, Outcome]


@frozen
class Departure:
    """The first time at which a gap in occupancy passes the tolerance, and its largest value."""

    first_time: float | None
    peak: float
    peak_time: float


@frozen
class QalyGain:
    """A gain in discounted QALYs, with the shares that are extrapolated and that come after progression."""

    qalys: float
    extrapolated_share: float | None
    after_progression_share: float | None


def comparator_of(model: Model) -> str | None:
    """The comparator, or None with one strategy. Its own results are then used in place of increments."""
    return model.compared[0] if len(model.compared) > 1 else None


def subjects_of(model: Model) -> tuple[str, ...]:
    return model.compared[1:] or model.compared


def incremental(model: Model, outcomes: Outcomes, strategy: str) -> Outcome:
    comparator = comparator_of(model)
    return outcomes[strategy] if comparator is None else less(outcomes[strategy], outcomes[comparator])


def less(first: Outcome, second: Outcome) -> Outcome:
    nothing = np.zeros(1)
    lines = dict.fromkeys([*first.lines, *second.lines])
    return Outcome({line: first.lines.get(line, nothing) - second.lines.get(line, nothing) for line in lines})


def benefits(model: Model, outcomes: Outcomes) -> Array:
    """`[row, subject]`: the incremental net benefit of each strategy but the comparator."""
    threshold = model.number(model.threshold)
    columns = [incremental(model, outcomes, s).net_benefit(threshold) for s in subjects_of(model)]
    return np.column_stack(np.broadcast_arrays(*columns))


def by_state(gap: Outcome, solved: Solved) -> dict[str, float]:
    states = solved.model.structure.states
    return {state: float(gap.net_benefit(solved.threshold, state=state)[0]) for state in states}


def by_item(gap: Outcome, solved: Solved) -> dict[str, dict[str, float]]:
    """Each item's part of a gap in net benefit. An item that costs more has a negative part."""
    return {
        measure: {item: float(worth * gap.total(measure, item=item)[0]) + 0.0 for item in gap.items(measure)}
        for measure, worth in (("qalys", solved.threshold), ("cost", -1.0))
    }


def occupancy_gaps(solved: Solved, solver: str, strategy: str) -> dict[str, Array]:
    """A solver's occupancy less the reference's, at the end of each cycle."""
    own, other = (solved.runs[name].trace(strategy).occupancy for name in (solver, solved.reference))
    index = solved.timeline.cycle_index
    return {state: (own[state] - other[state])[0, index] for state in solved.model.structure.states}


def departures(
    solved: Solved, solver: str, strategy: str, tolerance: float = TOLERANCE
) -> dict[str, Departure]:
    times, gaps = solved.timeline.cycle_times, occupancy_gaps(solved, solver, strategy)
    return {state: _departure(times, gap, tolerance) for state, gap in gaps.items()}


def _departure(times: Array, gap: Array, tolerance: float) -> Departure:
    past, widest = np.flatnonzero(np.abs(gap) > tolerance), np.argmax(np.abs(gap))
    return Departure(float(times[past[0]]) if len(past) else None, float(gap[widest]), float(times[widest]))


def after_progression(structure: Structure) -> tuple[str, ...]:
    """The living states outside the innermost endpoint; without one, all but the first."""
    inner = next((s for s in structure.endpoints.values() if len(s) < len(structure.living)), None)
    return tuple(state for state in structure.living if state not in (inner or structure.starting[:1]))


def qaly_gain(model: Model, whole: Outcomes, observed: Outcomes, strategy: str) -> QalyGain:
    gain, later = incremental(model, whole, strategy), after_progression(model.structure)
    total, own = float(gain.qalys[0]), float(whole[strategy].qalys[0])
    if direction(own, own - total) == 0:
        return QalyGain(total, None, None)
    extrapolated = total - float(incremental(model, observed, strategy).qalys[0])
    progressed = sum(float(gain.total("qalys", state=state)[0]) for state in later)
    return QalyGain(total, extrapolated / total, progressed / total if later else None)
