"""`twintrace app`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from structures.core.errors import InputError
from twintrace.cli.terminal import say


def command(
    folder: Annotated[
        Path, Argument(help="The folder to work in. It is made if it does not exist.")
    ] = Path(),
    browser: Annotated[bool, Option(help="Open the page, or only print its address.")] = True,
) -> None:
    """Open the workbench: from a paper's figures to a verdict, in your browser."""
    if find_spec("flask") is None:
        raise InputError('The workbench is an extra. In the clone, run: pip install ".[app]"')
    import webbrowser

    from twintrace.app.server import Workbench

    workbench = Workbench(folder)
    say(f"The workbench keeps your work in {workbench.folder.root}. Press Ctrl-C to stop it.", stderr=True)
    print(workbench.address, flush=True)
    if browser:
        webbrowser.open(workbench.address)
    workbench.serve()
