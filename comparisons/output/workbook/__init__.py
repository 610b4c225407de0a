"""A comparison as a workbook to follow and to change: inputs in cells, and results in formulas."""

from typing import TYPE_CHECKING

import numpy as np

from comparisons.output.workbook.assembly import book_of
from comparisons.output.workbook.writing import write
from structures.core.files import FilePath

if TYPE_CHECKING:
    from comparisons.comparison import Comparison


def write_workbook(comparison: "Comparison", path: FilePath) -> None:
    with np.errstate(all="ignore"):  # both branches of every IF are worked out
        book = book_of(comparison)
    write(book, path, comparison.model.title)
