"""The two curve sources that are estimated from a model's data: `fit` and `kaplan_meier`."""

from functools import partial
from typing import Self

from attrs import evolve, field, frozen
from attrs.converters import optional

from structures.core.converters import as_flag, as_text, keyed, one_of, tuple_of
from structures.core.durations import Duration, positive_duration
from structures.core.errors import InputError, quoted
from structures.core.quantities import constant
from structures.curves.source import CurveSource, Slot
from structures.evidence.fitted import Fitted, KaplanMeierCurve
from structures.evidence.fitting.maximum_likelihood import usual_families
from structures.evidence.fitting.specification import as_criterion, as_family, as_joint
from structures.evidence.model_data import data_of


def _family_or_best(value: object) -> str:
    return as_family(value, "best")


def _families(value: object) -> tuple[str, ...]:
    return tuple_of(as_family, value)


@frozen(field_transformer=keyed)
class FitTo(CurveSource):
    """`fit:` a family, or the `best` of `among` by the criterion `by`.

    With `same`, all arms get the one family that is best over them together. `joint` fits every arm of the
    model at once. `endpoint` names the endpoint in the data, where the curve's own key does not.
    With `excess`, the fit is to the hazard above background mortality (relative survival).
    """

    key, smooth, short_form = "fit", True, True
    family: str = field(converter=_family_or_best)
    joint: str | None = field(default=None, converter=optional(as_joint))
    cure: bool = field(default=False, converter=as_flag)
    among: tuple[str, ...] = field(default=(), converter=_families)
    by: str = field(default="aic", converter=as_criterion)
    endpoint: str | None = field(default=None, converter=optional(as_text))
    same: bool = field(default=False, converter=as_flag)
    excess: bool = field(default=False, converter=as_flag)

    def refitted(self, family: str) -> Self:
        return evolve(self, family=family, among=(), by="aic")

    def __attrs_post_init__(self) -> None:
        if self.family != "best" and (self.among or self.by != "aic"):
            raise InputError("`among` and `by` choose the best family. Remove them, or write best.", "family")

    @property
    def families(self) -> tuple[str, ...]:
        return (self.among or usual_families(cure=self.cure)) if self.family == "best" else (self.family,)

    def resolve(self, slot: Slot) -> Fitted:
        evidence = data_of(slot)
        data = evidence.data
        own = (evidence.excess_series if self.excess else evidence.series)(slot, self.endpoint)
        in_every_arm = partial(evidence.in_every_arm, slot, self.endpoint, excess=self.excess)
        series, beside = {own.arm: own}, []
        if self.joint:
            series = {one.arm: one for one in in_every_arm()} | series
            if len(series) < 2:
                message = "A joint fit needs strategies with two arms of the data. Remove it."
                raise InputError(message, "joint")
        elif self.same and self.family == "best":
            beside = [one for one in in_every_arm(needed=False) if one.arm != own.arm and one.sample.events]
        estimate = data.store.estimate(
            tuple(series.values()), self.families, cure=self.cure, joint=self.joint, by=self.by, beside=beside
        )
        return Fitted(estimate, list(series).index(own.arm), data.unit)


def _fixed_duration(value: object) -> Duration:
    length = positive_duration(value)
    if (amount := constant(length.amount)) is None:
        raise InputError(f"Write a length of time, such as 3 years. {quoted(value)} cannot be a parameter.")
    return Duration(amount, length.unit)


def _tail_data(value: object) -> str:
    return one_of(value, "after", "all")


@frozen(field_transformer=keyed)
class KaplanMeierWithTail(CurveSource):
    """`kaplan_meier:` the observed curve `until` a time, and then the hazard of the family `tail`.

    The tail is fitted to the data `after` that time, on a clock that starts there, or to `all` of them.
    """

    key = "kaplan_meier"
    until: Duration = field(converter=_fixed_duration)
    tail: str = field(default="exponential", converter=_family_or_best)
    tail_data: str = field(default="after", converter=_tail_data)
    endpoint: str | None = field(default=None, converter=optional(as_text))

    def refitted(self, family: str) -> Self:
        return evolve(self, tail=family)

    def resolve(self, slot: Slot) -> KaplanMeierCurve:
        data, series = data_of(slot).data, data_of(slot).series(slot, self.endpoint)
        cut, last = slot.base.base_years(self.until) / data.unit, series.sample.time.max(initial=0)
        if cut > last * (1 + 1e-12):
            message = f"The arm {quoted(series.arm)} is followed for {last:g} {data.time_unit}. Stop by then."
            raise InputError(message, "until")
        after = self.tail_data == "after"
        behind = data.store.after(series, cut, f"after {self.until}") if after else series
        families = usual_families() if self.tail == "best" else (self.tail,)
        tail = Fitted(data.store.estimate((behind,), families), 0, data.unit)
        return KaplanMeierCurve(series, cut, tail, cut if after else 0.0)
