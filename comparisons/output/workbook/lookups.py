"""Lookup tables, such as a life table, that a formula can read at any time."""

from collections.abc import Callable, Sequence

import numpy as np
from attrs import frozen

from comparisons.output.workbook.formulas import Formula, Term
from comparisons.output.workbook.functions import entry, last_reached, smallest
from comparisons.output.workbook.sheets import PLAIN, WORKINGS, Book, ColumnSheet, whole
from structures.tables.by_age import ByAge


@frozen(eq=False)
class StepTable:
    """Each of `figures` holds from its start until the next, and the last continues."""

    starts: Formula
    figures: Formula
    areas: Formula

    def at(self, x: Formula) -> Formula:
        return entry(whole(self.figures), last_reached(x, whole(self.starts)))

    def integral(self, x: Formula) -> Formula:
        row = last_reached(x, whole(self.starts))
        start, figure, area = (entry(whole(c), row) for c in (self.starts, self.figures, self.areas))
        return area + figure * (x - start)


def step_table(
    book: Book, title: str, headings: tuple[str, str], starts: Sequence[Term], figures: Sequence[Term]
) -> StepTable:
    note = "Each figure holds until the next row, and the last continues."
    grid = book.grid([title], WORKINGS, title, note, len(starts))
    start, figure = grid.add_each(headings[0], starts, PLAIN), grid.add_each(headings[1], figures)
    return StepTable(start, figure, grid.add_running_total("Sum so far", figure.before * start.rise))


def age_table(book: Book, title: str, heading: str, table: ByAge) -> StepTable:
    return step_table(book, title, ("Age", heading), table.ages.tolist(), table.figures.tolist())


def short_steps(
    book: Book, words: Sequence[str], note: str, times: Sequence[Term]
) -> tuple[ColumnSheet, Formula]:
    """A sheet with a row for each of `times`, and its column of them in rising order."""
    grid = book.grid(words, WORKINGS, ": ".join(words), note, len(times))
    grid.band = "Steps"
    unsorted = grid.add_each("Ends of steps (years)", times)
    position = grid.paste("Row", np.arange(1, len(times) + 1), digits="0")
    return grid, grid.add("Time (years)", smallest(whole(unsorted), position))


def last_step(grid: ColumnSheet, label: str, years: Formula, nodes: Formula) -> Callable[[Formula], Formula]:
    """Looks up any column of a sheet of short steps, in its last row at or before `years`."""
    row = grid.add(f"{label}: row of its short steps", last_reached(years, whole(nodes)), "0")
    return lambda column: entry(whole(column), row)
