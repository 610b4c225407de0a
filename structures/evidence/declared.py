"""The files that a model's `data` names, and the patients in those that hold one curve."""

import hashlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from attrs import evolve, field, fields, frozen
from attrs.converters import optional

from structures.core.converters import as_text, as_texts, build, keyed, mapping_of
from structures.core.errors import InputError, quoted
from structures.core.findings import Finding
from structures.core.quantities import whole_number
from structures.evidence.digitising.reconstruction import as_interpolation, reconstruct
from structures.evidence.patients.checks import refuse_idle_options
from structures.evidence.patients.layout import Layout, PatientTable
from structures.evidence.patients.patients import Patients
from structures.evidence.patients.reading import records_in
from structures.tables.cells import folded
from structures.tables.columns import as_names
from structures.tables.hashing import table_hash
from structures.tables.named_table import as_source
from structures.tables.numerals import as_decimal_mark
from structures.tables.table import as_where

_OF_POINTS = ("at_risk", "size", "events", "interpolation", "at_risk_sheet", "at_risk_cells")


@frozen(eq=False, kw_only=True, field_transformer=keyed)
class OneCurve:
    """One endpoint of one arm: digitised `points`, or a `table` with the columns time and event.

    `curve` is what the figure's tables call the curve, if that is neither the arm nor the endpoint.
    """

    points: Any = field(default=None, converter=optional(as_source))
    at_risk: Any = field(default=None, converter=optional(as_source))
    size: int | None = field(default=None, converter=optional(whole_number))
    events: int | None = field(default=None, converter=optional(whole_number))
    interpolation: str = field(default="linear", converter=as_interpolation)
    table: Any = field(default=None, converter=optional(as_source))
    columns: Mapping[str, str] = field(factory=dict, converter=as_names)
    event_value: tuple[str, ...] = field(default=(), converter=as_texts)
    sheet: str | None = field(default=None, converter=optional(as_text))
    cells: str | None = field(default=None, converter=optional(as_text))
    decimal: str | None = field(default=None, converter=optional(as_decimal_mark))
    encoding: str | None = field(default=None, converter=optional(as_text))
    where: Mapping[str, tuple[str, ...]] = field(factory=dict, converter=as_where)
    curve: str | None = field(default=None, converter=optional(as_text))
    at_risk_sheet: str | None = field(default=None, converter=optional(as_text))
    at_risk_cells: str | None = field(default=None, converter=optional(as_text))

    def __attrs_post_init__(self) -> None:
        if (self.points is None) == (self.table is None):
            raise InputError("Give either points, digitised from a figure, or a table of time and event.")
        if self.table is None:
            refuse_unused(self, ("event_value",), "a table")
        else:
            refuse_unused(self, (*_OF_POINTS, "curve"), "points")

    def patients(self, arm: str, endpoint: str, time_unit: str) -> Patients:
        reading = {key: getattr(self, key) for key in ("sheet", "cells", "decimal", "encoding")}
        if self.table is not None:
            layout = Layout([endpoint], self.columns, None, self.event_value, self.where)
            table = PatientTable.read(self.table, layout, time_unit, **reading)
            records = records_in(table)
            refuse_idle_options([table], records.endpoints)
            if len(records.arms) == 1 and folded(records.arms[0]) not in ("all", folded(arm)):
                message = (
                    f"{table.table.place} holds only {quoted(records.arms[0])}, which was used for "
                    f"{quoted(arm)}."
                )
                records = evolve(records, warnings=(*records.warnings, Finding("arm_differs", message)))
            return Patients.of(records)
        reading |= {key: getattr(self, key) for key in (*_OF_POINTS, "columns", "where")}
        wanted = None if self.curve else endpoint
        rebuilt = reconstruct(
            self.points, arm=self.curve or arm, endpoint=wanted, time_unit=time_unit, **reading
        )
        patients = Patients.from_arrays({endpoint: rebuilt.time}, {endpoint: rebuilt.event}, arm=arm)
        said = (evolve(f, message=f"{endpoint} in {arm}: {f.message}") for f in rebuilt.warnings)
        return evolve(patients, warnings=tuple(said))


def as_curves(value: object) -> Mapping[str, Mapping[str, OneCurve]]:
    return mapping_of(partial(mapping_of, partial(build, OneCurve)), value)


def refuse_unused(owner: Any, keys: tuple[str, ...], partner: str) -> None:
    for key in keys:
        value, default = getattr(owner, key), getattr(fields(type(owner)), key).default
        if hasattr(value, "columns") or value not in (default, None, {}):
            raise InputError(f"This key goes with {partner}. Remove it.", key)


def digest(value: Any) -> str:
    """A hash of a declaration, with each table standing for its contents."""
    if isinstance(value, Path) or hasattr(value, "to_csv"):
        return table_hash(value)
    if isinstance(value, OneCurve):
        value = {item.name: getattr(value, item.name) for item in fields(OneCurve)}
    if isinstance(value, Mapping):
        value = [(key, digest(item)) for key, item in value.items()]
    return hashlib.sha256(repr(value).encode(errors="replace")).hexdigest()
