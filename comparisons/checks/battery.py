"""The checks. Each yields a sentence for every fault that it finds."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from attrs import frozen

from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import SolverRun
from comparisons.base_case.valuation import Outcome, amounts_of
from comparisons.checks import variants
from comparisons.checks.harness import ARITHMETIC, Bench, DoesNotApply
from solvers.engine.mesh import PROMISED
from solvers.requirements import missing_endpoints, missing_transitions
from solvers.traits import traits_of
from structures.core.arrays import Array
from structures.model.rewards.terms import Weights
from structures.model.traversal import spelt

_SLACK = 1e-6
_STANDARD_ERRORS = 5
_MEASURES = {"cost": "cost", "qalys": "QALYs", "life_years": "life-years"}

Faults = Iterator[str]


def cohort(bench: Bench) -> Faults:
    model, times = bench.model, bench.timeline.times
    for arm, trace in bench.base.solution.traces.items():
        shares = {state: rows[0] for state, rows in trace.occupancy.items()}
        breaches = {"the states do not sum to 1": np.abs(np.sum(list(shares.values()), axis=0) - 1)}
        for state, own in shares.items():
            start = model.number(model.start_of(arm).get(state, 0.0))
            breaches[f"{state} is negative"] = -own
            breaches[f"{state} is not the share that starts there"] = np.abs(own[:1] - start)
            if state in model.structure.deaths:
                breaches[f"{state} falls"] = np.maximum.accumulate(own) - own
        for edge, flow in trace.flows.items():
            breaches[f"the flow {edge} is negative"] = -flow[0]
        for fact, excess in breaches.items():
            if len(at := np.flatnonzero(~(excess <= _SLACK))):
                yield f"In {arm}, {fact} at {times[at[0]]:.4g} years (by {excess[at[0]]:.2g})."


def parts_sum_to_totals(bench: Bench) -> Faults:
    model, run, structure = bench.model, bench.base, bench.model.structure
    weights = Accrual(model, bench.timeline, model.base).on_occupancy(Weights())[0]
    for arm, trace in run.solution.traces.items():
        dead = sum(float(trace.occupancy[state][0] @ weights) for state in structure.deaths)
        years = dead + sum(float(run.outcomes[arm].total("life_years", state=s)[0]) for s in structure.living)
        if _apart(years, bench.timeline.horizon, _SLACK):
            yield f"In {arm}, the years in all states sum to {years:.8g}, not {bench.timeline.horizon:.8g}."
        for state in structure.states if trace.flows else ():
            entered, left = (
                sum(trace.flows[edge][0] for edge in edges)
                for edges in (structure.entries(state), structure.exits(state))
            )
            gap = np.abs(np.cumsum(np.diff(trace.occupancy[state][0]) - entered + left)).max()
            if not gap <= (PROMISED if bench.base.traits.fixed else _SLACK):
                yield f"In {arm}, the moves into and out of {state} miss its occupancy by {gap:.2g}."


def repeatable(bench: Bench) -> Faults:
    again = bench.rerun(bench.model)
    for arm in bench.model.arms:
        yield from _unequal(
            f"{arm} on a second run", again.outcomes[arm], bench.base.outcomes[arm], ARITHMETIC
        )


def utilities_of_one(bench: Bench) -> Faults:
    """Checked twice: by solving again, and by valuing the model's own utility terms at a price of 1."""
    accrual = Accrual(bench.model, bench.timeline, bench.model.base)
    again = PROMISED if bench.model.pays_by_time_in_state else ARITHMETIC  # such rewards change the steps
    for arm, outcome in bench.rerun(variants.in_full_health(bench.model)).outcomes.items():
        terms = variants.utility_terms_of_one(bench.model, arm)
        own = sum(amount for _, amount in amounts_of(terms, arm, bench.base.solution.traces[arm], accrual))
        years = float(bench.base.outcomes[arm].life_years[0])
        for qalys, allowed in ((float(outcome.qalys[0]), again), (float(np.ravel(own)[0]), ARITHMETIC)):
            if _apart(qalys, years, allowed):
                yield f"{arm} has {qalys:.8g} QALYs in full health, but {years:.8g} life-years."


def no_discounting(bench: Bench) -> Faults:
    model = variants.undiscounted(bench.model)
    if not any(rate for rate in (bench.model.discount.costs, bench.model.discount.effects)):
        raise DoesNotApply("The model does not discount.")
    expected = bench.revalue(model)
    for arm, outcome in bench.rerun(model).outcomes.items():
        yield from _unequal(f"{arm} at a rate of 0", outcome, expected[arm], ARITHMETIC)


