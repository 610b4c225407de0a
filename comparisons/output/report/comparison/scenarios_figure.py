"""The grid as one picture: a band for each family, a colour for each structure, a mark for each waning."""

from collections.abc import Sequence
from itertools import cycle

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle

from comparisons.analyses.scenarios.cells import ScenarioResult, benefits
from comparisons.analyses.scenarios.plan import settings_of
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import in_currency
from comparisons.output.report import figure_style
from comparisons.output.report.rows import label_rows

MOST_PANELS = 6
_MARKS = "os^DvP"


def grid_figure(solved: Solved, cells: Sequence[ScenarioResult]) -> Figure:
    model, settings = solved.model, settings_of(solved)
    strategies = (model.compared[1:] or model.compared)[:MOST_PANELS]
    families = list(dict.fromkeys(setting.family for setting in settings))
    marks = dict(
        zip(dict.fromkeys(setting.waning_label for setting in settings), cycle(_MARKS), strict=False)
    )
    styles = figure_style.structure_styles(solved.runs)
    colours = {name: styles[name]["color"] for name in solved.runs if any(c.solver == name for c in cells)}
    x = in_currency("Incremental net benefit" if len(model.compared) > 1 else "Net benefit", model.currency)
    height = 0.8 + len(families) * (0.14 + 0.065 * min(len(colours), 8))
    figure, axes = figure_style.panels(
        strategies,
        x=x,
        y="Family",
        height=height,
        columns=min(len(strategies), 3 if len(strategies) > 4 or len(strategies) == 3 else 2),
    )
    for panel, strategy in zip(axes, strategies, strict=True):
        _draw(panel, strategy, [cell for cell in cells if cell.decision], families, colours, marks)
        if len(model.compared) > 1:
            panel.axvline(0, color=figure_style.GREY, linewidth=0.9)
    keys: dict[str, Artist] = {
        name: figure_style.line_key(color=colour, linewidth=3) for name, colour in colours.items()
    }
    for label, mark in marks.items() if len(marks) > 1 else ():
        keys[f"Waning: {label}"] = figure_style.line_key(
            color=figure_style.GREY, marker=mark, linestyle="none", markersize=5
        )
    if any(cell.poor_fit for cell in cells):
        keys["Poor fit"] = figure_style.line_key(
            color=figure_style.GREY, marker="o", linestyle="none", markerfacecolor="white", markersize=5
        )
    figure_style.legend(figure, keys)
    return figure


def _draw(
    panel: Axes,
    strategy: str,
    cells: list[ScenarioResult],
    families: list[str],
    colours: dict[str, str],
    marks: dict[str, str],
) -> None:
    offsets = {name: 0.8 * ((index + 0.5) / len(colours) - 0.5) for index, name in enumerate(colours)}
    for band in range(0, len(families), 2):
        panel.axhspan(band - 0.5, band + 0.5, color=figure_style.FAINT, alpha=0.5, linewidth=0)
    for waning, mark in reversed(marks.items()):
        own = [cell for cell in cells if cell.labels["waning"] == waning]
        if own:
            panel.scatter(
                [benefits(cell.decision)[strategy] for cell in own if cell.decision],
                [families.index(cell.labels["family"]) + offsets[cell.solver] for cell in own],
                s=17,
                marker=MarkerStyle(mark),
                edgecolors=[colours[cell.solver] for cell in own],
                facecolors=["white" if cell.poor_fit else colours[cell.solver] for cell in own],
                linewidths=0.9,
                zorder=3,
            )
    label_rows(panel, families)
    figure_style.with_separators(panel.xaxis)
