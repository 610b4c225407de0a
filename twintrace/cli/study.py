"""`twintrace study`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from structures.core.errors import InputError
from twintrace.cli.options import (
    REPORTS,
    AsJson,
    ModelFile,
    ReportFile,
    check_folders,
    check_outputs,
    pairs,
    write_outputs,
)
from twintrace.cli.terminal import print_json, progress_bar, say, show_table, warn

if TYPE_CHECKING:
    from comparisons.public.study import Study

_SHOWN = ("life_years", "qalys", "incremental_life_years", "incremental_qalys", "incremental_nmb")


def _grid(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=f"{text} Repeat for a grid.")


def command(
    model: ModelFile,
    truth: Annotated[str, Option(metavar="SOLVER", help="The transition solver to draw patients from.")],
    patients: Annotated[list[str], _grid("N", "Patients in each arm.")],
    follow_up: Annotated[list[str], _grid("DURATION", "From the end of accrual to the end of the trial.")],
    replicates: Annotated[int, Option(metavar="R", help="Simulated trials in each cell of the grid.")],
    seed: Annotated[int, Option(metavar="S", help="The seed of the trials.")] = 0,
    family: Annotated[
        list[str] | None,
        Option(metavar="F", help="The family of every curve. Repeat to choose by AIC. Default: all seven."),
    ] = None,
    calibrated: Annotated[bool, Option("--calibrated", help="Also fit the calibrated model.")] = False,
    anchored: Annotated[bool, Option("--anchored", help="Also fit the three anchored structures.")] = False,
    accrual: Annotated[list[str] | None, _grid("DURATION", "Patients enter evenly over this time.")] = None,
    dropout: Annotated[list[str] | None, _grid("SHARE", "The share lost in a year, such as 5%.")] = None,
    scan_interval: Annotated[
        list[str] | None, _grid("DURATION", "Progression is seen only at scans.")
    ] = None,
    frailty: Annotated[list[str] | None, _grid("VARIANCE", "A gamma frailty on every hazard.")] = None,
    dependence: Annotated[
        list[str] | None, _grid("RATIO", "Hazard ratio for death after progression, per year to progression.")
    ] = None,
    parameter: Annotated[list[str] | None, _grid("NAME=VALUE", "The true value of a parameter.")] = None,
    save: Annotated[
        Path | None,
        Option(metavar="FILE.jsonl", help="Save replicates as they finish, and resume from them."),
    ] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Local processes. Default: all cores.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    report: ReportFile = None,
    export: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write every figure and table, and every replicate's row.")
    ] = None,
    trials: Annotated[Path | None, Option(metavar="FOLDER", help="Write each trial's patient table.")] = None,
    as_json: AsJson = False,
) -> None:
    """Simulate trials from a known truth, and see which structure gets nearest to it."""
    from comparisons.public.study import study
    from comparisons.study.pools import dask_client
    from comparisons.study.replicate import with_endpoints
    from comparisons.study.trial import require_patient_table
    from structures.modelfile.serialise import input_files
    from twintrace.loading import load

    loaded = load(model)
    check_outputs([(report, REPORTS), (save, (".jsonl",))], [model, *input_files(loaded)])
    check_folders([export, trials], input_files(loaded))
    for folder in (export, trials):
        if folder and folder.exists() and not folder.is_dir():
            raise InputError("This is a file. Name a folder.", file=str(folder))
    if trials:
        require_patient_table(with_endpoints(loaded.structure))
    with dask_client(scheduler) if scheduler else nullcontext() as client, progress_bar("Trials") as progress:
        result = study(
            loaded,
            truth=truth,
            patients=patients,
            follow_up=follow_up,
            replicates=replicates,
            seed=seed,
            families=family or None,
            calibrated=calibrated,
            anchored=anchored,
            accrual=accrual or 0,
            dropout=dropout or 0,
            scan_interval=scan_interval or 0,
            frailty=frailty or 0,
            dependence=dependence or 1,
            parameters=_parameters(parameter),
            save=save,
            workers=workers,
            executor=client,
            progress=progress,
        )
    if as_json:
        print_json(result.to_dict())
    else:
        _show_summary(result)
    warn(result.warnings)
    write_outputs((report, result.write_report), (export, result.export), (trials, result.write_trials))


def _parameters(written: list[str] | None) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for name, value in pairs(written, "--parameter", "NAME=VALUE"):
        values.setdefault(name, []).append(value)
    return values


def _show_summary(result: "Study") -> None:
    from comparisons.output.report.study.report import accuracy_rows, frequency_rows
    from comparisons.study.wording import describe_cell, given

    outline = result._results.outline
    shared = describe_cell(outline.cells[0], [n for n in given(outline.cells[0]) if n not in outline.varied])
    say(f"{outline.replicates:,} trials in each cell, drawn from {outline.truth}{shared and ': '}{shared}.\n")
    say(result.summary[0], style="bold")
    for sentence in result.summary[1:]:
        say(f"- {sentence}")
    for headers, rows in (accuracy_rows(result._results, _SHOWN), frequency_rows(result._results)):
        say()
        show_table(headers, rows, labels=headers.index("Structure") + 1)
    say("\nMonte Carlo errors are in brackets.")
