"""Tables of one figure by year of age, such as death rates or population utilities."""

import re

import numpy as np
from attrs import frozen

from structures.core.arrays import Array, running_total
from structures.core.findings import Finding
from structures.core.quantities import DECIMAL, Range
from structures.tables import Table


@frozen(eq=False)
class ByAge:
    """Each figure holds from its age until the next; the last continues."""

    ages: Array
    figures: Array
    findings: tuple[Finding, ...] = ()

    def integral(self, ages: Array) -> Array:
        """The area under the figures, from the first age of the table."""
        row = np.maximum(np.searchsorted(self.ages, ages, side="right") - 1, 0)
        whole = running_total(self.figures[:-1] * np.diff(self.ages))
        return np.asarray(whole[row] + self.figures[row] * (ages - self.ages[row]))

    def at(self, ages: Array) -> Array:
        return np.asarray(self.figures[np.maximum(np.searchsorted(self.ages, ages, side="right") - 1, 0)])


def read_by_age(table: Table, column: str, allowed: Range) -> ByAge:
    ages = np.array([_age_in(text) for text in table.texts("age")])
    figures, rows = table.numbers(column), np.asarray(table.rows)
    for faults, message, heading in (
        (np.isnan(ages), "Write each age as a whole number of years.", "age"),
        (np.append(False, np.diff(ages) <= 0), "The ages must rise. Keep one row for each, in order.", "age"),
        (~allowed.holds(figures), f"Each figure must be {allowed.wanted}.", column),
    ):
        if faults.any():
            raise table.error(message, rows=rows[faults].tolist(), column=heading)
    findings = tuple(table.findings)
    if (np.diff(ages) > 1).any():
        message = f"The table of {column} by age skips some ages. Each row is used until the next one."
        findings += (Finding("ages_skipped", message),)
    return ByAge(ages, figures, findings)


def _age_in(label: str) -> float:
    """The first age of a row such as 62, 62.0, 65-74, 100+ or 100 and over; NaN for anything else."""
    match = re.fullmatch(rf"({DECIMAL})\s*(?:\+|[-–]\s*\d+|and over|or over)?", label.replace(",", "."))
    age = float(match[1]) if match else np.nan
    return age if 0 <= age <= 150 and age == int(age) else np.nan
