"""The patients of several tables, such as one for each arm of a figure, as one trial."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from attrs import evolve

from structures.core.errors import InputError, listed, quoted
from structures.core.findings import Finding
from structures.evidence.patients.patients import Patients
from structures.tables import Source
from structures.tables.cells import folded

_UNEVEN = 3


def named_after(source: Source, patients: Patients) -> Patients:
    """Patients whose table has no arms, in an arm with the file's name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError("Give each of several DataFrames a column 'arm'.")
    return evolve(patients, arms=(Path(source).stem,))


def joined(parts: Sequence[Patients]) -> Patients:
    if not parts:
        raise InputError("Give at least one table of patients.")
    arms = [arm for part in parts for arm in part.arms]
    _require_alike(parts, arms)
    starts = np.cumsum([0, *(len(part.arms) for part in parts[:-1])])
    return evolve(
        parts[0],
        arms=tuple(arms),
        arm=np.concatenate([part.arm + start for part, start in zip(parts, starts, strict=True)]),
        time=np.hstack([part.time for part in parts]),
        event=np.hstack([part.event for part in parts]),
        warnings=(
            *(evolve(f, message=f"{listed(p.arms)}: {f.message}") for p in parts for f in p.warnings),
            *_uneven(parts),
        ),
    )


def _require_alike(parts: Sequence[Patients], arms: Sequence[str]) -> None:
    first = parts[0]
    for part in parts:
        if part.endpoints != first.endpoints:
            raise InputError(
                f"The table of {listed(first.arms)} holds {listed(first.endpoints)}, and that of "
                f"{listed(part.arms)} holds {listed(part.endpoints)}. Name the one to fit with `endpoints`."
            )
    names = [folded(arm) for arm in arms]
    for arm, name in zip(arms, names, strict=True):
        if names.count(name) > 1:
            raise InputError(
                f"The arm {quoted(arm)} is in more than one table. Give each arm once, and fit each "
                "endpoint's tables on their own."
            )


def _uneven(parts: Sequence[Patients]) -> list[Finding]:
    short, long = (pick(parts, key=lambda part: part.follow_up) for pick in (min, max))
    if long.follow_up <= _UNEVEN * short.follow_up:
        return []
    message = (
        f"Times end at {short.follow_up:.4g} in {listed(short.arms)} and at {long.follow_up:.4g} in "
        f"{listed(long.arms)}. Check that the tables are in the same unit."
    )
    return [Finding("follow_up_differs", message)]
