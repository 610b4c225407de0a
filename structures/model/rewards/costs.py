"""Costs and adverse events as they are declared, and the terms that each kind stands for."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from attrs import evolve, field, frozen
from attrs.converters import optional

from structures.core.converters import as_text, as_texts, is_list, key_of, keyed
from structures.core.durations import YEARS_IN, Duration, duration
from structures.core.errors import InputError, listed
from structures.core.quantities import (
    NON_NEGATIVE,
    PROBABILITY,
    Number,
    Range,
    any_number,
    non_negative,
    probability,
)
from structures.core.values import Values
from structures.curves.curve import Curve, as_clock
from structures.curves.like import Like
from structures.curves.probabilities import Probabilities
from structures.model.curve_sources import as_curve
from structures.model.graph import Structure
from structures.model.rewards.shares import Everyone, Moves, OnTreatment, on_reset_clock
from structures.model.rewards.terms import RewardInput, RewardTerm, Share, Weights

DISUTILITY = Range("the loss of utility, written as a positive number up to 2", 0, 2, fraction=True)
RATES = {**{f"per_{unit[:-1]}": unit for unit in YEARS_IN}, "per_cycle": "cycle"}
PRICES = (*RATES, "amount", "upfront")


def _transition(value: object) -> str:
    return " -> ".join(as_texts(value)) if is_list(value) else as_text(value)


def _disutility(value: object) -> Number:
    return DISUTILITY.read(value)


def given(item: object, names: Iterable[str]) -> list[str]:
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
        kinds = given(self, KINDS)
        if len(kinds) != 1:
            raise InputError(f"Say when this cost falls, with exactly one of {listed(KINDS, 'or')}.")
        allowed = KINDS[kinds[0]][0]
        for name in given(self, (key for keys, _ in KINDS.values() for key in keys)):
            if name not in allowed:
                others = f"It takes {listed(map(key_of, allowed), 'or')}." if allowed else "Remove it."
                raise InputError(f"A cost with '{kinds[0]}' has no '{key_of(name)}'. {others}", key_of(name))
        if len(given(self, PRICES)) != 1:
            prices = listed((key for key in allowed if key in PRICES), "or")
            raise InputError(f"Give this cost one price, with {prices}.")
        if self.on_treatment and self.clock == "reset":
            raise InputError("on_treatment runs on model time. Remove it, or remove clock: reset.", "clock")
        if self.on_treatment and isinstance(self.on_treatment.baseline, Like | Probabilities):
            raise InputError("Give this curve its own family and parameters.", "on_treatment")

    def check(self, values: Values) -> None:
        if self.from_ and self.until and values.years(self.from_)[0, 0] >= values.years(self.until)[0, 0]:
            raise InputError("The window ends before it starts. Make 'until' later than 'from'.", "until")

    def terms(self, structure: Structure) -> Iterable[RewardTerm]:
        return KINDS[given(self, KINDS)[0]][1](self, structure)

    def term(self, share: Share, when: str) -> RewardTerm:
        """Its price, paid for `share` within its window. `when` goes into the label of the price."""
        (key,) = given(self, PRICES)
        label = f"{key.replace('_', ' ')} {when}".removeprefix("amount").strip()
        ends = (("from", self.from_), ("until", self.until))
        from_, until = (RewardInput(end, time) if time else None for end, time in ends)
        price = RewardInput(key, getattr(self, key), label=label)
        return RewardTerm("cost", (price,), Weights("costs", from_, until), share, RATES.get(key, "years"))


def _in_state(cost: Cost, _: Structure) -> Iterable[RewardTerm]:
    share = OnTreatment(cost.state, cost.on_treatment) if cost.on_treatment else Share(cost.state)
    term = cost.term(share, f"in {', '.join(cost.state)}")
    return on_reset_clock(term) if cost.clock == "reset" and (cost.from_ or cost.until) else [term]


def _on_moves(cost: Cost, structure: Structure) -> Iterator[RewardTerm]:
    moves = Moves.declared(structure, cost.transition, cost.entering)
    yield cost.term(moves, f"on entering {cost.entering}" if cost.entering else f"on {cost.transition}")


def _upfront(cost: Cost, _: Structure) -> Iterator[RewardTerm]:
    yield evolve(cost.term(Everyone(), ""), weights=Weights(once=True))


# The key that marks each kind of cost, the other keys that it takes, and its terms.
KINDS: Mapping[str, tuple[tuple[str, ...], Callable[[Cost, Structure], Iterable[RewardTerm]]]] = {
    "state": ((*RATES, "from_", "until", "clock", "on_treatment"), _in_state),
    "transition": (("amount", "from_", "until"), _on_moves),
    "entering": (("amount", "from_", "until"), _on_moves),
    "upfront": ((), _upfront),
}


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
        if given(self, ("probability", "state", "per_year")) not in (["probability"], ["state", "per_year"]):
            raise InputError("Give either a probability (once, at time zero), or a state and per_year.")
        if (self.disutility is None) != (self.duration is None):
            raise InputError("Give disutility and duration together: the QALYs lost are their product.")

    def terms(self, structure: Structure) -> Iterator[RewardTerm]:
        if self.state:
            label = f"per year in {', '.join(self.state)}"
            count = RewardInput("per_year", self.per_year or 0.0, NON_NEGATIVE, label)
        else:
            count = RewardInput("probability", self.probability or 0.0, PROBABILITY)
        share, once = Share(self.state) if self.state else Everyone(), not self.state
        yield RewardTerm("cost", (count, RewardInput("cost", self.cost)), Weights("costs", once=once), share)
        lost = RewardInput("disutility", self.disutility or 0.0, DISUTILITY)
        price = (count, lost, RewardInput("duration", self.duration or Duration(0.0)))
        yield RewardTerm("qalys", price, Weights("effects", once=once), share, sign=-1.0)
