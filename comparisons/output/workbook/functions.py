"""Every spreadsheet function that the workbook uses. Excel 2010 and LibreOffice share them all."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from comparisons.output.workbook.formulas import Formula, Place, Span, Term, as_formula, call, made_from


def exp(x: Term) -> Formula:
    return call("EXP", np.exp, x)


def ln(x: Term) -> Formula:
    return call("LN", np.log, x)


def absolute(x: Term) -> Formula:
    return call("ABS", np.abs, x)


def sign(x: Term) -> Formula:
    return call("SIGN", np.sign, x)


def rounded_down(x: Term) -> Formula:
    return call("INT", np.floor, x)


def least(*terms: Term) -> Formula:
    return call("MIN", lambda *values: reduce(np.minimum, values), *terms)


def most(*terms: Term) -> Formula:
    return call("MAX", lambda *values: reduce(np.maximum, values), *terms)


def normal_below(z: Term) -> Formula:
    return call("NORMSDIST", special.ndtr, z)


def gamma_below(x: Term, shape: Term) -> Formula:
    return call("GAMMADIST", lambda x, shape, *_: special.gammainc(shape, x), x, shape, 1, 1)


def log_gamma(x: Term) -> Formula:
    return call("GAMMALN", special.gammaln, x)


def when(condition: Formula, then: Term | str, otherwise: Term | str) -> Formula:
    def choose(holds: Any, a: Any, b: Any) -> Any:
        if isinstance(a, str) or isinstance(b, str):
            return a if holds else b
        return np.where(holds, a, b)[()]

    return call("IF", choose, condition, then, otherwise)


def both(first: Formula, second: Formula) -> Formula:
    return call("AND", np.logical_and, first, second)


def same_text(first: Formula, second: Formula | str) -> Formula:
    return call("EXACT", lambda a, b: a == b, first, second)


def added(terms: Iterable[Term]) -> Formula:
    return as_formula(sum(terms))


def cells(formulas: Sequence[Formula]) -> Formula:
    """The range from the first to the last of some cells that stand in a line."""
    first, last = formulas[0].parts[0], formulas[-1].parts[0]
    assert isinstance(first, Place) and isinstance(last, Place)
    return made_from((Span(first, last),), np.array([formula.value for formula in formulas]), formulas)


def total(span: Formula) -> Formula:
    return call("SUM", np.nansum, span)


def total_where(labels: Formula, label: Formula, span: Formula) -> Formula:
    """The sum of the entries of `span` that have `label`, which is a whole number from 0."""

    def add_up(labels: Any, label: Any, values: Any) -> Any:
        return np.bincount(labels.astype(int), values, int(label.max()) + 1)[label.astype(int)]

    return call("SUMIF", add_up, labels, label, span)


def lowest(span: Formula) -> Formula:
    return call("MIN", np.nanmin, span)


def highest(span: Formula) -> Formula:
    return call("MAX", np.nanmax, span)


def smallest(span: Formula, position: Formula) -> Formula:
    return call("SMALL", lambda values, k: np.sort(values)[k.astype(int) - 1], span, position)


def entry(span: Formula, position: Term) -> Formula:
    return call("INDEX", lambda values, k: values[np.asarray(k).astype(int) - 1], span, position)


def last_reached(x: Formula, rising: Formula) -> Formula:
    """The position of the last entry that is at most `x`."""
    return call("MATCH", lambda x, values, _: np.searchsorted(values, x, side="right"), x, rising, 1)


def first_that_says(word: str, span: Formula) -> Formula:
    return call("MATCH", lambda word, values, _: list(values).index(word) + 1, word, span, 0)


def count_where(*conditions: tuple[Formula, str]) -> Formula:
    """The rows in which each range holds its word."""
    count = np.all([span.value == word for span, word in conditions], axis=0).sum()
    return call("COUNTIFS", lambda *_: count, *(term for pair in conditions for term in pair))
