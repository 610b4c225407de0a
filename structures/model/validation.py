"""The rules that span several parts of a model."""

from collections.abc import Iterable, Iterator, Mapping

import networkx as nx
import numpy as np

from structures.core.arrays import Array
from structures.core.errors import InputError, listed, quoted, require_known, under
from structures.core.quantities import Number
from structures.core.values import Values
from structures.model.background import Background
from structures.model.curve_checks import check_curves
from structures.model.cycles import cycle_count
from structures.model.declaration import Declaration
from structures.model.landmarks import Landmark
from structures.model.parameter_checks import check_expressions, check_uncertainty, out_of_range
from structures.model.rewards import AdverseEvent, Cost
from structures.model.traversal import Keys


def check_model(model: Declaration) -> None:
    check_expressions(model, model.declarations)
    for path, item in model.declarations:
        with under(*path):
            if hasattr(item, "check"):
                item.check(model.base)
            _check_names(model, item)
    _check_strategies(model)
    _check_utilities(model)
    check_curves(model)
    check_uncertainty(model)
    cycle_count(model)
    for what, path, shares in _shares(model):
        if model.base.misses_one(shares)[0]:
            raise InputError(f"The {what} must sum to 1.", *path)


def impossible_draws(
    model: Declaration, values: Values, extra: Iterable[tuple[Keys, object]] = ()
) -> dict[str, Array]:
    """Flag invalid PSA draws, by reason. `extra` holds the solvers' options."""
    faults = {f"the {what} do not sum to 1": values.misses_one(shares) for what, _, shares in _shares(model)}
    declarations = (*model.declarations, *extra)
    faults |= out_of_range(model, values, declarations)
    for path, item in declarations:
        if hasattr(item, "faulty"):
            kind = "is not monotone" if "spline" in path else "is out of order or out of range"
            faults[f"{' > '.join(map(str, path))} {kind}"] = item.faulty(values)
    return {reason: np.broadcast_to(rows, values.count) for reason, rows in faults.items() if rows.any()}


def _shares(model: Declaration) -> Iterator[tuple[str, Keys, Iterable[Number]]]:
    """Each set of shares that must sum to 1, with its name and its place."""
    starts = "shares that start in each state"
    yield starts, ("start",), model.structure.start.values()
    for name, strategy in model.strategies.items():
        if strategy.start:
            yield f"{starts} in {name}", ("strategies", name, "start"), strategy.start.values()
        if strategy.branches:
            shares = strategy.branches.values()
            yield f"shares of the branches of {name}", ("strategies", name, "branches"), shares


def _check_names(model: Declaration, item: object) -> None:
    structure = model.structure
    if isinstance(item, Cost | AdverseEvent | Landmark):
        for state in item.state:
            require_known(state, structure.states, "state", "state")
            if state in structure.deaths and not isinstance(item, Landmark):
                raise InputError(
                    f"{quoted(state)} has no exit, so it is death, and nothing accrues there. For a cost "
                    f"at death write {{entering: {state}, amount: ...}}.",
                    "state",
                )
    if isinstance(item, Cost | AdverseEvent) and item.transition:
        with under("transition"):
            structure.transition(item.transition)
    if isinstance(item, Cost | AdverseEvent) and item.entering:
        require_known(item.entering, structure.states, "state", "entering")
        if not structure.entries(item.entering):
            key = "upfront" if isinstance(item, Cost) else "probability"
            raise InputError(f"No transition enters this state. For the start, use {key}.", "entering")
    if isinstance(item, Background):
        _check_background(model, item)
    if isinstance(item, Landmark) and item.strategy:
        require_known(item.strategy, model.compared, "compared strategy", "strategy")
    if isinstance(item, Landmark) and item.endpoint:
        require_known(item.endpoint, structure.endpoints, "endpoint", "endpoint")


def _check_strategies(model: Declaration) -> None:
    if not model.compared:
        raise InputError("There is no strategy to compare. Declare at least one.", "strategies")
    mixtures: nx.DiGraph[str] = nx.DiGraph()
    for name, strategy in model.strategies.items():
        if strategy.wanes and (name == model.compared[0] or model.compared[0] not in model.arms):
            message = (
                "A strategy wanes to the comparator, which must be another strategy with curves of its own."
            )
            raise InputError(f"{message} Put wanes on the curves instead.", "strategies", name, "wanes")
        for key, branch, _ in strategy.parts(lambda _, number: model.number(number)):
            place = "test" if strategy.test else "branches"
            require_known(branch, model.strategies, "strategy", "strategies", name, place, key)
            mixtures.add_edge(name, branch)
        for item in strategy.costs.keys() & model.costs.keys() if strategy.is_mixture else ():
            message = "Each branch already pays the model's cost of this name. Rename this one."
            raise InputError(message, "strategies", name, "costs", item)
    if not nx.is_directed_acyclic_graph(mixtures) or nx.dag_longest_path_length(mixtures) > 6:
        raise InputError(
            "Tests or branches lead to others without end, or more than 6 deep. End each at a treatment.",
            "strategies",
        )


def _check_utilities(model: Declaration) -> None:
    structure = model.structure
    places = [((("states", state)), state, value) for state, value in model.utilities.items()]
    for name, strategy in model.strategies.items():
        places += [(("strategies", name, "utilities", s), s, u) for s, u in strategy.utilities.items()]  # type: ignore[misc]
    for path, state, utility in places:
        require_known(state, structure.states, "state", *path)
        if state in structure.deaths and utility != 0:
            raise InputError(
                f"{quoted(state)} has no exit, so it is death and has no utility. Remove the utility, or "
                "add a transition out of it.",
                *path,
            )
    for arm in model.arms:
        if model.time_to_death or model.strategies[arm].time_to_death:
            continue
        for state in structure.living:
            if state not in model.utilities_of(arm):
                raise InputError(
                    f"The living state {quoted(state)} has no utility. Give it one.", "states", state
                )


def _check_background(model: Declaration, background: Background) -> None:
    deaths = model.structure.deaths
    if background.into:
        require_known(background.into, deaths, "death state", "into")
    elif len(deaths) > 1:
        raise InputError(f"Say which death state takes the extra deaths, with into: {listed(deaths, 'or')}.")
    for state in background.smr if isinstance(background.smr, Mapping) else ():
        require_known(state, model.structure.living, "living state", "smr", state)
