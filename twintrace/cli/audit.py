"""`twintrace audit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from twintrace.cli.options import (
    REPORTS,
    AsJson,
    Cohort,
    Decimal,
    Encoding,
    Renamings,
    ReportFile,
    TraceCells,
    TraceColumns,
    TraceSheets,
    Where,
    check_outputs,
    column_ranges,
    conditions,
    renamings,
    write_outputs,
)
from twintrace.cli.terminal import print_json, say, show_table, warn

if TYPE_CHECKING:
    from comparisons.public.audit import Audit


def command(
    model: Annotated[Path, Argument(help="The model file, with the inputs that the submission reports.")],
    trace: Annotated[Path, Argument(help="The submitted trace: a CSV file, a workbook or a data file.")],
    totals: Annotated[
        Path | None, Option(metavar="TABLE", help="The reported cost and QALYs of each strategy.")
    ] = None,
    solver: Annotated[
        str | None, Option(metavar="NAME", help="The structure that is claimed. Default: the model's first.")
    ] = None,
    sheet: TraceSheets = None,
    cells: TraceCells = None,
    columns: TraceColumns = None,
    where: Where = None,
    totals_sheet: Annotated[
        str | None,
        Option(metavar="NAME", help="The totals' sheet; without --totals, in the trace's workbook."),
    ] = None,
    totals_cells: Annotated[str | None, Option(metavar="B4:D6", help="The totals' range.")] = None,
    name: Renamings = None,
    cohort: Cohort = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> None:
    """Say whether a submitted trace and its totals follow from the model. Exits 1 unless they do."""
    from comparisons.public.audit import audit
    from structures.modelfile.serialise import input_files
    from twintrace.loading import load

    loaded = load(model)
    check_outputs([(report, REPORTS)], [model, trace, totals, *input_files(loaded)])
    result = audit(
        loaded,
        trace,
        totals=totals,
        solver=solver,
        sheet=sheet,
        cells=cells,
        columns=column_ranges(columns),
        where=conditions(where),
        totals_sheet=totals_sheet,
        totals_cells=totals_cells,
        names=renamings(name),
        cohort=cohort,
        decimal=decimal,
        encoding=encoding,
    )
    if as_json:
        print_json(result.to_dict())
    else:
        _show_summary(result)
    warn(result.warnings)
    write_outputs((report, result.write_report))
    if result.verdict != "reproduced":
        raise Exit(1)


def _show_summary(result: "Audit") -> None:
    from comparisons.output.report.audit.report import checks_table, increments_table, totals_table

    say(result.headline, style="bold")
    for sentence in result.details:
        say(f"- {sentence}")
    for table in (increments_table(result), totals_table(result)):
        if table.rows:
            say()
            show_table(table.headers, table.rows, labels=table.labels)
    say("\nChecks on the submitted trace", style="bold")
    for title, status, note in checks_table(result).rows:
        say(f"- {title}: {status}. {note * (status == 'skipped')}".strip())
    say("\nHow much this shows", style="bold")
    for sentence in result.strength:
        say(f"- {sentence}")
