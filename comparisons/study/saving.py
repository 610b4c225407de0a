"""A saved study: JSON lines, with the outline first and then each replicate as it finishes.

Every later release must read format 1. Add keys if need be, but never change or remove one.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from attrs import asdict, frozen

from comparisons.base_case.decisions import Decision, Totals
from comparisons.study.design import DesignPoint
from comparisons.study.inputs import differences, stored
from comparisons.study.records import Outline, Replicate, StructureEstimate
from structures.core.errors import InputError, listed
from structures.core.files import FilePath, read_bytes, write_text
from structures.core.findings import Finding
from structures.core.version import VERSION
from structures.model.model import Model

FORMAT = 1
_KIND = "twintrace study"
_LONGEST_LINE = 2**26
_MALFORMED = (AttributeError, KeyError, RecursionError, TypeError, ValueError)


@frozen(eq=False)
class Saved:
    """What a file holds. Only its first `length` bytes are whole lines."""

    version: str
    model: dict[str, Any]
    outline: Outline
    replicates: dict[tuple[int, int], Replicate]
    length: int
    warnings: tuple[Finding, ...]


def read_saved(path: FilePath) -> Saved:
    read_bytes(path, most=1)
    number = 1
    try:
        with Path(path).open("rb") as file:
            head, length = _head(file.readline(_LONGEST_LINE), path), file.tell()
            outline, replicates, torn = _outline(head), dict[tuple[int, int], Replicate](), False
            for line in file:
                number += 1
                if torn := not line.endswith(b"\n"):
                    break
                replicate = _replicate(json.loads(line), outline)
                replicates.setdefault((replicate.cell, replicate.number), replicate)
                length += len(line)
        message = "The last line of the saved study was cut short, so that replicate counted as not yet run."
        warnings = (Finding("torn_write", message),) if torn else ()
        return Saved(head["version"], dict(head["model"]), outline, replicates, length, warnings)
    except InputError:
        raise
    except _MALFORMED:
        advice = (
            "Delete the line, and its replicate will be run again." if number > 1 else "Start a new file."
        )
        raise InputError(f"This line is damaged. {advice}", file=str(path), line=number) from None


def open_saved(path: FilePath, outline: Outline, model: Model) -> Saved:
    """The study saved at `path`, which is begun if there is none, and refused if it is of other inputs."""
    if not Path(path).is_file() or not Path(path).stat().st_size:
        write_text(path, _line(_saved_outline(outline, model)))
    saved = read_saved(path)
    changed = _changed_settings(saved.outline, outline)
    changed += [
        k for k in ("seed", "families", "structures") if getattr(saved.outline, k) != getattr(outline, k)
    ]
    changed += [
        "the truth or the calibrated model" if key == "solvers" else f"the model's {key}"
        for key in differences(saved.model, model)
    ]
    if changed:
        raise InputError(
            f"This study was saved with other inputs: {listed(changed)}. Restore them to resume it, or save "
            "under another name.",
            file=str(path),
        )
    return saved


def drop_torn_line(path: FilePath, saved: Saved) -> None:
    if saved.warnings:
        with _writing(path) as file:
            file.truncate(saved.length)


def append(path: FilePath, replicate: Replicate) -> None:
    with _writing(path) as file:
        file.write(_line(_saved_replicate(replicate)).encode())


@contextmanager
def _writing(path: FilePath) -> Iterator[BinaryIO]:
    try:
        with Path(path).open("ab") as file:
            yield file
    except OSError as error:
        message = f"The study cannot be saved ({error.strerror}). Mend that, and run it again to resume."
        raise InputError(message, file=str(path)) from None


def _changed_settings(saved: Outline, outline: Outline) -> list[str]:
    def values(of: Outline) -> dict[str, list[str]]:
        rows = [cell.settings for cell in of.cells]
        return {name: list(dict.fromkeys(f"{row[name]:.10g}" for row in rows)) for name in rows[0]}

    old, new = values(saved), values(outline)
    changed = [name for name in {**old, **new} if old.get(name) != new.get(name)]
    return changed or (["the order of the parameters"] if list(old) != list(new) else [])


def _line(keys: dict[str, Any]) -> str:
    return json.dumps(keys, allow_nan=False) + "\n"


def _head(line: bytes, path: FilePath) -> dict[str, Any]:
    try:
        head = dict(json.loads(line))
    except _MALFORMED:
        head = {}
    if head.get("kind") != _KIND:
        raise InputError(
            "This is not a saved study, and was left as it is. Name another file.", file=str(path)
        )
    if not line.endswith(b"\n"):
        raise ValueError(line)
    if head["format"] != FORMAT:
        message = (
            f"This study has format {head['format']}, from a later release. Upgrade twintrace to open it."
        )
        raise InputError(message, file=str(path))
    return head


def _saved_outline(outline: Outline, model: Model) -> dict[str, Any]:
    cells = [
        {"settings": asdict(cell), "threshold": truth.threshold, "truth": _saved_totals(truth.totals)}
        for cell, truth in zip(outline.cells, outline.truths, strict=True)
    ]
    keys = asdict(outline, filter=lambda key, _: key.name not in ("cells", "truths"))
    head = {"kind": _KIND, "format": FORMAT, "version": VERSION}
    return {**head, **keys, "cells": cells, "model": stored(model)}


def _outline(head: dict[str, Any]) -> Outline:
    return Outline(
        **{key: head[key] for key in ("title", "currency", "truth", "seed", "replicates")},
        families=tuple(head["families"]),
        structures=tuple(head["structures"]),
        cells=tuple(DesignPoint(**cell["settings"]) for cell in head["cells"]),
        truths=tuple(Decision(_totals(cell["truth"]), cell["threshold"]) for cell in head["cells"]),
        warnings=tuple(Finding(finding["code"], finding["message"]) for finding in head["warnings"]),
    )


def _saved_totals(totals: Any) -> dict[str, Any]:
    return {
        name: {"cost": t.cost, "qalys": t.qalys, "life_years": t.life_years} for name, t in totals.items()
    }


def _totals(keys: dict[str, Any]) -> dict[str, Totals]:
    return {
        name: Totals(float(own["cost"]), float(own["qalys"]), float(own["life_years"]))
        for name, own in keys.items()
    }


def _saved_replicate(replicate: Replicate) -> dict[str, Any]:
    structures = {
        name: {
            "strategies": _saved_totals(estimate.totals),
            "failure": estimate.failure,
            "families": estimate.families,
            "warnings": estimate.warnings,
            "crossing": estimate.crossing,
        }
        for name, estimate in replicate.estimates.items()
    }
    return {"cell": replicate.cell, "replicate": replicate.number, "structures": structures}


def _replicate(keys: dict[str, Any], outline: Outline) -> Replicate:
    estimates = {}
    for name in outline.structures:
        own = keys["structures"][name]
        estimate = StructureEstimate(
            _totals(own["strategies"]),
            own["failure"],
            own["families"],
            tuple(own["warnings"]),
            float(own["crossing"]),
        )
        if tuple(estimate.totals) != (() if estimate.failure else outline.strategies):
            raise ValueError(name)
        estimates[name] = estimate
    if not 1 <= keys["cell"] <= len(outline.cells) or keys["replicate"] < 1:
        raise ValueError(keys["cell"])
    return Replicate(int(keys["cell"]), int(keys["replicate"]), estimates)
