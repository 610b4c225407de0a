"""One solver run over many draws, in chunks that fit the cache, on several threads."""

from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import cached_property

import numpy as np
from attrs import field, frozen

from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import SolverRun
from comparisons.base_case.valuation import value
from comparisons.cores import usable_cores
from solvers.engine.at_times import weighted_sum
from solvers.protocol import Problem, Solver, Trace
from solvers.registry import options_of
from solvers.running import run
from solvers.traits import clocks_of, traits_of
from structures.core.arrays import Array
from structures.core.errors import under
from structures.core.values import Values
from structures.curves.hazard_formula import HazardFormula, IntegratedHazard
from structures.model.fits import curves_in_use, uses
from structures.model.model import Model
from structures.model.validation import impossible_draws

Measure = Callable[[Mapping[str, Trace], Problem], Mapping[str, Array]]
MEASURES = ("cost", "qalys", "life_years")
CHUNK_CELLS = 800_000
_CELLS_ON_ALL_THREADS = 4_800_000
_MOST_IN_CHUNK = 4096
_MOST_DEFAULT_WORKERS = 8
_NOT_FINITE = "the results are not finite numbers"


@frozen(eq=False)
class DrawResults:
    """`totals[measure, strategy, draw]`, with NaN in a draw that is set aside.

    `set_aside` and `flagged` mark draws under each reason; a draw is set aside for one reason only.
    `alive` is the largest share of any arm that outlives the horizon.
    """

    totals: Array
    alive: Array
    set_aside: dict[str, Array] = field(factory=dict)
    flagged: dict[str, Array] = field(factory=dict)

    @cached_property
    def kept(self) -> Array:
        return np.asarray(~np.isnan(self.totals[0, 0]))

    def fill(self, rows: Array, part: "DrawResults") -> None:
        self.totals[:, :, rows], self.alive[rows] = part.totals, part.alive
        for marks, found in ((self.set_aside, part.set_aside), (self.flagged, part.flagged)):
            for reason, mask in found.items():
                if reason not in marks:
                    marks[reason] = np.zeros(len(self.alive), dtype=bool)
                marks[reason][rows] = mask


def default_workers() -> int:
    return min(usable_cores(), _MOST_DEFAULT_WORKERS)


def evaluate(
    name: str,
    base: SolverRun,
    values: Values,
    workers: int,
    advance: Callable[[int], None],
    measure: Measure | None = None,
) -> DrawResults:
    """The results of every draw. `advance` is told how many more are done, on the calling thread.

    A user's own solver may keep state between calls, so it is never run on two threads at once.
    With `measure`, the results hold that one figure for each strategy, in place of the MEASURES.
    """
    model, constant = base.problem.model, dict[Hashable, Array]()
    shape = (1 if measure else len(MEASURES), len(model.compared), values.count)
    results = DrawResults(np.full(shape, np.nan), np.zeros(values.count))
    with np.errstate(all="ignore"):
        faults = _unsound_fits(model, base.solver, values) | _invalid_hazards(model, base.solver, values)
        faults |= impossible_draws(model, values, options_of({name: base.solver}))
    rows = np.flatnonzero(~_each_once(faults, results.set_aside, values.count))
    advance(values.count - len(rows))

    def solve(chunk: Array) -> DrawResults:
        with under("solvers", name), np.errstate(all="ignore"):
            return _solve_chunk(base, values.rows(chunk), constant, measure)

    size = _chunk_size(base, workers)
    chunks = [rows[start : start + size] for start in range(0, len(rows), size)]
    _keep_freed_memory()
    with closing(_in_order(solve, chunks, workers if base.traits.batches else 1)) as parts:
        for chunk, part in parts:
            results.fill(chunk, part)
            advance(len(chunk))
    return results


def fits_read(model: Model, solver: Solver) -> list[str]:
    """The fitted parameters that a solver may read: for a built-in one, of endpoints or of transitions."""
    if model.data is None:
        return []
    clocks = clocks_of({"": solver})
    unread = model.structure.endpoints if traits_of(solver).reads == "transitions" else {}
    read = [use for use in uses(model, clocks) if use.key not in unread]
    return [name for use in read for name in use.fitted.estimate.columns]


