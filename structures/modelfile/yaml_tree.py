"""YAML as plain dictionaries, lists and text, with the line of every key.

No scalar is given a type here, so `No`, `1` and `1e-3` reach the model as they were typed.
"""

import re
import warnings
from collections.abc import Iterator
from typing import Any

from attrs import define, field
from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from structures.core.errors import InputError, Key, quoted

MOST_BYTES = 5_000_000
MOST_LEVELS = 50
TOO_LARGE = "The model passes the limit of 5 MB, with its aliases expanded. Keep data in tables beside it."

_PLAIN_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")
_PATH = re.compile(r"(?i)^[a-z]:[^ ]|\.(csv|tsv|txt|xl\w+|ods|xpt|sas7bdat|dta|sav|rd\w+|gz)$")
_ESCAPED = re.compile(r"[\0-\x1f\x85\xa0\u2028\u2029]")
_BACKSLASHES = (
    "Inside double quotes, YAML reads a backslash as the start of a special character. Write a Windows path "
    "in single quotes, as in 'C:\\Users\\me\\trial.csv', or with forward slashes."
)

Lines = dict[tuple[Key, ...], int]


@define
class _Node:
    """A value, the lines of the keys inside it, and its size and depth once aliases are expanded."""

    value: Any
    line: int
    size: int = 1
    depth: int = 0
    children: dict[Key, tuple[int, "_Node"]] = field(factory=dict)


def parse(text: str) -> tuple[Any, Lines]:
    text = _without_tabs(text.replace("\r\n", "\n").replace("\r", "\n"))
    try:
        with warnings.catch_warnings(action="ignore"):
            root = _Builder(YAML(typ="safe", pure=True).parse(text)).document()
    except YAMLError as error:
        raise _syntax_error(error, text) from None
    except (AssertionError, OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("This is not valid YAML 1.2. Check its directives and escapes.") from None
    return root.value, dict(_lines(root, ()))


def _lines(node: _Node, path: tuple[Key, ...]) -> Iterator[tuple[tuple[Key, ...], int]]:
    for key, (line, child) in node.children.items() if len(path) < 8 else ():
        yield (*path, key), line
        yield from _lines(child, (*path, key))


def _without_tabs(text: str) -> str:
    """YAML forbids tabs, but they are unambiguous unless some lines are indented with spaces instead."""
    indents = [(number, re.match(r"[ \t]*", line)[0]) for number, line in _content_lines(text)]  # type: ignore[index]
    tabbed = [number for number, indent in indents if "\t" in indent]
    if tabbed and any(indent.startswith(" ") for _, indent in indents):
        raise InputError(
            "This line is indented with a tab, and others with spaces. Use spaces.", line=tabbed[0]
        )
    indented = re.sub(r"(?m)^[\t\xa0 ]+", lambda match: match[0].replace("\t", "    "), text)
    return indented.replace("\t", " ").replace("\xa0", " ")


def _content_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            yield number, line


def _syntax_error(error: YAMLError, text: str) -> InputError:
    mark = getattr(error, "problem_mark", None)
    line = mark.line + 1 if mark else text[: getattr(error, "position", 0)].count("\n") + 1
    problem = getattr(error, "problem", None) or "it holds a control character"
    opened = getattr(error, "context_mark", None)
    if opened and re.match(r'"[^"\n]*\\', text[opened.index :]):
        return InputError(_BACKSLASHES, line=opened.line + 1)
    since = f", in what starts on line {opened.line + 1}" if opened and opened.line + 1 != line else ""
    return InputError(
        f"This is not valid YAML ({problem}{since}). Check the indentation and the brackets, and put quotes "
        "around text that holds a colon or starts with a symbol.",
        line=line,
    )


class _Builder:
    def __init__(self, stream: Iterator[Any]) -> None:
        self.stream = stream
        self.anchors: dict[str, _Node] = {}

    def document(self) -> _Node:
        documents = []
        for event in self.stream:
            if isinstance(event, events.DocumentStartEvent):
                documents.append(self.node(next(self.stream), 0))
        documents = [node for node in documents if node.value is not None]
        if len(documents) > 1:
            raise InputError(
                "A second document starts here. Keep one model in a file.", line=documents[1].line
            )
        return documents[0] if documents else _Node(None, 1)

    def node(self, event: Any, level: int) -> _Node:
        line = event.start_mark.line + 1
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"No &{event.anchor} is complete before this alias. Move it up.", line=line)
            return self.limited(self.anchors[event.anchor], level, line)
        self.limited(_Node(None, line), level, line)
        if event.tag and not _PLAIN_TAG.fullmatch(str(event.tag)):
            raise InputError("A model has no tags. Put quotes around text that starts with '!'.", line=line)
        if isinstance(event, events.ScalarEvent):
            if event.style == '"' and _PATH.search(event.value) and _ESCAPED.search(event.value):
                raise InputError(_BACKSLASHES, line=line)
            empty = not event.style and event.value in ("", "~", "null")
            node = _Node(None if empty else event.value, line, len(event.value) + 2)
        elif isinstance(event, events.SequenceStartEvent):
            node = self.sequence(line, level)
        else:
            node = self.mapping(line, level)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def limited(self, node: _Node, level: int, line: int) -> _Node:
        if level + node.depth > MOST_LEVELS:
            raise InputError(
                f"The model passes the limit of {MOST_LEVELS} levels deep. Flatten it.", line=line
            )
        if node.size > MOST_BYTES:
            raise InputError(TOO_LARGE, line=line)
        return node

    def adopt(self, parent: _Node, key: Key, line: int, child: _Node) -> None:
        parent.children[key] = line, child
        parent.size += child.size + (len(key) if isinstance(key, str) else 0)
        parent.depth = max(parent.depth, child.depth + 1)
        self.limited(parent, 0, line)

    def sequence(self, line: int, level: int) -> _Node:
        node = _Node([], line)
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            item = self.node(event, level + 1)
            self.adopt(node, len(node.value), event.start_mark.line + 1, item)
            node.value.append(item.value)
        return node

    def mapping(self, line: int, level: int) -> _Node:
        node = _Node({}, line)
        merged: list[_Node] = []
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            key = self.node(event, level + 1)
            name = event.value if isinstance(event, events.ScalarEvent) else key.value
            value = self.node(next(self.stream), level + 1)
            if not isinstance(name, str):
                raise InputError("A key is a list or a mapping. Put quotes around it.", line=key.line)
            if name in node.children:
                first = node.children[name][0]
                raise InputError(f"{quoted(name)} is repeated from line {first}. Keep one.", line=key.line)
            if name == "<<" and not event.style:
                merged += (
                    [item for _, item in value.children.values()] if type(value.value) is list else [value]
                )
            else:
                self.adopt(node, name, key.line, value)
        return self.merge(node, merged)

    def merge(self, node: _Node, merged: list[_Node]) -> _Node:
        for other in merged:
            if not isinstance(other.value, dict):
                raise InputError("'<<' takes the alias of a mapping, such as *costs.", line=node.line)
            for key, (line, child) in other.children.items():
                if key not in node.children:
                    self.adopt(node, key, line, child)
        node.value = {key: child.value for key, (_, child) in node.children.items()}
        return node
