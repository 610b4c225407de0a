"""The traces drawn over the picture, so that a person can check them."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageDraw

from structures.core.arrays import Array
from structures.core.errors import require_known
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.evidence.patients.sample import SurvivalSample
from structures.evidence.pictures.axes import Axis
from structures.evidence.pictures.curves import TracedCurve

if TYPE_CHECKING:
    from structures.evidence.digitising.reconstruction import Reconstruction

_OVER_GREY = ((200, 0, 120), (0, 110, 200), (0, 130, 60))
_DOUBT = (255, 214, 0, 130)


def draw_overlay(
    picture: Image.Image,
    axes: tuple[Axis, Axis],
    curves: Mapping[str, TracedCurve],
    rebuilt: "Sequence[Reconstruction]",
) -> Image.Image:
    """On a paler copy: each trace, or the curve rebuilt from it, as a thin dark line. Doubts are yellow."""
    time, survival = axes
    width = time.pixels[1] - time.pixel(0)
    zoom = int(np.clip(min(1600 / width, 4000 / max(picture.size)), 1, 4))
    pale = picture.point(lambda value: 135 + value * 120 // 255)
    canvas = pale.resize((picture.width * zoom, picture.height * zoom), Image.Resampling.BICUBIC)
    pen, thin = ImageDraw.Draw(canvas, "RGBA"), max(round(width * zoom / 800), 1)

    def places(times: Array, levels: Array) -> list[tuple[float, float]]:
        pixels = (np.column_stack([time.pixel(times), survival.pixel(levels)]) + 0.5) * zoom - 0.5
        return [(x, y) for x, y in pixels.round().tolist()]

    for curve in curves.values():
        for doubt in curve.doubts:
            times = np.linspace(doubt.start, doubt.end, 12)
            stretch = places(times, np.interp(times, curve.time, curve.survival))
            pen.line(stretch, _DOUBT, 12 * thin, "curve")
    for_grey = cycle(_OVER_GREY)
    lines = {name: (curve.time, curve.survival) for name, curve in curves.items()}
    for patients in rebuilt:
        require_known(str(patients.arm), curves, "curve")
        times = np.unique(np.append(0, patients.time))
        levels = kaplan_meier(SurvivalSample.of(patients.time, patients.event)).at(times)
        lines[str(patients.arm)] = times.repeat(2)[1:], levels.repeat(2)[:-1]
    for name, curve in curves.items():
        own = bytes.fromhex(curve.colour[1:])
        dark = tuple(value * 2 // 5 for value in own) if max(own) - min(own) > 50 else next(for_grey)
        pen.line(line := places(*lines[name]), dark, thin)
        (x, y), radius = line[-1], 4 * thin
        pen.ellipse((x - radius, y - radius, x + radius, y + radius), outline=dark, width=thin)
    return canvas
