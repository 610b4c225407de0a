"""A cache of the tables read and the curves fitted, shared by models with the same data."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

from attrs import define, evolve, field

from structures.core.errors import InputError, listed, quoted
from structures.evidence.fitted import ArmSample, ChosenFit
from structures.evidence.fitting.maximum_likelihood import Fit, best_in_all, best_of, fit_family

T = TypeVar("T")

_RECENT: dict[str, "Store"] = {}
_KEPT = 4


@define(eq=False)
class Store:
    """The cache for the data whose hash is `fingerprint`."""

    fingerprint: str
    _kept: dict[Hashable, Any] = field(factory=dict, repr=False)

    @classmethod
    def of(cls, fingerprint: str) -> "Store":
        """The store of these contents, shared with any recent declaration of the same."""
        store = _RECENT[fingerprint] = _RECENT.pop(fingerprint, cls(fingerprint))
        if len(_RECENT) > _KEPT:
            del _RECENT[next(iter(_RECENT))]
        return store

    def keep(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept.setdefault(key, make())
        kept: T = self._kept[key]
        return kept

    def after(self, series: ArmSample, cut: float, words: str) -> ArmSample:
        def make() -> ArmSample:
            return evolve(series, curve=f"{series.curve} {words}", sample=series.sample.after(cut))

        return self.keep((series, cut, words), make)

    def fit(self, series: tuple[ArmSample, ...], family: str, *, cure: bool, joint: str | None) -> Fit:
        data = {one.arm: one.sample for one in series} if joint else series[0].sample
        return self.keep(
            (series, family, cure, joint), lambda: fit_family(data, family, cure=cure, joint=joint)
        )

    def estimate(
        self,
        series: tuple[ArmSample, ...],
        families: Sequence[str],
        *,
        cure: bool = False,
        joint: str | None = None,
        by: str = "aic",
        beside: Sequence[ArmSample] = (),
    ) -> ChosenFit:
        """The best sound fit among `families`. With other arms `beside` it, the best over all of them."""
        fits = tuple(self.fit(series, family, cure=cure, joint=joint) for family in families)
        best = best_of(fits, by)
        if best is not None and beside:
            others = (
                [self.fit((one,), family, cure=cure, joint=None) for family in families] for one in beside
            )
            common = best_in_all([fits, *others], by)
            if common is None:
                raise InputError(
                    f"No one family fits {series[0].label} in every arm. Remove this, or add families.",
                    "same",
                )
            best = fits[families.index(common)]
        if best is not None:
            return ChosenFit(best, series, fits)
        what = f"{series[0].label} in {listed(quoted(one.arm) for one in series)}"
        subject = f"No family fits {what}"
        if len(fits) == 1:
            subject = f"The {fits[0].shape} fit to {what} cannot be used"
        advice = "Choose another family; `twintrace fit` ranks them."
        if not all(one.sample.events for one in series):
            advice = "Write this curve's own parameters, such as exponential: {rate: 0}."
        raise InputError(f"{subject}: {fits[0].problem}. {advice}")
