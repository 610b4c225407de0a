"""The share of a cohort in each state over time, and its moves between states."""

from collections.abc import Mapping

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array


def _rows(arrays: Mapping[str, Array]) -> Mapping[str, Array]:
    return {name: np.atleast_2d(np.asarray(array, dtype=float)) for name, array in arrays.items()}


@frozen(eq=False)
class Trace:
    """`occupancy[state]` is the share of the cohort in that state at each of the problem's times.

    `flows["A -> B"]` is the share that makes that move between each time and the next. Arrays have one
    row for each draw, or a single row that serves for all.
    """

    occupancy: Mapping[str, Array] = field(converter=_rows)
    flows: Mapping[str, Array] = field(factory=dict, converter=_rows)
