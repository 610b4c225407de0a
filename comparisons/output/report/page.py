"""A report as one HTML file that needs nothing else."""

import io
import re
from collections.abc import Sequence
from functools import cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from comparisons.output.report.blocks import Block, Picture, Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def _templates() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["svg"] = _inline_svg
    environment.filters["next"] = next
    return environment


def page(report: Report) -> str:
    return _templates().get_template("page.html").render(report=report, figures=count(1), tables=count(1))


def fragment(blocks: Sequence[Block]) -> str:
    """Some blocks without the page around them, for a notebook."""
    return _templates().get_template("fragment.html").render(blocks=blocks, figures=count(1), tables=count(1))


def _laid_out(figure: "Figure") -> "Figure":
    """Fix the layout now, so that saving does not draw the figure twice."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    FigureCanvasSVG(figure)
    figure.set_dpi(72)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    return figure


def _inline_svg(picture: Picture) -> Markup:
    """The figure as SVG, without the ids and the style rule that would clash with other figures."""
    from matplotlib import rc_context

    from comparisons.output.report.figure_style import styled

    text = io.StringIO()
    with styled(), rc_context({"svg.hashsalt": picture.name}):
        _laid_out(picture.draw()).savefig(
            text, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    svg = text.getvalue()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    return Markup(re.sub(r'<g id="[\w.]+_\d+"', "<g", svg))
