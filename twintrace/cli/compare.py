"""`twintrace compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from structures.core.errors import InputError
from twintrace.cli.blocks import show_blocks
from twintrace.cli.options import (
    REPORTS,
    AsJson,
    Cohort,
    Decimal,
    Encoding,
    ModelFile,
    Renamings,
    ReportFile,
    TraceCells,
    TraceColumns,
    TraceSheets,
    Where,
    check_folders,
    check_outputs,
    column_ranges,
    conditions,
    renamings,
    write_outputs,
)
from twintrace.cli.terminal import print_json, progress_bar, warn

if TYPE_CHECKING:
    from comparisons.public.comparison import Comparison


def command(
    model: ModelFile,
    solver: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Run this solver only. Repeat for more; the first is the reference."),
    ] = None,
    draws: Annotated[
        int | None, Option(metavar="N", help="Also run this many draws of the parameters.")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="The seed of the draws.")] = 0,
    workers: Annotated[
        int | None, Option(metavar="N", help="Threads for the draws. Default: the cores, up to 8.")
    ] = None,
    submitted: Annotated[
        Path | None, Option(metavar="TRACE", help="Add a submitted trace as one more solver.")
    ] = None,
    sheet: TraceSheets = None,
    cells: TraceCells = None,
    columns: TraceColumns = None,
    where: Where = None,
    name: Renamings = None,
    cohort: Cohort = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    report: ReportFile = None,
    excel: Annotated[
        Path | None, Option(metavar="FILE.xlsx", help="Write a workbook with live formulas.")
    ] = None,
    export: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write every figure (SVG, PDF, PNG) and table (CSV).")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Solve a model under each structure, and say whether the decision changes."""
    from comparisons.output.report.solver_names import names_used
    from comparisons.public.comparison import compare
    from comparisons.results.comparison import analysis_names
    from solvers.registry import choose
    from structures.modelfile.serialise import input_files
    from twintrace.loading import load

    loaded = load(model)
    inputs = [model, submitted, *input_files(loaded)]
    check_outputs([(report, REPORTS), (excel, (".xlsx",))], inputs)
    check_folders([export], inputs)
    solvers = choose(loaded, solver or None)
    if submitted:
        from solvers.methods.submitted import Submitted

        solvers[submitted.name if "submitted" in solvers else "submitted"] = Submitted(
            submitted,
            cohort=cohort,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            cells=cells,
            columns=column_ranges(columns),
            where=conditions(where),
            names=renamings(name),
        )
    elif any((sheet, cells, columns, where, name, cohort, decimal, encoding)):
        raise InputError("Options such as --sheet describe a submitted trace. Add --submitted TRACE.")
    with progress_bar("Solving") as progress:
        result = compare(loaded, solvers, draws=draws, seed=seed, workers=workers, progress=progress)
    with progress_bar("Analysing") as progress:
        for done, analysis in enumerate(names := [*analysis_names(), "verdict"]):
            progress(done, len(names))
            getattr(result, analysis)
    if as_json:
        print_json(result.to_dict())
    else:
        _show_summary(result)
    warn(result.warnings, names_used(result.solved, result.warnings))
    write_outputs((report, result.write_report), (excel, result.write_excel), (export, result.export))


def _show_summary(result: "Comparison") -> None:
    from comparisons.output.report.comparison.first_page import for_the_terminal

    show_blocks(for_the_terminal(result))