def _unsound_fits(model: Model, solver: Solver, values: Values) -> dict[str, Array]:
    faults: dict[str, Array] = {}
    for name in filter(values.columns.__contains__, fits_read(model, solver)):
        reason = f"the fit of {name.rpartition(': ')[0]} gave no sound curve"
        faults[reason] = faults.get(reason, False) | np.isnan(values.columns[name])
    return faults


def _invalid_hazards(model: Model, solver: Solver, values: Values) -> dict[str, Array]:
    if not any(isinstance(item, HazardFormula) for _, item in model.declarations):
        return {}
    unread = model.structure.endpoints if traits_of(solver).reads == "transitions" else {}
    curves = (pair for arm in model.arms for pair in curves_in_use(model, arm, clocks_of({"": solver})))
    parts = (part for key, curve in curves if key not in unread for part in curve.components())
    faults: dict[str, Array] = {}
    for part in dict.fromkeys(part for part in parts if isinstance(part, IntegratedHazard)):
        reason = f"the hazard {part.hazard} is negative or has no value at some time"
        faults[reason] = faults.get(reason, False) | part.faulty(values)
    return faults


def _each_once(faults: Mapping[str, Array], into: dict[str, Array], count: int) -> Array:
    """Record each invalid draw under its first reason, and flag all invalid draws."""
    seen = np.zeros(count, dtype=bool)
    for reason, mask in faults.items():
        if (new := mask & ~seen).any():
            into[reason] = new
            seen |= new
    return seen


def _chunk_size(base: SolverRun, workers: int) -> int:
    """The draws to solve at once. A calibration takes more, because it makes many small array operations."""
    room = min(CHUNK_CELLS * (3 if base.solution.calibration else 1), _CELLS_ON_ALL_THREADS // workers)
    model = base.problem.model
    width = max(base.solution.width or len(base.problem.times), len(base.problem.times) // 8)
    cells = width * len(model.structure.states) * len(model.arms)
    return min(max(room // cells, 1), _MOST_IN_CHUNK)


def _keep_freed_memory() -> None:
    """Allocate and free one large block. After that, glibc reuses freed memory, which is faster."""
    np.empty(30 * 2**20, dtype=np.uint8)


def _solve_chunk(
    base: SolverRun, values: Values, constant: dict[Hashable, Array], measure: Measure | None
) -> DrawResults:
    model, timeline = base.problem.model, base.problem.timeline
    problem = Problem(model, timeline, values, needs_flows=model.needs_flows, base=base.solution)
    solution = run(base.solver, problem)
    if measure:
        figures = [list(measure(solution.traces, problem).values())]
    else:
        outcomes = value(solution.traces, Accrual(model, timeline, values, constant=constant)).values()
        figures = [[getattr(outcome, name) for outcome in outcomes] for name in MEASURES]
    totals = np.array([[np.broadcast_to(rows, values.count) for rows in own] for own in figures])
    results = DrawResults(totals, np.zeros(values.count))
    at_end = np.eye(1, len(timeline.times), len(timeline.times) - 1)
    for trace in solution.traces.values():
        alive = sum(weighted_sum(trace.occupancy, state, at_end) for state in model.structure.living)
        np.fmax(results.alive, alive, out=results.alive)
    faults = {**solution.failed, _NOT_FINITE: np.asarray(~np.isfinite(results.totals).all(axis=(0, 1)))}
    failed = _each_once(faults, results.set_aside, values.count)
    results.totals[:, :, failed], results.alive[failed] = np.nan, 0
    results.flagged.update(
        {code: kept for code, mask in solution.flagged.items() if (kept := mask & ~failed).any()}
    )
    return results


def _in_order(
    solve: Callable[[Array], DrawResults], chunks: Iterable[Array], workers: int
) -> Generator[tuple[Array, DrawResults], None, None]:
    """Only a few chunks wait at a time, so an error or Ctrl-C stops the work at once."""
    if workers == 1:
        yield from ((chunk, solve(chunk)) for chunk in chunks)
        return
    pool, waiting = ThreadPoolExecutor(workers), deque[tuple[Array, Future[DrawResults]]]()
    try:
        for chunk in chunks:
            waiting.append((chunk, pool.submit(solve, chunk)))
            if len(waiting) > 2 * workers:
                first, future = waiting.popleft()
                yield first, future.result()
        yield from ((chunk, future.result()) for chunk, future in waiting)
    finally:
        pool.shutdown(cancel_futures=True)
