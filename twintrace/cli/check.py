"""`twintrace check`."""

from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from twintrace.cli.options import (
    AsJson,
    ModelFile,
)
from twintrace.cli.terminal import print_json, say, show_table, warn

if TYPE_CHECKING:
    from comparisons.checks import Checks


def command(
    model: ModelFile,
    solver: Annotated[
        list[str] | None, Option(metavar="NAME", help="Check this solver only. Repeat for more.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Validate a model, and run black-box tests under every solver. Exits 1 if one fails."""
    from comparisons.checks import check
    from twintrace.loading import load

    result = check(load(model), solver or None)
    if as_json:
        print_json(result.to_dict())
    else:
        _show_summary(result)
    warn(result.warnings)
    if not result.passed:
        raise Exit(1)


def _show_summary(result: "Checks") -> None:
    from comparisons.checks.battery import BATTERY

    say(result.headline, style="bold")
    say()
    rows, notes = [], dict[str, None]()
    for name, check in BATTERY.items():
        own = {s: each for s, outcomes in result.outcomes.items() for each in outcomes if each.check == name}
        statuses = [each.status for each in own.values()]
        rows.append([check.title, *(str(statuses.count(s) or "") for s in ("passed", "failed", "skipped"))])
        for solver, each in own.items():
            if each.message:
                where = f" under {solver}" * (statuses.count("skipped") < len(statuses))
                notes[f"- {check.title}: {each.status}{where}. {each.message}"] = None
    show_table(["Check", "Solvers passed", "Failed", "Skipped"], rows)
    if notes:
        say("\n" + "\n".join(notes))
