"""The straight-line scales between a picture's pixels and time and survival."""

import math
from typing import Any

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.errors import InputError, quoted, under

Pixel = tuple[float, float]

_CLOSEST = 20  # pixels between the two points of an axis
_SMALLEST = 50  # pixels across a plot


@frozen
class Axis:
    """Two pixels, and the value at each. The lower value is first."""

    pixels: tuple[float, float]
    values: tuple[float, float]

    def pixel(self, value: Array | float) -> Any:
        (a, b), (low, high) = self.pixels, self.values
        return a + (value - low) / (high - low) * (b - a)

    def value(self, pixel: Array | float) -> Any:
        (a, b), (low, high) = self.pixels, self.values
        return low + (pixel - a) / (b - a) * (high - low)


def number_pair(value: Any, example: str) -> tuple[float, float]:
    try:
        first, second = (float(number) for number in (() if isinstance(value, str) else value))
        if math.isfinite(first + second):
            return first, second
    except (TypeError, ValueError):
        pass
    raise InputError(f"{quoted(value)} is not two numbers. Give {example}.")


def as_pixel(value: object, size: tuple[int, int]) -> Pixel:
    x, y = number_pair(value, "the pixel's column and row")
    if not (-1 < x < size[0] and -1 < y < size[1]):
        raise InputError(f"The pixel ({x:g}, {y:g}) is outside the picture, which is {size[0]} by {size[1]}.")
    return x, y


def read_axes(x: object, y: object, size: tuple[int, int]) -> tuple[Axis, Axis]:
    """The axes of time and of survival, from two (pixel, value) pairs each. Survival may be in percent."""
    with under("x"):
        time = _axis(x, size[0], "time")
        if time.pixels[0] > time.pixels[1]:
            raise InputError("Time must grow from left to right. Check which time belongs to which pixel.")
        if not -2 <= time.pixel(0) <= time.pixels[1] - _SMALLEST:
            raise InputError(
                f"By these points, time 0 is at pixel {time.pixel(0):.0f}. It must be in the picture, and at "
                f"least {_SMALLEST} pixels before the later point. Check the times."
            )
    with under("y"):
        survival = _axis(y, size[1], "survival")
        low, high = survival.values
        if low < 0 or high > 100:
            raise InputError("Survival must be from 0 to 1, or from 0 to 100 as a percentage.")
        survival = Axis(survival.pixels, (low / 100, high / 100)) if high > 1.5 else survival
        if survival.pixels[0] < survival.pixels[1]:
            raise InputError(
                "Survival must grow up the picture, and rows are counted from the top. Check which value "
                "belongs to which pixel. A rising curve, such as a cumulative incidence, cannot be traced."
            )
        if not -2 <= survival.pixel(1) <= survival.pixels[0] - _SMALLEST:
            raise InputError(
                f"By these points, full survival is at pixel {survival.pixel(1):.0f}. It must be in the "
                f"picture, and at least {_SMALLEST} pixels above the lower point. Check the values."
            )
    return time, survival


def _axis(points: Any, length: int, what: str) -> Axis:
    pairs = list(points.items() if hasattr(points, "items") else points) if np.iterable(points) else []
    if len(pairs) != 2:
        raise InputError(f"Give exactly two points on this axis, each as a pixel and its {what}.")
    (a, low), (b, high) = sorted(
        (number_pair(p, f"a pixel and its {what}") for p in pairs), key=lambda p: p[1]
    )
    for pixel in (a, b):
        if not -1 <= pixel <= length:
            raise InputError(f"Pixel {pixel:g} is outside the picture, which runs from 0 to {length - 1}.")
    if low == high or abs(a - b) < _CLOSEST:
        raise InputError(f"The two points must differ in {what}, and be at least {_CLOSEST} pixels apart.")
    return Axis((a, b), (low, high))
