"""The numbers of one strategy's trace, as they stand in the file."""

from collections.abc import Sequence

from attrs import frozen

from structures.core.arrays import Array
from structures.core.errors import listed, quoted
from structures.tables import CellGrid

NAMING = "If the file has other names, say what they mean with `names` (--name 'IN FILE=IN MODEL')."


@frozen(eq=False)
class TraceColumn:
    """A blank is NaN."""

    header: str
    numbers: Array
    decimals: Array

    def at(self, rows: Array) -> "TraceColumn":
        return TraceColumn(self.header, self.numbers[rows], self.decimals[rows])


@frozen(eq=False)
class TracePart:
    """Rows of one strategy's trace. `clocks` are keyed by 'cycle', 'time' or a unit of time.

    `unread` are the headers of the other columns of numbers. If times are repeated, `repeats` is advice that
    names the column in which those rows differ.
    """

    strategy: str
    grid: CellGrid
    rows: Array
    clocks: dict[str, TraceColumn]
    states: dict[str, TraceColumn]
    unread: tuple[str, ...] = ()
    repeats: str = ""


def other_columns(unread: Sequence[str]) -> str:
    """Advice for when the states may have been read from the wrong columns."""
    return (
        f"These columns of numbers were not read: {listed(map(quoted, unread), most=20)}. If the states are "
        "among them, say which with `names` (--name 'IN FILE=IN MODEL')."
    )