def identical_arms(bench: Bench) -> Faults:
    _require_arms_treated_alike(bench)
    (first, comparator), *others = bench.rerun(variants.with_identical_arms(bench.model)).outcomes.items()
    for arm, outcome in others:
        yield from _unequal(f"{arm}, with the same inputs as {first},", outcome, comparator, bench.tolerance)


def swapped_arms(bench: Bench) -> Faults:
    if len(bench.model.arms) < 2:
        raise DoesNotApply("There is only one arm.")
    _require_arms_treated_alike(bench)
    model, moved = variants.with_swapped_arms(bench.model)
    outcomes = bench.rerun(model).outcomes
    for arm, name in moved.items():
        label = f"{name}, with the inputs of {arm},"
        yield from _unequal(label, outcomes[name], bench.base.outcomes[arm], bench.tolerance)


def no_mortality(bench: Bench) -> Faults:
    _require_curves_for_death(bench)
    horizon = bench.timeline.horizon
    for arm, outcome in bench.rerun(variants.without_deaths(bench.model), free_deaths=True).outcomes.items():
        if _apart(years := float(outcome.life_years[0]), horizon, max(bench.tolerance, _SLACK)):
            yield f"With no deaths, {arm} has {years:.8g} life-years over a horizon of {horizon:.8g}."


def constant_mortality(bench: Bench) -> Faults:
    _require_curves_for_death(bench)
    times, rate = bench.timeline.times, 3 / bench.timeline.horizon
    if (model := variants.with_constant_mortality(bench.model, rate)) is None:
        raise DoesNotApply("Nobody can die straight from the starting state.")
    run, expected = bench.rerun(model, free_deaths=True), np.exp(-rate * times)
    allowed = max(PROMISED, bench.tolerance) + _sampling_error(run, expected)
    for arm, trace in run.solution.traces.items():
        alive = np.sum([trace.occupancy[state][0] for state in model.structure.living], axis=0)
        if len(at := np.flatnonzero(~(np.abs(alive - expected) <= allowed))):
            yield (
                f"At a death rate of {rate:.3g} a year, {alive[at[0]]:.6g} of {arm} is alive at "
                f"{times[at[0]]:.4g} years, not {expected[at[0]]:.6g}."
            )


def _require_arms_treated_alike(bench: Bench) -> None:
    options = spelt(traits_of(bench.solver).structure)
    for key, option in options.items() if isinstance(options, Mapping) else ():
        if isinstance(option, Mapping) and option.keys() & set(bench.model.arms):
            raise DoesNotApply(f"The solver treats some strategies differently, through {key}.")


def _require_curves_for_death(bench: Bench) -> None:
    model, structure = bench.model, bench.model.structure
    if missing_endpoints(model):
        if missing_transitions(model):
            raise DoesNotApply("The model declares no full set of curves to change.")
    elif all(len(states) < len(structure.living) for states in structure.endpoints.values()):
        raise DoesNotApply("No endpoint is overall survival.")


def _sampling_error(run: SolverRun, shares: Array) -> Array | float:
    """The Monte Carlo error allowed in these shares. It is 0 unless the solver simulates patients."""
    if not (patients := run.traits.patients):
        return 0.0
    return np.asarray(_STANDARD_ERRORS * np.sqrt((shares * (1 - shares) + 4 / patients) / patients))


def _apart(found: float, expected: float, tolerance: float) -> bool:
    return not abs(found - expected) <= tolerance * max(abs(expected), 1e-3)


def _unequal(label: str, found: Outcome, expected: Outcome, tolerance: float) -> Faults:
    for measure, word in _MEASURES.items():
        own, other = float(found.total(measure)[0]), float(expected.total(measure)[0])
        if _apart(own, other, tolerance):
            yield f"{label} has {word} of {own:,.8g}, not {other:,.8g}."


@frozen
class Check:
    title: str
    faults: Callable[[Bench], Faults]


BATTERY: Mapping[str, Check] = {
    check.__name__: Check(title, check)
    for check, title in (
        (cohort, "The trace is a cohort"),
        (parts_sum_to_totals, "Parts sum to totals"),
        (repeatable, "A second run gives the same"),
        (utilities_of_one, "Utilities of 1 give life-years"),
        (no_discounting, "No discounting gives the undiscounted totals"),
        (identical_arms, "Identical arms give no increment"),
        (swapped_arms, "Swapped arms swap results"),
        (no_mortality, "No mortality gives the horizon"),
        (constant_mortality, "A constant death rate gives exp(-rt)"),
    )
}
