"""The rounding error of the numbers in a file, judged from their digits."""

import numpy as np

from structures.core.arrays import Array

SEVERAL = 5
_FLOAT_DIGITS = 13


def half_units(numbers: Array, decimals: Array) -> Array:
    """Half a unit in the last place, for numbers that were rounded alike.

    Files drop trailing zeros, so the longest number sets the places for all. That holds whether they
    were rounded to decimal places or to significant figures. Where only the smallest numbers are longer,
    as when a spreadsheet turns to powers of ten, the rest keep their own places.
    """
    places = _without_padding(numbers, np.clip(decimals, -300, 300))
    size = np.log10(np.abs(np.where(numbers == 0, 1e-300, numbers)))
    figures = (places + np.floor(size + 1e-12) + 1)[numbers != 0].max(initial=1)
    units = np.maximum(10.0 ** -places.max(), 10.0 ** (np.ceil(size - 1e-12) - figures))
    usual = 10.0 ** -np.maximum(places, _usual(numbers, places))
    return np.asarray(0.5 * np.maximum(units, usual))


def _usual(numbers: Array, places: Array) -> float:
    """The decimal places of most of the distinct numbers; with no majority, those of the longest."""
    different = places.ravel()[np.unique(numbers, return_index=True)[1]]
    options, counts = np.unique(different, return_counts=True)
    majority = counts.max() >= max(2 * SEVERAL, len(different) / 2)
    return float(options[counts.argmax()] if majority else places.max())


def _without_padding(numbers: Array, places: Array) -> Array:
    """Decimal places without zeros that all numbers end in, or noise as in 0.30000000000000004."""
    largest = max(float(np.abs(numbers).max()), 1e-30)
    most = _FLOAT_DIGITS - int(np.ceil(np.log10(largest)))
    telling = len(np.unique(numbers)) >= SEVERAL or places.max() > most
    for fewer in range(int(min(places.max(), most - 2)) if telling else largest >= 100):
        if np.abs(numbers - numbers.round(fewer)).max() < 10.0 ** -(most + 1):
            return np.asarray(np.minimum(places, fewer))
    return places
