"""How much of each pixel of a plot is covered by a curve's colour.

A pixel is a blend of the paper behind it and of ink. The paper includes confidence bands, grid lines and
axes. The direction in which a pixel's colour differs from the paper says which ink it is, and the size of
the difference, mostly in lightness, says how much there is.
"""

import re
from collections.abc import Sequence

import numpy as np
from attrs import frozen
from PIL import Image
from scipy import ndimage

from structures.core.arrays import Array
from structures.core.errors import InputError, quoted
from structures.evidence.pictures.axes import Axis, Pixel

# From red, green and blue to lightness and two axes of hue, as in JPEG but with the hue made larger.
_SPACE = np.array([[0.299, 0.587, 0.114], [-0.253, -0.497, 0.75], [0.75, -0.628, -0.122]], np.float32).T
_GREY = np.array([1, 0, 0], np.float32)
_WIDEST = 1400  # a wider plot is reduced, by a whole factor
_FAINTEST_MARK = 6  # of 255
_SAME_HUE = 9  # degrees


def as_colour(text: str) -> Array:
    if not (found := re.fullmatch(r"#?([0-9a-fA-F]{6})", text.strip())):
        raise InputError(f"{quoted(text)} is not a colour. Write it as #RRGGBB, such as #0072B5.")
    return np.array(list(bytes.fromhex(found[1])), np.float32)


def colour_name(colour: Array) -> str:
    return "#" + bytes(np.clip(colour, 0, 255).round().astype(np.uint8)).hex().upper()


def colour_near(picture: Image.Image, pixel: Pixel, reach: int) -> tuple[Array, Pixel]:
    """The colour of the line that a click was meant for, and a pixel in the middle of that line."""
    x, y = round(pixel[0]), round(pixel[1])
    left, top = max(x - reach, 0), max(y - reach, 0)
    box = (left, top, min(x + reach + 1, picture.width), min(y + reach + 1, picture.height))
    patch = np.asarray(picture.crop(box), np.float32)
    rows, columns = np.indices(patch.shape[:2])
    contrast = np.linalg.norm((patch.max(axis=(0, 1)) - patch) @ _SPACE, axis=-1)
    nearness = np.exp(-((columns + left - pixel[0]) ** 2 + (rows + top - pixel[1]) ** 2) / (2 * reach**2))
    if contrast.max() < 25:
        raise InputError(f"There is no line at the pixel ({x}, {y}). Choose a point on the curve.")
    row, column = np.unravel_index((contrast * nearness).argmax(), contrast.shape)
    return patch[row, column], (float(left + column), float(top + row))


@frozen(eq=False)
class Plot:
    """The part of a picture in which curves can lie, with its own axes. Arrays are [row, column].

    `shade` is the paper less the picture. `hue` is its direction, smoothed if JPEG has blurred the colours.
    `ruled` marks the axes and the darker grid lines.
    """

    time: Axis
    survival: Axis
    pixels: Array
    paper: Array
    shade: Array
    hue: Array
    ruled: Array
    blank: Array

    @property
    def width(self) -> float:
        """The pixels from time 0 to the later point on the axis. Other lengths are shares of this."""
        return float(self.time.pixels[1] - self.time.pixel(0))

    def contrast(self, colour: Array) -> Array:
        """The shade that a colour makes on blank paper."""
        shade: Array = (self.blank - colour) @ _SPACE
        return shade

    def alike(self, one: Array, other: Array, *, in_lightness: bool = True) -> bool:
        """Whether two colours have the same hue and, unless that is not asked, the same lightness."""
        a, b = self.contrast(one), self.contrast(other)
        ratio = np.linalg.norm(a) / np.linalg.norm(b)
        return bool(_angle(_unit(a), _unit(b)) < _SAME_HUE and (not in_lightness or 0.8 < ratio < 1.25))

    def ink(self, colour: Array, others: Sequence[Array], tolerance: float) -> tuple[Array, Array]:
        """The share of each pixel that is `colour`, to `tolerance` degrees, and the share of other ink."""
        marked = _length(self.shade) > _FAINTEST_MARK
        paper, shade, hue = self.paper[marked], self.shade[marked], self.hue[marked]
        strength = float(np.linalg.norm(self.contrast(colour)))
        darkest = ndimage.maximum_filter(_length(self.contrast(self.pixels)), 3)[marked] / strength
        angle = self._angle_from(colour, paper, hue)
        match = _soft(tolerance - angle, 8)
        if _angle(_unit(self.contrast(colour)), _GREY) < 0.7 * tolerance:
            match *= _soft(1.4 - darkest, 0.2)  # the soft edge of a black line is not a grey line
        else:
            match *= _soft(_angle(hue, _GREY) - angle, 4)
        for other in others:
            ratio = np.linalg.norm(self.contrast(other)) / strength
            if not self.alike(colour, other, in_lightness=False):
                match *= _soft(self._angle_from(other, paper, hue) - angle, 6)
            elif ratio >= 1.25:  # in one hue, only the middle of a line shows which shade it is
                match *= _soft((2 + ratio) / 3 - darkest, 0.15)
            elif ratio <= 0.8:
                match *= _soft(darkest - (1 + 3 * ratio) / 4, 0.1)
        full = (paper - colour) @ _SPACE
        cover = _dot(shade, full) / np.maximum(_length(full), 0.4 * strength) ** 2
        faintest = min(np.linalg.norm(self.contrast(each)) for each in (colour, *others))
        own, rest = np.zeros((2, *marked.shape), np.float32)
        own[marked] = np.clip(cover, 0, 1) * match
        rest[marked] = np.clip(_length(shade) / faintest, 0, 1) * (1 - match)
        return own, rest

    def _angle_from(self, colour: Array, paper: Array, hue: Array) -> Array:
        """How far each pixel's hue is from a colour, which JPEG or a band on top of it may have faded."""
        full = (paper - colour) @ _SPACE
        angle = _angle(hue, _unit(full))
        for left, penalty in ((0.6, 2), (0.3, 4)):
            fading = np.array([1, left, left], np.float32)
            if _angle(_unit(self.contrast(colour) * fading), _GREY) > _SAME_HUE:
                angle = np.minimum(angle, _angle(hue, _unit(full * fading)) + penalty)
        return angle

    def colour_along(self, rows: Array, columns: Array) -> Array:
        """The colour in the middle of a line, from pixels that lie on it."""
        size = _length(self.shade[rows, columns])
        core = size >= np.quantile(size, 0.6)
        rows, columns = rows[core], columns[core]
        shade = self.hue[rows, columns] * size[core, None]
        colour: Array = np.median(self.paper[rows, columns] - shade @ np.linalg.inv(_SPACE), axis=0)
        return colour.astype(np.float32)

    def commonest_colours(self) -> list[str]:
        """The colours of the lines in the plot, the most used first."""
        size = np.minimum(_length(self.shade), _length(self.contrast(self.pixels)))
        cores = self.pixels[(size > 50) & (size >= ndimage.maximum_filter(size, 3))].astype(int)
        colours, counts = np.unique(cores, axis=0, return_counts=True)
        kept: list[Array] = []
        for index in np.argsort(-counts)[:40]:
            if counts[index] > counts.max() / 8 and not any(self.alike(colours[index], c) for c in kept):
                kept.append(colours[index])
        return [colour_name(colour) for colour in kept[:5]]


