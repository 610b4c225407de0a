"""The style that every figure shares: its palette, its panels, its legend and its labels."""

import io
import logging
import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import cycle
from typing import Any
from unicodedata import east_asian_width

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from comparisons.base_case.solving import Solved
from comparisons.output.report.fonts import add_fallback_fonts, warn_of_boxes
from structures.core.arrays import Array
from structures.model.timeline import Timeline

WIDTH, _PHONE_WIDTH = 8.4, 4.0
INK, GREY, FAINT = "#1d2329", "#6b747c", "#e4e7ea"
# Each structure has its own colour, dash and marker, so that it is told apart in grey and with colour
# blindness. The colours are from the palettes of Okabe and Ito and of Paul Tol.
_STRUCTURES = (
    (INK, "solid", "o"),
    ("#56B4E9", (0, (4, 2)), "s"),
    ("#D55E00", (0, (6, 1.5, 1.2, 1.5)), "^"),
    ("#009E73", (0, (1.2, 1.4)), "D"),
    ("#CC79A7", (0, (8, 2)), "v"),
    ("#0072B2", (0, (2.5, 1.2)), "P"),
    ("#E69F00", (0, (4, 1.2, 1, 1.2, 1, 1.2)), "X"),
    ("#882255", (0, (10, 2, 3, 2)), "*"),
    ("#999933", (0, (1, 2.6)), "<"),
    ("#332288", (0, (3, 3.5)), ">"),
    ("#44AA99", (0, (6, 1, 6, 4)), "p"),
    ("#AA4499", (0, (1, 1, 1, 4)), "d"),
)
STRUCTURE_COLOURS = tuple(colour for colour, _, _ in _STRUCTURES)
OTHER_COLOURS = ("#332288", "#DDAA33", "#44AA99", "#CC6677", "#88CCEE", "#117733", "#AA4499", "#999933")
DASHES = ("solid", (0, (4, 2)), (0, (6, 1.5, 1.2, 1.5)), (0, (1.2, 1.4)), (0, (8, 2)))
DOTTED: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": (0, (1, 2))}
OBSERVED: dict[str, Any] = {"color": "#b9c0c6", "linewidth": 3.2}
_FEW_ALIVE = 0.05
_MOST_POINTS = 400
_width = ContextVar("width", default=WIDTH)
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
        if (options.get("format") or str(next(iter(arguments), ""))[-3:]) != "svg":
            warn_of_boxes(self)
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this. It leaves alone any matplotlib setting that the user has changed."""
    ours = {key: value for key, value in _STYLE.items() if mpl.rcParams[key] == mpl.rcParamsDefault[key]}
    with mpl.rc_context(ours | _TEXT_AS_TYPED), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        log = logging.getLogger("matplotlib.font_manager")
        level = log.level
        log.setLevel(logging.ERROR)  # a fallback font may have no bold
        try:
            yield
        finally:
            log.setLevel(level)


def drawn(draw: Callable[[], Figure], *, narrow: bool = False) -> Figure:
    """The figure in the report's style, with fonts for all its letters. `narrow` is for a phone."""
    token = _width.set(_PHONE_WIDTH if narrow else WIDTH)
    try:
        with styled():
            figure = draw()
            add_fallback_fonts(figure)
            return figure
    finally:
        _width.reset(token)


def new_figure(height: float) -> Figure:
    return ReportFigure(figsize=(_width.get(), height), layout="constrained")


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
    columns = columns if _width.get() == WIDTH else 1
    rows, width = math.ceil(len(titles) / columns), int(10 * _width.get()) // columns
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
    """Text on at most four lines of `width`. A Chinese letter counts as two."""
    wide = sum(east_asian_width(letter) in "WF" for letter in text) / (len(text) or 1)
    return (
        "\n".join(textwrap.wrap(text, max(int(width / (1 + wide)), 8), max_lines=4, placeholder="…")) or " "
    )


def structure_styles(solvers: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each solver's line, chosen by its place in the comparison. Pass them all, in order.

    Pass a mapping from names to titles, and the legend shows the titles.
    """
    return {
        name: {
            "color": colour,
            "linestyle": dash,
            "marker": marker,
            "markersize": 6.5 if marker == "*" else 4.5,
        }
        | {"markeredgewidth": 0.5, "markevery": (0.03 + 0.3 * (0.382 * place % 1), 0.3)}
        | {"label": solvers[name] if isinstance(solvers, Mapping) else name}
        for place, (name, (colour, dash, marker)) in enumerate(zip(solvers, cycle(_STRUCTURES), strict=False))
    }


def as_point(style: Mapping[str, Any], *, hollow: bool = False, scale: float = 1.5) -> dict[str, Any]:
    """A structure's marker without its line."""
    point = {**style, "linestyle": "none", "markevery": None, "markersize": scale * style["markersize"]}
    return point | ({"markerfacecolor": "none", "markeredgewidth": 1} if hollow else {})


def other_colours(names: Iterable[str]) -> dict[str, str]:
    """Colours for strategies, states or anything else that is not a structure."""
    return dict(zip(names, cycle(OTHER_COLOURS), strict=False))


def other_styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The same with a dash for each, for lines."""
    looks = zip(other_colours(names).items(), cycle(DASHES), strict=False)
    return {name: {"color": colour, "linestyle": dash} for (name, colour), dash in looks}


def line_key(**style: Any) -> Line2D:
    return Line2D([], [], **style)


def structure_keys(styles: Iterable[Mapping[str, Any]]) -> dict[str, Artist]:
    return {style["label"]: line_key(**style) for style in styles}


def legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    """One legend under the panels. The figure grows to hold it."""
    labels = [wrapped(f"\u200b{name}" if name.startswith("_") else name, 47) for name in entries]
    longest = max(
        len(line) + sum(east_asian_width(c) in "WF" for c in line) for line in "\n".join(labels).split("\n")
    )
    rows = math.ceil(len(labels) / max(1, int(13.4 * _width.get()) // (longest + 9)))
    figure.set_figheight(
        figure.get_figheight() + 0.19 * rows * max(label.count("\n") + 1 for label in labels)
    )
    columns = math.ceil(len(labels) / rows)
    figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns, handlelength=3.6)


def years_to_show(solved: Solved) -> float:
    """A little past the follow-up, and past the time when under 5% are alive under every solver."""
    timeline, living = solved.timeline, solved.model.structure.living
    traces = (trace for run in solved.runs.values() for trace in run.solution.traces.values())
    alive = np.max([sum(trace.occupancy[state][0] for state in living) for trace in traces], axis=0)
    gone = 1.3 * timeline.times[alive < _FEW_ALIVE].min(initial=timeline.horizon)
    return float(min(max(gone, 1.1 * timeline.follow_up * extrapolates(timeline)), timeline.horizon))


def extrapolates(timeline: Timeline) -> bool:
    return timeline.follow_up < timeline.horizon * (1 - 1e-9)


def over_time(axes: Iterable[Axes], solved: Solved, end: float | None = None) -> dict[str, Artist]:
    """Time axes that show where the cohort is, with the end of follow-up marked. Gives that mark's key."""
    end, follow_up = end or years_to_show(solved), solved.timeline.follow_up
    inside = extrapolates(solved.timeline) and follow_up < end
    for panel in axes:
        panel.set_xlim(0, end)
        if inside:
            panel.axvline(follow_up, **DOTTED)
    return {"End of follow-up": line_key(**DOTTED)} if inside else {}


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
