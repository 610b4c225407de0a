"""External survival estimates, to compare with each structure's results."""

from attrs import field, frozen
from attrs.converters import optional

from structures.core.converters import as_text, as_texts, keyed, tuple_of
from structures.core.durations import Duration, positive_duration
from structures.core.errors import InputError
from structures.core.quantities import Number, probability
from structures.core.values import Values

LEEWAY = 0.05


def _interval(value: object) -> tuple[Number, ...]:
    limits = tuple_of(probability, value)
    numbers = [limit for limit in limits if isinstance(limit, float)]
    if len(limits) not in (0, 2) or numbers != sorted(numbers):
        raise InputError("Give the lower limit and then the upper, such as [0.6, 0.72].")
    return limits


@frozen(kw_only=True, field_transformer=keyed)
class Landmark:
    """The share of the cohort at `time` that is free of an `endpoint`, in a `state`, or by default alive.

    `strategy` is the comparator unless it is named. `interval` is the range that counts as agreement; by
    default it reaches `LEEWAY` to either side of the value.
    """

    time: Duration = field(converter=positive_duration)
    value: Number = field(converter=probability)
    interval: tuple[Number, ...] = field(default=(), converter=_interval)
    strategy: str | None = field(default=None, converter=optional(as_text))
    endpoint: str | None = field(default=None, converter=optional(as_text))
    state: tuple[str, ...] = field(default=(), converter=as_texts)

    def __attrs_post_init__(self) -> None:
        if self.endpoint and self.state:
            raise InputError("Give either an endpoint or a state, not both.", "state")

    def limits(self, values: Values) -> tuple[float, float]:
        value, *given = (values.number(number) for number in (self.value, *self.interval))
        return (given[0], given[1]) if given else (max(value - LEEWAY, 0.0), min(value + LEEWAY, 1.0))

    def check(self, values: Values) -> None:
        low, high = self.limits(values)
        if not low <= values.number(self.value) <= high:
            raise InputError("The interval must hold the value. Correct one of them.", "interval")
