"""A spreadsheet formula together with its value, so that a cell's stored value matches its formula."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from attrs import define, evolve, frozen
from xlsxwriter.utility import xl_col_to_name

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)


class Key(NamedTuple):
    """The name of an input. `strategy` is empty for one that every strategy shares."""

    group: str
    strategy: str
    item: str
    name: str = ""

    def at(self, name: str) -> "Key":
        return self._replace(name=f"{self.name} {name}".strip())


@define(eq=False)
class Place:
    """A cell. With no `row`, it is the cell of `column` in the formula's own row, or in the one `above`."""

    sheet: str
    column: int
    row: int | None = None
    above: bool = False

    @property
    def address(self) -> str:
        letters = xl_col_to_name(self.column)
        return f"{letters}{{{int(self.above)}}}" if self.row is None else f"${letters}${self.row + 1}"


@frozen
class Span:
    first: Place
    last: Place

    @property
    def sheet(self) -> str:
        return self.first.sheet

    @property
    def address(self) -> str:
        return f"{self.first.address}:{self.last.address}"


@frozen(eq=False)
class Formula:
    """`value` is one number or text, or an array with an entry for each row of a column.

    `inputs` are the inputs that it follows. `missed` holds those that should reach it but do not, each with
    the name of the pasted values that stop it.
    """

    parts: tuple[str | Place | Span, ...]
    value: Any
    inputs: frozenset[Key] = frozenset()
    missed: frozenset[tuple[Key, str]] = frozenset()
    rank: int = _ATOM

    __array_ufunc__ = None

    def template(self, sheet: str) -> str:
        """The text as written on `sheet`, to be formatted with the row's number and the one before."""
        return "".join(
            part if isinstance(part, str) else f"'{part.sheet}'!" * (part.sheet != sheet) + part.address
            for part in self.parts
        )

    def stored_at(self, place: Place | Span) -> "Formula":
        return evolve(self, parts=(place,), rank=_ATOM)

    @property
    def before(self) -> "Formula":
        """The same formula one row up."""
        parts = (evolve(p, above=True) if isinstance(p, Place) and p.row is None else p for p in self.parts)
        return evolve(self, parts=tuple(parts), value=np.append(np.nan, self.value[:-1]))

    @property
    def rise(self) -> "Formula":
        return self - self.before

    def __add__(self, other: "Term") -> "Formula":
        return self if _is(other, 0) else _infix(self, "+", other, _SUM, np.add)

    def __radd__(self, other: float) -> "Formula":
        return self if _is(other, 0) else _infix(other, "+", self, _SUM, np.add)

    def __sub__(self, other: "Term") -> "Formula":
        return self if _is(other, 0) else _infix(self, "-", other, _SUM, np.subtract)

    def __rsub__(self, other: float) -> "Formula":
        return _infix(other, "-", self, _SUM, np.subtract)

    def __mul__(self, other: "Term") -> "Formula":
        return self if _is(other, 1) else _infix(self, "*", other, _PRODUCT, np.multiply)

    def __rmul__(self, other: float) -> "Formula":
        return self if _is(other, 1) else _infix(other, "*", self, _PRODUCT, np.multiply)

    def __truediv__(self, other: "Term") -> "Formula":
        return self if _is(other, 1) else _infix(self, "/", other, _PRODUCT, np.divide)

    def __rtruediv__(self, other: float) -> "Formula":
        return _infix(other, "/", self, _PRODUCT, np.divide)

    def __pow__(self, other: "Term") -> "Formula":
        return _infix(self, "^", other, _POWER, np.power)

    def __neg__(self) -> "Formula":
        """A spreadsheet reads -a^b as (-a)^b, so the sign never stands bare beside a power."""
        return evolve(self, parts=("-", *_bracketed(self, _ATOM)), value=-self.value, rank=_PRODUCT)

    def __lt__(self, other: "Term") -> "Formula":
        return _infix(self, "<", other, _COMPARISON, np.less)

    def __gt__(self, other: "Term") -> "Formula":
        return _infix(self, ">", other, _COMPARISON, np.greater)

    def equals(self, other: "Term | str") -> "Formula":
        return _infix(self, "=", other, _COMPARISON, lambda a, b: a == b)


Term: TypeAlias = Formula | float


def as_formula(term: Term | str) -> Formula:
    """Only the workbook's own text goes into a formula. A user's names stay in cells."""
    if isinstance(term, Formula):
        return term
    if isinstance(term, str):
        return Formula((f'"{term}"',), term)
    text = repr(float(term)).removesuffix(".0").upper()
    return Formula((text,), np.float64(term), rank=_PRODUCT if term < 0 else _ATOM)


def made_from(parts: Iterable[str | Place | Span], value: Any, sources: Iterable[Formula]) -> Formula:
    sources = list(sources)
    inputs = frozenset[Key]().union(*(source.inputs for source in sources))
    return Formula(tuple(parts), value, inputs, frozenset().union(*(source.missed for source in sources)))


def call(name: str, compute: Callable[..., Any], *terms: Term | str) -> Formula:
    arguments = [as_formula(term) for term in terms]
    parts = [part for argument in arguments for part in (",", *argument.parts)][1:]
    return made_from((f"{name}(", *parts, ")"), compute(*(a.value for a in arguments)), arguments)


def compared(left: Formula, sign: str, right: Formula, compute: Callable[..., Any]) -> Formula:
    return _infix(left, sign, right, _COMPARISON, compute)


def _is(term: Term, number: float) -> bool:
    return not isinstance(term, Formula) and term == number


def _bracketed(formula: Formula, least: int) -> tuple[str | Place | Span, ...]:
    return formula.parts if formula.rank >= least else ("(", *formula.parts, ")")


def _infix(left: Term, sign: str, right: Term | str, rank: int, compute: Callable[..., Any]) -> Formula:
    a, b = as_formula(left), as_formula(right)
    parts = (*_bracketed(a, rank), sign, *_bracketed(b, rank + 1))
    return evolve(made_from(parts, compute(a.value, b.value), (a, b)), rank=rank)
