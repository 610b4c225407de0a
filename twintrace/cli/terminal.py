"""Printing for people and for programs. Users' text is never read as markup."""

import errno
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from rich.console import Console

    from comparisons.output.report.blocks import Text as ReportText
    from structures.core.findings import Finding

_UNLIMITED = 10_000


class _Stream:
    """A reader that stops early, as `head` does, must not cost the files that are still to be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._unless_closed(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._unless_closed(self._stream.flush)

    def _unless_closed(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives EINVAL for a closed pipe
                raise
            with suppress(OSError), Path(os.devnull).open("w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


def use_safe_streams() -> None:
    """A redirected stream gets UTF-8; a console that lacks a character gets an escape and no crash."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
        if not stream.isatty():
            setattr(sys, name, _Stream(stream))


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _UNLIMITED
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def printable(text: str) -> str:
    return "".join(c if c == "\n" or not (c < " " or "\x7f" <= c <= "\x9f") else ascii(c)[1:-1] for c in text)


def say(text: str = "", *, style: str | None = None, stderr: bool = False) -> None:
    console(stderr=stderr).print(printable(text), style=style)


def warn(findings: "Iterable[Finding]", key: "Iterable[ReportText]" = ()) -> None:
    """Notes are left to the JSON and the report. `key` explains the names that the warnings use."""
    for finding in (each for each in findings if each.severity != "note"):
        say(f"Warning ({finding.code}): {finding.message}", style="yellow", stderr=True)
    for line in key:
        say(line.text, style="dim", stderr=True)


def show_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], *, labels: int = 1, remarks: int = 0
) -> None:
    """The first `labels` columns and the last `remarks` are text. The rest are numbers, set to the right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        numbers = labels <= index < len(headers) - remarks
        table.add_column(Text(printable(header)), justify="right" if numbers else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console().print(table)


def print_json(document: Any, *, indent: int | None = None) -> None:
    print(json.dumps(document, allow_nan=False, indent=indent), flush=True)


def wrote(path: Path) -> None:
    say(f"Wrote {path}", stderr=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, total) that draws a bar with the time left, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
