"""The command line. Each command imports what it needs when it runs, so that help is quick."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from structures.core.errors import InputError
from structures.core.version import VERSION
from twintrace.cli.tables_read import saying_what_is_read
from twintrace.cli.terminal import say, use_safe_streams

COMMANDS = (
    "app",
    "compare",
    "backtest",
    "demo",
    "example",
    "check",
    "fit",
    "digitise",
    "reconstruct",
    "audit",
    "study",
    "schema",
)

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"twintrace {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Does the structure of a cost-effectiveness model change the decision?"""


for _name in COMMANDS:
    _module = "workbench" if _name == "app" else _name  # a module called app would replace `app` here
    app.command(_name)(import_module(f"twintrace.cli.{_module}").command)


def main() -> None:
    """Exit status: 0; 1 when an audit or a check does not pass; 2 for bad input; 130 after Ctrl-C."""
    use_safe_streams()
    gc.set_threshold(500_000)  # imports and figures make many objects and little garbage
    atexit.register(gc.freeze)  # a last search through them all would take a tenth of a report's time
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work is spread over threads of our own
    try:
        with saying_what_is_read():
            app(prog_name="twintrace")
    except InputError as error:
        say(f"Error: {error}", style="red", stderr=True)
        sys.exit(2)
