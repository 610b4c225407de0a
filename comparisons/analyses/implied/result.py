"""What the endpoint curves imply, as tables, JSON and sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import asdict, frozen

from comparisons.analyses.analysis import FIND_DEATH_SHARE, Analysis
from comparisons.analyses.implied.direction import Direction
from comparisons.analyses.implied.flags import EVERY, PlausibilityFlag
from comparisons.analyses.implied.hazards import ImpliedHazards
from comparisons.analyses.phrases import after_first_state
from structures.core.arrays import Array
from structures.core.errors import listed
from structures.core.findings import Finding
from structures.tables.frames import frame_of_records

if TYPE_CHECKING:
    import pandas as pd


@frozen(eq=False, repr=False)
class Implied(Analysis):
    """The transition hazards behind a partitioned survival model, for one patient in one year.

    The tables are `hazards`, `hazard_ratios`, `limits` and `flags`. The rest serves the report.
    """

    survey: ImpliedHazards
    raised: Sequence[PlausibilityFlag]
    directions: Sequence[Direction]

    def __repr__(self) -> str:
        return f"Implied(splits={list(self.survey.splits)}, flags={len(self.raised)})"

    @property
    def hazards(self) -> "pd.DataFrame":
        """Each transition's hazard under each named split. It is missing where its state is empty."""
        return self._frame(self._hazards, ["split", "strategy", "transition"], "hazard")

    @property
    def hazard_ratios(self) -> "pd.DataFrame":
        """Each strategy's hazard over the comparator's, under each named split."""
        return self._frame(self._ratios, ["split", "strategy", "transition"], "hazard_ratio")

    @property
    def limits(self) -> "pd.DataFrame":
        """The lowest and the highest hazard that any split gives."""
        both = self._frame(self._limits, ["strategy", "transition", "limit"], "hazard")
        low, high = (both[both["limit"] == side].reset_index(drop=True) for side in ("low", "high"))
        return low[["strategy", "transition", "time"]].assign(low=low["hazard"], high=high["hazard"])

    @property
    def flags(self) -> "pd.DataFrame":
        """What is implausible, and under which splits."""
        return frame_of_records(PlausibilityFlag, self.raised)

    def to_dict(self) -> dict[str, Any]:
        survey = self.survey
        return {
            "times": survey.times[survey.shown],
            "window": survey.window,
            "comparator": survey.comparator,
            "split": survey.in_use,
            "hazards": self._hazards,
            "hazard_ratios": self._ratios,
            "limits": self._limits,
            "flags": [asdict(flag) for flag in self.raised],
        }

    @property
    def warnings(self) -> Sequence[Finding]:
        """Crossing curves are left to the solvers, which say what they did about them."""
        return [Finding(flag.code, flag.message) for flag in self._unavoidable("death_below_population")]

    @property
    def summary(self) -> Sequence[str]:
        return [
            f"{each.claim}." + " It depends on how deaths are split between the states." * each.rests_on_split
            for each in self.directions[:1]
        ]

    @property
    def next_steps(self) -> Sequence[str]:
        steps = []
        data = self.survey.model.data
        if any(direction.rests_on_split for direction in self.directions) and not (data and data.linked):
            steps.append(FIND_DEATH_SHARE)
        if arms := dict.fromkeys(flag.strategy for flag in self._unavoidable("effect_after_progression")):
            steps.append(
                f"Ask a clinician whether {listed(arms)} can have an effect "
                f"{after_first_state(self.survey.model)}. The curves imply one at some times, however "
                "deaths are split."
            )
        return steps

    def _unavoidable(self, code: str) -> list[PlausibilityFlag]:
        return [flag for flag in self.raised if flag.code == code and flag.holds == EVERY]

    @property
    def _hazards(self) -> Mapping[str, Any]:
        return {
            split: {arm: {e: h[self.survey.shown] for e, h in own.items()} for arm, own in by_arm.items()}
            for split, by_arm in self.survey.hazards.items()
        }

    @property
    def _ratios(self) -> Mapping[str, Any]:
        survey = self.survey
        return {
            split: {
                arm: {edge: survey.ratio(split, arm, edge)[survey.shown] for edge in survey.transitions}
                for arm in survey.others
            }
            for split in survey.splits
        }

    @property
    def _limits(self) -> Mapping[str, Any]:
        shown = self.survey.shown
        return {
            arm: {edge: {"low": low[shown], "high": high[shown]} for edge, (low, high) in own.limits.items()}
            for arm, own in self.survey.rates.items()
        }

    def _frame(self, tree: Mapping[str, Any], keys: list[str], measure: str) -> "pd.DataFrame":
        import pandas as pd

        times = self.survey.times[self.survey.shown]
        rows = [(*path, *pair) for path, series in _leaves(tree) for pair in zip(times, series, strict=True)]
        return pd.DataFrame(rows, columns=[*keys, "time", measure])


def _leaves(tree: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Array]]:
    for key, branch in tree.items():
        if isinstance(branch, np.ndarray):
            yield (key,), branch
        else:
            yield from (((key, *path), leaf) for path, leaf in _leaves(branch))