def plot_in(picture: Image.Image, time: Axis, survival: Axis) -> Plot:
    width = time.pixels[1] - time.pixel(0)
    factor, margin = int(np.ceil(width / _WIDEST)), 0.02 * width
    left, top = (max(int(edge - margin), 0) for edge in (time.pixel(0), survival.pixel(1)))
    right = min(int(time.pixel(0) + 4 * width), picture.width)
    bottom = min(int(survival.pixel(0) + margin), picture.height)
    pixels = np.asarray(picture.crop((left, top, right, bottom)).reduce(factor), np.float32)

    def moved(axis: Axis, start: int) -> Axis:
        first, second = ((pixel - start + 0.5) / factor - 0.5 for pixel in axis.pixels)
        return Axis((first, second), axis.values)

    time, survival = moved(time, left), moved(survival, top)
    inside = tuple(
        slice(max(round(start), 0), round(end))
        for start, end in ((survival.pixel(1), survival.pixels[0]), (time.pixel(0), time.pixels[1]))
    )
    blank = np.quantile(pixels[inside][::3, ::3], 0.8, axis=(0, 1)).astype(np.float32)
    if blank.mean() < 110:
        raise InputError("The plot has a dark background. Invert the picture's colours, and use that.")
    paper, ruled = _paper(pixels, inside, width / factor)
    shade = (paper - pixels) @ _SPACE
    blur = 1.0 if _has_blurred_colours(shade) else 0.0
    hue = _unit(ndimage.gaussian_filter(shade, (blur, blur, 0)))
    return Plot(time, survival, pixels, paper, shade, hue, ruled, blank)


def _paper(pixels: Array, inside: tuple[slice, ...], width: float) -> tuple[Array, Array]:
    """The picture without its thin marks, but with every line that runs the whole way across or down."""
    window, dash = 2 * round(width / 60) + 1, 2 * round(width / 130) + 1
    paper: Array = ndimage.grey_closing(ndimage.uniform_filter(pixels, (3, 3, 1)), (window, window, 1))
    rows, columns = inside
    across = np.quantile(ndimage.minimum_filter1d(pixels[:, columns], dash, axis=1)[:, ::3], 0.96, axis=1)
    down = np.quantile(ndimage.minimum_filter1d(pixels[rows], dash, axis=0)[::3], 0.96, axis=0)
    lines = np.minimum(across[:, None], down[None]).astype(np.float32)
    return np.minimum(paper, lines), (paper - lines).min(axis=-1) > 30


def _has_blurred_colours(shade: Array) -> bool:
    """Whether, on coloured lines, the hue changes less sharply than the lightness does."""
    coloured = ndimage.maximum_filter(np.hypot(shade[..., 1], shade[..., 2]) > 25, 3)[1:]
    steps, sizes = (np.square(a[coloured]).sum(axis=0) for a in (np.diff(shade, axis=0), shade[1:]))
    return bool(steps[1:].sum() * sizes[0] < 0.6 * steps[0] * sizes[1:].sum())


def _dot(a: Array, b: Array) -> Array:
    product: Array = np.einsum("...i,...i", a, b)
    return product


def _length(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(_length(vectors), 1e-6)[..., None]


def _angle(a: Array, b: Array) -> Array:
    angle: Array = np.degrees(np.arccos(np.clip(_dot(a, b), -1, 1)))
    return angle


def _soft(margin: Array, width: float) -> Array:
    """1 where `margin` is well above 0, and 0 where it is well below, with a ramp of this width between."""
    return np.clip(0.5 + margin / width, 0, 1)
