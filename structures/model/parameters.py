"""Named numbers and the uncertainty about them, as they are declared."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import field, frozen
from attrs.converters import optional

from structures.core.arrays import Array
from structures.core.converters import as_texts, build, keyed, keys_set, one_of, tuple_of
from structures.core.errors import InputError, listed, require_known
from structures.core.formulas.scope import TIMES
from structures.core.quantities import Number, Range, any_numbers, non_negative, positive
from structures.core.values import Values
from structures.model.distributions import SPREADS, Distribution, distribution_of, spread_of_interval
from structures.model.traversal import expressions
from structures.tables.named_table import NamedTable

SPREAD_KEYS = ("se", "sdlog", "interval", "range", "counts")
_VALUE = Range("a number", times=tuple(TIMES))
_IN_WORDS = {
    "interval": "a 95% interval",
    "range": "range: [LOW, HIGH]",
    "counts": "counts: [EVENTS, OTHERS]",
}


def _value(value: object) -> Number:
    return _VALUE.read(value)


def _distribution(value: object) -> str:
    return one_of(value, *SPREADS)


@frozen(kw_only=True, field_transformer=keyed)
class Parameter:
    """A base-case `value` or a formula, and perhaps a `distribution`.

    Its spread is one of `se`, `sdlog`, a 95% `interval`, a `range`, or the `counts` of events and of others.
    A formula for the spread is worked out in the base case.
    """

    value: Number = field(converter=_value)
    distribution: str | None = field(default=None, converter=optional(_distribution))
    se: Number | None = field(default=None, converter=optional(non_negative))
    sdlog: Number | None = field(default=None, converter=optional(non_negative))
    interval: tuple[Number, ...] = field(default=(), converter=any_numbers)
    range: tuple[Number, ...] = field(default=(), converter=any_numbers)
    counts: tuple[Number, ...] = field(default=(), converter=any_numbers)

    def __attrs_post_init__(self) -> None:
        given = self._spread_keys
        if self.distribution is None and given:
            families = [family for family, keys in SPREADS.items() if given[0] in keys]
            raise InputError(f"Add a distribution for this {given[0]}: {listed(families, 'or')}.")
        if self.distribution and (len(given) != 1 or given[0] not in SPREADS[self.distribution]):
            wanted = [_IN_WORDS.get(key, key) for key in SPREADS[self.distribution]]
            either = "either " * (len(wanted) > 1)
            raise InputError(f"A {self.distribution} distribution takes {either}{listed(wanted, 'or')}.")
        if not expressions(self):
            self.check(Values())

    def check(self, values: Values) -> None:
        self.distribution_in(values)

    def distribution_in(self, base: Values) -> Distribution | None:
        """None if the parameter has no distribution, or no spread."""
        if self.distribution is None:
            return None
        if base.changes(self.value):
            raise InputError("A value that changes over time has no distribution. Give one to its inputs.")
        key = self._spread_keys[0]
        value, *numbers = (base.number(n) for n in (self.value, *any_numbers(getattr(self, key))))
        return distribution_of(self.distribution, value, key, numbers)

    def with_value(self, value: object) -> dict[str, Any]:
        """The keys of this parameter with another value. An interval of numbers keeps only its width."""
        keys = {**keys_set(self), "value": value}
        if self.distribution and self.interval and not expressions(self.interval):
            spread = spread_of_interval(self.distribution, *keys.pop("interval"))
            keys[SPREADS[self.distribution][0]] = spread
        return keys

    @property
    def _spread_keys(self) -> list[str]:
        return [key for key in SPREAD_KEYS if getattr(self, key) not in (None, ())]


def as_parameter(value: object) -> Parameter:
    if isinstance(value, Parameter | Mapping):
        return build(Parameter, value)
    return Parameter(value=_value(value))


def _joint_distribution(value: object) -> str:
    return one_of(value, "dirichlet", "normal", "lognormal")


def _matrix(value: object) -> tuple[tuple[Number, ...], ...]:
    return tuple_of(any_numbers, value)


@frozen(kw_only=True, field_transformer=keyed)
class Joint:
    """Parameters that are drawn together, around their base-case values.

    `dirichlet`: shares observed among `size` patients. If they sum to under 1, the rest is one more category.
    `normal` or `lognormal`: with the `covariance` of the parameters, or of their logarithms. With `normal`,
    `log` lists those that the covariance has on the log scale.
    """

    parameters: tuple[str, ...] = field(converter=as_texts)
    distribution: str = field(converter=_joint_distribution)
    size: Number | None = field(default=None, converter=optional(positive))
    covariance: tuple[tuple[Number, ...], ...] = field(default=(), converter=_matrix)
    log: tuple[str, ...] | None = field(default=None, converter=optional(as_texts))

    def __attrs_post_init__(self) -> None:
        count = len(self.parameters)
        if not count:
            raise InputError("List the parameters that are drawn together.", "parameters")
        if self.log is not None and self.distribution != "normal":
            raise InputError("log goes with distribution: normal. Change that, or remove log.", "log")
        for name in self.log or ():
            require_known(name, self.parameters, "parameter in this group", "log")
        if self.distribution == "dirichlet":
            if self.size is None or self.covariance:
                message = "A dirichlet takes a size (the number of patients observed) and no covariance."
                raise InputError(message)
        elif self.size is not None or [len(row) for row in self.covariance] != [count] * count:
            raise InputError(f"Give a covariance of {count} rows of {count} numbers, and no size.")
        if not expressions(self):
            self.check(Values())

    @property
    def logged(self) -> tuple[str, ...]:
        """The parameters that the covariance has on the log scale."""
        return self.parameters if self.distribution == "lognormal" else self.log or ()

    def matrix(self, base: Values) -> Array:
        return np.array([[base.number(entry) for entry in row] for row in self.covariance])

    def check(self, values: Values) -> None:
        if not self.covariance:
            return
        matrix = self.matrix(values)
        spread = np.sqrt(np.abs(np.diag(matrix))) + 1e-150
        correlation = np.clip(matrix / spread[:, None], -2 * spread, 2 * spread) / spread
        if not np.allclose(correlation, correlation.T, atol=1e-6):
            raise InputError("The matrix is not symmetric. Give both triangles in full.", "covariance")
        if np.linalg.eigvalsh(correlation).min() < -1e-9:
            raise InputError(
                "This is no covariance matrix: it gives some combination a negative variance. Check it "
                "against its source, and give more digits.",
                "covariance",
            )


@frozen(kw_only=True, eq=False, field_transformer=keyed)
class SuppliedDraws(NamedTable):
    """A table with one column for each parameter that it supplies, and one row for each draw."""
