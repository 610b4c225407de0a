"""What a user should be told about a valid model."""

from collections.abc import Iterable, Iterator

import numpy as np

from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.core.schedules import as_schedule
from structures.curves.curve import Curve
from structures.curves.tabulated import SurvivalTable
from structures.evidence.sources import FitTo, KaplanMeierWithTail
from structures.model.graph import transition_name
from structures.model.lookups import LookupFile
from structures.model.model import Model
from structures.model.parameter_checks import unused_definitions
from structures.model.traversal import Keys

_FEW_STAY = 1e-3


def model_findings(model: Model, extra: Iterable[tuple[Keys, object]] = ()) -> Iterator[Finding]:
    yield from model.origin.findings
    yield from model.structure.findings
    if unused := unused_definitions(model, extra):
        yield Finding("unused_parameter", f"Nothing in the model uses {listed(map(quoted, unused))}.")
    for table in model.tables.values():
        yield from table.findings if isinstance(table, LookupFile) else ()
    yield from dict.fromkeys(_of_background(model))
    for _, item in model.declarations:
        yield from item.rows.findings if isinstance(item, SurvivalTable) else ()
    yield from _deaths_counted_twice(model)
    yield from _dead_counted_alive(model)
    if model.age_adjustment:
        yield from model.age_adjustment.norms.findings
    if model.evidence:
        yield from model.evidence.findings()


def _of_background(model: Model) -> Iterator[Finding]:
    structure = model.structure
    for arm in model.arms:
        if (background := model.background_of(arm)) is None:
            continue
        yield from background.rates.findings
        reached = model.background_edges(arm)
        for state in (state for state in structure.living if state not in reached):
            yield Finding(
                "background_unreached",
                f"There is no transition {transition_name(state, background.into or structure.deaths[0])}, "
                f"so background mortality does not act on {state} in a transition model.",
            )
        ratios = {model.number(background.ratio_in(state)) for state in structure.living}
        if len(ratios) > 1 and any(model.declared_curve(arm, name) for name in structure.endpoints):
            yield Finding(
                "smr_by_state",
                f"The endpoint curves take the mortality ratio of {structure.starting[0]}. A partitioned "
                "survival model cannot see the ratios of the other states. Transition models use them.",
            )


def _deaths_counted_twice(model: Model) -> Iterator[Finding]:
    structure, twice = model.structure, []
    for arm in model.arms:
        first = structure.starting[0]
        places = [(name, model.background_in(arm, first, [name])) for name in structure.endpoints]
        for key, background in (*places, *model.background_edges(arm).values()):
            if background and background.rule == "add" and any(map(_has_all_deaths, model.lineage(arm, key))):
                twice.append(f"{key} in {arm}")
    if twice:
        yield Finding(
            "deaths_counted_twice",
            f"Background mortality is added to {listed(twice)}, but the data behind that curve already hold "
            "deaths of all causes. So those deaths count twice. Fit with excess: true, or use rule: floor.",
        )


def _has_all_deaths(curve: Curve) -> bool:
    source = curve.baseline
    return isinstance(source, KaplanMeierWithTail) or (isinstance(source, FitTo) and not source.excess)


def _dead_counted_alive(model: Model) -> Iterator[Finding]:
    for state in model.structure.living:
        if any(_is_dead_in_all_but_name(model, arm, state) for arm in model.arms):
            yield Finding(
                "dead_counted_alive",
                f"{state} has a utility of 0, and everyone goes from it straight to death. It still counts "
                "as a living state, so its time is in the life-years. If it only holds a cost at death, "
                f"remove it and write the cost as {{entering: {model.structure.deaths[0]}, amount: ...}}.",
            )


def _is_dead_in_all_but_name(model: Model, arm: str, state: str) -> bool:
    utility, exits = model.utilities_of(arm).get(state), model.structure.exits(state)
    only_deaths = all(model.structure.is_death(edge) and model.declared_curve(arm, edge) for edge in exits)
    if utility is None or not only_deaths:
        return False
    if any(model.base.changes(value) or model.number(value) for value in as_schedule(utility).values):
        return False
    cycle = np.array([model.years(model.cycle)])
    hazards = [model.curve(arm, edge).cumulative_hazard(cycle, model.base).item() for edge in exits]
    by_cycle = all(any(curve.baseline.per_cycle for curve in model.lineage(arm, edge)) for edge in exits)
    staying = 1 + np.expm1(np.negative(hazards)).sum() if by_cycle else np.exp(-sum(hazards))
    return bool(staying < _FEW_STAY)
