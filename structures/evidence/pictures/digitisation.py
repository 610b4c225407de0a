"""`digitise`, and its result."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import asdict, field, frozen
from PIL import Image

from structures.core.errors import InputError, quoted, require_known, under
from structures.core.files import FilePath, replacing
from structures.core.findings import Finding
from structures.evidence.pictures.axes import Axis, Pixel, as_pixel, number_pair, read_axes
from structures.evidence.pictures.curves import TracedCurve, WantedCurve, trace_curves
from structures.evidence.pictures.ink import as_colour, colour_near, plot_in
from structures.evidence.pictures.overlay import draw_overlay
from structures.evidence.pictures.reading import read_picture
from structures.tables.frames import frame_of

if TYPE_CHECKING:
    import pandas as pd

    from structures.evidence.digitising.reconstruction import Reconstruction

MOST_CURVES = 12

AxisPoints = Mapping[float, float] | Sequence[Sequence[float]]


@frozen(eq=False)
class Digitisation:
    """The result of `digitise`. Each of `curves` has `time`, `survival`, `colour` and `doubts`."""

    curves: Mapping[str, TracedCurve]
    _picture: Image.Image = field(repr=False, alias="picture")
    _axes: tuple[Axis, Axis] = field(repr=False, alias="axes")

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return tuple(finding for curve in self.curves.values() for finding in curve.findings)

    def to_frame(self) -> "pd.DataFrame":
        """`arm`, `time` and `survival`, as `reconstruct` and a model's `data` read them."""
        rows = [
            (name, *point)
            for name, curve in self.curves.items()
            for point in zip(curve.time.tolist(), curve.survival.tolist(), strict=True)
        ]
        return frame_of(rows, "arm", "time", "survival")

    def to_dict(self) -> dict[str, Any]:
        curves = {
            name: {
                "time": curve.time.tolist(),
                "survival": curve.survival.tolist(),
                "colour": curve.colour,
                "doubts": [asdict(doubt) for doubt in curve.doubts],
            }
            for name, curve in self.curves.items()
        }
        return {"curves": curves, "warnings": [asdict(finding) for finding in self.warnings]}

    def overlay(self, rebuilt: "Sequence[Reconstruction]" = ()) -> Image.Image:
        """The traces over the picture. For an arm that is `rebuilt`, its patients' curve is drawn instead."""
        return draw_overlay(self._picture, self._axes, self.curves, rebuilt)

    def write_overlay(self, path: FilePath) -> None:
        with replacing(path) as scratch:
            self.overlay().save(scratch, "PNG")

    def _repr_png_(self) -> bytes | None:
        return self.overlay()._repr_png_()


def digitise(
    figure: FilePath,
    *,
    x: AxisPoints,
    y: AxisPoints,
    curves: Mapping[str, str | Pixel],
    through: Mapping[str, Sequence[Pixel]] | None = None,
    until: Mapping[str, float] | None = None,
    page: int | None = None,
) -> Digitisation:
    """Trace the Kaplan-Meier curves in a PNG or JPEG picture, or on a `page` of a PDF.

    `x` and `y` each give two (pixel, value) points on an axis. (0, 0) is the centre of the top left pixel.
    `curves` gives each curve's colour, as '#RRGGBB' or as a (column, row) pixel on the curve.
    To correct a trace, give pixels that it must pass `through`, or the time `until` which it runs.
    """
    picture = read_picture(figure, page)
    axes = read_axes(x, y, picture.size)
    if not isinstance(curves, Mapping) or not 0 < len(curves) <= MOST_CURVES:
        raise InputError(f"Give from 1 to {MOST_CURVES} curves, each with its name and colour.", "curves")
    through, until = through or {}, until or {}
    for key, names in (("through", through), ("until", until)):
        for name in names:
            require_known(name, curves, "curve", key)
    wanted = {
        str(name): _wanted(picture, axes, name, colour, through.get(name, ()), until.get(name))
        for name, colour in curves.items()
    }
    return Digitisation(trace_curves(plot_in(picture, *axes), wanted), picture, axes)


def _wanted(
    picture: Image.Image,
    axes: tuple[Axis, Axis],
    name: str,
    colour: str | Pixel,
    through: Sequence[Pixel],
    until: float | None,
) -> WantedCurve:
    time, survival = axes
    reach = max(round((time.pixels[1] - time.pixel(0)) / 200), 3)
    with under("through", name):
        pixels = [as_pixel(pixel, picture.size) for pixel in through]
    with under("curves", name):
        if isinstance(colour, str):
            ink = as_colour(colour)
        else:
            ink, on_line = colour_near(picture, as_pixel(colour, picture.size), reach)
            pixels.append(on_line)
    if until is not None:
        with under("until", name):
            until, _ = number_pair((until, 0), "a time")
            if not time.pixel(0) + 10 < time.pixel(until) < picture.width:
                raise InputError(f"The time {until:g} is not in the picture. Give the curve's last time.")
    for x, y in pixels:
        if x < time.pixel(0) - 1 or not survival.pixel(1) - reach <= y <= survival.pixel(0) + reach:
            raise InputError(f"The point ({x:g}, {y:g}) of {quoted(name)} is outside the axes. Remove it.")
    for (x, y), (later, higher) in combinations(sorted(pixels), 2):
        if later > x + 2 and higher < y - 2:
            raise InputError(
                f"The curve {quoted(name)} would have to rise from the point ({x:g}, {y:g}) to the point "
                f"({later:g}, {higher:g}). Remove the one that is not on it."
            )
    points = [(time.value(x), float(np.clip(survival.value(y), 0, 1))) for x, y in pixels]
    return WantedCurve(ink, points, until)
