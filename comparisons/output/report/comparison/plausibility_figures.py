"""The implied hazards and their ratios over time."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from comparisons.analyses.implied.flags import population_hazard
from comparisons.analyses.implied.hazards import ImpliedHazards
from comparisons.base_case.solving import Solved
from comparisons.output.report import figure_style
from structures.core.arrays import Array

MOST_PANELS = 9
_WIDEST_RATIO = 20.0


def hazards(survey: ImpliedHazards, solved: Solved) -> Figure:
    structure, edges = survey.model.structure, survey.transitions[:MOST_PANELS]
    figure, axes = figure_style.panels(edges, x="Years", y="Hazard (a year)", height=2.2, share_y=False)
    styles, keep, population = (
        figure_style.other_styles(list(survey.rates)),
        figure_style.thinned(len(survey.times)),
        population_hazard(survey, survey.comparator),
    )
    keys: dict[str, Artist] = {arm: figure_style.line_key(**style) for arm, style in styles.items()}
    for panel, edge in zip(axes, edges, strict=True):
        tops = []
        for arm, rates in survey.rates.items():
            series = np.array([survey.hazards[survey.in_use][arm][edge], *rates.limits[edge]])
            line, low, high = np.where(survey.matters(arm, structure.ends(edge)[0]), series, np.nan)[:, keep]
            panel.fill_between(
                survey.times[keep], low, high, color=styles[arm]["color"], alpha=0.13, linewidth=0
            )
            panel.plot(survey.times[keep], line, **styles[arm])
            tops += [_quantile(line, 0.9) * 1.5, _quantile(high, 0.5) * 1.25]
        panel.set_ylim(0, max(tops) or 1)
        if population is not None and structure.is_death(edge):
            (keys["General population"],) = panel.plot(
                survey.times[keep], population[keep], color=figure_style.INK, linewidth=0.7
            )
    if len(survey.splits) > 1:
        keys["Range over every split"] = Patch(color=figure_style.GREY, alpha=0.25, linewidth=0)
    figure_style.legend(figure, {**keys, **_over_time(axes, survey, solved)})
    return figure


def ratio_panels(survey: ImpliedHazards) -> list[tuple[str, str]]:
    """Every transition where they fit in one row; else those after the first state, or the last alone."""
    for edges in (survey.transitions, survey.later_transitions):
        pairs = [(arm, edge) for arm in survey.others for edge in edges]
        if 0 < len(pairs) <= 3:
            return pairs
    last = survey.rates[survey.comparator].deaths[survey.model.structure.partition.states[-1]]
    return [(arm, last) for arm in survey.others]


def ratios(survey: ImpliedHazards, solved: Solved) -> Figure:
    pairs = ratio_panels(survey)[:MOST_PANELS]
    titles = [edge if len(survey.others) == 1 else f"{arm}: {edge}" for arm, edge in pairs]
    figure, axes = figure_style.panels(titles, x="Years", y="Hazard ratio", height=2.2)
    styles, keep, drawn = (
        figure_style.other_styles(list(survey.splits)),
        figure_style.thinned(len(survey.times)),
        [],
    )
    styles[survey.in_use] |= {"linewidth": 2.4}
    for panel, (arm, edge) in zip(axes, pairs, strict=True):
        panel.axhline(1, color=figure_style.GREY, linewidth=0.9)
        for split, style in styles.items():
            ratio = survey.ratio(split, arm, edge)
            drawn.append(np.where(survey.compares(arm, edge) & (ratio > 0), ratio, np.nan)[keep])
            panel.plot(survey.times[keep], drawn[-1], **style)
    low = min(1 / max(_quantile(1 / line, 0.95), 1) for line in drawn) / 1.3
    high = max(_quantile(line, 0.95) for line in drawn) * 1.3
    axes[0].set_ylim(np.clip(low, 1 / _WIDEST_RATIO, 0.45), np.clip(high, 2.2, _WIDEST_RATIO))
    figure_style.plain_log_scale(axes[0].yaxis)
    keys = {
        split + " (in use)" * (split == survey.in_use): figure_style.line_key(**s)
        for split, s in styles.items()
    }
    figure_style.legend(figure, {**keys, **_over_time(axes, survey, solved)})
    return figure


def _over_time(axes: list[Axes], survey: ImpliedHazards, solved: Solved) -> dict[str, Artist]:
    """The axis ends where hardly anyone is left."""
    end = max(float(survey.times[survey.matters(arm)].max(initial=0)) for arm in survey.rates)
    return figure_style.over_time(axes, solved, min(end, figure_style.years_to_show(solved)))


def _quantile(series: Array, level: float) -> float:
    known = series[np.isfinite(series)]
    return float(np.quantile(known, level)) if len(known) else 0.0
