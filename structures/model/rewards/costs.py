"""Costs and adverse events as they are declared, and the terms that each kind stands for."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
from attrs import evolve, field, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import as_text, as_texts, is_list, key_of, keyed, one_of, tuple_of
from structures.core.durations import YEARS_IN, Duration, duration, positive_duration
from structures.core.errors import InputError, listed
from structures.core.quantities import (
    ANY,
    NON_NEGATIVE,
    PROBABILITY,
    Number,
    Range,
    any_number,
    non_negative,
    probability,
)
from structures.core.values import Values
from structures.curves.combined import nested_curves
from structures.curves.curve import Curve, as_clock
from structures.model.curve_sources import as_curve
from structures.model.graph import Structure
from structures.model.rewards.shares import Everyone, Moves, OnTreatment, on_reset_clock
from structures.model.rewards.terms import RewardInput, RewardTerm, Share, Weights

DISUTILITY = Range("the loss of utility, written as a positive number up to 2", 0, 2, fraction=True)
RATES = {**{f"per_{unit[:-1]}": unit for unit in YEARS_IN}, "per_cycle": "cycle"}
PRICES = (*RATES, "amount", "upfront")
DISCOUNT_AT = ("start", "middle", "end")
_AN_HOUR = YEARS_IN["days"] / 24


def _transition(value: object) -> str:
    return " -> ".join(as_texts(value)) if is_list(value) else as_text(value)


def _changing_price(value: object) -> Number:
    return ANY.by_cycle.read(value)


def _times(value: object) -> tuple[Duration, ...]:
    return tuple_of(duration, value)


def _discount_at(value: object) -> str:
    return one_of(value, *DISCOUNT_AT)


def _disutility(value: object) -> Number:
    return DISUTILITY.read(value)


def given(item: object, names: Iterable[str]) -> list[str]:
    return [name for name in names if getattr(item, name) not in (None, ())]


@frozen(kw_only=True, field_transformer=keyed)
class Cost:
    """A cost for time in a `state`, for a `transition`, for `entering` a state, `upfront`, or at set times.

    `from_` and `until` limit it to a window: of model time, or with `clock="reset"` of time since entering
    the state. With `on_treatment`, it is paid for the share of the cohort on that curve. The set times
    are those of `at`, or come `every` so often. Without a `state`, the whole starting cohort pays at them.
    """

    state: tuple[str, ...] = field(default=(), converter=as_texts)
    transition: str | None = field(default=None, converter=optional(_transition))
    entering: str | None = field(default=None, converter=optional(as_text))
    upfront: Number | None = field(default=None, converter=optional(any_number))
    amount: Number | None = field(default=None, converter=optional(_changing_price))
    per_year: Number | None = field(default=None, converter=optional(_changing_price))
    per_month: Number | None = field(default=None, converter=optional(_changing_price))
    per_week: Number | None = field(default=None, converter=optional(_changing_price))
    per_day: Number | None = field(default=None, converter=optional(_changing_price))
    per_cycle: Number | None = field(default=None, converter=optional(_changing_price))
    from_: Duration | None = field(default=None, converter=optional(duration))
    until: Duration | None = field(default=None, converter=optional(duration))
    clock: str | None = field(default=None, converter=optional(as_clock))
    on_treatment: Curve | None = field(default=None, converter=optional(as_curve))
    at: tuple[Duration, ...] = field(default=(), converter=_times)
    every: Duration | None = field(default=None, converter=optional(positive_duration))
    discount_at: str | None = field(default=None, converter=optional(_discount_at))

    def __attrs_post_init__(self) -> None:
        kinds = self._kinds
        if len(kinds) != 1:
            raise InputError(f"Say when this cost falls, with exactly one of {listed(KINDS, 'or')}.")
        allowed = KINDS[kinds[0]][0]
        for name in given(self, (key for keys, _ in KINDS.values() for key in keys)):
            if name not in (*kinds, *allowed):
                others = f"It takes {listed(map(key_of, allowed), 'or')}." if allowed else "Remove it."
                if name == "amount" and self.state:
                    others += " For an amount paid at set times, add at or every."
                raise InputError(f"A cost with '{kinds[0]}' has no '{key_of(name)}'. {others}", key_of(name))
        if len(given(self, PRICES)) != 1:
            prices = listed((key for key in allowed if key in PRICES), "or")
            raise InputError(f"Give this cost one price, with {prices}.")
        if self.on_treatment and not self.state:
            raise InputError("Add the state that patients on this treatment are in.", "on_treatment")
        if self.on_treatment and self.clock == "reset":
            raise InputError("on_treatment runs on model time. Remove it, or remove clock: reset.", "clock")
        if self.on_treatment and any(
            c.source == "like" or c.baseline.per_cycle for c in nested_curves(self.on_treatment)
        ):
            raise InputError("Give this curve its own family and parameters.", "on_treatment")

    def check(self, values: Values) -> None:
        if self.from_ and self.until and values.base_years(self.from_) >= values.base_years(self.until):
            raise InputError("The window ends before it starts. Make 'until' later than 'from'.", "until")
        if self.every and self.faulty(values)[0]:
            raise InputError("This is less than an hour. Check its unit, or write a cost per_day.", "every")
        if (self.at or self.every) and values.changes(self.amount or 0.0):
            raise InputError(
                "An amount at set times cannot use cycle or years. Write a cost for each amount, with its "
                "own times.",
                "amount",
            )

    def faulty(self, values: Values) -> Array:
        return values.years(self.every)[:, 0] < _AN_HOUR if self.every else np.zeros(1, dtype=bool)

    @property
    def _kinds(self) -> list[str]:
        """The keys of KINDS that it has, without those that another of them takes, as `at` takes `state`."""
        kinds = given(self, KINDS)
        return [kind for kind in kinds if not any(kind in KINDS[other][0] for other in kinds)]

    def terms(self, structure: Structure) -> Iterable[RewardTerm]:
        return KINDS[self._kinds[0]][1](self, structure)

    def term(self, share: Share, when: str) -> RewardTerm:
        """Its price, paid for `share` within its window. `when` goes into the label of the price."""
        (key,) = given(self, PRICES)
        label = f"{key.replace('_', ' ')} {when}".removeprefix("amount").strip()
        ends = (("from", self.from_), ("until", self.until))
        from_, until = (RewardInput(end, time) if time else None for end, time in ends)
        price = RewardInput(key, getattr(self, key), label=label)
        weights = Weights("costs", from_, until, discount_at=self.discount_at)
        return RewardTerm("cost", (price,), weights, share, RATES.get(key, "years"))


def _payers(cost: Cost) -> Share:
    if cost.on_treatment:
        return OnTreatment(cost.state, cost.on_treatment)
    return Share(cost.state) if cost.state else Everyone()


def _in_state(cost: Cost, _: Structure) -> Iterable[RewardTerm]:
    term = cost.term(_payers(cost), f"in {', '.join(cost.state)}")
    return on_reset_clock(term) if cost.clock == "reset" else [term]


def _on_moves(cost: Cost, structure: Structure) -> Iterator[RewardTerm]:
    moves = Moves.declared(structure, cost.transition, cost.entering)
    yield cost.term(moves, f"on entering {cost.entering}" if cost.entering else f"on {cost.transition}")


def _at_set_times(cost: Cost, _: Structure) -> Iterator[RewardTerm]:
    term = cost.term(_payers(cost), f"each time in {', '.join(cost.state)}" if cost.state else "each time")
    at = tuple(RewardInput(f"time {number}", time) for number, time in enumerate(cost.at, 1))
    every = RewardInput("every", cost.every) if cost.every else None
    yield evolve(term, weights=evolve(term.weights, at=at, every=every))


def _upfront(cost: Cost, _: Structure) -> Iterator[RewardTerm]:
    yield evolve(cost.term(Everyone(), ""), weights=Weights(once=True))


# The key that marks each kind of cost, the other keys that it takes, and its terms.
KINDS: Mapping[str, tuple[tuple[str, ...], Callable[[Cost, Structure], Iterable[RewardTerm]]]] = {
    "state": ((*RATES, "from_", "until", "clock", "on_treatment"), _in_state),
    "transition": (("amount", "from_", "until", "discount_at"), _on_moves),
    "entering": (("amount", "from_", "until", "discount_at"), _on_moves),
    "upfront": ((), _upfront),
    "at": (("amount", "state", "on_treatment"), _at_set_times),
    "every": (("amount", "state", "from_", "until", "on_treatment"), _at_set_times),
}


@frozen(kw_only=True, field_transformer=keyed)
class AdverseEvent:
    """An event that happens at time zero (`probability`), in a `state` (`per_year`), or with each move.

    Each one has a `cost`, and takes `disutility` from the patient's utility for `duration`.
    """

    probability: Number | None = field(default=None, converter=optional(probability))
    state: tuple[str, ...] = field(default=(), converter=as_texts)
    per_year: Number | None = field(default=None, converter=optional(non_negative))
    cost: Number = field(default=0.0, converter=any_number)
    disutility: Number | None = field(default=None, converter=optional(_disutility))
    duration: Duration | None = field(default=None, converter=optional(duration))
    transition: str | None = field(default=None, converter=optional(_transition))
    entering: str | None = field(default=None, converter=optional(as_text))

    def __attrs_post_init__(self) -> None:
        when = given(self, ("probability", "state", "per_year", "transition", "entering"))
        if when not in (["probability"], ["state", "per_year"], ["transition"], ["entering"]):
            raise InputError(
                "Say when this event happens, with one of: a probability (once, at time zero), a state and "
                "per_year, a transition, or entering."
            )
        if (self.disutility is None) != (self.duration is None):
            raise InputError("Give disutility and duration together: the QALYs lost are their product.")

    def terms(self, structure: Structure) -> Iterator[RewardTerm]:
        share, count = self._how_often(structure)
        once = self.probability is not None
        yield RewardTerm("cost", (*count, RewardInput("cost", self.cost)), Weights("costs", once=once), share)
        lost = RewardInput("disutility", self.disutility or 0.0, DISUTILITY)
        price = (*count, lost, RewardInput("duration", self.duration or Duration(0.0)))
        yield RewardTerm("qalys", price, Weights("effects", once=once), share, sign=-1.0)

    def _how_often(self, structure: Structure) -> tuple[Share, list[RewardInput[Number]]]:
        if self.probability is not None:
            return Everyone(), [RewardInput("probability", self.probability, PROBABILITY)]
        if self.per_year is not None:
            label = f"per year in {', '.join(self.state)}"
            return Share(self.state), [RewardInput("per_year", self.per_year, NON_NEGATIVE, label)]
        return Moves.declared(structure, self.transition, self.entering), []
