"""A model file, edited key by key so that its comments and all its other keys stay as they are."""

import io
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap
from ruamel.yaml.error import YAMLError

import twintrace as tt
from twintrace.app.folder import MODELS, OWN, Folder, digest

Keys = tuple[str, ...]

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d{1,14})?")
_LARGEST_FOR_A_FORM = 200_000  # bytes
_SAME = {"~": "", "null": "", "True": "true", "TRUE": "true", "False": "false", "FALSE": "false"}
_UNREADABLE = (YAMLError, ValueError, TypeError, RecursionError, AssertionError)


def _yaml() -> YAML:
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    return yaml


def _dumped(tree: object) -> str:
    _yaml().dump(tree, text := io.StringIO())
    return text.getvalue()


def _contents(text: str) -> list[tuple[type, str]]:
    """Every key, value and alias in the text, without its layout."""
    found = [(type(event), getattr(event, "value", "")) for event in YAML(typ="safe", pure=True).parse(text)]
    return [(kind, _SAME.get(value, value)) for kind, value in found]


def _node(value: Any) -> Any:
    """A value as a person would type it: numbers without quotes, and small mappings on one line."""
    if isinstance(value, dict) and not isinstance(value, CommentedMap):
        mapping = CommentedMap({key: _node(item) for key, item in value.items()})
        mapping.fa.set_flow_style()
        return mapping
    return _yaml().load(value) if isinstance(value, str) and _NUMBER.fullmatch(value) else value


def _own_key(mapping: Mapping[Any, Any], key: str) -> Any:
    return next((own for own in mapping if str(own) == key), key)


def _is_shared(node: Any) -> bool:
    """Whether a YAML anchor or merge ties it to another place, which a change here would also change."""
    return bool(getattr(getattr(node, "anchor", None), "value", None) or getattr(node, "merge", None))


class Document:
    """`tree` is None where the file cannot be rewritten without loss. It is then edited only as text."""

    def __init__(self, folder: Folder, name: str | None) -> None:
        raw = folder.read(name) if name and name.lower().endswith(MODELS) else None
        if raw is None or name is None:
            raise tt.InputError("There is no such model in the folder. Choose one on the first page.")
        self.folder, self.name, self.version = folder, name, digest(raw)
        self.key = f"{OWN}/{digest(name.encode())}"
        self._newline = "\r\n" if b"\r\n" in raw else "\n"
        self.text: str | None = None
        self.tree: Any = None
        with suppress(*_UNREADABLE):
            self.text = raw.decode("utf-8-sig").replace("\r\n", "\n")
            tree = _yaml().load(self.text) if len(raw) < _LARGEST_FOR_A_FORM else None
            if isinstance(tree, dict) and _contents(_dumped(tree)) == _contents(self.text):
                self.tree = tree

    def beside(self, file: str) -> str:
        """The name in the folder of a file that the model names."""
        return (PurePosixPath(self.name).parent / file).as_posix()

    def get(self, *keys: str) -> Any:
        node = self.tree
        for key in keys:
            node = node.get(_own_key(node, key)) if isinstance(node, dict) else None
        return node

    def names(self, *keys: str) -> list[str]:
        node = self.get(*keys)
        return [str(name) for name in node] if isinstance(node, dict) else []

    def text_at(self, *keys: str) -> str:
        value = self.get(*keys)
        return "" if value is None or isinstance(value, dict | list) else str(value)

    def can_set(self, *keys: str) -> bool:
        *parents, last = (self.get(*keys[:depth]) for depth in range(len(keys) + 1))
        plain = all(isinstance(node, dict | None) for node in parents)
        return self.tree is not None and plain and not any(map(_is_shared, [*parents, last]))

    def set(self, keys: Keys, value: Any) -> None:
        """Give a key a value. None or empty text removes the key."""
        removing = value is None or value == ""
        if self.get(*keys) is None if removing else self.text_at(*keys) == value:
            return
        if not self.can_set(*keys):
            raise tt.InputError("A form cannot change this safely. Edit the model file, in step 3.", *keys)
        node = self.tree
        for key in keys[:-1]:
            if node.get(own := _own_key(node, key)) is None:
                node[own] = CommentedMap()
            node = node[own]
        if removing:
            del node[_own_key(node, keys[-1])]
        else:
            node[_own_key(node, keys[-1])] = _node(value)

    def edited(self) -> str:
        if self.tree is None:
            raise tt.InputError("A form cannot change this model safely. Edit the model file, in step 3.")
        return _dumped(self.tree)

    @property
    def arms(self) -> dict[str, str]:
        """Each strategy that is no mixture of others, and its arm in the data."""
        own = [
            s for s in self.names("strategies") if not {"test", "branches"} & {*self.names("strategies", s)}
        ]
        return {name: self.text_at("strategies", name, "arm") or name for name in own}

    def files(self) -> list[Path]:
        """Each file in the folder that the model names."""
        found: list[Path] = []
        with suppress(*_UNREADABLE):
            for _, text in dict.fromkeys(_contents(self.text or "")):
                with suppress(tt.InputError, OSError):
                    found += filter(Path.is_file, [self.folder.path(self.beside(text.replace("\\", "/")))])
        return found

    def declared(self, endpoint: str, *inner: str) -> list[Keys]:
        """Each place in the file that declares an endpoint's curve, or the key `inner` of it."""
        owners = [(), *(("strategies", name) for name in self.arms)]
        places = [(*owner, "curves", endpoint, *inner) for owner in owners]
        return [keys for keys in places if self.get(*keys) is not None]

    def load(self) -> tt.Model:
        return tt.load(self.folder.path(self.name))

    def problem(self) -> tt.InputError | None:
        try:
            self.load()
        except tt.InputError as error:
            return error
        return None

    def check(self, text: str) -> None:
        """Raise the error that the model would have with this text."""
        trial = self.beside(".twintrace-unsaved.yaml")
        self.folder.write(trial, text.encode())
        try:
            tt.load(self.folder.path(trial))
        except tt.InputError as error:
            error.file = self.name if error.file == str(self.folder.path(trial)) else error.file
            raise
        finally:
            self.folder.path(trial).unlink()

    def save(self, text: str) -> None:
        contents = text.replace("\n", self._newline).encode()
        self.folder.replace(self.name, contents)
        self.text, self.version = text, digest(contents)

    def save_if_no_worse(self, text: str) -> None:
        """Refuse a change that brings a new error, but not one made to a model that is still unfinished."""
        try:
            self.check(text)
        except tt.InputError as error:
            before = self.problem()
            if before is None or (before.path, before.message) != (error.path, error.message):
                error.file, error.line = (None, None) if error.file == self.name else (error.file, error.line)
                raise
        self.save(text)
