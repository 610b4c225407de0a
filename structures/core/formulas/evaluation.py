"""The value of a formula in every draw and at every time, and the reason where it has none."""

from collections.abc import Mapping

import numpy as np
from attrs import define, field, frozen

from structures.core.arrays import Array
from structures.core.errors import InputError, quoted
from structures.core.formulas.operations import OPERATIONS, look_up
from structures.core.formulas.parsing import FormulaTree, Node
from structures.core.formulas.scope import Scope


@frozen
class FormulaFault:
    """The place where a formula loses its value. `parameter` is set if that is in a parameter's formula."""

    tree: FormulaTree
    node: Node
    reason: str
    detail: str = ""
    parameter: str | None = None

    def error(self, when: str = "") -> InputError:
        owner = f" (This is the formula of the parameter {quoted(self.parameter)}.)" if self.parameter else ""
        return self.tree.error(self.node.position, f"there is {self.reason}{when}.{self.detail}{owner}")


@define(eq=False)
class Evaluation:
    """Results are `[draw, time]`. A parameter with no column is worked out from its formula."""

    scope: Scope
    columns: Mapping[str, Array]
    times: Mapping[str, Array] = field(factory=dict)
    _worked_out: dict[str, Array] = field(factory=dict)

    def of(self, tree: FormulaTree) -> Array:
        if any(node.word not in self.columns for node in tree.of_kind("name")):
            needed = {node.word for node in self.scope.reached(tree) if node.kind == "name"}
            for name, formula in self.scope.formulas.items():
                if name in needed and name not in self.columns and name not in self._worked_out:
                    self._worked_out[name] = self._walk(formula)
        return self._walk(tree)

    def fault(self, tree: FormulaTree) -> FormulaFault | None:
        """Why a formula has no finite value, for one draw at one time. None if it has one."""
        if np.isfinite(self.of(tree)).all():
            return None
        parameter = None
        while True:
            _, node, arguments = tree.walk(self._traced)
            if node.kind != "name" or node.word not in self.scope.formulas:
                return FormulaFault(tree, node, *self._reason(node, arguments), parameter)
            parameter, tree = node.word, self.scope.formulas[node.word]

    def _walk(self, tree: FormulaTree) -> Array:
        with np.errstate(all="ignore"):
            return tree.walk(self._value)

    def _value(self, node: Node, arguments: list[Array]) -> Array:
        match node.kind:
            case "number":
                return np.array([[node.value]])
            case "time":
                return np.atleast_2d(np.asarray(self.times[node.word], dtype=float))
            case "name":
                known = node.word in self.columns
                return self.columns[node.word][:, None] if known else self._worked_out[node.word]
            case "table":
                return look_up(self.scope.tables[node.word].keys, self._figures(node.word), arguments[0])
        return OPERATIONS[node.word].compute(*arguments)

    def _figures(self, name: str) -> Array:
        table = self.scope.tables[name]
        columns = {row: self._walk(formula)[:, 0] for row, formula in table.formulas.items()}
        figures = np.tile(table.figures, (max(map(len, columns.values()), default=1), 1))
        for row, column in columns.items():
            figures[:, row] = column
        return figures

    def _traced(
        self, node: Node, below: list[tuple[Array, Node, list[Array]]]
    ) -> tuple[Array, Node, list[Array]]:
        """A node's value; then the node that first made it NaN or infinite, with that node's arguments."""
        arguments = [value for value, _, _ in below]
        with np.errstate(all="ignore"):
            value = self._value(node, arguments)
        if node.kind == "operation" and node.word == "if" and not np.isnan(arguments[0]).all():
            below = [below[1] if arguments[0].all() else below[2]]
        spoilt = np.isnan if np.isnan(value).all() else np.isinf
        return next(((value, *own[1:]) for own in below if spoilt(own[0]).all()), (value, node, arguments))

    def _reason(self, node: Node, arguments: list[Array]) -> tuple[str, str]:
        if node.kind == "operation":
            return OPERATIONS[node.word].fault, ""
        if node.kind != "table":
            return "a number that is too large", ""
        key, first = arguments[0][0, 0], self.scope.tables[node.word].keys[0]
        detail = f" The key is {key:g}, and the table starts at {first:g}. Add a row." if key < first else ""
        return f"no value in the table {quoted(node.word)}", detail
