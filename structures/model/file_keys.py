"""The top-level keys of a model file, to and from the arguments of a model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import networkx as nx
from attrs import fields

from structures.core.converters import as_mapping, check_keys, mapping_of, tuple_of
from structures.core.errors import InputError, quoted, under
from structures.model.declaration import Declaration
from structures.model.graph import MOST_STATES, Structure, read_edge, transition_name
from structures.model.rewards import as_utility

STRUCTURE_KEYS = ("states", "transitions", "endpoints", "start")
MODEL_KEYS = tuple(f.name for f in fields(Declaration) if f.init and f.name not in ("structure", "utilities"))


def top_level(model: Declaration) -> dict[str, Any]:
    """Each key of the model file, with the object that the model holds for it."""
    structure = model.structure
    return {
        "states": {
            s: {"utility": model.utilities[s]} if s in model.utilities else {} for s in structure.states
        },
        "transitions": list(structure.transitions),
        "endpoints": structure.endpoints,
        "start": structure.start,
        **{key: getattr(model, key) for key in MODEL_KEYS},
        "horizon": model.horizon or "lifetime",
    }


def arguments_from(keys: Mapping[str, Any]) -> dict[str, Any]:
    with under("states"):
        states = mapping_of(_state, keys["states"])
    start = keys.get("start") or next(iter(states), None)
    return {
        "structure": Structure(_graph(states, keys["transitions"]), keys.get("endpoints"), start=start),
        "utilities": {state: utility for state, utility in states.items() if utility is not None},
        **{key: value for key, value in keys.items() if key in MODEL_KEYS},
    }


def _state(value: object) -> object:
    keys = as_mapping(value, ["utility"])
    check_keys(keys, ["utility"], keys)
    with under("utility"):
        return as_utility(keys["utility"]) if keys else None


def _graph(states: Mapping[str, object], transitions: object) -> "nx.DiGraph[str]":
    if len(states) > MOST_STATES:
        raise InputError(f"There are {len(states)} states, and the limit is {MOST_STATES}.", "states")
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(states)
    with under("transitions"):
        for index, edge in enumerate(tuple_of(partial(read_edge, states=states), transitions)):
            if graph.has_edge(*edge):
                raise InputError(f"{quoted(transition_name(*edge))} is listed twice. Keep one.", index)
            graph.add_edge(*edge)
    return graph
