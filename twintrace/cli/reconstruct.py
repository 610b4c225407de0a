"""`twintrace reconstruct`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from twintrace.cli.options import (
    Cells,
    Decimal,
    Encoding,
    Sheet,
    Where,
    check_outputs,
    conditions,
    naming_options,
    own_names,
    warn_of_options,
)
from twintrace.cli.terminal import print_json, say, wrote

if TYPE_CHECKING:
    from structures.evidence.digitising.reconstruction import Reconstruction


def command(
    points: Annotated[Path, Argument(help="Points digitised from the figure: time and survival.")],
    at_risk: Annotated[
        Path | None, Option(metavar="TABLE", help="The numbers under the figure, across or down.")
    ] = None,
    arm: Annotated[
        str | None,
        Option(metavar="NAME", help="Pick this curve from tables of several, and label the output."),
    ] = None,
    size: Annotated[
        int | None, Option(metavar="N", help="The number of patients, if there are no numbers at risk.")
    ] = None,
    events: Annotated[int | None, Option(metavar="N", help="The published total of events.")] = None,
    interpolation: Annotated[
        str, Option(metavar="linear|step", help="Use step if the points mark only the foot of every step.")
    ] = "linear",
    column: Annotated[
        list[str] | None,
        Option(metavar="USUAL=OWN", help="Name the time, survival, at_risk, at_risk_time or arm."),
    ] = None,
    where: Where = None,
    sheet: Sheet = None,
    cells: Cells = None,
    at_risk_sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet of the numbers at risk.")
    ] = None,
    at_risk_cells: Annotated[
        str | None, Option(metavar="RANGE", help="The cells of the numbers at risk.")
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    output: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the patients.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the patients as JSON.")] = False,
) -> None:
    """Rebuild patients from a published Kaplan-Meier figure."""
    from structures.evidence.digitising.reconstruction import reconstruct
    from structures.tables.writing import write_csv

    check_outputs([(output, (".csv",))], [points, at_risk])
    with naming_options():
        result = reconstruct(
            points,
            at_risk=at_risk,
            arm=arm,
            size=size,
            events=events,
            interpolation=interpolation,
            columns=own_names(column, "--column", "time=Months"),
            where=conditions(where),
            sheet=sheet,
            cells=cells,
            at_risk_sheet=at_risk_sheet,
            at_risk_cells=at_risk_cells,
            decimal=decimal,
            encoding=encoding,
        )
    if as_json:
        print_json(result.to_dict())
    else:
        _show_summary(result)
    warn_of_options(result.warnings)
    if output:
        write_csv(result.to_frame(), output)
        wrote(output)
    elif not as_json:
        say("To keep the patients, add --output FILE.csv.", stderr=True)


def _show_summary(result: "Reconstruction") -> None:
    from structures.evidence.patients.nonparametric import kaplan_meier
    from structures.evidence.patients.sample import SurvivalSample

    curve, last = kaplan_meier(SurvivalSample.of(result.time, result.event)), float(result.time.max())
    mean = curve.restricted_mean(last)
    median = "not reached" if math.isnan(curve.median) else f"{curve.median:.4g}"
    say(f"{len(result.time):,} patients, {result.event.sum():,} events", style="bold")
    say(f"In the figure's unit, the median is {median} and the mean up to time {last:.4g} is {mean:.4g}.")
    say(f"Their Kaplan-Meier curve is within {result.largest_gap:.3f} of the digitised one.")
