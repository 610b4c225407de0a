"""A comparison's figures and tables as files, with the long tables that its report leaves out."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from comparisons.output import frames
from comparisons.output.report.comparison.report import report_of
from comparisons.output.report.exporting import export_report
from structures.core.files import FilePath

if TYPE_CHECKING:
    from comparisons.comparison import Comparison


def export(comparison: "Comparison", folder: FilePath, formats: Iterable[str]) -> None:
    tables = {"incremental": comparison.incremental, "traces": comparison.traces}
    if matrices := {
        name: comparison.transition_matrices(name) for name in frames.with_matrices(comparison.solved)
    }:
        tables["transition_matrices"] = pd.concat(matrices, names=["solver"]).reset_index(level=0)
    if comparison.psa is not None:
        tables |= {"draws": comparison.psa.results, "parameter_draws": comparison.psa.parameters}
    export_report(report_of(comparison), folder, formats, tables)
