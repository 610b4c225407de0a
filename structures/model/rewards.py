"""Costs, adverse events and utilities, as they are declared."""

from typing import Any

from attrs import field, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import as_text, as_texts, is_list, key_of, keyed
from structures.core.durations import YEARS_IN, Duration, duration
from structures.core.errors import InputError, listed
from structures.core.quantities import NON_NEGATIVE, Number, Range, any_number, non_negative, probability
from structures.core.schedules import Varying, read_varying
from structures.core.values import Values
from structures.curves.curve import Curve, as_clock
from structures.curves.like import Like
from structures.curves.probabilities import Probabilities
from structures.model.background import as_age
from structures.model.curve_sources import as_curve
from structures.tables.by_age import ByAge, read_by_age
from structures.tables.named_table import NamedTable

UTILITY = Range("at most 1 (full health), and no less than -2", -2, 1, fraction=True)
DISUTILITY = Range("the loss of utility, written as a positive number up to 2", 0, 2, fraction=True)
RATES = {f"per_{unit[:-1]}": years for unit, years in YEARS_IN.items()}
_WINDOW = ("from_", "until")
_COST_KEYS = {
    "state": (*RATES, "per_cycle", *_WINDOW, "clock", "on_treatment"),
    "transition": ("amount", *_WINDOW),
    "entering": ("amount", *_WINDOW),
    "upfront": (),
}


def as_utility(value: object) -> Varying:
    return read_varying(value, UTILITY)


def _transition(value: object) -> str:
    return " -> ".join(as_texts(value)) if is_list(value) else as_text(value)


def _disutility(value: object) -> Number:
    return DISUTILITY.read(value)


def _given(item: object, names: Any) -> list[str]:
    return [name for name in names if getattr(item, name) not in (None, ())]


@frozen(kw_only=True, field_transformer=keyed)
class Cost:
    """A cost for time in a `state`, for a `transition`, for `entering` a state, or `upfront`.

    `from_` and `until` limit it to a window: of model time, or with `clock="reset"` of time since entering
    the state. With `on_treatment`, it is paid for the share of the cohort on that curve.
    """

    state: tuple[str, ...] = field(default=(), converter=as_texts)
    transition: str | None = field(default=None, converter=optional(_transition))
    entering: str | None = field(default=None, converter=optional(as_text))
    upfront: Number | None = field(default=None, converter=optional(any_number))
    amount: Number | None = field(default=None, converter=optional(any_number))
    per_year: Number | None = field(default=None, converter=optional(any_number))
    per_month: Number | None = field(default=None, converter=optional(any_number))
    per_week: Number | None = field(default=None, converter=optional(any_number))
    per_day: Number | None = field(default=None, converter=optional(any_number))
    per_cycle: Number | None = field(default=None, converter=optional(any_number))
    from_: Duration | None = field(default=None, converter=optional(duration))
    until: Duration | None = field(default=None, converter=optional(duration))
    clock: str | None = field(default=None, converter=optional(as_clock))
    on_treatment: Curve | None = field(default=None, converter=optional(as_curve))

    def __attrs_post_init__(self) -> None:
        kinds = _given(self, _COST_KEYS)
        if len(kinds) != 1:
            raise InputError(f"Say when this cost falls, with exactly one of {listed(_COST_KEYS, 'or')}.")
        allowed = _COST_KEYS[kinds[0]]
        for name in _given(self, (*_COST_KEYS["state"], "amount")):
            if name not in allowed:
                others = f"It takes {listed(map(key_of, allowed), 'or')}." if allowed else "Remove it."
                raise InputError(f"A cost with '{kinds[0]}' has no '{key_of(name)}'. {others}", key_of(name))
        if len(self._price_keys) != 1:
            prices = listed([*RATES, "per_cycle"], "or") if self.state else "amount"
            raise InputError(f"Give this cost one price, with {prices}.")
        if self.on_treatment and self.clock == "reset":
            raise InputError("on_treatment runs on model time. Remove it, or remove clock: reset.", "clock")
        if self.on_treatment and isinstance(self.on_treatment.baseline, Like | Probabilities):
            raise InputError("Give this curve its own family and parameters.", "on_treatment")

    @property
    def price_key(self) -> str:
        """The key that holds the price: per_year, amount, upfront and so on."""
        return self._price_keys[0]

    @property
    def price(self) -> Number:
        return getattr(self, self.price_key)  # type: ignore[no-any-return]

    @property
    def _price_keys(self) -> list[str]:
        return _given(self, (*RATES, "per_cycle", "amount", "upfront"))

    def check(self, values: Values) -> None:
        if self.from_ and self.until and values.years(self.from_)[0, 0] >= values.years(self.until)[0, 0]:
            raise InputError("The window ends before it starts. Make 'until' later than 'from'.", "until")


@frozen(kw_only=True, field_transformer=keyed)
class AdverseEvent:
    """An event that has a `probability` at time zero, or a rate `per_year` in a `state`.

    Each one has a `cost`, and takes `disutility` from the patient's utility for `duration`.
    """

    probability: Number | None = field(default=None, converter=optional(probability))
    state: tuple[str, ...] = field(default=(), converter=as_texts)
    per_year: Number | None = field(default=None, converter=optional(non_negative))
    cost: Number = field(default=0.0, converter=any_number)
    disutility: Number | None = field(default=None, converter=optional(_disutility))
    duration: Duration | None = field(default=None, converter=optional(duration))

    def __attrs_post_init__(self) -> None:
        if _given(self, ("probability", "state", "per_year")) not in (["probability"], ["state", "per_year"]):
            raise InputError("Give either a probability (once, at time zero), or a state and per_year.")
        if (self.disutility is None) != (self.duration is None):
            raise InputError("Give disutility and duration together: the QALYs lost are their product.")


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class AgeAdjustment(NamedTable):
    """Population utilities by age. Every state's utility changes in proportion as the cohort ages."""

    column: str = field(converter=as_text)
    age: Number = field(converter=as_age)
    norms: ByAge = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(
            self, "norms", read_by_age(self.read("age", self.column), self.column, NON_NEGATIVE)
        )

    def mean_over_steps(self, times: Array, values: Values) -> Array:
        age = values[self.age]
        area = self.norms.integral(age + times)
        return (area[:, 1:] - area[:, :-1]) / (times[1:] - times[:-1]) / self.norms.at(age)  # type: ignore[no-any-return]

    def breaks(self, values: Values) -> list[float]:
        return [float(time) for time in self.norms.ages - values[self.age][0, 0] if time > 0]

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            raise InputError("The table has no utility above 0 at this age. Add a row for it.", "age")

    def faulty(self, values: Values) -> Array:
        age = values[self.age][:, 0]
        return (age < self.norms.ages[0]) | (self.norms.at(age) <= 0)  # type: ignore[no-any-return]
