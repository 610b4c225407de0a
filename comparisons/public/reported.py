"""What every result with a report offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from comparisons.output.report.blocks import Report
from comparisons.output.report.writing import export_report, write_report
from structures.core.files import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Reported(ABC):
    @abstractmethod
    def _report(self) -> Report: ...

    def _repr_html_(self) -> str:
        from comparisons.output.report.page import fragment

        return fragment(self._report().opening)

    @cached_property
    def figures(self) -> "Mapping[str, Figure]":
        """Every figure of the report, by name. Each is drawn when it is looked up."""
        return self._report().figures

    def write_report(self, path: FilePath) -> None:
        """One HTML file that needs nothing else, or a Word document if the name ends in .docx."""
        write_report(self._report(), path)

    def export(self, folder: FilePath, *, formats: Iterable[str] = ("svg", "pdf", "png")) -> None:
        """Every figure in each of `formats`, and every table as CSV."""
        export_report(self._report(), folder, formats)
