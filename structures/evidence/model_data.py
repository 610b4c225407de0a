"""A model's data, matched to its states, endpoints and strategies."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np
from attrs import evolve, frozen

from structures.core.errors import InputError, listed, quoted, suggestion
from structures.core.findings import Finding
from structures.curves.source import Slot
from structures.curves.survival_curve import SurvivalCurve
from structures.evidence.data import Data
from structures.evidence.fitted import ArmSample
from structures.evidence.patients.layout import MULTI_STATE
from structures.evidence.patients.multi_state import MultiStateTrial
from structures.evidence.patients.patients import Patients
from structures.evidence.patients.reading import moves_in

_MOMENT = 1e-7  # years


@frozen(eq=False)
class ModelData:
    """`arms` maps each strategy to its arm in the data, and `edges` each transition to its two states.

    `living` holds the living states. Unless an `obstacle` prevents a partition, they are in its order.
    `states` holds every state as declared, which is how a multi-state table numbers them.
    `background(strategy, key)` gives a curve's background mortality, and the strategy if it has its own.
    """

    data: Data
    arms: Mapping[str, str]
    endpoints: Mapping[str, tuple[str, ...]]
    edges: Mapping[str, tuple[str, str]]
    living: tuple[str, ...]
    death: str
    obstacle: str | None
    states: tuple[str, ...]
    background: Callable[[str, str], tuple[SurvivalCurve | None, str]]

    def trial(self) -> Patients | None:
        """The patients with the model's states, or None where the data do not show its transitions."""
        if not self.data.linked or self.obstacle:
            return None
        table = self.data.table(names := self._names())
        plain = len(names) == 1 and "" in table.timed
        return self._trial() if plain or all(map(table.offers, names)) else None

    def observed_death_share(self, strategy: str) -> float | None:
        """Of those seen to leave the first state, the share who left it by dying."""
        patients, arm = self.trial(), self.arms[strategy]
        return patients.death_share(arm) if patients is not None and arm in patients.arms else None

    def series(self, slot: Slot, endpoint: str | None = None) -> ArmSample:
        """The sample for a curve of the model, or for the data's `endpoint` in its place."""
        data, arm = self.data, self.arms[slot.strategy]
        if arm not in data.arms:
            raise InputError(
                f"The data have no arm {quoted(arm)}. {suggestion(arm, data.arms)} Name it as `arm` "
                f"in the strategy {quoted(slot.strategy)}."
            )
        if endpoint is None and slot.key in (*self.edges, *self.endpoints) and (moves := self._moves()):
            return data.store.keep(
                (moves, arm, slot.key, slot.clock, self.endpoints.get(slot.key)),
                lambda: self._of_moves(moves, slot, arm),
            )
        if endpoint is None and slot.key in self.edges:
            return self._transition(slot, arm)
        if endpoint is None and slot.key not in self.endpoints:
            raise InputError("Say with `endpoint` which endpoint of the data this is, such as TTD.")
        if endpoint is None:
            endpoint = self._names()[list(self.endpoints).index(slot.key)]
        patients, own_arm = self._holding(arm, endpoint)
        pool = arm if data.linked else f"{arm}, {endpoint}"

        def make() -> ArmSample:
            sample = patients.sample(endpoint, own_arm)
            return ArmSample(arm, endpoint, None, sample, pool, len(patients.members(own_arm)))

        return data.store.keep((patients, arm, endpoint), make)

    def excess_series(self, slot: Slot, endpoint: str | None) -> ArmSample:
        """The sample for a fit to excess deaths. It holds the population's hazard at each patient's age."""
        background, owner = self.background(slot.strategy, slot.key)
        if background is None or slot.key not in (*self.edges, *self.endpoints):
            raise InputError("Background mortality does not act on this curve. Remove excess.", "fit")
        series = self.series(slot, endpoint)
        aged = self.series(evolve(slot, clock="forward"), endpoint).sample
        years = np.array([aged.entry, aged.time, aged.time + _MOMENT / self.data.unit]) * self.data.unit
        entry, end, later = background.cumulative_hazard(years.ravel(), slot.base).reshape(3, -1)
        population = np.column_stack([(later - end) / _MOMENT * self.data.unit, end - entry])
        note = ", excess" + f" in {owner}" * bool(owner)
        return self.data.store.keep(
            (series, note, population.tobytes()),
            lambda: evolve(series, sample=evolve(series.sample, population=population), note=note),
        )

    def in_every_arm(
        self, slot: Slot, endpoint: str | None, *, needed: bool = True, excess: bool = False
    ) -> list[ArmSample]:
        """The same curve in each arm that a strategy uses. Unless it is `needed`, an arm may lack it."""
        found, series = {}, self.excess_series if excess else self.series
        for strategy, arm in self.arms.items():
            if arm in self.data.arms:
                with suppress(*() if needed else [InputError]):
                    found[arm] = series(evolve(slot, strategy=strategy), endpoint)
        return list(found.values())

    def survival(self, slot: Slot) -> ArmSample:
        """The sample for the outermost endpoint, whatever the slot's key."""
        if self.endpoints:
            return self.series(evolve(slot, key=list(self.endpoints)[-1]))
        return self.series(slot, self._names()[-1])

    def findings(self) -> tuple[Finding, ...]:
        if not self.data.linked:
            return tuple(f for patients in self.data.separate().values() for f in patients.warnings)
        if moves := self._moves():
            stays = moves.stays
            used = (stays.to >= 0) & np.isin(moves.arm[stays.patient], list(self.arms.values()))
            made = Counter(zip(stays.state[used].tolist(), stays.to[used].tolist(), strict=True))
            return (*moves.warnings, *self._missing_transitions(made, self.states))
        if patients := self.trial():
            arms = [arm for arm in patients.arms if arm in self.arms.values()]
            pairs = combinations(range(len(patients.states)), 2)
            moved = {ends: sum(patients.move(*ends, arm).events for arm in arms) for ends in pairs}
            said = (finding for finding in patients.warnings if finding.code != "unused_endpoints")
            return (*said, *self._missing_transitions(moved, patients.states))
        reason = self.obstacle or f"the table does not have all of {listed(self._names())}"
        message = f"No transition or share of deaths is taken from the patients, because {reason}."
        table = self.data.table(self._names())
        read: list[Finding] = []
        for name in filter(table.offers, self._names()):
            with suppress(InputError):  # a curve that is fitted to this endpoint reports it
                read += (f for f in self._alone(name).warnings if f.code != "unused_endpoints")
        return (*dict.fromkeys((*table.table.findings, *read)), Finding("transitions_unobserved", message))

    def _moves(self) -> MultiStateTrial | None:
        """The stays of a multi-state table, where the model has no partition to turn them into endpoints."""
        if not (self.obstacle and self.data.linked and self.data.table().kind == MULTI_STATE):
            return None
        return self.data.store.keep(
            ("moves", self.states), lambda: moves_in(self.data.table(), self.states).censored(self.data.cut)
        )

    def _of_moves(self, moves: MultiStateTrial, slot: Slot, arm: str) -> ArmSample:
        size = int(np.count_nonzero(moves.arm == arm))
        moves.stays.require_followed([self.states.index(state) for state in self.living])
        if slot.key in self.endpoints:
            inside = [self.states.index(state) for state in self.endpoints[slot.key]]
            return ArmSample(arm, slot.key, None, moves.endpoint(arm, inside), arm, size)
        origin, to = map(self.states.index, self.edges[slot.key])
        return ArmSample(arm, slot.key, slot.clock, moves.transition(arm, origin, to, slot.clock), arm, size)

    def _names(self) -> tuple[str, ...]:
        """What the table calls the model's endpoints."""
        count = len(self.endpoints or self.living)
        names = self.data.endpoints or tuple(self.endpoints) or ("PFS", "OS")[-count:]
        if self.data.endpoints and len(names) != count:
            raise InputError(
                f"`endpoints` under data must name {count}, from the innermost to overall survival."
            )
        return names

    def _trial(self) -> Patients:
        if len(names := self._names()) != len(self.living):
            raise InputError("Name the table's endpoint for each living state, as `endpoints` under data.")
        return self.data.read(names, (*self.living, self.death), self.states)

    def _holding(self, arm: str, endpoint: str) -> tuple[Patients, str]:
        """The patients who have an endpoint, and the name of the arm among them."""
        if self.data.linked:
            patients = self.trial()
            return patients if patients and endpoint in patients.endpoints else self._alone(endpoint), arm
        if endpoint not in self.data.curves[arm]:
            known = suggestion(endpoint, self.data.curves[arm])
            raise InputError(f"The data have no curve {quoted(endpoint)} for {quoted(arm)}. {known}")
        patients = self.data.separate()[arm, endpoint]
        return patients, patients.arms[0] if len(patients.arms) == 1 else arm

    def _alone(self, endpoint: str) -> Patients:
        """Read one endpoint. If it is one of the model's, read the model's other endpoints with it."""
        table = self.data.table(names := self._names())
        present = tuple(filter(table.offers, names))
        if names != (endpoint,) and not table.offers(endpoint):
            raise table.table.error(
                f"There is no endpoint {quoted(endpoint)} here. Give the table's own names as `endpoints` "
                "under data, or name its columns with `columns` or its PARAMCD with `codes`."
            )
        return self.data.read(present if endpoint in present else (endpoint,))

    def _transition(self, slot: Slot, arm: str) -> ArmSample:
        if not self.data.linked:
            raise InputError(
                "Separate curves are not linked by patient, so no transition can be fitted. Fit the "
                "endpoints, and take the transition models from the method calibrated."
            )
        if obstacle := self.obstacle:
            raise InputError(f"Nested endpoints cannot show this model's transitions, because {obstacle}.")
        patients = self._trial()
        origin, to = (patients.states.index(state) for state in self.edges[slot.key])
        clock = slot.clock if origin else None

        def make() -> ArmSample:
            sample = patients.move(origin, to, arm, slot.clock)
            return ArmSample(arm, slot.key, clock, sample, arm, len(patients.members(arm)))

        return self.data.store.keep((patients, arm, slot.key, clock), make)

    def _missing_transitions(
        self, counts: Mapping[tuple[int, int], float], states: Sequence[str]
    ) -> Iterator[Finding]:
        for (origin, to), moved in counts.items():
            source, target = states[origin], states[to]
            if moved and (source, target) not in self.edges.values():
                yield Finding(
                    "transition_missing",
                    f"In the data {round(moved, 1):,} went straight from {source} to {target}, which the "
                    "model does not allow. Fitted transitions take them as censored. "
                    f"Add {source} -> {target}.",
                )


@frozen(eq=False)
class SlotWithData(Slot):
    evidence: ModelData


def data_of(slot: Slot) -> ModelData:
    if not isinstance(slot, SlotWithData):
        raise InputError("This curve is estimated from data. Add data: {patients: FILE, time_unit: UNIT}.")
    return slot.evidence
