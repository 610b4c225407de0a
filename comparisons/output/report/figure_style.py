"""The style that every figure shares: its palette, its panels, its legend and its labels."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from structures.core.arrays import Array
from structures.model.timeline import Timeline

WIDTH = 8.4
INK, GREY, FAINT = "#1d2329", "#6b747c", "#e4e7ea"
# Okabe and Ito's palette, then Paul Tol's muted one. Both are safe for colour-blind readers.
STRUCTURE_COLOURS = (
    INK,
    "#56B4E9",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#0072B2",
    "#E69F00",
    "#882255",
    "#999933",
)
OTHER_COLOURS = ("#332288", "#DDAA33", "#44AA99", "#CC6677", "#88CCEE", "#117733", "#AA4499", "#999933")
DASHES = ("solid", (0, (4, 2)), (0, (6, 1.5, 1.2, 1.5)), (0, (1.2, 1.4)), (0, (8, 2)))
_MOST_POINTS = 400
_TEXT_AS_TYPED: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False}
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": "medium",
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.unicode_minus": False,
    "grid.color": FAINT,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "savefig.dpi": 300,
}


class ReportFigure(Figure):
    """A matplotlib figure that shows itself in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """By default at 300 dpi, and with TrueType fonts in a PDF."""
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this. Settings that the user has changed stay theirs.

    A glyph that the font lacks is left to the viewer of an SVG.
    """
    ours = {key: value for key, value in _STYLE.items() if mpl.rcParams[key] == mpl.rcParamsDefault[key]}
    with mpl.rc_context(ours | _TEXT_AS_TYPED), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(height: float) -> Figure:
    return ReportFigure(figsize=(WIDTH, height), layout="constrained")


def panels(
    titles: Sequence[str],
    *,
    x: str,
    y: str,
    columns: int | None = None,
    height: float = 2.5,
    share_y: bool = True,
) -> tuple[Figure, list[Axes]]:
    """One panel for each title, in rows, with the axis labels on the outer ones."""
    columns = columns or (len(titles) if len(titles) <= 3 else 2 if len(titles) == 4 else 3)
    rows, width = math.ceil(len(titles) / columns), 84 // columns
    lines = max(wrapped(title, width).count("\n") for title in titles)
    figure, axes = new_figure(rows * (height + 0.16 * lines) + 0.3), list[Axes]()
    grid = figure.add_gridspec(rows, columns)
    for index, title in enumerate(titles):
        panel = figure.add_subplot(grid[divmod(index, columns)], sharey=axes[0] if axes and share_y else None)
        panel.set_title(wrapped(title, width))
        panel.xaxis.set_major_locator(MaxNLocator(4 if columns > 2 else 5, steps=[1, 2, 5, 10]))
        panel.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        panel.set_xlabel(wrapped(x, width + 8) if index + columns >= len(titles) else "")
        panel.set_ylabel("" if index % columns else wrapped(y, int(height * 12)))
        panel.tick_params(labelleft=not (share_y and index % columns))
        axes.append(panel)
    return figure, axes


def wrapped(text: str, width: int) -> str:
    """Text on lines of `width`, at most four of them."""
    return "\n".join(textwrap.wrap(text, max(width, 8), max_lines=4, placeholder="…")) or " "


def structure_styles(solvers: Iterable[str]) -> dict[str, dict[str, Any]]:
    """One colour and one dash for each solver, by its place in the comparison. Pass them all, in order."""
    looks = zip(solvers, cycle(STRUCTURE_COLOURS), cycle(DASHES), strict=False)
    return {name: {"color": colour, "linestyle": dash, "label": name} for name, colour, dash in looks}


def other_colours(names: Iterable[str]) -> dict[str, str]:
    """Colours for strategies, states or anything else that is not a structure."""
    return dict(zip(names, cycle(OTHER_COLOURS), strict=False))


def line_key(**style: Any) -> Line2D:
    return Line2D([], [], **style)


def legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    """One legend under the panels. The figure grows to hold it."""
    labels = [wrapped(f"\u200b{name}" if name.startswith("_") else name, 44) for name in entries]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    rows = math.ceil(len(labels) / max(1, 112 // (longest + 9)))
    figure.set_figheight(
        figure.get_figheight() + 0.19 * rows * max(label.count("\n") + 1 for label in labels)
    )
    columns = math.ceil(len(labels) / rows)
    figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns, handlelength=2.8)


def over_time(axes: Iterable[Axes], timeline: Timeline) -> dict[str, Artist]:
    """Time axes to the horizon, with the end of follow-up marked. Gives the mark's entry for the legend."""
    mark: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": (0, (1, 2))}
    inside = timeline.follow_up < timeline.horizon * (1 - 1e-9)
    for panel in axes:
        panel.set_xlim(0, timeline.horizon)
        if inside:
            panel.axvline(timeline.follow_up, **mark)
    return {"End of follow-up": line_key(**mark)} if inside else {}


def thinned(count: int) -> Array:
    """Which of `count` points to draw: all of a short series, and more of a long one's early part."""
    return (
        np.unique(np.round(np.linspace(0, 1, _MOST_POINTS) ** 1.5 * (count - 1)).astype(int))
        if count > _MOST_POINTS
        else np.arange(count)
    )


def with_separators(axis: Axis) -> None:
    """Ticks such as 25,000."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.10g}"))


def plain_log_scale(axis: Axis) -> None:
    """A logarithmic axis whose ticks are ordinary numbers. Set the limits first."""
    panel = axis.axes
    (panel.set_xscale if axis is panel.xaxis else panel.set_yscale)("log")
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=9))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.6g}"))
    axis.set_minor_formatter(NullFormatter())
    axis.minorticks_off()
