"""From the text of a formula to its tree.

From loosest to tightest: one comparison; + and -; * and /; a sign; ^, which groups from the right.
"""

import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple, TypeVar

from attrs import frozen

from structures.core.errors import InputError, quoted
from structures.core.formulas.operations import COMPARISONS, FUNCTIONS

T = TypeVar("T")

MOST_CHARACTERS = 2000
MOST_LEVELS = 50
PLAIN_NAME = r"[^\W\d][\w.]*"
_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:[eE][-+−]?\d{1,3})?(?:\s*%)?)"
    rf"|(?P<name>{PLAIN_NAME}|`[^`]+`)|(?P<symbol>[<>=!]=|\*\*|\S)"
)
_AS_PRINTED = {"−": "-", "×": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
_SEPARATOR = "Write numbers with a decimal point and no separator, such as 25000 or 0.035."
_HINTS = {
    "=": "Write == to compare, and do not start a formula with =.",
    "**": "Write ^ for a power.",
    ",": _SEPARATOR,
    ";": "Put commas between arguments.",
    "`": "Put a name between two backticks.",
    **dict.fromkeys("[]{}", "Use round brackets."),
    **dict.fromkeys("&|", "For 'and', multiply two comparisons. For 'or', take their max."),
}


class Node(NamedTuple):
    """A number, a name, a time, or an operation or table with `arity` arguments, at `position`."""

    kind: Literal["number", "name", "time", "operation", "table"]
    word: str
    position: int
    arity: int = 0
    value: float = 0.0


@frozen(eq=False)
class FormulaTree:
    """Each node comes after its arguments, so that a long formula needs no recursion."""

    text: str
    nodes: tuple[Node, ...]

    def walk(self, visit: Callable[[Node, list[T]], T]) -> T:
        """Call `visit` on every node, with its results for that node's arguments."""
        stack: list[T] = []
        for node in self.nodes:
            start = len(stack) - node.arity
            stack[start:] = [visit(node, stack[start:])]
        return stack[0]

    def of_kind(self, kind: str) -> Iterator[Node]:
        return (node for node in self.nodes if node.kind == kind)

    def error(self, position: int, message: str) -> InputError:
        rest = self.text[position:]
        place = f"character {position + 1}" if rest else "its end"
        if position and rest:
            place += f" ({quoted(rest[:20] + '...' * (len(rest) > 20))})"
        return InputError(f"In the formula {quoted(self.text)}, at {place}: {message}")


@lru_cache(maxsize=4096)
def parse_formula(text: str) -> FormulaTree:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"This formula has {len(text):,} characters, and the limit is {MOST_CHARACTERS:,}. Move parts "
            "of it into parameters."
        )
    return _Parser(text).whole()


class _Token(NamedTuple):
    kind: str
    word: str
    position: int


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.nodes = text, list[Node]()
        found = [
            _Token(str(m.lastgroup), _AS_PRINTED.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(text)
        ]
        self.tokens = [_Token("end", "", len(text)), *reversed(found)]

    def whole(self) -> FormulaTree:
        self.comparison(0)
        if self.tokens[-1].kind != "end":
            raise self.unexpected("an operator")
        return FormulaTree(self.text, tuple(self.nodes))

    def comparison(self, level: int) -> None:
        self.sum(level)
        if sign := self.take(*COMPARISONS):
            self.sum(level)
            self.add(sign, 2)
            if second := self.take(*COMPARISONS):
                raise self.error(second, "comparisons cannot be chained. Write (a < x) * (x < b).")

    def sum(self, level: int) -> None:
        self.product(level)
        while sign := self.take("+", "-"):
            self.product(level)
            self.add(sign, 2)

    def product(self, level: int) -> None:
        self.power(level)
        while sign := self.take("*", "/"):
            self.power(level)
            self.add(sign, 2)

    def power(self, level: int) -> None:
        if level > MOST_LEVELS:
            message = f"it passes the limit of {MOST_LEVELS} levels. Move parts of it into parameters."
            raise self.error(self.tokens[-1], message)
        if sign := self.take("+", "-"):
            self.power(level + 1)
            if sign.word == "-":
                self.add(sign._replace(word="negative"), 1)
            return
        self.operand(level)
        if sign := self.take("^"):
            self.power(level + 1)
            self.add(sign, 2)

    def operand(self, level: int) -> None:
        if opening := self.take("("):
            self.comparison(level + 1)
            self.close(opening)
        elif self.tokens[-1].kind == "number":
            self.number(self.tokens.pop())
        elif self.tokens[-1].kind != "name":
            raise self.unexpected("a number, a name or a bracket")
        else:
            name = self.tokens.pop()
            if opening := self.take("("):
                self.call(name, opening, level + 1)
            else:
                self.nodes.append(Node("name", name.word.strip("`").strip(), name.position))

    def number(self, token: _Token) -> None:
        if re.match(r"0\d", token.word):
            raise self.error(token, f"a number starts with a needless 0. {_SEPARATOR}")
        digits = Decimal(token.word.replace("−", "-").rstrip("%").strip())
        value = float(digits / 100 if token.word.endswith("%") else digits)
        self.nodes.append(Node("number", token.word, token.position, value=value))

    def call(self, name: _Token, opening: _Token, level: int) -> None:
        commas = []
        self.comparison(level)
        while comma := self.take(","):
            commas.append(comma)
            self.comparison(level)
        self.close(opening)
        word, count = name.word.strip("`").strip(), len(commas) + 1
        function = FUNCTIONS.get(word.casefold())
        if function is None:
            self.nodes.append(Node("table", word, name.position, count))
            return
        if not function.fewest <= count <= function.most:
            wanted = {1: "one argument", 2: "two or more arguments", 3: "a test and two values"}
            raise self.error(name, f"{word} takes {wanted[function.fewest]}, but here it has {count}.")
        if count > function.fewest:
            self.refuse_split_number(commas)
        self.add(name._replace(word=word.casefold()), count)

    def refuse_split_number(self, commas: list[_Token]) -> None:
        """`min(dose, 1,500)` is valid, but its author meant 1500."""
        inside = [c for c in commas if re.fullmatch(r"\d,\d", self.text[c.position - 1 : c.position + 2])]
        if inside and any(self.text[comma.position + 1].isspace() for comma in commas):
            message = f"this comma may split a number. {_SEPARATOR} Between two numbers, add a space."
            raise self.error(inside[0], message)

    def close(self, opening: _Token) -> None:
        if self.tokens[-1].kind == "end":
            raise self.error(
                opening,
                "this bracket is never closed. Inside {...} or [...], put quotes round a formula that has "
                "a comma.",
            )
        if not self.take(")"):
            raise self.unexpected("an operator or a closing bracket")

    def take(self, *symbols: str) -> _Token | None:
        return self.tokens.pop() if self.tokens[-1].word in symbols else None

    def add(self, token: _Token, count: int) -> None:
        self.nodes.append(Node("operation", token.word, token.position, count))

    def unexpected(self, wanted: str) -> InputError:
        token = self.tokens[-1]
        if token.kind == "end":
            return self.error(token, f"{wanted} is missing.")
        hint = _HINTS.get(token.word, "")
        if token.kind != "symbol" or token.word == "(":
            hint = "Write * to multiply, and put backticks round a name with spaces or symbols."
        if re.fullmatch(r"(year|month|week|day)s?", token.word):
            hint = "A duration has one unit, at its end: 5 + 6/12 years."
        return self.error(token, f"expected {wanted}, not {quoted(token.word)}. {hint}".strip())

    def error(self, token: _Token, message: str) -> InputError:
        return FormulaTree(self.text, ()).error(token.position, message)
