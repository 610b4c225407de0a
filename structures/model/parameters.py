"""Named numbers and the uncertainty about them, as they are declared."""

import math
from collections.abc import Mapping

import numpy as np
from attrs import field, frozen
from attrs.converters import optional

from structures.core.arrays import Z_95
from structures.core.converters import as_texts, build, keyed, one_of, tuple_of
from structures.core.errors import InputError, listed
from structures.core.quantities import ANY, NON_NEGATIVE, POSITIVE, as_float
from structures.tables.named_table import NamedTable

_SPREADS = {"beta": "se", "gamma": "se", "normal": "se", "lognormal": "sdlog"}


def _number(value: object) -> float:
    return ANY.check(as_float(value))


def _spread(value: object) -> float:
    return NON_NEGATIVE.check(as_float(value))


def _numbers(value: object) -> tuple[float, ...]:
    return tuple_of(_number, value)


def _distribution(value: object) -> str:
    return one_of(value, *_SPREADS)


@frozen(kw_only=True, field_transformer=keyed)
class Parameter:
    """A base-case `value` and perhaps a `distribution`, with `se`, `sdlog` or a 95% `interval`."""

    value: float = field(converter=_number)
    distribution: str | None = field(default=None, converter=optional(_distribution))
    se: float | None = field(default=None, converter=optional(_spread))
    sdlog: float | None = field(default=None, converter=optional(_spread))
    interval: tuple[float, ...] = field(default=(), converter=_numbers)

    def __attrs_post_init__(self) -> None:
        spreads = [key for key in ("se", "sdlog", "interval") if getattr(self, key) not in (None, ())]
        if self.distribution is None:
            if spreads:
                raise InputError(f"Add a distribution for this {spreads[0]}: {listed(_SPREADS, 'or')}.")
            return
        if spreads not in ([_SPREADS[self.distribution]], ["interval"]):
            wanted = _SPREADS[self.distribution]
            raise InputError(f"A {self.distribution} distribution takes either {wanted} or a 95% interval.")
        self._check_support()

    @property
    def spread(self) -> float:
        """The `se` or `sdlog`. An interval gives its width over 3.92, on the log scale for a lognormal."""
        if not self.interval:
            return self.se or self.sdlog or 0.0
        low, high = map(math.log, self.interval) if self.distribution == "lognormal" else self.interval
        return (high - low) / (2 * Z_95)

    def _check_support(self) -> None:
        if self.interval and not (
            len(self.interval) == 2 and self.interval[0] < self.value < self.interval[1]
        ):
            raise InputError("Give a lower and an upper limit, on either side of the value.", "interval")
        numbers = (self.value, *self.interval)
        if self.distribution != "normal" and min(numbers) <= 0:
            raise InputError(f"A {self.distribution} distribution holds only numbers above 0. Use normal.")
        if self.distribution == "beta" and max(numbers) >= 1:
            raise InputError("A beta distribution holds only numbers between 0 and 1. Use another.")
        if self.distribution == "beta" and self.spread**2 >= self.value * (1 - self.value):
            most = (self.value * (1 - self.value)) ** 0.5
            if self.interval:
                raise InputError("No beta distribution with this mean is so wide. Narrow it.", "interval")
            raise InputError(f"A beta distribution with this mean has an se below {most:.3g}.", "se")


def as_parameter(value: object) -> Parameter:
    if isinstance(value, Parameter | Mapping):
        return build(Parameter, value)
    return Parameter(value=_number(value))


def _joint_distribution(value: object) -> str:
    return one_of(value, "dirichlet", "normal", "lognormal")


def _size(value: object) -> float:
    return POSITIVE.check(as_float(value))


def _matrix(value: object) -> tuple[tuple[float, ...], ...]:
    return tuple_of(_numbers, value)


@frozen(kw_only=True, field_transformer=keyed)
class Joint:
    """Parameters that are drawn together, around their base-case values.

    `dirichlet`: shares observed among `size` patients. If they sum to under 1, the rest is one more category.
    `normal` or `lognormal`: with the `covariance` of the parameters, or of their logarithms.
    """

    parameters: tuple[str, ...] = field(converter=as_texts)
    distribution: str = field(converter=_joint_distribution)
    size: float | None = field(default=None, converter=optional(_size))
    covariance: tuple[tuple[float, ...], ...] = field(default=(), converter=_matrix)

    def __attrs_post_init__(self) -> None:
        if not self.parameters:
            raise InputError("List the parameters that are drawn together.", "parameters")
        if self.distribution != "dirichlet":
            self._check_covariance()
        elif self.size is None or self.covariance:
            raise InputError("A dirichlet takes a size (the number of patients observed) and no covariance.")

    def _check_covariance(self) -> None:
        count = len(self.parameters)
        if self.size is not None or [len(row) for row in self.covariance] != [count] * count:
            raise InputError(f"Give a covariance of {count} rows of {count} numbers, and no size.")
        matrix = np.array(self.covariance)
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
