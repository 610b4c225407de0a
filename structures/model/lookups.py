"""Lookup tables, which a formula calls by name: `mortality(age + years)`."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.converters import as_mapping, as_text, build, keyed, mapping_of, tuple_of
from structures.core.errors import InputError, quoted
from structures.core.findings import Finding
from structures.core.formulas.operations import FUNCTIONS
from structures.core.quantities import ANY, Number, any_numbers
from structures.tables.by_age import age_in
from structures.tables.named_table import NamedTable
from structures.tables.numerals import is_number


def _keys(value: object) -> tuple[float, ...]:
    return tuple_of(ANY.read_fixed, value)


@frozen(kw_only=True, field_transformer=keyed)
class LookupList:
    """Each of `values` holds from its key until the next. The last continues."""

    keys: tuple[float, ...] = field(converter=_keys)
    values: tuple[Number, ...] = field(converter=any_numbers)

    def __attrs_post_init__(self) -> None:
        if not self.keys or len(self.keys) != len(self.values):
            message = f"There are {len(self.keys)} keys and {len(self.values)} values. Give a value for each."
            raise InputError(message, "values")
        if (np.diff(self.keys) <= 0).any():
            raise InputError(
                "The keys must rise from first to last. Sort them, and keep one of each.", "keys"
            )


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class LookupFile(NamedTable):
    """A lookup table from the columns `key` and `column` of a file. Keys may be ages, such as 65-74."""

    key: str = field(converter=as_text)
    column: str = field(converter=as_text)
    keys: Array = field(init=False, repr=False)
    values: Array = field(init=False, repr=False)
    findings: tuple[Finding, ...] = field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        table = self.read(self.key, self.column)
        labels = table.texts(self.key)
        ages = np.array([age_in(label) for label in labels])
        keys = table.numbers(self.key) if all(map(is_number, labels)) or np.isnan(ages).any() else ages
        keys, first, counts = np.unique(keys, return_index=True, return_counts=True)
        if len(keys) < len(table):
            advice = table.separating(labels, (self.key, self.column)) or "Keep one row for each."
            raise table.error(f"The key {keys[counts > 1][0]:g} is repeated. {advice}", column=self.key)
        values = table.numbers(self.column)[first]
        for name, found in (("keys", keys), ("values", values), ("findings", table.findings)):
            object.__setattr__(self, name, found)


LookupTable: TypeAlias = LookupList | LookupFile


def as_lookup_tables(value: object) -> Mapping[str, LookupTable]:
    tables = mapping_of(_lookup_table, value)
    for name in tables:
        if name.casefold() in FUNCTIONS:
            raise InputError(f"{quoted(name)} is a function in formulas. Rename the table.", name)
    return tables


def _lookup_table(value: object) -> LookupTable:
    if isinstance(value, LookupTable):
        return value
    from_file = as_mapping(value, ["keys"]).keys() & {"table", "column"}
    return build(LookupFile, value) if from_file else build(LookupList, value)
