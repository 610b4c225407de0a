"""How far a number may be from the one that was rounded to give it."""

import numpy as np

from structures.arrays import Array

_FLOAT_DIGITS = 12


def half_units(numbers: Array, decimals: Array) -> Array:
    """Half a unit in the last place, for numbers that were rounded alike.

    Files drop trailing zeros, so the longest number sets the places for all. That holds whether they
    were rounded to decimal places or to significant figures.
    """
    places = _without_float_noise(numbers, decimals)
    size = np.abs(np.where(numbers == 0, 1e-300, numbers))
    before_point = np.ceil(np.log10(size) - 1e-12)
    figures = (places + np.floor(np.log10(size) + 1e-12) + 1)[numbers != 0].max(initial=1)
    return np.asarray(0.5 * np.maximum(10.0 ** -places.max(), 10.0 ** (before_point - figures)))


def _without_float_noise(numbers: Array, decimals: Array) -> Array:
    """0.30000000000000004 has one decimal place."""
    places = np.clip(decimals, -300, 300)
    most = _FLOAT_DIGITS - int(np.ceil(np.log10(max(np.abs(numbers).max(), 1e-30))))
    if places.max() <= most:
        return np.asarray(places)
    for fewer in range(max(most - 2, 0)):
        if np.abs(numbers - numbers.round(fewer)).max() < 10.0 ** -(most + 2):
            return np.asarray(np.minimum(places, fewer))
    return np.asarray(places)
