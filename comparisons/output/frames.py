"""The base case as tidy tables: one row for each observation, one column for each variable."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from attrs import asdict

from comparisons.base_case.solving import Solved, SolverRun
from solvers.engine.matrices import has_matrices, transition_matrices
from structures.core.errors import InputError, listed, quoted, require_known
from structures.tables.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd


def _each(solved: Solved) -> Iterator[tuple[dict[str, str], SolverRun, str]]:
    for name, run in solved.runs.items():
        for strategy in solved.model.compared:
            yield {"solver": name, "strategy": strategy}, run, strategy


def totals(solved: Solved) -> "pd.DataFrame":
    return frame_of(
        {
            **keys,
            **asdict(run.decision.totals[strategy]),
            "net_benefit": run.decision.totals[strategy].net_benefit(solved.threshold),
            "best": strategy == run.decision.best,
            **{f"{key}_se": error for key, error in run.errors.get(strategy, {}).items() if key != "nmb"},
        }
        for keys, run, strategy in _each(solved)
    )


def incremental(solved: Solved) -> "pd.DataFrame":
    rows = [
        {
            **keys,
            **asdict(run.decision.increments[s]),
            **({"nmb_se": run.errors[s]["nmb"]} if run.errors else {}),
        }
        for keys, run, s in _each(solved)
        if s in run.decision.increments
    ]
    columns = ["solver", "strategy", "cost", "qalys", "life_years", "nmb", "icer", "reading"]
    return frame_of(rows, *(() if rows else columns)).astype({"icer": float})


def frontier(solved: Solved) -> "pd.DataFrame":
    return frame_of(
        {
            "solver": name,
            "strategy": s,
            "cost": run.decision.totals[s].cost,
            "qalys": run.decision.totals[s].qalys,
        }
        | asdict(standing)
        for name, run in solved.runs.items()
        for s, standing in run.decision.frontier.items()
    ).astype({"icer": float})


def by_state(solved: Solved) -> "pd.DataFrame":
    return frame_of(
        {**keys, "state": state}
        | {m: float(run.outcomes[strategy].total(m, state=state)[0]) for m in ("cost", "qalys", "life_years")}
        for keys, run, strategy in _each(solved)
        for state in solved.model.structure.states
    )


def by_item(solved: Solved) -> "pd.DataFrame":
    rows = [
        {**keys, "item": item, "cost": float(run.outcomes[strategy].total("cost", item=item)[0])}
        for keys, run, strategy in _each(solved)
        for item in run.outcomes[strategy].items("cost")
    ]
    return frame_of(rows, "solver", "strategy", "item", "cost")


def events(solved: Solved) -> "pd.DataFrame":
    rows = [
        {**keys, "transition": edge, "events": float(flow.sum())}
        for keys, run, strategy in _each(solved)
        for edge, flow in run.trace(strategy).flows.items()
    ]
    return frame_of(rows, "solver", "strategy", "transition", "events")


def traces(solved: Solved) -> "pd.DataFrame":
    import pandas as pd

    timeline = solved.timeline
    parts = [
        pd.DataFrame(
            {**keys, "state": state, "time": timeline.cycle_times, "occupancy": rows[0, timeline.cycle_index]}
        )
        for keys, run, strategy in _each(solved)
        for state, rows in run.trace(strategy).occupancy.items()
    ]
    return pd.concat(parts, ignore_index=True)


def calibration(solved: Solved) -> "pd.DataFrame":
    rows = [
        {"solver": name, **asdict(estimate), "rms": float(fitted.rms[0])}
        for name, run in solved.runs.items()
        if (fitted := run.solution.calibration)
        for estimate in fitted.estimates
    ]
    columns = ["solver", "strategy", "transition", "parameter", "value", "on_bound", "determined", "rms"]
    return frame_of(rows, *columns)


def with_matrices(solved: Solved) -> list[str]:
    """The solvers whose cohort is stepped through transition matrices."""
    return [
        name
        for name, run in solved.runs.items()
        if run.traits.multiplies and all(has_matrices(trace) for trace in run.solution.traces.values())
    ]


def matrices(solved: Solved, solver: str) -> "pd.DataFrame":
    import pandas as pd

    require_known(solver, solved.runs, "solver")
    if solver not in (able := with_matrices(solved)):
        raise InputError(
            f"{quoted(solver)} has no transition matrices: only a cohort on the forward clock does. Use "
            f"{listed(map(quoted, able), 'or') or 'an equivalent, markov or calibrated solver'}."
        )
    states, times, parts = np.array(solved.model.structure.states), solved.timeline.cycle_times, []
    for arm, trace in solved.runs[solver].solution.traces.items():
        stack = transition_matrices(trace, times)
        cycle, source, target = np.indices(stack.shape).reshape(3, -1)
        columns = {"cycle": cycle + 1, "time": times[cycle], "from": states[source], "to": states[target]}
        parts.append(pd.DataFrame({"strategy": arm, **columns, "probability": stack.ravel()}))
    return pd.concat(parts, ignore_index=True)


def long_tables(solved: Solved) -> dict[str, "pd.DataFrame"]:
    """The tables that are exported, though the report leaves them out."""
    import pandas as pd

    tables = {"incremental": incremental(solved), "traces": traces(solved)}
    if stacks := {name: matrices(solved, name) for name in with_matrices(solved)}:
        tables["transition_matrices"] = pd.concat(stacks, names=["solver"]).reset_index(level=0)
    return tables
