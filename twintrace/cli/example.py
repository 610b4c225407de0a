"""`twintrace example`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from structures.core.errors import InputError, require_known
from structures.core.files import replacing
from twintrace.cli.terminal import say, show_table, wrote

EXAMPLES = Path(__file__).parent.parent / "examples"


def command(
    name: Annotated[str | None, Argument(help="The example to copy. Leave it out to list them.")] = None,
    into: Annotated[Path, Option(metavar="FOLDER", help="Where to put the copy.")] = Path(),
) -> None:
    """List the bundled models, or copy one out as a commented starting point."""
    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(EXAMPLES.glob("*.yaml"))}
    if name is None:
        titles = [(stem, re.findall(r"(?m)^title: (.*)", text)[0]) for stem, text in texts.items()]
        show_table(["Example", "Model"], titles, labels=2)
        say("\nCopy one with: twintrace example NAME")
        return
    require_known(name := name.removesuffix(".yaml"), texts, "example")
    tables = [path for path in sorted(EXAMPLES.glob("*.csv")) if path.name in texts[name]]
    copies = {into / source.name: source.read_bytes() for source in [EXAMPLES / f"{name}.yaml", *tables]}
    for target, contents in copies.items():
        if target.exists() and (not target.is_file() or target.read_bytes() != contents):
            raise InputError(
                "This file exists, and was left as it is. Move it, or use --into.", file=str(target)
            )
    for target, contents in copies.items():
        with replacing(target) as scratch:
            scratch.write_bytes(contents)
        wrote(target)
