"""The figures of an audit."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from comparisons.audit.result import AuditResult
from comparisons.audit.traces import StateSeries
from comparisons.output.report import figure_style

MOST_STATES = 8
_SUBMITTED = figure_style.STRUCTURE_COLOURS[2]
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3.2, "markerfacecolor": "none"}


def traces(audit: AuditResult) -> Figure:
    figure, panels, colours = _by_strategy(audit, "Share of the cohort")
    for panel, series in panels:
        years, keep = (
            audit.search.declared.trace.years(series.cycles),
            figure_style.thinned(len(series.cycles)),
        )
        dots = slice(None, None, -(-len(years) // 30))
        panel.plot(years[keep], series.model[keep], color=colours[series.state], linewidth=1.1)
        panel.plot(years[dots], series.submitted[dots], color=colours[series.state], **_DOTS)
    keys: dict[str, Artist] = {state: Patch(color=colour) for state, colour in colours.items()}
    keys["Model file"] = figure_style.line_key(color=figure_style.INK, linewidth=1.1)
    keys["Submitted"] = figure_style.line_key(color=figure_style.INK, **_DOTS)
    figure_style.legend(
        figure, keys | figure_style.over_time(figure.axes, audit.solved, audit.solved.timeline.horizon)
    )
    return figure


def gaps(audit: AuditResult) -> Figure:
    figure, panels, colours = _by_strategy(audit, "Gap, as a share of the cohort")
    dashes = {
        state: figure_style.DASHES[index % len(figure_style.DASHES)] for index, state in enumerate(colours)
    }
    for panel, series in panels:
        years = audit.search.declared.trace.years(series.cycles)
        keep = np.union1d(figure_style.thinned(len(years)), np.abs(series.gaps).argmax())
        limit = series.tolerance[keep]
        panel.fill_between(years[keep], -limit, limit, color=figure_style.FAINT, linewidth=0)
        panel.plot(
            years[keep], series.gaps[keep], color=colours[series.state], linestyle=dashes[series.state]
        )
        figure_style.with_separators(panel.yaxis)
    keys: dict[str, Artist] = {
        s: figure_style.line_key(color=c, linestyle=dashes[s]) for s, c in colours.items()
    }
    keys["Tolerance"] = Patch(color=figure_style.FAINT)
    figure_style.legend(
        figure, keys | figure_style.over_time(figure.axes, audit.solved, audit.solved.timeline.horizon)
    )
    return figure


def hazard_ratios(audit: AuditResult) -> Figure:
    ratios = audit.implied_ratios
    order = list(audit.model.strategies).index
    pairs = sorted(dict.fromkeys((r.strategy, r.endpoint) for r in ratios), key=lambda pair: order(pair[0]))
    endpoints = len({endpoint for _, endpoint in pairs})
    figure, axes = figure_style.panels(
        [f"{endpoint}: {strategy}" for strategy, endpoint in pairs],
        x="Years",
        y="Hazard ratio",
        columns=endpoints if 1 < endpoints < 4 else None,
        height=2.2,
        share_y=False,
    )
    model: dict[str, Any] = {"color": figure_style.INK, "linestyle": figure_style.DASHES[1], "linewidth": 1.2}
    for panel, pair in zip(axes, pairs, strict=True):
        own = [r for r in ratios if (r.strategy, r.endpoint) == pair]
        years = np.ravel([(r.start, r.end) for r in own])
        submitted, low, high, declared = np.repeat(
            [(r.submitted, r.low, r.high, r.model) for r in own], 2, 0
        ).T
        panel.axhline(1, color=figure_style.FAINT, linewidth=1)
        panel.fill_between(years, low, high, color=_SUBMITTED, alpha=0.2, linewidth=0)
        panel.plot(years, submitted, color=_SUBMITTED, linewidth=2)
        panel.plot(years, declared, **model)
        panel.set_ylim(min(0, low.min()), 1.1 * max(1, high.max(), declared.max()))
    keys: dict[str, Artist] = {
        "Submitted": figure_style.line_key(color=_SUBMITTED, linewidth=2),
        "Model file": figure_style.line_key(**model),
    }
    figure_style.legend(
        figure, keys | figure_style.over_time(axes, audit.solved, audit.solved.timeline.horizon)
    )
    return figure


def _by_strategy(
    audit: AuditResult, label: str
) -> tuple[Figure, list[tuple[Axes, StateSeries]], dict[str, str]]:
    series, strategies = audit.search.declared.trace.series, list(audit.search.trace.strategies)
    colours = figure_style.other_colours(list(dict.fromkeys(own.state for own in series))[:MOST_STATES])
    figure, axes = figure_style.panels(strategies, x="Years", y=label)
    return figure, [(axes[strategies.index(s.strategy)], s) for s in series if s.state in colours], colours
