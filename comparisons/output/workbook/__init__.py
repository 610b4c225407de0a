"""A comparison as a workbook to follow and to change: inputs in cells, and results in formulas."""

import numpy as np

from comparisons.output.workbook.assembly import book_of
from comparisons.output.workbook.writing import write
from comparisons.results.comparison import ComparisonResult
from structures.core.files import FilePath


def write_workbook(comparison: ComparisonResult, path: FilePath) -> None:
    with np.errstate(all="ignore"):  # both branches of every IF are worked out
        book = book_of(comparison)
    write(book, path, comparison.model.title)
