"""Options that several commands take, and the handling that they share."""

import json
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from structures.core.errors import InputError, listed, quoted
from structures.core.files import require_writable
from twintrace.cli.terminal import progress_bar, say, warn, wrote

if TYPE_CHECKING:
    from structures.core.findings import Finding

ModelFile = Annotated[Path, Argument(help="The model file.")]
AsJson = Annotated[bool, Option("--json", help="Print the results as JSON.")]
ReportFile = Annotated[
    Path | None, Option(metavar="FILE", help="Write the report: .html, or .docx for Word.")
]
Decimal = Annotated[str | None, Option(metavar="point|comma", help="The decimal mark, where it is in doubt.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The text encoding, such as cp1250.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook, or a file's data set.")]
Cells = Annotated[str | None, Option(metavar="RANGE", help="The cells to read, such as B4:G900.")]
Where = Annotated[
    list[str] | None, Option(metavar="COLUMN=VALUE", help="Read only these rows. Repeat for more.")
]

TraceSheets = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="The submitted trace's sheet. Repeat if each strategy has one."),
]
TraceCells = Annotated[str | None, Option(metavar="B4:H60", help="The trace's range, with its headings.")]
TraceColumns = Annotated[
    list[str] | None,
    Option(metavar="STRATEGY=E:I", help="The columns that hold a strategy's states. Repeat for each."),
]
Renamings = Annotated[
    list[str] | None,
    Option(metavar="'IN FILE=IN MODEL'", help="What a label in a submitted file means. Repeat for more."),
]
Cohort = Annotated[
    float | None, Option(metavar="N", help="The size of the trace's cohort. Default: from the first row.")
]
REPORTS = (".html", ".htm", ".docx")
_SINGULAR = {
    "families": "family",
    "curves": "curve",
    "landmarks": "landmark",
    "endpoints": "endpoint",
    "states": "state",
    "columns": "column",
    "codes": "code",
}


def pairs(
    written: Iterable[str] | None, option: str, example: str, *, free_left: bool = True
) -> list[tuple[str, str]]:
    """Each 'A=B' of a repeated option, as its two sides. Only one side, by default A, may itself hold =."""
    found = []
    for text in written or ():
        left, _, right = map(str.strip, text.rpartition("=") if free_left else text.partition("="))
        if not left or not right:
            raise InputError(f"{quoted(text)} is not a pair. Write {option} '{example}'.")
        found.append((left, right))
    return found


def own_names(written: Iterable[str] | None, option: str, example: str) -> dict[str, str]:
    """What the user's table calls each usual name."""
    names: dict[str, str] = {}
    for usual, own in pairs(written, option, example, free_left=False):
        if usual in names:
            raise InputError(f"{quoted(usual)} is given twice. Keep one {option} for it.")
        names[usual] = own
    return names


def conditions(written: Iterable[str] | None) -> dict[str, list[str]]:
    """The values that `--where` allows in each column."""
    allowed: dict[str, list[str]] = {}
    for column, value in dict.fromkeys(pairs(written, "--where", "ITTFL=Y", free_left=False)):
        allowed.setdefault(column, []).append(value)
    return allowed


def column_ranges(written: Iterable[str] | None) -> dict[str, str]:
    """The columns that `--columns` gives for each strategy."""
    ranges = pairs(written, "--columns", "New drug=E:I")
    if len(dict(ranges)) < len(ranges):
        raise InputError("A strategy is given twice. Keep one --columns for each.")
    return dict(ranges)


def renamings(written: Iterable[str] | None) -> dict[str, str]:
    """What `--name` says that each label of a submitted table means."""
    return dict(pairs(written, "--name", "Progression-free=PF"))


def check_folders(folders: Iterable[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before any work: a folder to be filled holds none of the tables that are read, and no locked file."""
    tables = [path for path in inputs if path and path.suffix.lower() == ".csv"]
    for folder in filter(None, folders):
        if held := [path.name for path in tables if path.resolve().parent == folder.resolve()]:
            message = f"This folder holds the input {quoted(held[0])}, which could be replaced. Name another."
            raise InputError(message, file=str(folder))
        for path in folder.glob("*") if folder.is_dir() else ():
            if path.suffix in (".csv", ".pdf", ".png", ".svg") and os.access(path, os.W_OK):
                require_writable(path)


def check_outputs(
    outputs: Iterable[tuple[Path | None, Sequence[str]]], inputs: Iterable[Path | None] = ()
) -> None:
    """Before any work: each file to write has the right suffix, is not an input, and can be written."""
    sources = [path for path in inputs if path and path.exists()]
    for path, suffixes in outputs:
        if path is None:
            continue
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(
                "This is an input, and is never written to. Choose another name.", file=str(path)
            )
        if path.suffix.lower() not in suffixes:
            raise InputError(
                f"Give this file a name that ends in {listed((s for s in suffixes if s != '.htm'), 'or')}.",
                file=str(path),
            )
        if not path.absolute().parent.is_dir():
            raise InputError("Its folder does not exist. Make the folder first.", file=str(path))
        if path.suffix != ".jsonl":  # a finished study is only read
            require_writable(path)


def write_outputs(*outputs: tuple[Path | None, Callable[[Path], None]]) -> None:
    """Write each file or folder that was asked for."""
    for path, write in outputs:
        if path:
            # A warning may say that no font has some letter.
            with warnings.catch_warnings(record=True) as caught, progress_bar("Writing"):
                write(path)
            for message in dict.fromkeys(str(each.message) for each in caught):
                say(f"Warning: {message}", style="yellow", stderr=True)
            wrote(path)


@contextmanager
def naming_options() -> Iterator[None]:
    """An error that names a setting names its option instead."""
    try:
        yield
    except InputError as error:
        error.message = _with_options(error.message)
        error.path = tuple(_option(str(key)) for key in error.path[:1])
        raise


def warn_of_options(findings: "Iterable[Finding]") -> None:
    from attrs import evolve

    warn(evolve(finding, message=_with_options(finding.message)) for finding in findings)


def _option(setting: str) -> str:
    return "--" + _SINGULAR.get(setting, setting).replace("_", "-")


def _with_options(message: str) -> str:
    """`sheet` becomes --sheet, and `where: {Year: 2014}` becomes --where Year=2014."""

    def spelt(match: re.Match[str]) -> str:
        value = "=".join(json.loads(t) if t.startswith('"') else t for t in match.group(2, 3, 4) if t)
        word = value if re.fullmatch(r"[\w.=+/-]*", value) else json.dumps(value, ensure_ascii=False)
        return f"{_option(match[1])} {word}".strip()

    text = r"""("(?:[^"\\\x00-\x1f]|\\["\\nrt])*"|[^`{}":]+)"""
    return re.sub(rf"`([a-z_]+)(?:: (?:\{{{text}: {text}\}}|{text}))?`", spelt, message)
