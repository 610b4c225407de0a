"""A trace that somebody else calculated, standing as a solver."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np
from attrs import evolve, frozen

from solvers.engine.splitting import curves_of, occupancy_of
from solvers.protocol import Problem, Solution, Trace
from solvers.running import run
from structures.core.arrays import Array, interpolate
from structures.core.errors import InputError, listed
from structures.core.findings import Finding
from structures.model.cycles import cycle_count
from structures.model.model import Model
from structures.submission import Rows, SubmittedTrace, TraceOptions, TraceSource, read_trace
from structures.submission.soundness import cohort_faults
from structures.submission.trace import is_at_start

_FEW_LEFT = 1e-3


class Submitted:
    """The occupancy in a submitted table, valued by the model's own rewards and conventions.

    `trace` and the options are those of `audit`. Rounding is evened out so that the states sum to 1,
    and a trace that is no cohort is refused. Flows come from the model's `split`. The trace is the same
    whatever the parameters, so draws and scenarios cannot change it.
    """

    method: ClassVar[str] = "submitted"
    fixed: ClassVar[bool] = True
    description: ClassVar[str] = "The submitted trace, valued with this model's costs and utilities."

    def __init__(
        self,
        trace: TraceSource,
        *,
        sheet: str | Sequence[str] | None = None,
        cells: str | None = None,
        columns: Mapping[str, str] | None = None,
        where: Mapping[str, object] | None = None,
        names: Mapping[str, str] | None = None,
        cohort: float | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self._source = trace
        self._reading = TraceOptions(
            sheet=sheet,
            cells=cells,
            columns=columns,
            where=where,
            names=names,
            cohort=cohort,
            decimal=decimal,
            encoding=encoding,
        )
        self._read: dict[object, SubmittedTrace] = {}

    def __repr__(self) -> str:
        return f"Submitted({listed(dict.fromkeys(trace.place for trace in self._read.values()))})"

    def refusal(self, model: Model) -> str | None:
        if model.needs_flows and model.structure.obstacle:
            return (
                "A cost or a utility depends on who moves where, and occupancy does not settle that, because "
                f"{model.structure.obstacle}. Use twintrace audit on this trace instead."
            )
        trace = self._trace(model)
        if missing := [arm for arm in model.arms if arm not in trace.strategies]:
            return f"{trace.place} has no trace for {listed(missing)}. Give one for each branch of a test."
        reasons = (_refusal(model, arm, trace.strategies[arm]) for arm in model.arms)
        return next(filter(None, reasons), None)

    def solve(self, problem: Problem) -> Solution:
        model, timeline = problem.model, problem.timeline
        if refusal := self.refusal(model):
            raise InputError(refusal)
        trace, traces, moved = self._trace(model), {}, 0.0
        for arm in model.arms:
            given = occupancy_by_cycle(model, arm, trace.strategies[arm], timeline.cycles)
            even = evened(model, given)
            moved = max(moved, *(float(np.abs(even[state] - given[state]).max()) for state in given))
            traces[arm] = Trace(
                {s: interpolate(problem.times, timeline.cycle_times, rows) for s, rows in even.items()}
            )
        solution = with_flows(traces, problem)
        found = [*trace.findings, *(f for a in model.arms for f in _ends(problem, a, trace.strategies[a]))]
        if moved > 1e-12:
            message = (
                f"Rounding was evened out so that the trace is a cohort. No share moved over {moved:.1g}."
            )
            found.append(Finding("rounding_evened", message))
        if len(problem.times) > timeline.cycles + 1:
            message = (
                "The trace gives only the ends of cycles, and was joined by straight lines between them."
            )
            found.append(Finding("trace_interpolated", message))
        return evolve(solution, findings=tuple(dict.fromkeys([*found, *solution.findings])))

    def _trace(self, model: Model) -> SubmittedTrace:
        key = (model.structure.states, tuple(model.strategies), model.years(model.cycle), model.time_unit)
        if key not in self._read:
            trace = read_trace(model, self._source, self._reading)
            self._reading.refuse_unused(trace.options_used)
            self._read[key] = trace
        return self._read[key]


def occupancy_by_cycle(model: Model, arm: str, rows: Rows, cycles: int) -> dict[str, Array]:
    """Every state from time zero to `cycles`. Whoever is alive in the last row dies in the next cycle."""
    structure, inside = model.structure, rows.cycles <= cycles
    occupancy = {state: np.zeros((1, cycles + 1)) for state in structure.states}
    for state, share in model.starting_shares(arm).items():
        occupancy[state][0, 0] = share
    for state, shares in rows.shares.items():
        occupancy[state][0, rows.cycles[inside]] = shares[inside]
    first, *others = structure.deaths
    after = slice(int(rows.cycles[-1]) + 1 if first in rows.shares else 0, None)
    for state in others:
        occupancy[state][0, after] = rows.shares[state][-1]
    occupancy[first][0, after] = 1 - sum(occupancy[state][0, after] for state in (*structure.living, *others))
    return occupancy


def evened(model: Model, occupancy: Mapping[str, Array]) -> dict[str, Array]:
    """Remove rounding errors: shares sum to 1, and curves never rise."""
    total = np.maximum(sum(np.maximum(shares, 0) for shares in occupancy.values()), 1e-300)
    scaled = {state: np.maximum(shares, 0) / total for state, shares in occupancy.items()}
    if model.structure.obstacle:
        return scaled
    curves = [np.minimum.accumulate(np.minimum(c, 1), axis=1) for c in curves_of(model.structure, scaled)]
    return occupancy_of(model.structure, curves)


def with_flows(traces: Mapping[str, Trace], problem: Problem) -> Solution:
    """Add flows to traces that have none, as for a user's own solver."""
    return run(_Given(traces), problem, checked=False)


