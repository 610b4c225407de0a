"""A valid model, whose curves are ready to evaluate."""

from collections.abc import Mapping
from functools import cached_property, partial
from itertools import chain
from typing import Any

from attrs import evolve, field, frozen

from structures.core.errors import InputError, under
from structures.core.values import Values
from structures.curves.modified import WanedTowards, resolve
from structures.curves.source import Slot
from structures.curves.survival_curve import SurvivalCurve
from structures.evidence.model_data import SlotWithData
from structures.model.background import WithBackground
from structures.model.clocks import check_waning_clock
from structures.model.cycles import cycle_count
from structures.model.declaration import Declaration
from structures.model.file_keys import arguments_from, top_level
from structures.model.origin import Origin
from structures.model.overrides import changed_keys
from structures.model.rewards import RewardTerm, terms_of
from structures.model.validation import check_model
from structures.model.waning import WaningEffect, declared_wanings


@frozen(eq=False, repr=False)
class Model(Declaration):
    """A cost-effectiveness model. Each argument is the key of the same name in the model file.

    Each takes plain dictionaries, lists and text, as the file does. `utilities` maps each living state to
    its utility. The first strategy is the comparator.
    """

    _resolved: dict[tuple[str, str, str], SurvivalCurve] = field(init=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        check_model(self)

    def __repr__(self) -> str:
        return (
            f"Model({self.title!r}, states={list(self.structure.states)}, strategies={list(self.compared)})"
        )

    def changed(self, /, **changes: Any) -> "Model":
        """A copy with some settings changed, written as in the model file.

        Nested keys are merged: `model.changed(discount={"costs": 0.05})` keeps the rate for effects.
        """
        lines = {path: line for path, line in self.origin.lines.items() if not path or path[0] not in changes}
        return model_from(changed_keys(top_level(self), changes), evolve(self.origin, lines=lines))

    @cached_property
    def terms(self) -> Mapping[str, tuple[RewardTerm, ...]]:
        """For each arm, the terms whose sums are its life-years, QALYs and costs."""
        return {arm: tuple(terms_of(self.structure, self, arm, self.strategies[arm])) for arm in self.arms}

    @cached_property
    def pays_by_time_in_state(self) -> bool:
        """Whether any reward runs on the reset clock."""
        return any(term.share.reads == "time in state" for term in chain(*self.terms.values()))

    @cached_property
    def needs_flows(self) -> bool:
        """Whether any reward depends on who moves where, and not on occupancy alone."""
        return any(term.share.reads != "occupancy" for term in chain(*self.terms.values()))

    @property
    def depends_on_split(self) -> bool:
        """Whether results can differ between two Markov models that reproduce the same curves."""
        deaths = sum(map(self.structure.is_death, self.structure.transitions))
        return deaths > 1 and any(
            t.share.depends_on_split(self.structure) for t in chain(*self.terms.values())
        )

    def slot(self, strategy: str, key: str, clock: str = "forward") -> Slot:
        horizon = cycle_count(self) * self.years(self.cycle)
        curve_of = partial(self._resolve, key=key, clock=clock)
        known = strategy, key, clock, self.cycle, horizon, self.base, curve_of
        return SlotWithData(*known, self.evidence) if self.evidence else Slot(*known)

    def curve(self, strategy: str, key: str, clock: str = "forward") -> SurvivalCurve:
        """A strategy's curve with its modifiers and its waning, before background mortality."""
        own = self.unwaned_curve(strategy, key, clock)
        if wanes := self.strategies[strategy].wanes:
            check_waning_clock(self, strategy, key, clock)
            return WanedTowards(own, self.curve(self.comparator_arm, key, clock), wanes)
        return own

    def unwaned_curve(self, strategy: str, key: str, clock: str = "forward") -> SurvivalCurve:
        """A strategy's curve with its modifiers, before the `wanes` of the whole strategy."""
        return self._resolve(strategy, key, self.clock_of(strategy, key, clock))

    def wanings(self, strategy: str, values: Values) -> list[WaningEffect]:
        """How the strategy's calibrated hazards wane."""
        return declared_wanings(self, strategy, values)

    def endpoint_curve(self, strategy: str, endpoint: str) -> SurvivalCurve:
        """A strategy's curve for an endpoint, with the background mortality of the first state."""
        curve = self.curve(strategy, endpoint)
        if (background := self.background_in(strategy, self.structure.starting[0], [endpoint])) is None:
            return curve
        return WithBackground(curve, background, (*curve.breaks(self.base), *background.breaks(self.base)))

    def _resolve(self, strategy: str, key: str, clock: str) -> SurvivalCurve:
        if (strategy, key, clock) not in self._resolved:
            declared = self.declared_curve(strategy, key)
            if declared is None:
                raise InputError(f"There is no curve for '{key}'. Add one.", "strategies", strategy, "curves")
            with self.origin.locating(), under(*self.curve_path(strategy, key)):
                self._resolved[strategy, key, clock] = resolve(declared, self.slot(strategy, key, clock))
        return self._resolved[strategy, key, clock]


def model_from(keys: Mapping[str, Any], origin: Origin) -> Model:
    """The model that the keys of a model file declare."""
    model = Model(**arguments_from(keys))
    object.__setattr__(model, "origin", origin)
    return model
