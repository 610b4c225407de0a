"""A study's figures: the spread of errors in a lone cell, and bias, RMSE and frequencies over a grid."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from comparisons.base_case.wording import in_currency
from comparisons.output.report.blocks import Picture
from comparisons.output.report.figure_style import (
    GREY,
    legend,
    line_key,
    new_figure,
    structure_styles,
    with_separators,
    wrapped,
)
from comparisons.study.performance import Performance
from comparisons.study.records import Outline
from comparisons.study.tables import StudyResults
from comparisons.study.wording import EVENTS, MEASURES, describe_cell, setting_label, shown_events

Reading = Callable[[Performance], tuple[float, float]]
_ROWS_A_FIGURE = 4
_MOST_TICKS = 5
_Z = 1.96
_BARS = "Bars are 95% Monte Carlo intervals."


def accuracy_pictures(results: StudyResults) -> Iterator[Picture]:
    outline = results.outline
    for number, strategy in enumerate(outline.strategies, 1):
        measures = ["life_years", "qalys"]
        if number > 1:
            measures += ["incremental_life_years", "incremental_qalys", "incremental_nmb"]
        if not outline.varied:
            caption = (
                f"Errors for {strategy}. The mark is the bias; the thick bar holds the middle half of the "
                "trials, and the thin one 95% of them."
            )
            yield Picture(
                f"errors_{number}",
                caption,
                partial(_titled_figure, strategy, partial(_errors, results, strategy, measures)),
            )
            continue
        for statistic, word in (("bias", "Bias"), ("rmse", "RMSE")):
            readings = {
                _titled(outline, measure): partial(_accuracy, (strategy, measure), statistic)
                for measure in (measures[2:] if number > 1 else measures)
            }
            caption = f"{word} for {strategy}. {_BARS}"
            for picture in _over_grid(results, f"{statistic}_{number}", caption, word, readings):
                yield Picture(picture.name, caption, partial(_titled_figure, strategy, picture.draw))


def _titled_figure(strategy: str, draw: Callable[[], Figure]) -> Figure:
    """A figure's name holds only the strategy's number, so the figure itself names it."""
    figure = draw()
    figure.set_figheight(figure.get_figheight() + 0.25)
    figure.suptitle(wrapped(strategy, 90), x=0.01, ha="left", fontsize="medium", fontweight="bold")
    return figure


def frequency_pictures(results: StudyResults) -> Iterator[Picture]:
    if results.outline.varied:
        readings = {EVENTS[event]: partial(_frequency, event) for event in shown_events(results.outline)}
        caption = f"How often each event happened. {_BARS}"
        yield from _over_grid(results, "frequencies", caption, "Share of trials", readings)


def _accuracy(key: tuple[str, str], statistic: str, own: Performance) -> tuple[float, float]:
    return getattr(own.accuracy[key], statistic), getattr(own.accuracy[key], f"{statistic}_se")


def _frequency(event: str, own: Performance) -> tuple[float, float]:
    return own.frequencies[event].share, own.frequencies[event].share_se


def _titled(outline: Outline, measure: str) -> str:
    return in_currency(MEASURES[measure], outline.currency if "nmb" in measure else "")


def _styles(outline: Outline) -> dict[str, dict[str, Any]]:
    return {name: style | {"markevery": None} for name, style in structure_styles(outline.structures).items()}


def _errors(results: StudyResults, strategy: str, measures: Sequence[str]) -> Figure:
    outline, styles = results.outline, _styles(results.outline)
    rows = [part for part in (measures[:2], measures[2:]) if part]
    figure = new_figure(len(rows) * (0.85 + 0.27 * len(styles)))
    for strip, row in zip(figure.subfigures(len(rows), squeeze=False)[:, 0], rows, strict=True):
        for panel, measure in zip(strip.subplots(1, len(row), sharey=True), row, strict=True):
            panel.axvline(0, color=GREY, linewidth=0.8)
            for place, (name, style) in enumerate(styles.items()):
                if len(errors := results.performance[0][name].errors[strategy, measure]):
                    for ends, width in (((2.5, 97.5), 1.2), ((25, 75), 5)):
                        panel.hlines(
                            place, *np.percentile(errors, ends), color=style["color"], linewidth=width
                        )
                    panel.plot(errors.mean(), place, **style | {"markersize": 7, "markerfacecolor": "white"})
            panel.set_yticks(range(len(styles)), list(styles))
            panel.set(ylim=(len(styles) - 0.4, -0.6), xlabel="Estimate less truth")
            panel.set_title(_titled(outline, measure))
            panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
            with_separators(panel.xaxis)
    return figure


def _over_grid(
    results: StudyResults, name: str, caption: str, y: str, readings: Mapping[str, Reading]
) -> Iterator[Picture]:
    """Across runs the setting with most values, and each row is one combination of the others."""
    outline = results.outline
    across = max(
        reversed(outline.varied), key=lambda key: len({cell.settings[key] for cell in outline.cells})
    )
    others = [key for key in outline.varied if key != across]
    groups: dict[tuple[float, ...], list[int]] = {}
    for index, cell in sorted(enumerate(outline.cells), key=lambda item: item[1].settings[across]):
        groups.setdefault(tuple(cell.settings[key] for key in others), []).append(index)
    rows = [([describe_cell(outline.cells[own[0]], [key]) for key in others], own) for own in groups.values()]
    for page, start in enumerate(range(0, len(rows), _ROWS_A_FIGURE), 1):
        draw = partial(_grid, results, across, rows[start : start + _ROWS_A_FIGURE], y, readings)
        yield Picture(name if page == 1 else f"{name}_part_{page}", caption, draw)


def _grid(
    results: StudyResults,
    across: str,
    rows: Sequence[tuple[list[str], list[int]]],
    y: str,
    readings: Mapping[str, Reading],
) -> Figure:
    styles, width = _styles(results.outline), 96 // len(readings)
    labels = ["".join(f"\n{wrapped(setting, width)}" for setting in settings) for settings, _ in rows]
    lines = max(label.count("\n") for label in labels)
    figure = new_figure(len(rows) * (2.1 + 0.15 * lines) + 0.4)
    grid = figure.subplots(len(rows), len(readings), sharex=True, sharey="col", squeeze=False)
    for axes, label, (_, cells) in zip(grid, labels, rows, strict=True):
        xs = np.array([results.outline.cells[index].settings[across] for index in cells])
        for panel, (title, read) in zip(axes, readings.items(), strict=True):
            panel.axhline(0, color=GREY, linewidth=0.8)
            for place, (name, style) in enumerate(styles.items()):
                values, errors = np.array([read(results.performance[index][name]) for index in cells]).T
                aside = (place - (len(styles) - 1) / 2) * min(0.02 * np.ptp(xs), 0.15 * np.diff(xs).min())
                panel.plot(xs + aside, values, **style)
                ends = np.clip([values - _Z * errors, values + _Z * errors], *_limits(y))
                panel.vlines(xs + aside, *ends, color=style["color"], linewidth=1)
            panel.set_title(title + label, fontsize=8.5)
        axes[0].set_ylabel(y)
    for panel in grid[-1]:
        _label(panel, xs, wrapped(setting_label(across), width), y)
    legend(figure, {name: line_key(**style) for name, style in styles.items()})
    return figure


def _limits(y: str) -> tuple[float, float]:
    return {"Bias": (-np.inf, np.inf), "RMSE": (0, np.inf)}.get(y, (0, 1))


def _label(panel: Axes, xs: Any, x: str, y: str) -> None:
    panel.set_xlabel(x)
    if len(xs) <= _MOST_TICKS and np.diff(xs).min() > 0.15 * np.ptp(xs):
        panel.set_xticks(xs)
    else:
        panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    panel.xaxis.set_major_formatter(
        lambda value, _: f"{value:z,.0f}" if abs(value) >= 1000 else f"{value:z.3g}"
    )
    panel.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    with_separators(panel.yaxis)
    if _limits(y) == (0, 1):
        top = max(panel.get_ylim()[1], 0.1)
        panel.set_ylim(-0.04 * top, top)
        panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
