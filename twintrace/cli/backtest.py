"""`twintrace backtest`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twintrace.cli.options import (
    REPORTS,
    AsJson,
    ModelFile,
    ReportFile,
    check_folders,
    check_outputs,
    write_outputs,
)
from twintrace.cli.terminal import print_json, progress_bar, say, show_table, warn


def command(
    model: ModelFile,
    cut: Annotated[
        str | None, Option(metavar="DURATION", help="Where to cut the trial. Default: half of its follow-up.")
    ] = None,
    draws: Annotated[
        int | None, Option(metavar="N", help="Draws for a 95% interval of each forecast.")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="The seed of the draws.")] = 0,
    report: ReportFile = None,
    export: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write every figure (SVG, PDF, PNG) and table (CSV).")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Cut the trial short, and see how well each structure forecasts the rest."""
    from comparisons.output.report.backtest.report import forecast_table
    from comparisons.output.report.solver_names import names_used
    from comparisons.public.backtest import backtest
    from structures.modelfile.serialise import input_files
    from twintrace.loading import load

    loaded = load(model)
    inputs = [model, *input_files(loaded)]
    check_outputs([(report, REPORTS)], inputs)
    check_folders([export], inputs)
    with progress_bar("Solving") as progress:
        result = backtest(loaded, cut, draws, seed, progress=progress)
    if as_json:
        print_json(result.to_dict())
    else:
        table = forecast_table(result.result)
        say(result.headline, style="bold")
        say(f"\n{table.caption}\n")
        show_table(table.headers, table.rows)
        say("".join(f"\n- {sentence}" for sentence in result.details))
    warn(result.warnings, names_used(result.result.solved, result.warnings))
    write_outputs((report, result.write_report), (export, result.export))
