"""A model's `data`: patients with linked endpoints, or separate curves for each arm."""

import copy
import math
from collections.abc import Mapping
from typing import Any

from attrs import field, fields, frozen
from attrs.converters import optional

from structures.core.converters import as_text, as_texts, keyed, one_of
from structures.core.durations import YEARS_IN, as_unit
from structures.core.errors import InputError, under
from structures.evidence.declared import OneCurve, as_curves, digest, refuse_unused
from structures.evidence.patients.checks import refuse_idle_options
from structures.evidence.patients.layout import Layout, PatientTable
from structures.evidence.patients.patients import Patients
from structures.evidence.patients.reading import records_in
from structures.evidence.patients.records import as_unlinked, censored
from structures.evidence.store import Store
from structures.tables.columns import as_names
from structures.tables.named_table import as_source
from structures.tables.numerals import as_decimal_mark
from structures.tables.table import as_where

_OF_PATIENTS = ("endpoints", "columns", "codes", "event_value", "where", "unlinked_deaths")
_OF_TABLES = ("sheet", "cells", "decimal", "encoding")


def _uncertainty(value: object) -> str:
    return one_of(value, "covariance", "bootstrap")


@frozen(eq=False, kw_only=True, field_transformer=keyed)
class Data:
    """Each field is a key of `data`. `curves` maps each arm to each endpoint's own files.

    `endpoints` gives the table's name for each endpoint of the model, innermost first.
    """

    time_unit: str = field(converter=as_unit)
    patients: Any = field(default=None, converter=optional(as_source))
    curves: Mapping[str, Mapping[str, OneCurve]] = field(factory=dict, converter=as_curves)
    uncertainty: str = field(default="covariance", converter=_uncertainty)
    endpoints: tuple[str, ...] = field(default=(), converter=as_texts)
    columns: Mapping[str, str] = field(factory=dict, converter=as_names)
    codes: Mapping[str, str] = field(factory=dict, converter=as_names)
    event_value: tuple[str, ...] = field(default=(), converter=as_texts)
    unlinked_deaths: str = field(default="censor", converter=as_unlinked)
    sheet: str | None = field(default=None, converter=optional(as_text))
    cells: str | None = field(default=None, converter=optional(as_text))
    decimal: str | None = field(default=None, converter=optional(as_decimal_mark))
    encoding: str | None = field(default=None, converter=optional(as_text))
    where: Mapping[str, tuple[str, ...]] = field(factory=dict, converter=as_where)
    store: Store = field(init=False, repr=False)
    cut: float = field(init=False, default=math.inf, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.linked == any(self.curves.values()):
            raise InputError(
                "Give either patients, one table for every endpoint, or curves, a file for each."
            )
        if not self.linked:
            refuse_unused(self, _OF_PATIENTS + _OF_TABLES, "patients, or inside one of the curves")
        keys = {f.name: getattr(self, f.name) for f in fields(Data) if f.init and f.name != "uncertainty"}
        object.__setattr__(self, "store", Store.of(digest(keys)))
        self.follow_up()

    @property
    def linked(self) -> bool:
        """Whether the endpoints are of the same patients, so that transitions can be seen."""
        return self.patients is not None

    @property
    def unit(self) -> float:
        """The years in one unit of the data's time."""
        return YEARS_IN[self.time_unit]

    def censored(self, cut: float) -> "Data":
        """The data as if the trial had ended at `cut`, which is in their own unit of time."""
        early = copy.copy(self)
        object.__setattr__(early, "cut", cut)
        object.__setattr__(early, "store", Store.of(digest([self.store.fingerprint, cut])))
        return early

    def fingerprint(self) -> str:
        return digest([self.store.fingerprint, self.uncertainty])

    def follow_up(self) -> float:
        """The last time in the data, in years."""
        if not self.linked:
            return self.unit * max(patients.follow_up for patients in self.separate().values())
        return self.unit * self.store.keep("last", lambda: min(self.table().last_time(), self.cut))

    @property
    def arms(self) -> tuple[str, ...]:
        if not self.linked:
            return tuple(self.curves)
        return self.store.keep("arms", lambda: self.table().arms)

    def table(self, endpoints: tuple[str, ...] = ()) -> PatientTable:
        def read() -> PatientTable:
            layout = Layout(self.endpoints, self.columns, self.codes, self.event_value, self.where)
            options = {key: getattr(self, key) for key in _OF_TABLES}
            table = PatientTable.read(self.patients, layout, self.time_unit, **options)
            refuse_idle_options([table])
            return table

        table, names = self.store.keep("table", read), endpoints or self.endpoints
        return self.store.keep(("table", endpoints), lambda: table.with_endpoints(names))

    def read(
        self,
        endpoints: tuple[str, ...],
        states: tuple[str, ...] | None = None,
        numbered: tuple[str, ...] = (),
    ) -> Patients:
        """`numbered` holds the states in the order by which a multi-state table numbers them."""

        def make() -> Patients:
            records = records_in(self.table(endpoints), states=states, numbered=numbered)
            return Patients.of(censored(records, self.cut).linked(self.unlinked_deaths), states)

        return self.store.keep((endpoints, states, numbered), make)

    def separate(self) -> dict[tuple[str, str], Patients]:
        """The patients behind each arm's curve for each endpoint, where `curves` gives them."""

        def read() -> dict[tuple[str, str], Patients]:
            found = {}
            for arm, curves in self.curves.items():
                for endpoint, curve in curves.items():
                    with under("curves", arm, endpoint):
                        patients = curve.patients(arm, endpoint, self.time_unit)
                    found[arm, endpoint] = censored(patients, self.cut)
            return found

        return self.store.keep("separate", read)
