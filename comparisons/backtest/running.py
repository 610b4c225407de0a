"""Each structure fitted to the early data, and its forecast of survival from the cut to the end."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
from attrs import evolve

from comparisons.analyses.psa.estimates import spread_of
from comparisons.analyses.psa.evaluating import default_workers, evaluate
from comparisons.backtest.early_model import cut_short, with_proportional_hazards
from comparisons.backtest.observed import end_of, observed_between
from comparisons.backtest.result import PROPORTIONAL, BacktestResult, Interval
from comparisons.base_case.merging import by_cause
from comparisons.base_case.solving import Solved, SolverRun, solve_one
from comparisons.base_case.valuation import mixed_trace
from solvers.methods.partitioned import Partitioned
from solvers.protocol import Problem, Solver, Trace
from solvers.registry import declared_solvers
from solvers.requirements import has_probabilities
from solvers.traits import clocks_of
from structures.core.arrays import Array, interpolate
from structures.core.durations import YEARS_IN, Duration
from structures.core.errors import InputError, listed
from structures.core.findings import Finding
from structures.evidence.patients.sample import SurvivalSample
from structures.model.fits import uses
from structures.model.model import Model
from structures.model.refitting import observed_survival
from structures.model.sampling import draw
from structures.model.timeline import Timeline, with_points

_POINTS = 129
_FEW_DRAWS = 100


def samples_of(model: Model) -> dict[str, SurvivalSample]:
    """The survival data of each compared strategy. Empty unless some curve is fitted to the data."""
    if model.data is None or not uses(model, ["forward"]):
        return {}
    found = {strategy: observed_survival(model, strategy) for strategy in model.compared}
    return {strategy: sample for strategy, sample in found.items() if sample}


def run_backtest(
    model: Model,
    solvers: Mapping[str, Solver] | None = None,
    cut: Duration | None = None,
    draws: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> BacktestResult:
    """By default the solvers are those of the model once it is cut short."""
    if model.data is None or not (samples := samples_of(model)):
        raise InputError(
            "A backtest needs curves that are fitted to data, with overall survival for a compared strategy. "
            "Add data, and write the curves as fit: best."
        )
    unit, end = model.data.unit, end_of(list(samples.values()))
    at = end / 2 if cut is None else model.number(cut.amount) * (YEARS_IN[cut.unit or model.time_unit] / unit)
    if at >= end:
        message = f"Few patients are followed beyond {end:.4g} {model.data.time_unit}. Cut the trial earlier."
        raise InputError(message, file="cut")
    early = cut_short(model, at, end)
    timeline, failures = _timeline(early, at * unit, end * unit), list[Finding]()
    runs = dict(_solved(early, timeline, solvers or declared_solvers(early), failures))
    measure = partial(mean_survival, cut=at * unit, end=end * unit)
    solved = Solved(early, timeline, {name: run for name, run in runs.items() if name != PROPORTIONAL})
    result = BacktestResult(
        solved,
        runs,
        at * unit,
        end * unit,
        {strategy: observed_between(sample, at, end) for strategy, sample in samples.items()},
        {n: {s: a.item() for s, a in measure(r.solution.traces, r.problem).items()} for n, r in runs.items()},
        (*failures, *_unscored(model, samples), *_poor_fits(solved)),
    )
    return result if draws is None else _with_intervals(result, measure, draws, seed, progress)


def mean_survival(
    traces: Mapping[str, Trace], problem: Problem, *, cut: float, end: float
) -> dict[str, Array]:
    """For each compared strategy, the mean share alive from `cut` to `end` in each draw."""
    model, times = problem.model, problem.times
    inside = np.unique([cut, *times[(times > cut) & (times < end)], end])
    means = {}
    for strategy in model.compared:
        occupancy = mixed_trace(model, traces, strategy, problem.values).occupancy
        alive = np.asarray(sum(occupancy[state] for state in model.structure.living))
        means[strategy] = np.asarray(np.trapezoid(interpolate(inside, times, alive), inside) / (end - cut))
    return means


def _timeline(model: Model, cut: float, end: float) -> Timeline:
    """It stops after `end`. Its times are close together from the cut on, however long the cycles are."""
    cycle = model.years(model.cycle)
    times = np.arange(math.ceil(end / cycle - 1e-9) + 1) * cycle
    finer = times if has_probabilities(model) else with_points(times, np.linspace(cut, end, _POINTS))
    return Timeline(cycle, len(times) - 1, finer, np.full(len(finer) - 1, 0.5), cut)


def _solved(
    model: Model, timeline: Timeline, solvers: Mapping[str, Solver], failures: list[Finding]
) -> Iterator[tuple[str, SolverRun]]:
    """A solver that the early data cannot support is reported and left out, unless it is the first."""
    for index, (name, solver) in enumerate({**solvers, PROPORTIONAL: Partitioned()}.items()):
        try:
            own = with_proportional_hazards(model) if name == PROPORTIONAL else model
            if refusal := solver.refusal(own):
                raise InputError(refusal, "solvers", name)
            yield name, solve_one(name, solver, Problem(own, timeline, own.base))
        except InputError as error:
            error.message = f"With the data cut at {model.follow_up}: {error.message}"
            if not index:
                raise
            failures.append(Finding("forecast_missing", f"There is no forecast for {name}. {error.message}"))


def _unscored(model: Model, samples: Mapping[str, SurvivalSample]) -> Iterator[Finding]:
    if missing := [strategy for strategy in model.compared if strategy not in samples]:
        yield Finding(
            "strategy_unobserved", f"The data have no arm for {listed(missing)}, so it is not scored."
        )


def _poor_fits(solved: Solved) -> Iterator[Finding]:
    found = {
        n: [f for f in run.solution.findings if f.code == "poor_calibration"]
        for n, run in solved.runs.items()
    }
    return by_cause(solved, found)


def _with_intervals(
    result: BacktestResult,
    measure: Callable[[Mapping[str, Trace], Problem], Mapping[str, Array]],
    count: int,
    seed: int,
    progress: Callable[[int, int], None] | None,
) -> BacktestResult:
    solved, done = result.solved, 0

    def advance(more: int) -> None:
        nonlocal done
        done += more
        if progress:
            progress(done, count * len(result.runs))

    shared = draw(solved.model, count, seed, clocks_of(solved.solvers)).values
    survival = {}
    for name, run in result.runs.items():
        values = draw(run.problem.model, count, seed).values if name == PROPORTIONAL else shared
        survival[name] = evaluate(name, run, values, default_workers(), advance, measure).totals[0]
    lost = {name: int(np.isnan(rows[0]).sum()) for name, rows in survival.items()}
    findings = list(result.findings)
    if count < _FEW_DRAWS:
        message = f"Intervals from fewer than {_FEW_DRAWS} draws are unreliable. Use 1,000 or more."
        findings.append(Finding("few_draws", message))
    if any(lost.values()):
        counts = listed(f"{number:,} under {name}" for name, number in lost.items() if number)
        findings.append(
            Finding(
                "draws_set_aside", f"Of {count:,} draws, some gave no result and were set aside: {counts}."
            )
        )
    return evolve(
        result,
        draws=count,
        seed=seed,
        intervals={name: _intervals(result, [rows]) for name, rows in survival.items()},
        averaged=_intervals(result, [survival[name] for name in solved.counted]),
        findings=tuple(findings),
    )


def _intervals(result: BacktestResult, survival: list[Array]) -> dict[str, Interval]:
    """The middle 95% of each difference from the comparator, over `survival[solver][strategy, draw]`."""
    rows, strategies = np.array(survival), result.solved.model.compared
    if not len(rows) or not (kept := ~np.isnan(rows).any(axis=(0, 1))).any():
        return {}
    gains, weights = (rows - rows[:, :1])[:, :, kept], np.full(len(rows), 1 / len(rows))
    spreads = {
        strategy: spread_of(gains[:, strategies.index(strategy)], weights) for strategy in result.contrasted
    }
    return {strategy: (spread.lower, spread.upper) for strategy, spread in spreads.items()}
