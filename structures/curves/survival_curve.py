"""What every kind of curve provides, and what it may ask of the model that holds it."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.values import Values

if TYPE_CHECKING:
    from structures.model.model import Model


@frozen(eq=False)
class Slot:
    """Where a curve stands: its strategy, its key (an endpoint or 'A -> B') and the clock it runs on."""

    model: "Model"
    strategy: str
    key: str
    clock: str


class SurvivalCurve(ABC):
    """A curve that can be evaluated. Times are in years; results have one row for each draw."""

    @abstractmethod
    def cumulative_hazard(self, years: Array, values: Values) -> Array:
        """`years` is one row of times for every draw, or a row for each."""

    def breaks(self, values: Values) -> list[float]:
        """The times at which the hazard jumps in the first draw, so that solvers can step onto them."""
        return []

    def check(self, values: Values) -> None:  # noqa: B027
        """Raise InputError if the base case is no survival curve, in a way that no range can catch."""

    def faulty(self, values: Values) -> Array:
        """For each draw, or once for all, whether `check` would refuse it."""
        return np.zeros(1, dtype=bool)


class Deferred(ABC):
    """A curve that depends on the rest of the model, such as one fitted to its data."""

    @abstractmethod
    def resolve(self, slot: Slot) -> SurvivalCurve: ...
