"""The rules that span several parts of a model."""

from collections.abc import Iterable

import networkx as nx
import numpy as np

from structures.core.arrays import Array
from structures.core.errors import InputError, listed, quoted, require_known, under
from structures.core.values import Values
from structures.curves.curve import Curve
from structures.curves.like import Like
from structures.curves.probabilities import Probabilities
from structures.model.cycles import cycle_count
from structures.model.declaration import Declaration
from structures.model.findings import background_death as background_death
from structures.model.findings import model_findings as model_findings
from structures.model.landmarks import Landmark
from structures.model.parameter_checks import check_references, check_uncertainty, out_of_range
from structures.model.rewards import AdverseEvent, Cost
from structures.model.strategy import BRANCHES
from structures.model.traversal import Keys

_DEEPEST = 50


def check_model(model: Declaration) -> None:
    check_references(model, model.declarations)
    for path, item in model.declarations:
        with under(*path):
            if hasattr(item, "check"):
                item.check(model.base)
            _check_names(model, item)
    _check_strategies(model)
    _check_utilities(model)
    _check_curves(model)
    check_uncertainty(model)
    _check_background(model)
    cycle_count(model)
    if _start_is_off(model, model.base)[0]:
        raise InputError("The shares that start in each state must sum to 1.", "start")


def impossible_draws(
    model: Declaration, values: Values, extra: Iterable[tuple[Keys, object]] = ()
) -> dict[str, Array]:
    """Flag invalid PSA draws, by reason. `extra` holds the solvers' options."""
    faults = {"the shares that start in each state do not sum to 1": _start_is_off(model, values)}
    declarations = (*model.declarations, *extra)
    faults |= out_of_range(model, values, declarations)
    for path, item in declarations:
        if hasattr(item, "faulty"):
            kind = "is not monotone" if "spline" in path else "is out of order or out of range"
            faults[f"{' > '.join(map(str, path))} {kind}"] = item.faulty(values)
    return {reason: np.broadcast_to(rows, values.count) for reason, rows in faults.items() if rows.any()}


def _start_is_off(model: Declaration, values: Values) -> Array:
    total = sum(values[share][:, 0] for share in model.structure.start.values())
    return np.asarray(np.abs(total - 1) > 1e-9)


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
    if isinstance(item, Cost) and item.entering:
        require_known(item.entering, structure.states, "state", "entering")
        if not structure.entries(item.entering):
            raise InputError(
                "No transition enters this state. For a cost at the start use upfront.", "entering"
            )
    if isinstance(item, Landmark) and item.strategy:
        require_known(item.strategy, model.compared, "compared strategy", "strategy")
    if isinstance(item, Landmark) and item.endpoint:
        require_known(item.endpoint, structure.endpoints, "endpoint", "endpoint")


def _check_strategies(model: Declaration) -> None:
    if not model.compared:
        raise InputError("There is no strategy to compare. Declare at least one.", "strategies")
    tests: nx.DiGraph[str] = nx.DiGraph()
    for name, strategy in model.strategies.items():
        for outcome in BRANCHES if strategy.test else ():
            branch = getattr(strategy.test, outcome)
            require_known(branch, model.strategies, "strategy", "strategies", name, "test", outcome)
            tests.add_edge(name, branch)
    if not nx.is_directed_acyclic_graph(tests) or nx.dag_longest_path_length(tests) > 6:
        raise InputError(
            "Tests lead to tests without end, or more than 6 deep. Send each outcome to a treatment.",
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
        for state in structure.living:
            if state not in model.utilities_of(arm):
                raise InputError(
                    f"The living state {quoted(state)} has no utility. Give it one.", "states", state
                )


def _check_curves(model: Declaration) -> None:
    for arm in model.arms:
        for key, curve in {**model.curves, **model.strategies[arm].curves}.items():
            with under(*model.curve_path(arm, key)):
                _check_like(model, arm, key)
                if key in model.structure.endpoints:
                    _check_endpoint_curve(curve)


def _check_endpoint_curve(curve: Curve) -> None:
    if isinstance(curve.baseline, Probabilities):
        raise InputError(
            "Only a transition has a probability. Use a family, such as piecewise.", "probability"
        )
    if curve.clock == "reset":
        raise InputError("An endpoint runs from the start of the model. Remove the clock.", "clock")


def _check_like(model: Declaration, arm: str, key: str) -> None:
    for depth, curve in enumerate(model.lineage(arm, key)):
        if not isinstance(curve.baseline, Like):
            return
        other = curve.baseline.strategy
        require_known(other, model.arms, "strategy with curves", "like")
        if model.declared_curve(other, key) is None:
            raise InputError(f"{quoted(other)} has no curve for {quoted(key)} to be like. Add one.", "like")
        if depth >= _DEEPEST:
            raise InputError("These curves are like each other in a circle. Give one a family.", "like")


def _check_background(model: Declaration) -> None:
    deaths = model.structure.deaths
    if model.background and model.background.into:
        require_known(model.background.into, deaths, "death state", "background", "into")
    elif model.background and len(deaths) > 1:
        message = f"Say which death state takes the extra deaths, with into: {listed(deaths, 'or')}."
        raise InputError(message, "background")
