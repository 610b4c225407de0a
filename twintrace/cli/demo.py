"""`twintrace demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twintrace.cli import compare
from twintrace.cli.example import EXAMPLES


def command(
    report: Annotated[Path, Option(metavar="FILE", help="The report: .html, or .docx for Word.")] = Path(
        "twintrace-demo.html"
    ),
) -> None:
    """Compare the structures of the bundled trastuzumab model, and write its report."""
    compare.command(EXAMPLES / "trastuzumab.yaml", report=report)
