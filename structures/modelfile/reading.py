"""From the keys of a model file to a Model."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
from attrs import fields

from structures.core.converters import as_mapping, as_text, check_keys, mapping_of, tuple_of
from structures.core.errors import InputError, quoted, under
from structures.core.files import FilePath, decode, read_bytes
from structures.core.findings import Finding
from structures.model.graph import MOST_STATES, Structure, read_edge, transition_name
from structures.model.model import Model
from structures.model.origin import Origin
from structures.model.rewards import as_utility
from structures.modelfile.yaml_tree import MOST_BYTES, TOO_LARGE, parse

FORMAT = 1
STRUCTURE_KEYS = ("states", "transitions", "endpoints", "start")
MODEL_KEYS = tuple(f.name for f in fields(Model) if f.init and f.name not in ("structure", "utilities"))
REQUIRED = ("time_unit", "horizon", "cycle", "threshold", "states", "transitions", "strategies")
_FILE_KEYS = ("patients", "points", "at_risk", "table")
_KEYS_WITH_FILES = ("data", "background", "age_adjustment", "draws")


def read_model(path: FilePath) -> Model:
    with Origin(str(path)).locating():
        raw = read_bytes(path, most=MOST_BYTES + 1)
        if len(raw) > MOST_BYTES:
            raise InputError(TOO_LARGE)
        text, guessed = decode(raw)
        tree, lines = parse(text)
    message = f"The model file is not UTF-8, and was read as {guessed}. Check its accents and symbols."
    origin = Origin(str(path), lines, (Finding("encoding_guessed", message),) if guessed else ())
    with origin.locating():
        document = _of_known_format(tree)
        check_keys(document, (*STRUCTURE_KEYS, *MODEL_KEYS), REQUIRED)
        return model_from(_with_files(document, Path(path).absolute().parent), origin)


def model_from(document: Mapping[str, Any], origin: Origin) -> Model:
    with under("states"):
        states = mapping_of(_state, document["states"])
    structure = Structure(
        _graph(states, document["transitions"]),
        document.get("endpoints"),
        start=document.get("start") or next(iter(states), None),
    )
    utilities = {state: utility for state, utility in states.items() if utility is not None}
    model = Model(structure, utilities=utilities, **{k: v for k, v in document.items() if k in MODEL_KEYS})
    object.__setattr__(model, "origin", origin)
    return model


def _of_known_format(tree: object) -> dict[str, Any]:
    if not isinstance(tree, dict) or "format" not in tree:
        raise InputError(
            f"A model file starts with 'format: {FORMAT}'. For one to start from, run: twintrace example"
        )
    document = as_mapping(tree)
    if (version := document.pop("format")) not in (str(FORMAT), f"{FORMAT}.0"):
        raise InputError(
            f"This version of twintrace reads format {FORMAT}, not {quoted(version)}. Upgrade twintrace, or "
            "correct the number.",
            "format",
        )
    return document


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


def _with_files(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The document with each file name made a path from the model file's folder."""
    result = dict(document)
    for key in _KEYS_WITH_FILES:
        with under(key):
            if key in result:
                result[key] = _paths_in(result[key], folder)
    if isinstance(scenarios := result.get("scenarios"), dict):
        result["scenarios"] = {
            n: _with_files(s, folder) if isinstance(s, dict) else s for n, s in scenarios.items()
        }
    return result


def _paths_in(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _paths_in(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_paths_in(item, folder, key) for item in value]
    return folder / as_text(value).replace("\\", "/") if key in _FILE_KEYS and value is not None else value
