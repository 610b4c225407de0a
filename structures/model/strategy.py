"""A strategy: a treatment with its curves and rewards, or a mixture of other strategies."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from attrs import field, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import as_flag, as_text, build, keyed, keys_set, mapping_of
from structures.core.durations import Duration
from structures.core.errors import InputError
from structures.core.quantities import Number, any_number, probability
from structures.core.values import Values
from structures.curves.curve import Curve, as_wanes, check_waning, ends_before_it_starts
from structures.model.background import as_background_keys
from structures.model.conventions import Split, as_split
from structures.model.curve_sources import as_curve
from structures.model.graph import as_start
from structures.model.rewards import AdverseEvent, Cost, TimeToDeath, Utility, as_time_to_death, as_utility
from structures.model.traversal import NOT_IN_TRACE

OUTCOMES = ("true_positive", "false_positive", "false_negative", "true_negative")


@frozen(kw_only=True, field_transformer=keyed)
class Test:
    """A test at time zero. Each of its four outcomes names the strategy that those patients follow."""

    prevalence: Number = field(converter=probability)
    sensitivity: Number = field(converter=probability)
    specificity: Number = field(converter=probability)
    true_positive: str = field(converter=as_text)
    false_positive: str = field(converter=as_text)
    false_negative: str = field(converter=as_text)
    true_negative: str = field(converter=as_text)
    cost: Number = field(default=0.0, converter=any_number)

    def outcomes(self, number: Callable[[str, Number], Any]) -> list[tuple[str, str, Any]]:
        ill, found, cleared = (
            number(k, getattr(self, k)) for k in ("prevalence", "sensitivity", "specificity")
        )
        shares = (ill * found, (1 - ill) * (1 - cleared), ill * (1 - found), (1 - ill) * cleared)
        return [
            (outcome, getattr(self, outcome), share) for outcome, share in zip(OUTCOMES, shares, strict=True)
        ]


def as_curves(value: object) -> Mapping[str, Curve]:
    return mapping_of(as_curve, value)


def as_costs(value: object) -> Mapping[str, Cost]:
    return mapping_of(partial(build, Cost), value)


def as_utilities(value: object) -> Mapping[str, Utility]:
    return mapping_of(as_utility, value)


def as_adverse_events(value: object) -> Mapping[str, AdverseEvent]:
    return mapping_of(partial(build, AdverseEvent), value)


def _branches(value: object) -> Mapping[str, Number]:
    return mapping_of(probability, value)


def _wanes(value: object) -> tuple[Duration, ...]:
    return as_wanes(value) if value else ()


def _test(value: object) -> Test:
    return build(Test, value)


@frozen(kw_only=True, field_transformer=keyed)
class Strategy:
    """Its `curves`, `costs`, `utilities` and `adverse_events` replace the model's of the same name.

    `arm` names its rows in the patient data. With `compare=False` it is only a part of a mixture,
    which is a `test` or has `branches`. Its `start` and `split` replace the model's, and the keys of its
    `background` replace the model's one by one. With `wanes`, all its hazards move to the comparator's.
    """

    curves: Mapping[str, Curve] = field(factory=dict, converter=as_curves)
    costs: Mapping[str, Cost] = field(factory=dict, converter=as_costs, metadata=NOT_IN_TRACE)
    utilities: Mapping[str, Utility] = field(factory=dict, converter=as_utilities, metadata=NOT_IN_TRACE)
    adverse_events: Mapping[str, AdverseEvent] = field(
        factory=dict, converter=as_adverse_events, metadata=NOT_IN_TRACE
    )
    time_to_death: TimeToDeath | None = field(default=None, converter=as_time_to_death, metadata=NOT_IN_TRACE)
    arm: str | None = field(default=None, converter=optional(as_text))
    test: Test | None = field(default=None, converter=optional(_test))
    compare: bool = field(default=True, converter=as_flag, metadata=NOT_IN_TRACE)
    branches: Mapping[str, Number] = field(factory=dict, converter=_branches)
    start: Mapping[str, Number] = field(factory=dict, converter=as_start)
    split: Split | None = field(default=None, converter=optional(as_split), metadata=NOT_IN_TRACE)
    background: Mapping[str, Any] = field(factory=dict, converter=as_background_keys)
    wanes: tuple[Duration, ...] = field(default=(), converter=_wanes)

    def __attrs_post_init__(self) -> None:
        if self.test and self.branches:
            raise InputError("Give either test or branches. A branch may itself be a test.", "branches")
        if not self.is_mixture:
            return
        for key in keys_set(self).keys() - {"test", "branches", "compare", "costs"}:
            raise InputError(
                f"This is a mixture of other strategies and has no {key} of its own. Move this to the "
                "strategies that it names.",
                key,
            )
        for name in (name for name, cost in self.costs.items() if cost.upfront is None):
            raise InputError(
                "A mixture of other strategies can have only upfront costs of its own. Move this cost to "
                "the strategies that it names.",
                "costs",
                name,
            )

    def check(self, values: Values) -> None:
        check_waning(self.wanes, values)

    def faulty(self, values: Values) -> Array:
        return ends_before_it_starts(self.wanes, values)

    @property
    def is_mixture(self) -> bool:
        return bool(self.test or self.branches)

    def parts(self, number: Callable[[str, Number], Any]) -> list[tuple[str, str, Any]]:
        """The key, the strategy and the share of each part of a mixture. `number(key, n)` evaluates `n`."""
        if self.test:
            return self.test.outcomes(number)
        return [(name, name, number(name, share)) for name, share in self.branches.items()]

    def upfront_costs(self) -> list[tuple[str, Number]]:
        """What a mixture pays itself, beside the costs of its parts."""
        own = [(name, cost.upfront or 0.0) for name, cost in self.costs.items()]
        return [("test", self.test.cost), *own] if self.test else own

    def shares(self, values: Values) -> list[tuple[str, Array]]:
        return [(strategy, share) for _, strategy, share in self.parts(lambda _, number: values[number])]
