"""The base-case value of every parameter, with formulas worked out in the order that they need."""

from collections.abc import Iterator, Mapping

import networkx as nx
import numpy as np

from structures.core.arrays import Array
from structures.core.errors import InputError, quoted, under
from structures.core.formulas.evaluation import Evaluation
from structures.core.formulas.parsing import FormulaTree
from structures.core.formulas.scope import Lookup, Scope
from structures.core.quantities import Expression
from structures.core.values import Values
from structures.model.lookups import LookupTable
from structures.model.parameters import Parameter

_Item = tuple[str, str]  # a node's kind and its word
_KEY_OF = {"name": "parameters", "table": "tables"}


def base_values(parameters: Mapping[str, Parameter], tables: Mapping[str, LookupTable], unit: str) -> Values:
    lookups: dict[str, Lookup] = {}
    scope = Scope(frozenset(parameters), {}, lookups)
    lookups |= {name: Lookup(np.zeros(0), np.zeros(0)) for name in tables}
    columns: dict[str, Array] = {}
    trees: dict[_Item, list[FormulaTree]] = {}
    for name, parameter in parameters.items():
        if isinstance(value := parameter.value, Expression):
            with under("parameters", name):
                trees["name", name] = [scope.checked_tree(value.text, value.allowed.times)]
        else:
            columns[name] = np.array([value])
    for name, table in tables.items():
        with under("tables", name, "values"):
            lookups[name] = _lookup(table, scope)
        trees["table", name] = list(lookups[name].formulas.values())
    order = _in_order(trees)
    formulas = {name: trees[kind, name][0] for kind, name in order if kind == "name"}
    scope = Scope(scope.parameters, formulas, lookups)
    for name in _constant_over_time(order, trees):
        evaluation = Evaluation(scope, columns)
        with under("parameters", name):
            if fault := evaluation.fault(scope.formulas[name]):
                raise fault.error()
        columns[name] = evaluation.of(scope.formulas[name])[:, 0]
    return Values(columns, 1, unit, scope)


def _lookup(table: LookupTable, scope: Scope) -> Lookup:
    figures, formulas = np.zeros(len(table.keys)), {}
    for row, value in enumerate(table.values):
        if not isinstance(value, Expression):
            figures[row] = value
            continue
        with under(row):
            formulas[row] = scope.checked_tree(value.text)
            if any(formulas[row].of_kind("table")):
                raise InputError("A table's value cannot look up a table. Do that in a parameter.")
    return Lookup(np.array(table.keys), figures, formulas)


def _in_order(trees: Mapping[_Item, list[FormulaTree]]) -> list[_Item]:
    """Each parameter and table after those that it uses."""
    graph: nx.DiGraph[_Item] = nx.DiGraph()
    graph.add_nodes_from(trees)
    graph.add_edges_from((item, used) for item in trees for used in _used_by(trees[item]) if used in trees)
    if nx.is_directed_acyclic_graph(graph):
        return list(reversed(list(nx.topological_sort(graph))))
    circle = nx.find_cycle(graph)
    (kind, name), second = circle[0][:2]
    tree, node = next((t, n) for t in trees[kind, name] for n in t.nodes if (n.kind, n.word) == second)
    steps = ", which uses ".join(quoted(used) for _, (_, used), *_ in circle[:12])
    steps += ", and so on" if len(circle) > 12 else ""
    with under(_KEY_OF[kind], name):
        raise tree.error(node.position, f"there is a circle: {quoted(name)} uses {steps}. Give one a number.")


def _used_by(trees: list[FormulaTree]) -> list[_Item]:
    return [(node.kind, node.word) for tree in trees for node in tree.nodes]


def _constant_over_time(order: list[_Item], trees: Mapping[_Item, list[FormulaTree]]) -> Iterator[str]:
    changing: set[_Item] = set()
    for item in order:
        if any(used[0] == "time" or used in changing for used in _used_by(trees[item])):
            changing.add(item)
        elif item[0] == "name":
            yield item[1]
