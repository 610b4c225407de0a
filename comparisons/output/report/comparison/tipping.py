"""The tipping point: how large an effect after progression the decision needs."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from comparisons.analyses.phrases import after_first_state
from comparisons.analyses.tipping import RATIOS, Tipping
from comparisons.base_case.wording import fixed, in_currency
from comparisons.output.report import figure_style
from comparisons.output.report.blocks import Block, Picture, ReportTable, Section, Text
from comparisons.results.comparison import ComparisonResult
from structures.model.model import Model

_MARGIN: dict[str, Any] = {"color": figure_style.INK, "label": "Lead in net benefit"}
_FITTED: dict[str, Any] = {
    "marker": "o",
    "color": "#332288",
    "linestyle": "none",
    "label": "What the curves suggest",
}
_POINT: dict[str, Any] = {
    "marker": "X",
    "markersize": 9,
    "color": "#CC6677",
    "linestyle": "none",
    "label": "Tipping point",
}
_NO_EFFECT: dict[str, Any] = {**figure_style.DOTTED, "label": "No effect"}


def section(comparison: ComparisonResult) -> Section | None:
    tipping, model = comparison.tipping, comparison.model
    if tipping is None or not tipping.points:
        return None
    after = after_first_state(model)
    blocks: list[Block] = [
        Text(
            f"A trial says little about the risk of death {after}, once its follow-up has ended. Here that "
            f"risk is set to a multiple of the risk with {tipping.comparator}, in the anchored model. The "
            "tipping point is the multiple, a hazard ratio, at which the best strategy changes."
        ),
        *(Text(tipping.sentence(strategy)) for strategy in tipping.points),
    ]
    caption = (
        f"Each strategy's lead in net benefit over the best other strategy, as its effect {after} changes. "
        "Above zero, the strategy is chosen. Left of 1, it lowers the risk of death."
    )
    rows = [
        [strategy, own.best, own.beyond or "", fixed(own.fitted, 2), fixed(own.changes_at, 2) or "none"]
        for strategy, own in tipping.points.items()
    ]
    headers = ["Effect of", "Choice", "Choice past the point", "The curves suggest", "Tipping point"]
    about = f"Hazard ratios for death {after}, against {tipping.comparator}. The search runs from 0.1 to 10."
    blocks += [
        Picture("tipping", caption, partial(_figure, model, tipping)),
        ReportTable("tipping", about, headers, rows, labels=3, data=lambda: tipping.table),
    ]
    return Section("Tipping point", blocks, _finding(tipping, after))


def _finding(tipping: Tipping, after: str) -> str:
    if tipping.poor_fit:
        return "The tipping point is only rough, because the anchored model fits the curves poorly"
    found = [(own.changes_at, own.fitted, name) for name, own in tipping.points.items() if own.changes_at]
    if not found:
        return f"No hazard ratio from 0.1 to 10 for death {after} changes the decision"
    at, fitted, strategy = min(found, key=lambda point: abs(np.log(point[0] / point[1])))
    side = "above" if at > fitted else "below"
    return (
        f"The decision changes if {strategy} has a long-term hazard ratio {side} {at:.2f} for death {after}"
    )


def _figure(model: Model, tipping: Tipping) -> Figure:
    x, y = f"Hazard ratio for death {after_first_state(model)}", in_currency("Lead", model.currency)
    figure, axes = figure_style.panels(list(tipping.points), x=x, y=y, height=2.4, share_y=False)
    for panel, point in zip(axes, tipping.points.values(), strict=True):
        panel.axhline(0, color=figure_style.GREY, linewidth=0.9)
        panel.axvline(1, **_NO_EFFECT)
        panel.plot(RATIOS, point.margin, **_MARGIN)
        for ratio, style in ((point.fitted, _FITTED), (point.changes_at, _POINT)):
            if ratio and RATIOS[0] <= ratio <= RATIOS[-1]:
                panel.plot(ratio, np.interp(np.log(ratio), np.log(RATIOS), point.margin), **style)
        panel.set_xlim(RATIOS[0], RATIOS[-1])
        figure_style.plain_log_scale(panel.xaxis)
        figure_style.with_separators(panel.yaxis)
    figure_style.legend(figure, figure_style.structure_keys([_MARGIN, _FITTED, _POINT, _NO_EFFECT]))
    return figure
