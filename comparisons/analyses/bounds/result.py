"""What the curves cannot settle, as tables, as JSON and in words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attrs import frozen

from comparisons.analyses.analysis import FIND_DEATH_SHARE, Analysis
from comparisons.analyses.bounds import sentences
from comparisons.analyses.bounds.death_shares import Profile, Profiles
from comparisons.analyses.bounds.ranges import Ranges
from comparisons.analyses.bounds.splits import Splits, splits_of
from comparisons.base_case.solving import Solved
from structures.core.findings import Finding
from structures.tables.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd

_RANGE = ("strategy", "measure", "low", "high")


def bounds_of(solved: Solved) -> "Bounds | None":
    splits, profiles = splits_of(solved), Profiles(solved)
    return Bounds(solved, splits, profiles) if splits or profiles else None


@frozen(eq=False, repr=False)
class Bounds(Analysis):
    """The range of results over every split of deaths, and over the shares that a calibration allows."""

    _solved: Solved
    _splits: Splits | None
    _profiles: Mapping[str, Profile]

    def __repr__(self) -> str:
        return f"Bounds({' '.join(self.summary) or 'No split of deaths is found to change the decision.'!r})"

    @property
    def unsettled(self) -> bool:
        """Whether some split of deaths, under the same curves, would choose another strategy."""
        return bool(self._splits and self._splits.ranges.rivals)

    @property
    def totals(self) -> "pd.DataFrame":
        """Each strategy's lowest and highest cost, QALYs, life-years and net benefit over every split."""
        return frame_of(_rows(self._splits.ranges.strategies if self._splits else {}), *_RANGE)

    @property
    def incremental(self) -> "pd.DataFrame":
        """The same against the comparator."""
        return frame_of(_rows(self._splits.ranges.incremental if self._splits else {}), *_RANGE)

    @property
    def calibrated_totals(self) -> "pd.DataFrame":
        """The range of each calibrated solver's totals over the death shares that fit about equally well."""
        rows = ((name, *row) for name, ranges in self._calibrated() for row in _rows(ranges.strategies))
        return frame_of(rows, "solver", *_RANGE)

    @property
    def calibrated_incremental(self) -> "pd.DataFrame":
        """The same against the comparator."""
        rows = ((name, *row) for name, ranges in self._calibrated() for row in _rows(ranges.incremental))
        return frame_of(rows, "solver", *_RANGE)

    @property
    def death_shares(self) -> "pd.DataFrame":
        """The misfit of each calibrated solver at each death share, and whether it `fits` about as well."""
        rows = (
            (name, arm, *row)
            for name, profile in self._profiles.items()
            for arm, own in profile.misfits.items()
            for row in zip(own.shares, own.rms, own.fitting, strict=True)
        )
        return frame_of(rows, "solver", "strategy", "death_share", "rms", "fits")

    def to_dict(self) -> dict[str, Any]:
        result: dict[str, Any] = {"unsettled": self.unsettled}
        if splits := self._splits:
            result |= {**splits.ranges.to_dict(), "solver": splits.solver, "exact": not splits.inexact}
        result["calibrated"] = {
            name: {
                **profile.ranges.to_dict(),
                "rms": profile.rms,
                "death_share": {arm: own.interval for arm, own in profile.misfits.items()},
                "profile": {
                    a: {"death_share": m.shares.tolist(), "rms": m.rms.tolist()}
                    for a, m in profile.misfits.items()
                },
            }
            for name, profile in self._profiles.items()
        }
        return result

    @property
    def warnings(self) -> Sequence[Finding]:
        return tuple(sentences.findings(self._splits)) if self._splits else ()

    @property
    def summary(self) -> Sequence[str]:
        over_splits = sentences.over_splits(self._splits) if self._splits else None
        return tuple(filter(None, [over_splits, sentences.over_shares(self._solved, self._profiles)]))

    @property
    def doubts(self) -> Sequence[str]:
        turns = self.unsettled or sentences.undecided_by_share(self._solved, self._profiles)
        return ("how many die without progressing",) if turns else ()

    @property
    def next_steps(self) -> Sequence[str]:
        return (FIND_DEATH_SHARE,) if self.doubts else ()

    def _calibrated(self) -> Iterator[tuple[str, Ranges]]:
        return ((name, profile.ranges) for name, profile in self._profiles.items())


def _rows(ranges: Mapping[str, Mapping[str, tuple[float, float]]]) -> Iterator[tuple[str, str, float, float]]:
    return ((strategy, measure, *span) for strategy, own in ranges.items() for measure, span in own.items())
