"""A number that changes at given times: a hazard ratio, a utility or a discount rate."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from attrs import frozen

from structures.core.arrays import Array
from structures.core.converters import as_mapping, check_keys, tuple_of
from structures.core.durations import Duration, positive_durations
from structures.core.errors import InputError, under
from structures.core.quantities import Number, Range
from structures.core.values import Values


@frozen
class Schedule:
    """`values[0]` until the first of `breaks`, then `values[1]`, and so on; the last continues."""

    breaks: tuple[Duration, ...]
    values: tuple[Number, ...]

    def times(self, values: Values) -> list[Array]:
        return [values.years(time) for time in self.breaks]

    def check(self, values: Values) -> None:
        if self.faulty(values)[0]:
            raise InputError("The breaks must rise from first to last. Sort them.", "breaks")

    def faulty(self, values: Values) -> Array:
        times = np.hstack(np.broadcast_arrays(np.zeros((1, 1)), *self.times(values)))
        return np.asarray((np.diff(times) <= 0).any(axis=1))

    def at(self, years: Array, values: Values) -> Array:
        result = values[self.values[0]]
        for time, value in zip(self.times(values), self.values[1:], strict=True):
            result = np.where(years >= time, values[value], result)
        return result

    def pieces(self, years: Array, values: Values) -> list[tuple[Array, Array]]:
        """Each value, and the length of time for which it applies between 0 and `years`."""
        starts = [np.zeros((1, 1)), *self.times(values)]
        ends = [*starts[1:], np.full((1, 1), np.inf)]
        spans = (
            np.maximum(np.minimum(years, end) - start, 0) for start, end in zip(starts, ends, strict=True)
        )
        return [(values[value], span) for value, span in zip(self.values, spans, strict=True)]


Varying: TypeAlias = Number | Schedule


def read_schedule(value: object, allowed: Range, key: str = "values") -> Schedule:
    given = as_mapping(value, ["breaks"])
    check_keys(given, ["breaks", key], ["breaks", key])
    with under("breaks"):
        breaks = positive_durations(given["breaks"])
    with under(key):
        numbers = tuple_of(allowed.read, given[key])
    if len(numbers) != len(breaks) + 1:
        raise InputError(
            f"There are {len(breaks)} breaks and {len(numbers)} {key}. Give one more value than breaks: "
            "the first holds from time zero, and the last continues.",
            key,
        )
    return Schedule(breaks, numbers)


def read_varying(value: object, allowed: Range) -> Varying:
    if isinstance(value, Schedule):
        return value
    return read_schedule(value, allowed) if isinstance(value, Mapping) else allowed.read(value)


def as_schedule(varying: Varying) -> Schedule:
    return varying if isinstance(varying, Schedule) else Schedule((), (varying,))


def mean_over_steps(varying: Varying, times: Array, values: Values) -> Array:
    """The average over each step between `times`, or a single column where it never changes."""
    if not isinstance(varying, Schedule):
        return values[varying]
    return np.asarray(sum(v * np.diff(span) for v, span in varying.pieces(times, values)) / np.diff(times))
