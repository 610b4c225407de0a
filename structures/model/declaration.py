"""The keys of a model: its structure, strategies, rewards and conventions."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from attrs import evolve, field, fields, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import as_mapping, as_text, build, described, keyed, keys_set, mapping_of
from structures.core.durations import Duration, as_unit, positive_duration
from structures.core.errors import InputError, Key, under
from structures.core.quantities import NON_NEGATIVE, Number, non_negative
from structures.core.values import Values
from structures.curves.combined import nested_curves
from structures.curves.curve import Curve
from structures.curves.fixed_stay import FixedStay
from structures.curves.like import Like
from structures.curves.survival_curve import SurvivalCurve
from structures.evidence.data import Data
from structures.evidence.model_data import ModelData
from structures.evidence.sources import FitTo
from structures.model.background import Background, StateBackground
from structures.model.base_values import base_values
from structures.model.conventions import Discount, Split, as_crossing, as_split, as_within_cycle
from structures.model.graph import Structure, transition_name
from structures.model.grid import Grid, as_grid
from structures.model.landmarks import Landmark
from structures.model.lookups import LookupTable, as_lookup_tables
from structures.model.origin import Origin
from structures.model.parameters import Joint, Parameter, SuppliedDraws, as_parameter
from structures.model.rewards import AdverseEvent, AgeAdjustment, Cost, TimeToDeath, Utility, as_time_to_death
from structures.model.strategy import Strategy, as_adverse_events, as_costs, as_curves, as_utilities
from structures.model.traversal import NOT_IN_TRACE, Keys, walk


def _strategies(value: object) -> Mapping[str, Strategy]:
    return mapping_of(partial(build, Strategy), value)


def _horizon(value: object) -> Duration | None:
    lifetime = value is None or (isinstance(value, str) and value.strip().casefold() == "lifetime")
    return None if lifetime else positive_duration(value)


def _label(value: object) -> str:
    return as_text(value) if value not in (None, "") else ""


def _discount(value: object) -> Discount:
    return build(Discount, value)


def _background(value: object) -> Background:
    return build(Background, value)


def _age_adjustment(value: object) -> AgeAdjustment:
    return build(AgeAdjustment, value)


def _data(value: object) -> Data:
    return build(Data, value)


def _parameters(value: object) -> Mapping[str, Parameter]:
    return mapping_of(as_parameter, value)


def _joint(value: object) -> Mapping[str, Joint]:
    return mapping_of(partial(build, Joint), value)


def _draws(value: object) -> SuppliedDraws:
    return build(SuppliedDraws, value)


def _landmarks(value: object) -> Mapping[str, Landmark]:
    return mapping_of(partial(build, Landmark), value)


def _scenarios(value: object) -> Mapping[str, Mapping[str, Any]]:
    return mapping_of(as_mapping, value)


def _weights(value: object) -> Mapping[str, float]:
    return mapping_of(NON_NEGATIVE.read_fixed, value)


def _by_keyword(cls: type, declared: list[Any]) -> list[Any]:
    return [item.evolve(kw_only=item.name != "structure") for item in keyed(cls, declared)]


@frozen(eq=False, repr=False, field_transformer=_by_keyword)
class Declaration:
    """The keys of a model, each valid alone. `Model` adds the rules that span several keys."""

    structure: Structure
    strategies: Mapping[str, Strategy] = field(converter=_strategies)
    horizon: Duration | None = field(converter=_horizon)
    cycle: Duration = field(converter=positive_duration)
    threshold: Number = field(converter=non_negative, metadata=NOT_IN_TRACE)
    utilities: Mapping[str, Utility] = field(factory=dict, converter=as_utilities, metadata=NOT_IN_TRACE)
    time_unit: str = field(default="years", converter=as_unit)
    title: str = field(default="", converter=_label, metadata=NOT_IN_TRACE)
    currency: str = field(default="", converter=_label, metadata=NOT_IN_TRACE)
    follow_up: Duration | None = field(default=None, converter=optional(positive_duration))
    curves: Mapping[str, Curve] = field(factory=dict, converter=as_curves)
    costs: Mapping[str, Cost] = field(factory=dict, converter=as_costs, metadata=NOT_IN_TRACE)
    adverse_events: Mapping[str, AdverseEvent] = field(
        factory=dict, converter=as_adverse_events, metadata=NOT_IN_TRACE
    )
    time_to_death: TimeToDeath | None = field(default=None, converter=as_time_to_death, metadata=NOT_IN_TRACE)
    age_adjustment: AgeAdjustment | None = field(
        default=None, converter=optional(_age_adjustment), metadata=NOT_IN_TRACE
    )
    parameters: Mapping[str, Parameter] = field(factory=dict, converter=_parameters, metadata=NOT_IN_TRACE)
    tables: Mapping[str, LookupTable] = field(factory=dict, converter=as_lookup_tables, metadata=NOT_IN_TRACE)
    joint: Mapping[str, Joint] = field(factory=dict, converter=_joint, metadata=NOT_IN_TRACE)
    draws: SuppliedDraws | None = field(default=None, converter=optional(_draws), metadata=NOT_IN_TRACE)
    data: Data | None = field(default=None, converter=optional(_data))
    background: Background | None = field(default=None, converter=optional(_background))
    crossing: str = field(default="cap", converter=as_crossing)
    split: Split | None = field(default=None, converter=optional(as_split), metadata=NOT_IN_TRACE)
    within_cycle: str = field(default="trapezoid", converter=as_within_cycle, metadata=NOT_IN_TRACE)
    discount: Discount = field(factory=Discount, converter=_discount, metadata=NOT_IN_TRACE)
    solvers: Mapping[str, Any] = field(factory=dict, converter=as_mapping, metadata=NOT_IN_TRACE)
    weights: Mapping[str, float] = field(factory=dict, converter=_weights, metadata=NOT_IN_TRACE)
    scenarios: Mapping[str, Mapping[str, Any]] = field(
        factory=dict, converter=_scenarios, metadata=NOT_IN_TRACE
    )
    grid: Grid = field(factory=Grid, converter=as_grid, metadata=NOT_IN_TRACE)
    landmarks: Mapping[str, Landmark] = field(factory=dict, converter=_landmarks, metadata=NOT_IN_TRACE)
    origin: Origin = field(init=False, factory=Origin)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.structure, Structure):
            raise InputError(f"Expected a Structure(graph), not {described(self.structure)}.", "structure")
        object.__setattr__(self, "utilities", self._with_those_of_the_graph())
        strategies = {}
        for name, strategy in self.strategies.items():
            with under("strategies", name):
                strategies[name] = evolve(strategy, **self._with_plain_arrows(strategy))
        for name, value in {**self._with_plain_arrows(self), "strategies": strategies}.items():
            object.__setattr__(self, name, value)
        for name, strategy in strategies.items():
            self.structure.check_start(strategy.start, "strategies", name)
        starting = [state for arm in self.arms for state in self.start_of(arm)] or self.structure.start
        object.__setattr__(self, "structure", self.structure.starting_in(starting))

    @cached_property
    def base(self) -> Values:
        """The base case, as a batch of one draw."""
        return base_values(self.parameters, self.tables, self.time_unit)

    def number(self, number: Number) -> float:
        """A number's value in the base case."""
        return self.base.number(number)

    def years(self, duration: Duration) -> float:
        """A duration's length in the base case."""
        return self.base.base_years(duration)

    @cached_property
    def arms(self) -> tuple[str, ...]:
        """The strategies that solvers trace: all but the mixtures."""
        return tuple(name for name, strategy in self.strategies.items() if not strategy.is_mixture)

    @cached_property
    def compared(self) -> tuple[str, ...]:
        """The strategies in the decision, the comparator first."""
        return tuple(name for name, strategy in self.strategies.items() if strategy.compare)

    @property
    def comparator_arm(self) -> str:
        """The comparator, or the first arm where the comparator is a mixture."""
        return self.compared[0] if self.compared[0] in self.arms else self.arms[0]

    def arm(self, strategy: str) -> str:
        """The name of a strategy's rows in the patient data."""
        return self.strategies[strategy].arm or strategy

    @cached_property
    def evidence(self) -> ModelData | None:
        if self.data is None:
            return None
        graph, arms = self.structure, {name: self.arm(name) for name in self.arms}
        own_starts = any(strategy.start for strategy in self.strategies.values())
        obstacle = graph.chain_obstacle if own_starts else graph.obstacle
        living = graph.living if obstacle else graph.order
        parts = (graph.endpoints, graph.edges, living, graph.deaths[0], obstacle, tuple(graph.states))
        return ModelData(self.data, arms, *parts, self._background_behind)

    def _background_behind(self, strategy: str, key: str) -> tuple[SurvivalCurve | None, str]:
        """The background mortality on a curve, and the strategy's name if it has a background of its own."""
        state = self.structure.ends(key)[0] if key in self.structure.edges else self.structure.starting[0]
        return self.background_in(strategy, state, ()), strategy if strategy in self.own_backgrounds else ""

    def mixture(self, strategy: str, values: Values) -> dict[str, Array]:
        """The share of a strategy's cohort that follows each arm."""
        if not self.strategies[strategy].is_mixture:
            return {strategy: np.ones((1, 1))}
        shares: dict[str, Array] = {}
        for branch, share in self.strategies[strategy].shares(values):
            for arm, part in self.mixture(branch, values).items():
                shares[arm] = shares.get(arm, 0) + share * part
        return shares

    def start_of(self, strategy: str) -> Mapping[str, Number]:
        return self.strategies[strategy].start or self.structure.start

    def starting_shares(self, strategy: str) -> dict[str, float]:
        """The share of a strategy's cohort that starts in each state, in the base case."""
        shares: dict[str, float] = {}
        for arm, part in self.mixture(strategy, self.base).items():
            for state, share in self.start_of(arm).items():
                shares[state] = shares.get(state, 0.0) + part.item() * self.number(share)
        return shares

    def split_of(self, strategy: str) -> Split | None:
        return self.strategies[strategy].split or self.split

    def background_of(self, strategy: str) -> Background | None:
        return self.own_backgrounds.get(strategy, self.background)

    @cached_property
    def own_backgrounds(self) -> Mapping[str, Background]:
        """The background of each strategy that sets any of its keys. The rest come from the model's."""
        shared, merged = keys_set(self.background) if self.background else {}, {}
        for name, strategy in self.strategies.items():
            if strategy.background:
                with under("strategies", name, "background"):
                    merged[name] = build(Background, {**shared, **strategy.background})
        return merged

    def background_in(self, strategy: str, state: str, keys: Iterable[str]) -> StateBackground | None:
        """Background mortality in a state. It is added if a curve of `keys` is fitted to excess deaths."""
        if (background := self.background_of(strategy)) is None:
            return None
        curves = (curve.baseline for key in keys for curve in self.lineage(strategy, key))
        excess = any(isinstance(source, FitTo) and source.excess for source in curves)
        return StateBackground(background, background.ratio_in(state), "add" if excess else background.rule)

    def background_edges(
        self, strategy: str, *, by_endpoints: bool = False
    ) -> dict[str, tuple[str, StateBackground]]:
        """Each state that background mortality acts on, with the transition that takes the extra deaths.

        `by_endpoints` is for hazards that are calibrated to the endpoint curves, and so take their rules.
        """
        found, endpoints = {}, list(self.structure.endpoints)
        for state in self.structure.living:
            nearest = endpoints[:1] if state == self.structure.starting[0] else endpoints[-1:]
            keys = nearest if by_endpoints else self.structure.exits(state)
            if background := self.background_in(strategy, state, keys):
                edge = transition_name(state, background.table.into or self.structure.deaths[0])
                if edge in self.structure.edges:
                    found[state] = edge, background
        return found

    def costs_of(self, strategy: str) -> Mapping[str, Cost]:
        return {**self.costs, **self.strategies[strategy].costs}

    def utilities_of(self, strategy: str) -> Mapping[str, Utility]:
        return {**self.utilities, **self.strategies[strategy].utilities}

    def declared_curve(self, strategy: str, key: str) -> Curve | None:
        return self.strategies[strategy].curves.get(key, self.curves.get(key))

    def curve_path(self, strategy: str, key: str) -> tuple[Key, ...]:
        """Where a strategy's curve is written."""
        own = key in self.strategies[strategy].curves
        return ("strategies", strategy, "curves", key) if own else ("curves", key)

    def lineage(self, strategy: str, key: str) -> Iterator[Curve]:
        """A strategy's curve, then its parts, and each curve that any of them is `like`."""
        strategies = [strategy]
        for name in strategies:
            declared = self.declared_curve(name, key)
            for curve in nested_curves(declared) if declared else ():
                yield curve
                if isinstance(curve.baseline, Like) and curve.baseline.strategy not in strategies:
                    strategies.append(curve.baseline.strategy)

    def clock_of(self, strategy: str, key: str, clock: str) -> str:
        """The clock that a curve runs on under a solver whose own is `clock`."""
        if not self.can_reset(key):
            return "forward"
        fixed = (curve.baseline.own_clock(self.base) for curve in self.lineage(strategy, key))
        return next(filter(None, fixed), self.clock_asked(strategy, key, clock))

    def clock_asked(self, strategy: str, key: str, clock: str) -> str:
        """The curve's key `clock`, or else the solver's. Some sources overrule it."""
        return next((curve.clock for curve in self.lineage(strategy, key) if curve.clock), clock)

    def has_fixed_stay(self, strategy: str, key: str) -> bool:
        return any(isinstance(curve.baseline, FixedStay) for curve in self.lineage(strategy, key))

    def can_reset(self, key: str) -> bool:
        """Whether this is a transition out of a state that patients can enter, so that the clocks differ."""
        return key in self.structure.edges and bool(self.structure.entries(self.structure.ends(key)[0]))

    @cached_property
    def declarations(self) -> tuple[tuple[Keys, object], ...]:
        """Every declared object, with the keys that lead to it in the model file."""
        skipped = ("structure", "utilities", "data", "solvers", "scenarios")
        parts = {
            f.name: getattr(self, f.name) for f in fields(Declaration) if f.init and f.name not in skipped
        }
        states = {state: {"utility": utility} for state, utility in self.utilities.items()}
        merged = {name: {"background": own} for name, own in self.own_backgrounds.items()}
        return (
            *walk({**parts, "states": states, "start": self.structure.start}),
            *walk(merged, ("strategies",)),
        )

    def _with_those_of_the_graph(self) -> Mapping[str, Utility]:
        with under("states"):
            on_nodes = as_utilities(self.structure.utilities)
        for state, utility in self.utilities.items():
            if on_nodes.get(state, utility) != utility:
                raise InputError(
                    "The graph's node has another utility. Keep one of them.", "utilities", state
                )
        return {**on_nodes, **self.utilities}

    def _with_plain_arrows(self, owner: "Declaration | Strategy") -> dict[str, Any]:
        """The curves and costs of `owner`, with each transition under its one name."""
        curves, costs = {}, dict(owner.costs)
        for key, curve in owner.curves.items():
            with under("curves", key):
                if (plain := self.structure.curve_key(key)) in curves:
                    raise InputError(f"There are two curves for '{plain}'. Keep one.")
            curves[plain] = curve
        for name, cost in owner.costs.items():
            if cost.transition:
                with under("costs", name, "transition"):
                    costs[name] = evolve(cost, transition=self.structure.transition(cost.transition))
        return {"curves": curves, "costs": costs}