@frozen
class _Given:
    traces: Mapping[str, Trace]

    def refusal(self, model: Model) -> None:
        return None

    def solve(self, problem: Problem) -> Mapping[str, Trace]:
        return self.traces


def _alive_at_end(model: Model, rows: Rows) -> float:
    return float(rows.total(model.structure.living)[0][-1])


def _refusal(model: Model, arm: str, rows: Rows) -> str | None:
    if fault := next(filter(None, cohort_faults(model, arm, rows).values()), None):
        return f"{rows.place}: {fault} It cannot stand as a solver. Look into it with twintrace audit."
    needed, last = cycle_count(model), rows.unbroken_to
    if last >= needed:
        return None
    if last < rows.cycles[-1]:
        return f"{rows.place}: {arm} has no row for cycle {last + 1}. Give every cycle."
    last_row_unused = model.within_cycle == "start" and not model.needs_flows and last == needed - 1
    reads_ahead = any(term.weights.at_set_times or term.share.reads_ahead for term in model.terms[arm])
    if (last_row_unused and not reads_ahead) or _alive_at_end(model, rows) <= _FEW_LEFT:
        return None
    return (
        f"{rows.place}: {arm} stops at {last * model.years(model.cycle):.4g} years, before the horizon, with "
        f"{_alive_at_end(model, rows):.1%} alive. Give the rest of the trace, or shorten the horizon."
    )


def _ends(problem: Problem, arm: str, rows: Rows) -> Iterator[Finding]:
    model, cycles, last = problem.model, problem.timeline.cycles, int(rows.cycles[-1])
    if rows.cycles[0] > 0:
        yield Finding("trace_start", "The trace has no row for time zero, so the model's start was used.")
    elif not is_at_start(rows, model, arm):
        message = (
            f"The first row of {arm} is not the starting cohort. If the trace is shifted or already "
            "half-cycle corrected, its totals here are wrong: run twintrace audit."
        )
        yield Finding("trace_start", message)
    if last > cycles and model.horizon:
        yield Finding("trace_length", "The trace runs past the horizon, and its later rows were left out.")
    if last < cycles and (alive := _alive_at_end(model, rows)) > 0:
        message = (
            f"The trace of {arm} stops at cycle {last} with {alive:.2g} of the cohort alive. They are "
            "counted as dead from the next."
        )
        yield Finding("trace_length", message)
