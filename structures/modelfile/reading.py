"""Reading a model file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from structures.core.converters import as_mapping, as_text, check_keys
from structures.core.errors import InputError, quoted, under
from structures.core.files import FilePath, decode, read_bytes
from structures.core.findings import Finding
from structures.model.file_keys import MODEL_KEYS, STRUCTURE_KEYS
from structures.model.model import Model, model_from
from structures.model.origin import Origin
from structures.modelfile.yaml_tree import MOST_BYTES, TOO_LARGE, parse

FORMAT = 1
REQUIRED = ("time_unit", "horizon", "cycle", "threshold", "states", "transitions", "strategies")
_FILE_KEYS = ("patients", "points", "at_risk", "table")
_KEYS_WITH_FILES = ("data", "background", "age_adjustment", "draws", "tables")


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


def _with_files(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The document with each file name made a path from the model file's folder."""
    result = dict(document)
    for key in filter(result.__contains__, (*_KEYS_WITH_FILES, "curves", "strategies", "costs")):
        with under(key):
            result[key] = (_paths_in if key in _KEYS_WITH_FILES else _tables_in)(result[key], folder)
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


def _tables_in(value: Any, folder: Path, parent: str = "") -> Any:
    """Where users choose the names of keys, only the `table` of a curve or of `background` is a file."""
    if isinstance(value, list):
        return [_tables_in(item, folder) for item in value]
    if not isinstance(value, dict) or parent in ("utilities", "start", "branches", "smr"):
        return value
    return {
        key: _paths_in(item, folder, key)
        if key == "table" and isinstance(item, str)
        else _tables_in(item, folder, key)
        for key, item in value.items()
    }
