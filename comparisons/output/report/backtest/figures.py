"""A backtest's forecasts over the observed survival, and their errors beside the sampling error."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from comparisons.backtest.result import BacktestResult
from comparisons.output.report import figure_style
from comparisons.output.report.observed import share_in
from comparisons.output.report.rows import money_rows, same_x
from structures.core.arrays import Z_95


def survival(result: BacktestResult, styles: Mapping[str, dict[str, Any]]) -> Figure:
    model = result.solved.model
    assert model.data
    figure, axes = figure_style.panels(list(result.observed), x="Years", y="Share alive", height=3.0)
    for panel, (strategy, seen) in zip(axes, result.observed.items(), strict=True):
        panel.step(
            seen.curve.time * model.data.unit, seen.curve.survival, where="post", **figure_style.OBSERVED
        )
        for name in result.structures:
            panel.plot(
                *share_in(result.runs[name], strategy, model.structure.living, result.end), **styles[name]
            )
        panel.axvline(result.cut, **figure_style.DOTTED)
        panel.set(xlim=(0, result.end), ylim=(0, 1.02))
    keys = {
        "Kaplan-Meier, whole trial": figure_style.line_key(**figure_style.OBSERVED),
        "The cut": figure_style.line_key(**figure_style.DOTTED),
    }
    figure_style.legend(figure, keys | figure_style.structure_keys(styles[n] for n in result.structures))
    return figure


def errors(result: BacktestResult, styles: Mapping[str, dict[str, Any]]) -> Figure:
    titles = [f"{s} less {result.comparator}" if s in result.contrasted else s for s in result.subjects]
    labels = [result.titles[name] for name in result.structures]
    figure, axes = money_rows(titles, labels, "Error in the mean share alive (percentage points)", "")
    for panel, strategy in zip(axes, result.subjects, strict=True):
        found, se = result.scored(strategy)
        panel.axvspan(-100 * Z_95 * se, 100 * Z_95 * se, color=figure_style.FAINT, linewidth=0)
        panel.axvline(0, color=figure_style.GREY, linewidth=0.9)
        for row, (name, error) in enumerate(found.items()):
            panel.plot([100 * error], [row], **figure_style.as_point(styles[name]))
    same_x(axes)
    figure_style.legend(figure, {"95% margin of what was observed": Patch(color=figure_style.FAINT)})
    return figure
