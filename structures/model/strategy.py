"""A strategy: a treatment with its curves and rewards, or a test that sends patients to others."""

from collections.abc import Mapping
from functools import partial

from attrs import field, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import as_flag, as_text, build, keyed, mapping_of
from structures.core.errors import InputError
from structures.core.quantities import Number, any_number, probability
from structures.core.schedules import Varying
from structures.core.values import Values
from structures.curves.curve import Curve
from structures.model.curve_sources import as_curve
from structures.model.rewards import AdverseEvent, Cost, as_utility
from structures.model.traversal import NOT_IN_TRACE

BRANCHES = ("true_positive", "false_positive", "false_negative", "true_negative")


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

    def branches(self, values: Values) -> list[tuple[str, Array]]:
        """Each outcome's strategy, and the share of the cohort that it takes."""
        ill, found, cleared = values[self.prevalence], values[self.sensitivity], values[self.specificity]
        return [
            (self.true_positive, ill * found),
            (self.false_positive, (1 - ill) * (1 - cleared)),
            (self.false_negative, ill * (1 - found)),
            (self.true_negative, (1 - ill) * cleared),
        ]


def as_curves(value: object) -> Mapping[str, Curve]:
    return mapping_of(as_curve, value)


def as_costs(value: object) -> Mapping[str, Cost]:
    return mapping_of(partial(build, Cost), value)


def as_utilities(value: object) -> Mapping[str, Varying]:
    return mapping_of(as_utility, value)


def as_adverse_events(value: object) -> Mapping[str, AdverseEvent]:
    return mapping_of(partial(build, AdverseEvent), value)


def _test(value: object) -> Test:
    return build(Test, value)


@frozen(kw_only=True, field_transformer=keyed)
class Strategy:
    """Its `curves`, `costs`, `utilities` and `adverse_events` replace the model's of the same name.

    `arm` names its rows in the patient data. With `compare=False` it is only a branch of a `test`.
    """

    curves: Mapping[str, Curve] = field(factory=dict, converter=as_curves)
    costs: Mapping[str, Cost] = field(factory=dict, converter=as_costs, metadata=NOT_IN_TRACE)
    utilities: Mapping[str, Varying] = field(factory=dict, converter=as_utilities, metadata=NOT_IN_TRACE)
    adverse_events: Mapping[str, AdverseEvent] = field(
        factory=dict, converter=as_adverse_events, metadata=NOT_IN_TRACE
    )
    arm: str | None = field(default=None, converter=optional(as_text))
    test: Test | None = field(default=None, converter=optional(_test))
    compare: bool = field(default=True, converter=as_flag, metadata=NOT_IN_TRACE)

    def __attrs_post_init__(self) -> None:
        for key in ("curves", "costs", "utilities", "adverse_events", "arm"):
            if self.test and getattr(self, key):
                raise InputError(
                    f"A test is a mixture of other strategies and has no {key} of its own. Move this to "
                    "the strategies that it names; its own price goes in test > cost.",
                    key,
                )
