"""The figures of the section on uncertainty. A solver that restates another is not drawn."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from comparisons.analyses.psa.results import PsaResults
from comparisons.analyses.psa.sample import Choice
from comparisons.base_case.wording import in_currency
from comparisons.output.report import figure_style
from comparisons.output.report.rows import label_rows, money_rows, same_x
from structures.core.arrays import Array

_MOST_POINTS = 1500
_MOST_PARAMETERS = 10
_RADIUS_95 = np.sqrt(-2 * np.log(0.05))
_LIMITS = {"Parameter at its lower limit": "#88CCEE", "Parameter at its upper limit": "#332288"}


def plane(analyses: PsaResults) -> Figure:
    compared, styles = analyses.solved.model.compared, _styles(analyses)
    figure, axes = figure_style.panels(
        compared[1:],
        x="Incremental QALYs",
        y=_in_money(analyses, "Incremental cost"),
        height=3.6 if len(compared) == 2 else 2.6,
        share_y=False,
    )
    shown = max(_MOST_POINTS // (len(axes) * len(styles)), 50)
    for index, panel in enumerate(axes, start=1):
        for name, style in styles.items():
            totals = analyses.samples[name].totals[0]
            _cloud(panel, totals[[1, 0], index] - totals[[1, 0], 0], shown, style)
        panel.axhline(0, color=figure_style.GREY, linewidth=0.7)
        panel.axvline(0, color=figure_style.GREY, linewidth=0.7)
        panel.set(xlim=panel.get_xlim(), ylim=panel.get_ylim())
        panel.axline((0, 0), slope=analyses.solved.threshold, **figure_style.DOTTED)
        figure_style.with_separators(panel.yaxis)
    figure_style.legend(
        figure,
        figure_style.structure_keys(styles.values())
        | {"Threshold": figure_style.line_key(**figure_style.DOTTED)},
    )
    return figure


def _cloud(panel: Axes, points: Array, shown: int, style: Mapping[str, Any]) -> None:
    colour, centre = style["color"], points.mean(axis=1, keepdims=True)
    panel.plot(*points[:, :shown], "o", color=colour, markersize=2, markeredgewidth=0, alpha=0.3, zorder=1)
    scale = np.abs(points).max(axis=1, keepdims=True) + 1e-150
    sizes, directions = np.linalg.eigh(np.cov(points / scale, ddof=0))
    turn = np.linspace(0, 2 * np.pi, 90)
    circle = _RADIUS_95 * np.sqrt(np.maximum(sizes, 0))[:, None] * [np.cos(turn), np.sin(turn)]
    panel.plot(*(centre + scale * (directions @ circle)), **style)
    panel.plot(*centre, **figure_style.as_point(style), zorder=3)


def acceptability(analyses: PsaResults) -> Figure:
    curves = [
        (analyses.solved.titles[name], analyses.acceptability[name]) for name in analyses.solved.structures
    ]
    curves += [("Averaged over structures", analyses.averaged_acceptability)] if analyses.rivals else []
    x = _in_money(analyses, "Threshold per QALY")
    figure, axes = figure_style.panels([name for name, _ in curves], x=x, y="Probability best", height=2.1)
    styles = figure_style.other_styles(analyses.solved.model.compared)
    for panel, (_, choices) in zip(axes, curves, strict=True):
        for strategy, style in styles.items():
            _acceptability_curve(panel, analyses.thresholds, choices, strategy, style)
        _over_thresholds(panel, analyses, 4 if len(axes) in (1, 2, 4) else 3)
        panel.set_ylim(-0.03, 1.03)
    keys: dict[str, Artist] = {name: figure_style.line_key(**style) for name, style in styles.items()}
    keys["On the frontier"] = figure_style.line_key(color=figure_style.GREY, linewidth=3.2)
    figure_style.legend(
        figure, keys | {"The model's threshold": figure_style.line_key(**figure_style.DOTTED)}
    )
    return figure


def _acceptability_curve(
    panel: Axes, x: Array, choices: Sequence[Choice], strategy: str, style: Mapping[str, Any]
) -> None:
    colour = style["color"]
    chance, se = np.array(
        [(c.probability_best[strategy].value, c.probability_best[strategy].se) for c in choices]
    ).T
    low, high = np.clip([chance - 2 * se, chance + 2 * se], 0, 1)
    panel.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    panel.plot(x, chance, **style, linewidth=1.2)
    panel.plot(
        x, np.where([c.best == strategy for c in choices], chance, np.nan), color=colour, linewidth=3.2
    )


def information(analyses: PsaResults) -> Figure:
    styles = _styles(analyses)
    values = {name: {p: own.value for p, own in analyses.evppi[name].items()} for name in styles}
    names = _largest(list(values.values()))
    labels = [figure_style.wrapped(name, 30) for name in names]
    per_row = max(
        0.14 * max((label.count("\n") for label in labels), default=0) + 0.2, 0.14 + 0.06 * len(styles)
    )
    figure = figure_style.new_figure(max(0.7 + per_row * len(labels), 2.6))
    whole, partial = figure.subplots(1, 2)
    for place, (name, style) in enumerate(styles.items()):
        whole.plot(
            analyses.thresholds, [choice.evpi.value for choice in analyses.acceptability[name]], **style
        )
        found = [(row, own) for row, p in enumerate(names) if (own := analyses.evppi[name].get(p))]
        partial.errorbar(
            [own.value for _, own in found],
            [row + 0.7 * ((place + 0.5) / len(styles) - 0.5) for row, _ in found],
            xerr=[2 * own.se for _, own in found],
            fmt=style["marker"],
            color=style["color"],
            markersize=3.5,
            elinewidth=0.8,
        )
    _over_thresholds(whole, analyses, 4)
    whole.set(title="Every parameter", xlabel=_in_money(analyses, "Threshold per QALY"), ylim=(0, None))
    whole.set_ylabel(_in_money(analyses, "EVPI"))
    figure_style.with_separators(whole.yaxis)
    partial.set(title="One parameter", xlabel=_in_money(analyses, "EVPPI"), xlim=(0, None))
    label_rows(partial, labels)
    partial.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    figure_style.with_separators(partial.xaxis)
    if not names:
        partial.set_axis_off()
        partial.text(0.5, 0.5, "No EVPPI above 0 was found.", ha="center", transform=partial.transAxes)
    keys = figure_style.structure_keys(styles.values())
    figure_style.legend(
        figure, keys | {"The model's threshold": figure_style.line_key(**figure_style.DOTTED)}
    )
    return figure


def tornado(analyses: PsaResults) -> Figure:
    strategy = analyses.contender
    found = {name: analyses.tornadoes[name] for name in analyses.solved.structures}
    bars = {
        solver: {
            name: np.array([swing.nmb_at_lower, swing.nmb_at_upper]) - own.base[strategy]
            for name, swing in own.swings[strategy].items()
        }
        for solver, own in found.items()
    }
    names = _largest([{n: np.nansum(np.abs(ends)) for n, ends in own.items()} for own in bars.values()])
    titles = [analyses.solved.titles[name] for name in found]
    figure, axes = money_rows(titles, names, _gain(analyses), analyses.solved.model.currency)
    for panel, (solver, own) in zip(axes, bars.items(), strict=True):
        base = found[solver].base[strategy]
        for row, name in enumerate(names):
            ends = np.nan_to_num(own.get(name, np.zeros(2)))
            for end, colour in sorted(zip(ends, _LIMITS.values(), strict=True), key=lambda bar: -abs(bar[0])):
                panel.barh(row, end, left=base, height=0.62, color=colour)
        panel.axvline(base, color=figure_style.INK, linewidth=0.8)
        if analyses.has_choice:
            panel.axvline(0, **figure_style.DOTTED)
    same_x(axes)
    keys: dict[str, Artist] = {label: Patch(color=colour) for label, colour in _LIMITS.items()}
    even = (
        {"Equal to the comparator": figure_style.line_key(**figure_style.DOTTED)}
        if analyses.has_choice
        else {}
    )
    figure_style.legend(figure, keys | even)
    return figure


def gaps(analyses: PsaResults) -> Figure:
    across = analyses.across
    assert across is not None
    solved, strategies = analyses.solved, list(across.averaged.gains())
    styles, by_solver = (
        figure_style.structure_styles(solved.titles),
        {n: across.gaps(n) for n in across.parting},
    )
    rows = [solved.titles[name] for name in by_solver]
    figure, axes = money_rows(strategies, rows, f"Gap in {_gain(analyses).lower()}", solved.model.currency)
    for panel, strategy in zip(axes, strategies, strict=True):
        panel.axvline(0, color=figure_style.GREY, linewidth=0.9)
        for row, (name, own) in enumerate(by_solver.items()):
            colour, gap = styles[name]["color"], own[strategy]
            for tail, width in ((0.025, 1.3), (0.25, 7)):
                panel.hlines(row, *np.quantile(gap, [tail, 1 - tail]), color=colour, linewidth=width)
            panel.plot(gap.mean(), row, "o", color="white", markeredgecolor=figure_style.INK, markersize=5)
    return figure


def _styles(analyses: PsaResults) -> dict[str, dict[str, Any]]:
    styles = figure_style.structure_styles(analyses.solved.titles)
    return {name: styles[name] for name in analyses.solved.structures}


def _in_money(analyses: PsaResults, label: str) -> str:
    return in_currency(label, analyses.solved.model.currency)


def _gain(analyses: PsaResults) -> str:
    return "Incremental net benefit" if analyses.has_choice else "Net benefit"


def _largest(sizes: Sequence[Mapping[str, float]]) -> list[str]:
    """The names with the largest size under any structure."""
    ranked = sorted(((size, name) for own in sizes for name, size in own.items() if size > 0), reverse=True)
    return list(dict.fromkeys(name for _, name in ranked))[:_MOST_PARAMETERS]


def _over_thresholds(panel: Axes, analyses: PsaResults, ticks: int) -> None:
    panel.axvline(analyses.solved.threshold, **figure_style.DOTTED)
    panel.set_xlim(0, analyses.thresholds[-1])
    panel.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    figure_style.with_separators(panel.xaxis)
