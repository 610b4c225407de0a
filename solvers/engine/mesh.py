"""The steps that solvers take inside each cycle."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.model.timeline import crowded_at_zero, with_points

PROMISED = 1e-4


@frozen(eq=False)
class Mesh:
    """`points` hold the `times` that are wanted, an even lattice of `step`, and any others that help."""

    points: Array
    times: Array
    step: float

    @classmethod
    def through(cls, times: Array, step: float, breaks: Iterable[float] = (), crowded: int = 16) -> "Mesh":
        points = with_points(times, np.arange(round(times[-1] / step) + 1) * step)
        return cls(with_points(with_points(points, breaks), crowded_at_zero(step, crowded)), times, step)

    def steps_before(self, time: float) -> int:
        return int(np.searchsorted(self.points, time * (1 - 1e-10)))

    def until(self, time: float) -> "Mesh":
        """The first cells of the lattice, as far as the one that holds `time`."""
        end = self.lattice[np.searchsorted(self.lattice, self.steps_before(time))]
        return Mesh(self.points[: end + 1], self.times[self.wanted <= end], self.step)

    def including(self, times: Iterable[float]) -> "Mesh":
        points = with_points(self.points, times)
        return self if len(points) == len(self.points) else Mesh(points, self.times, self.step)

    @cached_property
    def wanted(self) -> Array:
        """Where `times` are among the points."""
        return np.searchsorted(self.points, self.times)

    @cached_property
    def lattice(self) -> Array:
        """Where the even lattice is among the points."""
        even = np.arange(round(self.points[-1] / self.step) + 1) * self.step
        return np.searchsorted(self.points, even * (1 - 1e-10))

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.points)

    @cached_property
    def cell(self) -> Array:
        """The cell of the lattice in which each step lies."""
        return np.repeat(np.arange(len(self.lattice) - 1), np.diff(self.lattice))


def summed_between(amounts: Array, index: Array) -> Array:
    """Amounts for each step, summed between the points at `index`."""
    if len(index) - 1 == amounts.shape[-1]:
        return amounts
    uneven = np.flatnonzero(np.diff(index) > 1)[-1] + 1  # from here on, there is nothing to sum
    early = np.add.reduceat(amounts[..., : index[uneven]], index[:uneven], axis=-1)
    return np.concatenate([early, amounts[..., index[uneven] :]], axis=-1)
