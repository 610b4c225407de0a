"""A report as one HTML file that needs nothing else."""

import io
import re
from base64 import b64encode
from collections.abc import Sequence
from functools import cache
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from comparisons.output.report.blocks import NEGATIVE_AMOUNT, Block, Picture, Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@cache
def _templates() -> Environment:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        kind=lambda block: type(block).__name__,
        svg=_inline_svg,
        narrow=_narrow_image,
        next=next,
        signed=_with_whole_amounts,
    )
    return environment


def page(report: Report) -> str:
    return _render("page.html", report=report, phones=True)


def fragment(blocks: Sequence[Block]) -> str:
    """Some blocks without the page around them, for a notebook."""
    return _render("fragment.html", blocks=blocks, phones=False)


def _render(template: str, **content: object) -> str:
    return _templates().get_template(template).render(**content, figures=count(1), tables=count(1))


def _with_whole_amounts(text: str) -> Markup:
    parts, whole = NEGATIVE_AMOUNT.split(text), Markup('<span class="amount">{}</span>')
    return Markup().join(whole.format(part) if index % 2 else part for index, part in enumerate(parts))


def _laid_out(figure: "Figure") -> "Figure":
    """Fix the layout now, so that saving does not draw the figure twice."""
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    FigureCanvasSVG(figure)
    figure.set_dpi(72)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    return figure


def _svg(picture: Picture, *, narrow: bool = False) -> str:
    from matplotlib import rc_context

    from comparisons.output.report.figure_style import drawn, styled

    text, no_metadata = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
    with styled(), rc_context({"svg.hashsalt": picture.name}):
        _laid_out(drawn(picture.draw, narrow=narrow)).savefig(
            text, format="svg", dpi=150, metadata=no_metadata
        )
    return text.getvalue()[text.getvalue().index("<svg") :]


def _inline_svg(picture: Picture) -> Markup:
    """The figure as SVG, without the ids and the style rule that would clash with other figures."""
    svg = re.sub(r"<style.*?</style>", "", _svg(picture), count=1, flags=re.DOTALL)
    return Markup(re.sub(r'<g id="[\w.]+_\d+"', "<g", svg))


def _narrow_image(picture: Picture) -> str:
    return f"data:image/svg+xml;base64,{b64encode(_svg(picture, narrow=True).encode()).decode()}"
