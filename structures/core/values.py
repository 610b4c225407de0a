"""The numbers of a model for a batch of draws. The base case is a batch of one."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve, field, frozen

from structures.core.arrays import Array
from structures.core.durations import YEARS_IN, Duration
from structures.core.quantities import Number, Reference


@frozen(eq=False)
class Values:
    """`columns` maps each parameter to its value in each of `count` draws, or to one value for all."""

    columns: Mapping[str, Array] = field(factory=dict)
    count: int = 1
    time_unit: str = "years"

    def __getitem__(self, number: Number) -> Array:
        """A column with one row for each draw, or a single row where the number does not vary."""
        if isinstance(number, Reference):
            return self.columns[number.name][:, None]
        return np.array([[number]])

    def years(self, duration: Duration) -> Array:
        return self[duration.amount] * YEARS_IN[duration.unit or self.time_unit]

    def rows(self, which: slice | Array) -> "Values":
        """The values of the selected draws."""
        columns = {name: c if len(c) == 1 else c[which] for name, c in self.columns.items()}
        count = len(range(self.count)[which] if isinstance(which, slice) else np.arange(self.count)[which])
        return evolve(self, columns=columns, count=count)
