"""Panels that give each name a row, from the top down."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from comparisons.base_case.wording import in_currency
from comparisons.output.report import figure_style


def label_rows(panel: Axes, labels: Sequence[str]) -> None:
    panel.set_yticks(range(len(labels)), labels)
    panel.set_ylim(max(len(labels), 1) - 0.5, -0.5)


def money_rows(
    titles: Sequence[str], rows: Sequence[str], x: str, currency: str
) -> tuple[Figure, list[Axes]]:
    """Panels with a row for each name, and an amount of money along the bottom."""
    labels = [figure_style.wrapped(name, 46 if len(titles) == 1 else 28) for name in rows]
    height = 0.75 + len(rows) * (0.12 + 0.14 * max((label.count("\n") + 1 for label in labels), default=1))
    x = in_currency(x, currency)
    headings = [figure_style.wrapped(title, 64 if len(titles) == 1 else 30) for title in titles]
    height += 0.12 * max(heading.count("\n") for heading in headings)
    figure, axes = figure_style.panels(titles, x=x, y="", height=height, columns=min(len(titles), 2))
    for panel, heading in zip(axes, headings, strict=True):
        panel.set_title(heading)
        label_rows(panel, labels)
        panel.xaxis.set_major_locator(MaxNLocator(7 if len(titles) == 1 else 4, steps=[1, 2, 5, 10]))
        panel.use_sticky_edges = False
        figure_style.with_separators(panel.xaxis)
    return figure, axes


def same_x(axes: Sequence[Axes]) -> None:
    for panel in axes:
        panel.autoscale_view(scaley=False)
    limits = np.array([panel.get_xlim() for panel in axes])
    for panel in axes:
        panel.set_xlim(limits.min(), limits.max())
