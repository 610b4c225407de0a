"""Checks that each curve suits the place where it stands."""

import networkx as nx

from structures.core.errors import InputError, quoted, require_known, under
from structures.curves.combined import Combination, nested_curves
from structures.curves.curve import Curve
from structures.curves.fixed_stay import FixedStay
from structures.curves.like import Like
from structures.evidence.sources import FitTo
from structures.model.declaration import Declaration

_DEEPEST = 50


def check_curves(model: Declaration) -> None:
    curves = {
        (arm, key): curve
        for arm in model.arms
        for key, curve in {**model.curves, **model.strategies[arm].curves}.items()
    }
    likes: nx.DiGraph[tuple[str, str]] = nx.DiGraph()
    for (arm, key), declared in curves.items():
        with under(*model.curve_path(arm, key)):
            for curve in nested_curves(declared):
                if isinstance(curve.baseline, Like):
                    _check_like(model, likes, arm, key, curve.baseline.strategy)
    for arm, key in curves:
        with under(*model.curve_path(arm, key)):
            for curve in model.lineage(arm, key):
                _check_place(model, arm, key, curve)
            if model.can_reset(key):
                _check_clock(model, arm, key)


def _check_like(
    model: Declaration, likes: "nx.DiGraph[tuple[str, str]]", arm: str, key: str, other: str
) -> None:
    require_known(other, model.arms, "strategy with curves", "like")
    if model.declared_curve(other, key) is None:
        raise InputError(f"{quoted(other)} has no curve for {quoted(key)} to be like. Add one.", "like")
    likes.add_edge((arm, key), (other, key))
    if not nx.is_directed_acyclic_graph(likes) or nx.dag_longest_path_length(likes) > _DEEPEST:
        raise InputError("These curves are like each other in a circle. Give one a family.", "like")


def _check_place(model: Declaration, arm: str, key: str, curve: Curve) -> None:
    source, structure = curve.baseline, model.structure
    excess = isinstance(source, FitTo) and source.excess
    if excess and key in structure.edges and not structure.is_death(key):
        raise InputError("This transition is not a death, so it has no excess deaths. Remove excess.", "fit")
    if excess and model.background_of(arm) is None:
        raise InputError("Excess deaths are those above a life table. Add background to the model.", "fit")
    if curve.hazard_ratio and {own.source for own in model.lineage(arm, key)} <= {"like", "after"}:
        raise InputError("A fixed stay has no hazard to multiply. Use time_ratio.", "hazard_ratio")
    if key not in structure.endpoints:
        return
    if source.per_cycle:
        message = "Only a transition has a probability for each cycle. Add its period, as in per: 1 year."
        raise InputError(message, "probability")
    if isinstance(source, FixedStay):
        raise InputError("A fixed stay ends with a move. Put it on a transition, not an endpoint.", "after")
    if curve.clock == "reset":
        raise InputError("An endpoint runs from the start of the model. Remove the clock.", "clock")


def _check_clock(model: Declaration, arm: str, key: str) -> None:
    """A source that has its own clock must not silently move the rest of the curve to that clock."""
    curves, asked = list(model.lineage(arm, key)), model.clock_asked(arm, key, "")
    own = {curve.baseline.own_clock(model.base) for curve in curves}
    if "reset" in own and (asked == "forward" or "forward" in own):
        raise InputError(
            "A fixed stay counts from entering the state, so this cannot be on the forward clock."
        )
    if "forward" not in own or asked == "forward":
        return
    timed = any(curve.changes_over_time or curve.time_ratio or curve.cure for curve in curves)
    if (timed and asked) or any(isinstance(curve.baseline, Combination) for curve in curves):
        raise InputError(
            "A formula of cycle or years counts from the start of the model, and the rest of this curve must "
            "do so too. Set clock: forward on it."
        )
