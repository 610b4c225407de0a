"""A user's formula as a spreadsheet formula, by one walk over its tree."""

from collections.abc import Callable, Mapping
from itertools import accumulate
from typing import Any

import numpy as np
from attrs import evolve

from comparisons.output.workbook.formulas import Formula, as_formula, call, compared
from comparisons.output.workbook.functions import rounded_down
from structures.core.arrays import Array
from structures.core.formulas.operations import COMPARISONS, OPERATIONS
from structures.core.formulas.parsing import FormulaTree, Node

_LONGEST, _DEEPEST, _MOST_ARGUMENTS = 8000, 64, 255  # Excel's limits
_SPELT = {"log": "LN", "==": "=", "!=": "<>"}


def _rounded(x: Formula) -> Formula:
    return call("ROUND", lambda x, digits: np.round(x, int(digits)), x, 10)


_BUILT: Mapping[str, Callable[..., Formula]] = {
    "negative": lambda x: -x,
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "^": lambda a, b: a**b,
    "ceil": lambda x: -rounded_down(-_rounded(x)),
    "floor": lambda x: rounded_down(_rounded(x)),
}


def translated(
    tree: FormulaTree, known: Array, meaning: Callable[[Node, list[Formula]], Formula]
) -> tuple[Formula, bool]:
    """The formula, and whether a spreadsheet can work it out and would get the `known` values.

    `meaning` gives the formula for each parameter, time and lookup.
    """

    def visit(node: Node, below: list[tuple[Formula, bool]]) -> tuple[Formula, bool]:
        """A formula, and whether it gives TRUE or FALSE. Only the test of an IF may stay so."""
        if node.kind == "number":
            return as_formula(node.value), False
        tested = node.kind == "operation" and node.word == "if"
        arguments = [own[0] if tested and not i else _as_number(*own) for i, own in enumerate(below)]
        if node.kind != "operation":
            return meaning(node, arguments), False
        return _operation(node.word, arguments), node.word in COMPARISONS

    with np.errstate(all="ignore"):
        formula = _as_number(*tree.walk(visit))
    text = formula.template("")
    depth = max(accumulate((letter == "(") - (letter == ")") for letter in text))
    fits = len(text) <= _LONGEST and depth <= _DEEPEST and max(n.arity for n in tree.nodes) <= _MOST_ARGUMENTS
    return formula, fits and bool(np.allclose(formula.value, known, rtol=1e-10, atol=2e-12))


def _operation(word: str, arguments: list[Formula]) -> Formula:
    """A spreadsheet has no infinity, and no value for 0^0. NaN stands for its error."""
    compute, name = OPERATIONS[word].compute, _SPELT.get(word, word.upper())
    if word in _BUILT:
        formula = _BUILT[word](*arguments)
    elif word in COMPARISONS:
        formula = compared(arguments[0], name, arguments[1], compute)
    else:
        formula = call(name, compute, *arguments)
    failed: Any = ~np.isfinite(formula.value)
    if word == "^":
        a, b = (argument.value for argument in arguments)
        failed = failed | np.isnan(a + b) | ((a == 0) & (b == 0))
    return evolve(formula, value=np.where(failed, np.nan, formula.value)[()])


def _as_number(formula: Formula, is_truth: bool) -> Formula:
    return call("IF", lambda truth, *_: truth, formula, 1, 0) if is_truth else formula
