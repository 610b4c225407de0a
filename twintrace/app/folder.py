"""The user's folder. Nothing outside it is read or written, and no outside change is lost unasked."""

import hashlib
import json
import os
import re
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from werkzeug.utils import secure_filename

import twintrace as tt

OWN = ".twintrace"
"""Holds what the command line does not need: unsaved forms, the last results and replaced files."""

MODELS = (".yaml", ".yml")


class ChangedOutside(tt.InputError):
    """Saving would replace something that the workbench has not shown to the user."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name} was changed elsewhere, so nothing was saved. Choose which to keep.")


def digest(contents: bytes | None) -> str:
    return "" if contents is None else hashlib.sha256(contents).hexdigest()[:16]


def plain_name(text: str, otherwise: str) -> str:
    """A name that is safe in any file system, with no folder in it."""
    return secure_filename(re.split(r"[/\\]", text)[-1]).replace(".", "-")[:60] or otherwise


class Folder:
    """Each `name` is a path from the folder, with forward slashes."""

    def __init__(self, root: Path) -> None:
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError:
            raise tt.InputError("This cannot be used as a folder. Name another.", file=str(root)) from None
        self.root = root.resolve()

    def path(self, name: str) -> Path:
        path = Path(os.path.normpath(self.root / name.replace("\0", "")))
        if not (path.is_relative_to(self.root) and path.resolve().is_relative_to(self.root)):
            raise tt.InputError(f"{name} is outside the workbench's folder. Copy the file into the folder.")
        return path

    def without_root(self, message: str) -> str:
        return message.replace(f"{self.root}{os.sep}", "")

    def read(self, name: str) -> bytes | None:
        path = self.path(name)
        return path.read_bytes() if path.is_file() else None

    def files(self, suffixes: tuple[str, ...], inside: str = ".") -> list[str]:
        """Those in a folder and in the folders directly under it, by their paths from it."""
        top = self.path(inside)
        found = [p for pattern in ("*", "*/*") for p in top.glob(pattern) if p.suffix.lower() in suffixes]
        names = [p.relative_to(top).as_posix() for p in found if p.resolve().is_relative_to(self.root)]
        return sorted(name for name in names if not name.startswith(".") and "/." not in name)

    def write(self, name: str, contents: bytes) -> None:
        """The whole file, or nothing."""
        path, scratch = self.path(name), self.path(f"{name}.{os.getpid()}.part")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch.write_bytes(contents)
            scratch.replace(path)
        except OSError:
            if scratch.exists():
                scratch.unlink()
            raise tt.InputError(f"{name} cannot be written. Close it in any other program.") from None

    def replace(self, name: str, contents: bytes) -> None:
        """Write a user's file, and keep a copy of what it held."""
        if (old := self.read(name)) not in (None, contents):
            self.write(f"{OWN}/replaced/{digest(old)}-{PurePosixPath(name).name}", old or b"")
        self.write(name, contents)

    def save_tables(self, tables: dict[str, bytes], *, overwrite: bool) -> None:
        """Write files that the workbench makes, unless one is no longer as the workbench left it."""
        written = self.recall("written")
        for name, contents in tables.items():
            if not overwrite and digest(self.read(name)) not in ("", written.get(name), digest(contents)):
                raise ChangedOutside(name)
        for name, contents in tables.items():
            self.replace(name, contents)
            written[name] = digest(contents)
            self.remember("written", written)

    def free_name(self, stem: str, suffix: str, contents: bytes | None = None) -> str:
        """A name that is not in use, unless by these same contents."""
        names = (f"{stem}{f'-{number}' * (number > 1)}{suffix}" for number in count(1))
        return next(n for n in names if not self.path(n).exists() or (contents and self.read(n) == contents))

    def recall(self, subject: str) -> dict[str, Any]:
        try:
            return dict(json.loads(self.read(f"{OWN}/{subject}.json") or b"{}"))
        except (TypeError, ValueError):
            return {}

    def remember(self, subject: str, notes: dict[str, Any]) -> None:
        self.write(f"{OWN}/{subject}.json", json.dumps(notes, indent=1).encode())
