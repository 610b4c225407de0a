"""Payments at set times: a sheet with a row for each, and their sum for each row of the trace."""

import numpy as np

from comparisons.base_case.payments import payments_of
from comparisons.output.workbook.formulas import Formula, Key
from comparisons.output.workbook.functions import added, total_where
from comparisons.output.workbook.sheets import WORKINGS, YEARS, blocked, whole
from comparisons.output.workbook.timing import Timing
from structures.model.rewards.terms import Weights

_NOTE = (
    "Each payment is discounted at its own time. Those who pay are read in a straight line between the two "
    "ends of its cycle. A time at or after until or the horizon has weights of 0."
)


def discounted_payments(timing: Timing, key: Key, weights: Weights) -> Formula:
    """The discounted payments for each row of the trace. Times are pasted, and discounting is live."""

    def column() -> Formula:
        blocks = list(payments_of(weights, timing.timeline, timing.model.base))
        years = np.hstack([block.years[0] for block in blocks])
        words = ["Payments", key.item, *filter(None, [key.strategy])]
        grid = timing.book.grid(words, WORKINGS, ", ".join(words), _NOTE, len(years))
        missed = blocked(timing.inputs.inside(key, weights), "times of payment") | timing.years.missed
        grid.band = "Payment"
        time = grid.paste("Time (years)", years, missed, YEARS)
        factor = grid.add("Discount factor", timing.discount_factor(weights.discount, time))
        sums = []
        for end, band in enumerate(("Start of its cycle", "End of its cycle")):
            grid.band = band
            rows, parts = (np.hstack([block.ends[end][k][0] for block in blocks]) for k in (0, 1))
            row = grid.paste("Row (a column of the sheet Time)", rows, digits="0")
            amount = grid.add("Discounted weight", grid.paste("Weight", parts) * factor)
            sums.append(total_where(whole(row), timing.row, whole(amount)))
        return added(sums)

    return timing.column(key, "discounted payments", column, every_row=True)
