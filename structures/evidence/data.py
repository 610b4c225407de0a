"""A model's `data`: patients with linked endpoints, or separate curves for each arm."""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, fields, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import as_text, as_texts, keyed, one_of
from structures.core.durations import YEARS_IN, as_unit
from structures.core.errors import InputError, listed, quoted, suggestion, under
from structures.core.findings import Finding
from structures.curves.survival_curve import Slot
from structures.evidence import usage
from structures.evidence.declared import OneCurve, as_curves, digest, refuse_unused
from structures.evidence.fitted import ArmSample
from structures.evidence.patients.patients import Patients
from structures.evidence.patients.reading import Layout, as_names, records_in
from structures.evidence.patients.records import as_unlinked
from structures.evidence.store import Store
from structures.tables import Table
from structures.tables.named_table import as_source
from structures.tables.numerals import as_decimal_mark

if TYPE_CHECKING:
    import pandas as pd

    from structures.model.model import Model

_OF_PATIENTS = ("endpoints", "columns", "codes", "event_value", "unlinked_deaths")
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
    store: Store = field(init=False, repr=False)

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

    def fingerprint(self) -> str:
        return digest([self.store.fingerprint, self.uncertainty])

    def follow_up(self) -> float:
        """The last time in the data, in years."""
        if not self.linked:
            return self.unit * max(patients.follow_up for patients in self._separate().values())
        return self.unit * self.store.keep("last", lambda: self._layout(()).last_time(self._table()))

    @property
    def arms(self) -> tuple[str, ...]:
        if not self.linked:
            return tuple(self.curves)
        return self.store.keep("arms", lambda: self._layout(()).arms(self._table()))

    def trial(self, model: "Model") -> Patients | None:
        """The patients with the model's states, or None where the data do not show its transitions."""
        if not self.linked or model.structure.obstacle:
            return None
        layout, table = self._layout(self._names(model)), self._table()
        plain = len(layout.endpoints) == 1 and "" in layout.timed(table)
        return self._trial(model) if plain or all(layout.offers(table, e) for e in layout.endpoints) else None

    def observed_death_share(self, model: "Model", strategy: str) -> float | None:
        """Of those seen to leave the first state, the share who left it by dying."""
        patients = self.trial(model)
        if patients is None or model.arm(strategy) not in patients.arms:
            return None
        return patients.death_share(model.arm(strategy))

    def series(self, slot: Slot, endpoint: str | None = None) -> ArmSample:
        """The sample for a curve of the model, or for the data's `endpoint` in its place."""
        model, arm = slot.model, slot.model.arm(slot.strategy)
        if arm not in self.arms:
            raise InputError(
                f"The data have no arm {quoted(arm)}. {suggestion(arm, self.arms)} Name it as `arm` "
                f"in the strategy {quoted(slot.strategy)}."
            )
        if endpoint is None and slot.key in model.structure.transitions:
            return self._transition(slot, arm)
        if endpoint is None and slot.key not in model.structure.endpoints:
            raise InputError("Say with `endpoint` which endpoint of the data this is, such as TTD.")
        if endpoint is None:
            endpoint = self._names(model)[list(model.structure.endpoints).index(slot.key)]
        patients, own_arm = self._holding(model, arm, endpoint)
        pool = arm if self.linked else f"{arm}, {endpoint}"

        def make() -> ArmSample:
            sample = patients.sample(endpoint, own_arm)
            return ArmSample(arm, endpoint, None, sample, pool, len(patients.members(own_arm)))

        return self.store.keep((patients, arm, endpoint), make)

    def findings(self, model: "Model") -> tuple[Finding, ...]:
        if not self.linked:
            return tuple(f for patients in self._separate().values() for f in patients.warnings)
        if patients := self.trial(model):
            said = (finding for finding in patients.warnings if finding.code != "unused_endpoints")
            return (*said, *_unmodelled(model, patients))
        reason = model.structure.obstacle or f"the table does not have all of {listed(self._names(model))}"
        message = f"No transition or share of deaths is taken from the patients, because {reason}."
        return (*self._table().findings, Finding("transitions_unobserved", message))

    def estimates(self, model: "Model", clocks: Collection[str]) -> "pd.DataFrame":
        """One row for each parameter of each fit that the model uses, in the data's unit of time."""
        return usage.estimates(model, clocks)

    def draw(
        self, model: "Model", clocks: Collection[str], count: int, seed_sequence: np.random.SeedSequence
    ) -> dict[str, Array]:
        """`count` values for each fitted parameter; NaN where a draw gives no sound curve."""
        return usage.draws(model, clocks, count, seed_sequence, bootstrap=self.uncertainty == "bootstrap")

    def _layout(self, endpoints: tuple[str, ...]) -> Layout:
        return Layout(endpoints or self.endpoints, self.columns, self.codes, self.event_value)

    def _table(self) -> Table:
        options = {key: getattr(self, key) for key in _OF_TABLES}
        return self.store.keep(
            "table", lambda: self._layout(()).read(self.patients, self.time_unit, **options)
        )

    def _names(self, model: "Model") -> tuple[str, ...]:
        """What the table calls the model's endpoints."""
        own = tuple(model.structure.endpoints)
        count = len(own or model.structure.living)
        names = self.endpoints or own or ("PFS", "OS")[-count:]
        if self.endpoints and len(names) != count:
            raise InputError(
                f"`endpoints` under data must name {count}, from the innermost to overall survival."
            )
        return names

    def _trial(self, model: "Model") -> Patients:
        partition = model.structure.partition
        if len(names := self._names(model)) != len(partition.states):
            raise InputError("Name the table's endpoint for each living state, as `endpoints` under data.")
        return self._read(names, (*partition.states, partition.death))

    def _read(self, endpoints: tuple[str, ...], states: tuple[str, ...] | None = None) -> Patients:
        def make() -> Patients:
            layout = self._layout(endpoints)
            return Patients.of(records_in(self._table(), layout).linked(self.unlinked_deaths), states)

        return self.store.keep((endpoints, states), make)

    def _separate(self) -> dict[tuple[str, str], Patients]:
        def read() -> Iterator[tuple[tuple[str, str], Patients]]:
            for arm, curves in self.curves.items():
                for endpoint, curve in curves.items():
                    with under("curves", arm, endpoint):
                        yield (arm, endpoint), curve.patients(arm, endpoint, self.time_unit)

        return self.store.keep("separate", lambda: dict(read()))

    def _holding(self, model: "Model", arm: str, endpoint: str) -> tuple[Patients, str]:
        """The patients who have an endpoint, and what they call the arm."""
        if self.linked:
            patients = self.trial(model)
            return patients if patients and endpoint in patients.endpoints else self._alone(
                model, endpoint
            ), arm
        if endpoint not in self.curves[arm]:
            known = suggestion(endpoint, self.curves[arm])
            raise InputError(f"The data have no curve {quoted(endpoint)} for {quoted(arm)}. {known}")
        patients = self._separate()[arm, endpoint]
        return patients, patients.arms[0] if len(patients.arms) == 1 else arm

    def _alone(self, model: "Model", endpoint: str) -> Patients:
        """One endpoint, read together with the model's others that the table has if it is among them."""
        layout = self._layout(self._names(model))
        present = tuple(name for name in layout.endpoints if layout.offers(self._table(), name))
        if layout.endpoints != (endpoint,) and not layout.offers(self._table(), endpoint):
            raise self._table().error(
                f"There is no endpoint {quoted(endpoint)} here. Give the table's own names as `endpoints` "
                "under data, or name its columns with `columns` or its PARAMCD with `codes`."
            )
        return self._read(present if endpoint in present else (endpoint,))

    def _transition(self, slot: Slot, arm: str) -> ArmSample:
        if not self.linked:
            raise InputError(
                "Separate curves are not linked by patient, so no transition can be fitted. Fit the "
                "endpoints, and take the transition models from the method calibrated."
            )
        if obstacle := slot.model.structure.obstacle:
            raise InputError(f"Nested endpoints cannot show this model's transitions, because {obstacle}.")
        patients = self._trial(slot.model)
        origin, to = (patients.states.index(state) for state in slot.model.structure.ends(slot.key))
        clock = slot.clock if origin else None

        def make() -> ArmSample:
            sample = patients.move(origin, to, arm, slot.clock)
            return ArmSample(arm, slot.key, clock, sample, arm, len(patients.members(arm)))

        return self.store.keep((patients, arm, slot.key, clock), make)


def _unmodelled(model: "Model", patients: Patients) -> Iterator[Finding]:
    arms = [arm for arm in patients.arms if arm in map(model.arm, model.arms)]
    for (origin, source), (to, target) in combinations(enumerate(patients.states), 2):
        moved = sum(patients.move(origin, to, arm).events for arm in arms)
        if moved and not model.structure.graph.has_edge(source, target):
            yield Finding(
                "transition_missing",
                f"In the data {moved:,} went straight from {source} to {target}, which the model does not "
                f"allow. Fitted transitions take them as censored. Add {source} -> {target}.",
            )
