"""What every analysis of a comparison offers to the verdict, the warnings and the JSON."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from structures.core.findings import Finding

FIND_DEATH_SHARE = "Find out how many patients died without progressing, in each arm of the trial."


class Analysis(ABC):
    @abstractmethod
    def to_dict(self) -> Any:
        """Plain keys, lists and numbers, as they stand in the JSON."""

    @property
    def warnings(self) -> Sequence[Finding]:
        return ()

    @property
    def summary(self) -> Sequence[str]:
        """At most two sentences for the verdict, and none if there is nothing to remark on."""
        return ()

    @property
    def doubts(self) -> Sequence[str]:
        """Assumptions, such as 'waning', of which a plausible other choice would change the decision."""
        return ()

    @property
    def next_steps(self) -> Sequence[str]:
        """What the reader should check next because of this analysis."""
        return ()
