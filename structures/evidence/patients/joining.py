"""Joining several tables of patients, such as one for each arm, into one trial."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from attrs import evolve

from structures.core.errors import InputError, listed, quoted
from structures.core.findings import Finding
from structures.evidence.patients.records import Records
from structures.tables import Source
from structures.tables.cells import folded
from structures.tables.units import agreed_unit

_UNEVEN = 3


def named_after(source: Source, patients: Records) -> Records:
    """Put the patients of a table with no column of arms in an arm named after the file."""
    if not isinstance(source, str | os.PathLike):
        raise InputError("Give each of several DataFrames a column 'arm'.")
    return evolve(patients, arm=np.full(len(patients.arm), Path(source).stem))


def joined(parts: Sequence[Records]) -> Records:
    if not parts:
        raise InputError("Give at least one table of patients.")
    arms = [arm for part in parts for arm in part.arms]
    _require_alike(parts, arms)
    return evolve(
        parts[0],
        arm=np.concatenate([part.arm for part in parts]),
        time=np.hstack([part.time for part in parts]),
        event=np.hstack([part.event for part in parts]),
        weight=np.hstack([part.weight for part in parts]),
        entry=np.hstack([part.entry for part in parts]),
        unit=agreed_unit((f"the table of {listed(part.arms)}", part.unit) for part in parts),
        warnings=(
            *(evolve(f, message=f"{listed(p.arms)}: {f.message}") for p in parts for f in p.warnings),
            *_uneven(parts),
        ),
    )


def _require_alike(parts: Sequence[Records], arms: Sequence[str]) -> None:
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


def _uneven(parts: Sequence[Records]) -> list[Finding]:
    short, long = (pick(parts, key=lambda part: part.time.max()) for pick in (min, max))
    if long.time.max() <= _UNEVEN * short.time.max():
        return []
    message = (
        f"Times end at {short.time.max():.4g} in {listed(short.arms)} and at {long.time.max():.4g} in "
        f"{listed(long.arms)}. Check that the tables are in the same unit."
    )
    return [Finding("follow_up_differs", message)]
