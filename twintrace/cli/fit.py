"""`twintrace fit`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from structures.core.errors import listed
from twintrace.cli.options import (
    REPORTS,
    AsJson,
    Cells,
    Decimal,
    Encoding,
    ReportFile,
    Sheet,
    Where,
    check_outputs,
    conditions,
    naming_options,
    own_names,
    warn_of_options,
)
from twintrace.cli.terminal import print_json, say, show_table, wrote

if TYPE_CHECKING:
    from structures.evidence.fitting.ranking import Fits


def command(
    table: Annotated[
        list[Path],
        Argument(help="Patients: wide, CDISC ADTTE or multi-state. Or a table for each arm."),
    ],
    family: Annotated[
        list[str] | None, Option(metavar="NAME", help="Fit this family only. Repeat for more.")
    ] = None,
    curve: Annotated[
        list[str] | None, Option(metavar="NAME", help="Fit this curve only, such as OS. Repeat for more.")
    ] = None,
    cure: Annotated[bool, Option("--cure", help="Fit mixture cure models.")] = False,
    joint: Annotated[
        str | None, Option(metavar="ph|aft", help="Fit the arms together, with a hazard or a time ratio.")
    ] = None,
    reference: Annotated[
        str | None, Option(metavar="ARM", help="The arm that ratios are against. Default: the first.")
    ] = None,
    by: Annotated[str, Option(metavar="aic|bic", help="What to rank by.")] = "aic",
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="The table's unit, so that a TIME can be '5 years'.")
    ] = None,
    horizon: Annotated[
        str | None, Option(metavar="TIME", help="Where the mean ends. Default: the end of the data.")
    ] = None,
    landmark: Annotated[
        list[str] | None, Option(metavar="TIME", help="Give survival at this time. Repeat for more.")
    ] = None,
    endpoint: Annotated[
        list[str] | None, Option(metavar="NAME", help="Each endpoint, innermost first. Default: PFS, OS.")
    ] = None,
    state: Annotated[
        list[str] | None, Option(metavar="NAME", help="Each state, death last. Default: PF, PD, Dead.")
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="USUAL=OWN",
            help="Name a column, such as os_time=Days, arm=TRTA, weight=W or entry=Start.",
        ),
    ] = None,
    code: Annotated[
        list[str] | None, Option(metavar="ENDPOINT=PARAMCD", help="Name an ADTTE code, such as PFS=PFSINV.")
    ] = None,
    event_value: Annotated[
        list[str] | None, Option(metavar="VALUE", help="What marks an event, if not 1, yes or TRUE.")
    ] = None,
    unlinked_deaths: Annotated[
        str, Option(metavar="censor|count", help="Whether a death after censored PFS is a PFS event.")
    ] = "censor",
    where: Where = None,
    sheet: Sheet = None,
    cells: Cells = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    report: ReportFile = None,
    as_json: AsJson = False,
) -> None:
    """Fit survival curves to each endpoint and transition of a trial, and rank them."""
    from structures.evidence.fitting.ranking import fit
    from structures.evidence.patients.patients import Patients
    from structures.tables.units import UnitError

    check_outputs([(report, REPORTS)], table)
    with naming_options():
        read = partial(
            Patients.read,
            table,
            states=state,
            columns=own_names(column, "--column", "os_time=Days"),
            codes=own_names(code, "--code", "PFS=PFSINV"),
            event_value=event_value,
            unlinked_deaths=unlinked_deaths,
            where=conditions(where),
            sheet=sheet,
            cells=cells,
            decimal=decimal,
            encoding=encoding,
        )
        try:
            patients = read(endpoints=endpoint)
        except UnitError:  # another endpoint's unit does not matter to a fit of PFS or OS alone
            if endpoint or state or curve not in (["PFS"], ["OS"]):
                raise
            patients = read(endpoints=curve)
        fits = fit(
            patients,
            families=family,
            curves=curve,
            cure=cure,
            joint=joint,
            reference=reference,
            by=by,
            time_unit=time_unit,
            horizon=horizon,
            landmarks=landmark,
        )
    if as_json:
        print_json(fits.to_dict())
    else:
        _show_summary(fits)
    warn_of_options(fits.warnings)
    if report:
        from comparisons.output.report.fit.report import report_of_fits
        from comparisons.output.report.writing import write_report

        write_report(report_of_fits(fits, listed(path.name for path in table)), report)
        wrote(report)


def _show_summary(fits: "Fits") -> None:
    from comparisons.output.report.fit.tables import (
        family_advice,
        hazard_ratio_rows,
        ranking_rows,
        ranking_title,
        reading_note,
    )

    say(reading_note(fits))
    for ranking in fits:
        say(f"\n{ranking_title(ranking)}", style="bold")
        headers, rows, notes = ranking_rows(fits, ranking)
        show_table(headers, rows)
        for note in notes:
            say(note)
    headers, rows = hazard_ratio_rows(fits)
    if rows:
        say("\nCox hazard ratios, and the test that they are constant", style="bold")
        show_table(headers, rows, labels=2)
    if advice := family_advice(fits):
        say(f"\n{advice}")
