"""What the names in a formula mean: parameters, lookup tables and times."""

import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches

from attrs import field, frozen

from structures.core.arrays import Array
from structures.core.errors import InputError, quoted, suggestion
from structures.core.formulas.operations import FUNCTIONS
from structures.core.formulas.parsing import PLAIN_NAME, FormulaTree, Node, parse_formula

_BY_CYCLE = "a probability, a state's utility that has no breaks, or a cost's rate or its amount on a move"
TIMES = {"cycle": _BY_CYCLE, "years": _BY_CYCLE, "t": "a curve's hazard formula"}


@frozen(eq=False)
class Lookup:
    """A table's rising `keys` and their `figures`. `formulas` replace the figures in some rows."""

    keys: Array
    figures: Array
    formulas: Mapping[int, FormulaTree] = field(factory=dict)


@frozen(eq=False)
class Scope:
    """`formulas` define some of the `parameters`. Each comes after those that it uses."""

    parameters: Collection[str] = ()
    formulas: Mapping[str, FormulaTree] = field(factory=dict)
    tables: Mapping[str, Lookup] = field(factory=dict)

    def tree(self, text: str, times: Collection[str] = ()) -> FormulaTree:
        """Text that is exactly a parameter's name is that parameter. Any other text is a formula."""
        whole = text in self.parameters
        tree = FormulaTree(text, (Node("name", text, 0),)) if whole else parse_formula(text)
        nodes = (n._replace(kind="time") if self._is_time(n, times) else n for n in tree.nodes)
        return FormulaTree(text, tuple(nodes))

    def checked_tree(self, text: str, times: Collection[str] = ()) -> FormulaTree:
        """The tree of `text`, or an error that says which name or which part of it is wrong."""
        try:
            tree = self.tree(text, times)
        except InputError as error:
            raise self._unreadable(text, error) from None
        for node in tree.nodes:
            if node.kind == "name" and node.word not in self.parameters:
                raise self._unknown_name(tree, node, times)
            if node.kind == "table" and node.word not in self.tables:
                hint = suggestion(node.word, [*self.tables, *FUNCTIONS])
                hint = "To multiply a parameter, write *." if node.word in self.parameters else hint
                raise tree.error(node.position, f"{quoted(node.word)} is no function or table. {hint}")
            if node.kind == "table" and node.arity != 1:
                raise tree.error(node.position, f"a table takes one argument, but here it has {node.arity}.")
        return tree

    def reached(self, tree: FormulaTree) -> Iterator[Node]:
        """Each parameter, table and time that a formula uses, directly or through others, once."""
        waiting, seen = [tree], set()
        while waiting:
            for node in waiting.pop().nodes:
                if node.kind in ("name", "table", "time") and (node.kind, node.word) not in seen:
                    seen.add((node.kind, node.word))
                    yield node
                    if node.kind == "name" and node.word in self.formulas:
                        waiting.append(self.formulas[node.word])
                    elif node.kind == "table":
                        waiting += self.tables[node.word].formulas.values()

    def _is_time(self, node: Node, times: Collection[str]) -> bool:
        """A parameter wins over a time of the same name, except for `t` in a hazard formula."""
        if node.kind != "name" or node.word not in times:
            return False
        return node.word not in self.parameters or tuple(times) == ("t",)

    def _unreadable(self, text: str, error: InputError) -> InputError:
        if not re.search(r"[-+*/^(<>=`×−]", text):
            if not re.match(PLAIN_NAME, text) and not self._meant(text):
                return InputError(
                    f"{quoted(text)} is not a number. Write digits alone, such as 25000 or 0.035."
                )
            return InputError(self._not_a_parameter(text))
        return InputError(f"{error.message} {self._meant(text)}".strip())

    def _unknown_name(self, tree: FormulaTree, node: Node, times: Collection[str]) -> InputError:
        if node.word in TIMES:
            message = f"{quoted(node.word)} cannot be used here. It belongs in {TIMES[node.word]}."
        elif node.word in self.tables:
            message = f"{quoted(node.word)} is a table. Give it a key, as in {node.word}(age)."
        elif len(tree.nodes) > 1 and (hint := self._meant(tree.text)):
            message = f"{quoted(node.word)} is neither a number nor a parameter. {hint}"
        else:
            message = self._not_a_parameter(node.word, times)
        return tree.error(node.position, message) if len(tree.nodes) > 1 else InputError(message)

    def _not_a_parameter(self, word: str, times: Collection[str] = ()) -> str:
        known = [*self.parameters, *times]
        hint = suggestion(word, known) if self.parameters or _close(word, known) else "Write a number."
        return f"{quoted(word)} is neither a number nor a parameter. {hint}"

    def _meant(self, text: str) -> str:
        """A hint about a parameter with spaces or symbols in its name, if the text seems to mean one."""
        unusual = [name for name in self.parameters if not re.fullmatch(PLAIN_NAME, name)]
        if bare := [name for name in unusual if name in text and f"`{name}`" not in text]:
            return f"In a formula, write `{max(bare, key=len)}` with its backticks."
        return suggestion(text, unusual) if _close(text, unusual) else ""


def _close(word: str, known: list[str]) -> bool:
    return bool(get_close_matches(word[:200], known, n=1, cutoff=0.8))
