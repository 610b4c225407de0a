"""The two figures of the first page: overall survival, and the cost-effectiveness plane."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from comparisons.analyses.psa.results import PsaResults
from comparisons.base_case.decisions import Decision
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import in_currency, money
from comparisons.output.report import figure_style
from comparisons.output.report.fit.figures import steps
from comparisons.output.report.observed import observed_survival, share_in
from structures.core.arrays import Array

_MOST_DRAWS = 600
_THRESHOLD: dict[str, Any] = {"color": figure_style.GREY, "linewidth": 1, "linestyle": (0, (5, 3))}
_FRONTIER: dict[str, Any] = {"color": figure_style.GREY, "linewidth": 1.2}
_DRAW: dict[str, Any] = {"marker": "o", "linestyle": "none", "color": "#b9c0c6", "markersize": 2, "zorder": 1}


def survival(solved: Solved, strategies: Sequence[str]) -> Figure:
    """A row for the whole forecast and, where that goes beyond the follow-up, one for the follow-up."""
    whole, follow_up = figure_style.years_to_show(solved), solved.timeline.follow_up
    views = {"": whole}
    if figure_style.extrapolates(solved.timeline):
        views[": the observed period"] = follow_up
    cells = [(strategy, suffix, end) for suffix, end in views.items() for strategy in strategies]
    titles = [strategy + suffix for strategy, suffix, _ in cells]
    figure, axes = figure_style.panels(
        titles, x="Years", y="Alive", columns=min(len(cells), 2), height=2.05, share_y=False
    )
    styles, observed = _styles(solved), observed_survival(solved.model)
    keys = figure_style.structure_keys(styles.values())
    for panel, (strategy, _, end) in zip(axes, cells, strict=True):
        if strategy in observed:
            steps(panel, *observed[strategy], **figure_style.OBSERVED)
            keys["Kaplan-Meier curve"] = figure_style.line_key(**figure_style.OBSERVED)
        for name, style in styles.items():
            years, alive = share_in(solved.runs[name], strategy, solved.model.structure.living, end)
            panel.plot(years, alive, **style, linewidth=1.8 if name == solved.reference else 1.1)
        keys |= figure_style.over_time([panel], solved, end)
        panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
        panel.grid(axis="y")
    close = [panel for panel, (_, suffix, _) in zip(axes, cells, strict=True) if suffix]
    lowest = min((panel.dataLim.y0 for panel in close), default=0)
    for panel in axes:
        panel.set_ylim(max(np.floor(10 * lowest - 0.2) / 10, 0) if panel in close else 0, 1.02)
    figure_style.legend(figure, keys)
    return figure


def plane(solved: Solved, pair: tuple[str, str], leading: str, draws: PsaResults | None) -> Figure:
    """Every strategy against the comparator, and a closer look at the two closest ones, `pair`."""
    model, styles, (new, old) = solved.model, _styles(solved), pair
    comparator, *others = model.compared
    titles = [f"{new} against {old}", "A closer look"]
    if len(others) > 1:
        titles = [f"Every strategy against {comparator}", titles[0]]
    y = in_currency("Incremental cost", model.currency)
    gains = [_against(solved.runs[name].decision, [new], old)[0, 0] for name in styles]
    crowded = len(others) > 1 or draws or np.ptp(gains) < 0.5 * np.abs(gains).max()
    titles = titles if crowded and len(styles) > 1 else titles[:1]
    figure, axes = figure_style.panels(titles, x="Incremental QALYs", y=y, height=2.9, share_y=False)
    whole, *closer = axes
    points = {name: figure_style.as_point(s, hollow=name not in solved.counted) for name, s in styles.items()}
    keys, numbered = figure_style.structure_keys(points.values()), {}
    for name, point in points.items():
        decision = solved.runs[name].decision
        smaller = {"markersize": 0.7 * point["markersize"]} if len(others) > 1 else {}
        whole.plot(*_against(decision, others, comparator), **point | smaller)
        for close in closer:
            close.plot(*_against(decision, [new], old), **point)
    for panel in axes if len(others) > 1 else [whole]:
        panel.plot(0, 0)
    if len(others) > 1:
        numbered = _frontier(whole, solved.runs[leading].decision)
    elif draws and draws.draws.sources:
        totals = (draws.pooled or draws.samples[leading]).totals
        shown = totals[..., : max(_MOST_DRAWS // len(totals), 1)]
        cost, qalys = (np.ravel(shown[:, measure, 1] - shown[:, measure, 0]) for measure in (0, 1))
        whole.plot(qalys, cost, **_DRAW, markeredgewidth=0)
        keys["Draws"] = figure_style.line_key(**_DRAW)
    for panel in axes:
        _frame(panel, solved.threshold)
    keys[f"Threshold of {money(solved.threshold, model.currency)} per QALY"] = figure_style.line_key(
        **_THRESHOLD
    )
    figure_style.legend(figure, keys | numbered)
    return figure


def _styles(solved: Solved) -> Mapping[str, dict[str, Any]]:
    styles = figure_style.structure_styles(solved.titles)
    return {name: styles[name] for name in solved.structures}


def _against(decision: Decision, strategies: Sequence[str], old: str) -> Array:
    """Incremental QALYs and incremental costs."""
    totals = np.array([[decision.totals[s].qalys, decision.totals[s].cost] for s in (old, *strategies)])
    return np.asarray(totals[1:] - totals[0]).T


def _frontier(panel: Axes, decision: Decision) -> dict[str, Artist]:
    """The frontier. The strategies are numbered in order of cost, because their names would overlap."""
    names, comparator = list(decision.frontier), next(iter(decision.totals))
    on = [name for name in names if decision.frontier[name].status == "on the frontier"]
    panel.plot(*_against(decision, on, comparator), **_FRONTIER, zorder=1)
    keys: dict[str, Artist] = {"Frontier": figure_style.line_key(**_FRONTIER)}
    for number, (name, place) in enumerate(
        zip(names, _against(decision, names, comparator).T, strict=True), 1
    ):
        offset = (7, -7) if name in on else (-8, 5)
        panel.annotate(str(number), place, offset, textcoords="offset points", ha="center", va="center")
        keys[f"{number}: {name}"] = figure_style.line_key(linestyle="none")
    return keys


def _frame(panel: Axes, threshold: float) -> None:
    """Room round the points, then the axes and the threshold line, which do not widen the view."""
    (left, bottom), (right, top) = panel.dataLim.get_points()
    across = 0.2 * max(right - left, 0.02 * abs(right), 0.005)
    up = 0.2 * max(top - bottom, 0.02 * abs(top), 0.25 * across * threshold, 1)
    panel.set(xlim=(left - across, right + across), ylim=(bottom - up, top + up))
    for line in (panel.axhline, panel.axvline):
        line(0, color=figure_style.GREY, linewidth=0.6, zorder=0)
    panel.axline((0, 0), slope=threshold, **_THRESHOLD, zorder=0)
    figure_style.with_separators(panel.yaxis)
