"""`twintrace digitise`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from structures.core.errors import InputError, quoted
from twintrace.cli.options import check_outputs, naming_options, pairs, warn_of_options
from twintrace.cli.terminal import print_json, say, show_table, wrote


def command(
    figure: Annotated[Path, Argument(help="A PNG or JPEG picture, or a PDF.")],
    x: Annotated[
        list[str] | None, Option("--x", metavar="PIXEL=TIME", help="A point on the time axis. Give two.")
    ] = None,
    y: Annotated[
        list[str] | None,
        Option("--y", metavar="PIXEL=SURVIVAL", help="A point on the survival axis. Give two."),
    ] = None,
    curve: Annotated[
        list[str] | None,
        Option(metavar="NAME=#RRGGBB", help="A curve's colour, or NAME=X,Y for a pixel on it. Repeat."),
    ] = None,
    through: Annotated[
        list[str] | None, Option(metavar="NAME=X,Y", help="A pixel that the curve must pass through.")
    ] = None,
    until: Annotated[list[str] | None, Option(metavar="NAME=TIME", help="Where the curve ends.")] = None,
    page: Annotated[int | None, Option(metavar="N", help="The page of a PDF.")] = None,
    output: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the points.")] = None,
    overlay: Annotated[
        Path | None,
        Option(metavar="FILE.png", help="Write the traces over the picture; with no curves, the picture."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the points as JSON.")] = False,
) -> None:
    """Trace the Kaplan-Meier curves in a picture. To click on it instead, run: twintrace app"""
    from structures.core.files import replacing
    from structures.evidence.pictures.digitisation import digitise
    from structures.evidence.pictures.reading import read_picture
    from structures.tables.writing import write_csv

    check_outputs([(output, (".csv",)), (overlay, (".png",))], [figure])
    if overlay and not (x or y or curve or output or as_json):
        with naming_options(), replacing(overlay) as scratch:
            read_picture(figure, page).save(scratch, "PNG")
        return wrote(overlay)
    colours, ends = _once(curve, "--curve", "Placebo=#0072B5"), _once(until, "--until", "Placebo=60")
    points: dict[str, list[tuple[float, float]]] = {}
    for name, pixel in pairs(through, "--through", "Placebo=310,122"):
        points.setdefault(name, []).append(_pixel(pixel))
    across = [tuple(map(_number, pair)) for pair in pairs(x, "--x", "128=0")]
    up = [tuple(map(_number, pair)) for pair in pairs(y, "--y", "495=0")]
    with naming_options():
        result = digitise(
            figure,
            x=across,
            y=up,
            curves={name: _pixel(text) if "," in text else text for name, text in colours.items()},
            through=points,
            until={name: _number(text) for name, text in ends.items()},
            page=page,
        )
    if as_json:
        print_json(result.to_dict())
    else:
        rows = [
            (name, traced.colour, f"{traced.time[-1]:.4g}", f"{traced.survival[-1]:.3f}")
            for name, traced in result.curves.items()
        ]
        show_table(["Curve", "Colour found", "Ends at time", "Survival there"], rows, labels=2)
    warn_of_options(result.warnings)
    if output:
        write_csv(result.to_frame(), output)
        wrote(output)
    elif not as_json:
        say("To keep the points, add --output FILE.csv.", stderr=True)
    if overlay:
        result.write_overlay(overlay)
        return wrote(overlay)
    return say("To check the traces against the picture, add --overlay FILE.png.", stderr=True)


def _once(written: list[str] | None, option: str, example: str) -> dict[str, str]:
    found = pairs(written, option, example)
    if len(dict(found)) < len(found):
        raise InputError(f"A name is repeated in {option}. Give each curve a name of its own.")
    return dict(found)


def _number(text: str) -> float:
    try:
        return float(text.removesuffix("%"))
    except ValueError:
        raise InputError(f"{quoted(text)} is not a number. Write it with a decimal point, as 0.5.") from None


def _pixel(text: str) -> tuple[float, float]:
    if text.count(",") != 1:
        raise InputError(f"{quoted(text)} is not a pixel. Write its column and row, as 310,122.")
    column, row = map(_number, text.split(","))
    return column, row
