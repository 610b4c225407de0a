"""The grid as one picture: a panel for each waning, a band for each family, a mark for each structure."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from comparisons.analyses.scenarios.cells import ScenarioResult, benefits
from comparisons.analyses.scenarios.plan import settings_of
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import in_currency
from comparisons.output.report import figure_style
from comparisons.output.report.rows import label_rows, same_x

MOST_PANELS = 6


def grid_figure(solved: Solved, cells: Sequence[ScenarioResult]) -> Figure:
    model, settings = solved.model, settings_of(solved)
    strategies = (model.compared[1:] or model.compared)[:MOST_PANELS]
    families = list(dict.fromkeys(setting.family for setting in settings))
    wanings = list(dict.fromkeys(setting.waning_label for setting in settings))
    styles = figure_style.structure_styles(solved.titles)
    styles = {name: style for name, style in styles.items() if any(cell.solver == name for cell in cells)}
    pairs = list(product(strategies, wanings))
    titles = [strategy + f", waning: {waning}" * (len(wanings) > 1) for strategy, waning in pairs]
    x = in_currency("Incremental net benefit" if len(model.compared) > 1 else "Net benefit", model.currency)
    height = 0.7 + len(families) * (0.12 + 0.045 * min(len(styles), 8) / len(strategies) ** 0.5)
    columns = len(wanings) if 1 < len(wanings) <= 4 else None
    figure, axes = figure_style.panels(titles, x=x, y="", height=height, columns=columns)
    for panel, (strategy, waning) in zip(axes, pairs, strict=True):
        _draw(panel, strategy, [cell for cell in cells if cell.labels["waning"] == waning], families, styles)
        if len(model.compared) > 1:
            panel.axvline(0, color=figure_style.GREY, linewidth=0.9)
    for start in range(0, len(axes), len(wanings)):
        same_x(axes[start : start + len(wanings)])
    figure_style.legend(figure, figure_style.structure_keys(map(figure_style.as_point, styles.values())))
    return figure


def _draw(
    panel: Axes,
    strategy: str,
    cells: list[ScenarioResult],
    families: list[str],
    styles: Mapping[str, Mapping[str, Any]],
) -> None:
    for band in range(0, len(families), 2):
        panel.axhspan(band - 0.5, band + 0.5, color=figure_style.FAINT, alpha=0.5, linewidth=0)
    for (place, (name, style)), poor in product(enumerate(styles.items()), (False, True)):
        offset = 0.8 * ((place + 0.5) / len(styles) - 0.5)
        if points := [
            (benefits(cell.decision)[strategy], families.index(cell.labels["family"]) + offset)
            for cell in cells
            if cell.decision and (cell.solver, cell.poor_fit) == (name, poor)
        ]:
            panel.plot(*zip(*points, strict=True), **figure_style.as_point(style, hollow=poor, scale=1))
    label_rows(panel, families)
    panel.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    figure_style.with_separators(panel.xaxis)
