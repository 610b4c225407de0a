"""The settings of a study, checked, and the grid of cells that they span."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
from attrs import asdict, field, frozen

from structures.core.converters import as_mapping
from structures.core.durations import Duration, duration, positive_duration
from structures.core.errors import InputError, quoted, require_known, under
from structures.core.quantities import Range, as_float, constant, whole_number
from structures.model.model import Model

MOST_PATIENTS = 1_000_000
MOST_CELLS = 1000
MOST_REPLICATES = 1_000_000
_DROPOUT = Range("the share lost in a year, from 0 to 0.99", 0, 0.99, fraction=True)
_FRAILTY = Range("a variance from 0 to 10", 0, 10)
_DEPENDENCE = Range("a hazard ratio for each year, from 0.1 to 10 (1 is no dependence)", 0.1, 10)
_YEARS = Range("at most 100 years", 0, 100)


@frozen(kw_only=True)
class DesignPoint:
    """One point of the grid. Times are in years, and `patients` is for each arm."""

    patients: int
    follow_up: float
    accrual: float = 0.0
    dropout: float = 0.0
    scan_interval: float = 0.0
    frailty: float = 0.0
    dependence: float = 1.0
    parameters: Mapping[str, float] = field(factory=dict)

    @property
    def longest(self) -> float:
        """How long the first patient to enter is followed."""
        return self.follow_up + self.accrual

    @property
    def settings(self) -> dict[str, float]:
        """Every setting under the name of its column in a table."""
        own = asdict(self)
        parameters = own.pop("parameters")
        return own | {f"parameter {name}": value for name, value in parameters.items()}

    def random(self, seed: int, replicate: int) -> np.random.Generator:
        """Random numbers that depend only on the seed, the replicate and this cell's own settings."""
        values = sorted((name, f"{value:.10g}") for name, value in self.settings.items())
        key = int.from_bytes(hashlib.sha256(json.dumps(values).encode()).digest()[:8])
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(key, replicate))))


def cells_of(model: Model, settings: Mapping[str, Any], parameters: Any) -> tuple[DesignPoint, ...]:
    """Every combination of `settings` and `parameters`, each of which is one value or a list."""
    readers: dict[str, Callable[[Any], Any]] = {
        "patients": lambda value: whole_number(value, 2, MOST_PATIENTS),
        "follow_up": lambda value: _years(model, positive_duration(value)),
        "accrual": lambda value: _years(model, duration(value)),
        "dropout": lambda value: _DROPOUT.check(as_float(value)),
        "scan_interval": lambda value: _years(model, duration(value)),
        "frailty": lambda value: _FRAILTY.check(as_float(value)),
        "dependence": lambda value: _DEPENDENCE.check(as_float(value)),
    }
    own = {name: distinct(name, readers[name], value) for name, value in settings.items()}
    varied = {}
    with under("parameters"):
        for name, values in as_mapping(parameters).items():
            require_known(name, model.parameters, "parameter")
            varied[name] = distinct(name, as_float, values)
    if (size := math.prod(map(len, [*own.values(), *varied.values()]))) > MOST_CELLS:
        raise InputError(f"The grid has {size:,} cells, and the limit is {MOST_CELLS:,}. List fewer values.")
    cells = tuple(DesignPoint(**a, parameters=b) for a in _combinations(own) for b in _combinations(varied))
    if any(cell.scan_interval > cell.longest for cell in cells):
        raise InputError("The trial would end before the first scan. Check the unit.", "scan_interval")
    return cells


def distinct(name: str, read: Callable[[Any], Any], given: Any) -> list[Any]:
    """Read one value or a list of them, without repeats."""
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    with under(name):
        values = [read(value) for value in (given if several else [given])]
        if not values:
            raise InputError("The list is empty. Give at least one value.")
        if len(set(values)) < len(values):
            raise InputError("A value is given twice. Give each once.")
    return values


def _years(model: Model, length: Duration) -> float:
    if constant(length.amount) is None:
        raise InputError(f"{quoted(length)} is not a length of time. Write one such as 3 years.")
    return _YEARS.check(model.years(length))


def _combinations(lists: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
