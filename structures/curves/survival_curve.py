"""A survival curve that can be evaluated."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from structures.core.arrays import Array
from structures.core.values import Values


class SurvivalCurve(ABC):
    """Times are in years, and results have one row for each draw."""

    @abstractmethod
    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        """`years` is one row of times for every draw, or a row for each."""

    def breaks(self, values: Values) -> list[float]:
        """The times at which the hazard jumps in the first draw, so that solvers can step onto them."""
        return []

    def components(self) -> Iterator["SurvivalCurve"]:
        """The curves that this is made from, without their modifiers."""
        yield self

    def faulty(self, values: Values) -> Array:
        """Flag the draws in which this is not a valid survival curve."""
        return np.zeros(1, dtype=bool)
