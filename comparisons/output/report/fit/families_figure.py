"""One endpoint in every arm: the chosen curves, the other families and the Kaplan-Meier curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from comparisons.analyses.family_ranking import FamilyFits
from comparisons.output.report import figure_style
from comparisons.output.report.fit.figures import steps
from structures.curves.survival_curve import SurvivalCurve
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.model.model import Model
from structures.model.timeline import timeline_of

_OBSERVED: dict[str, Any] = {"color": figure_style.INK, "linewidth": 0.8}
_OTHER: dict[str, Any] = {"linewidth": 0.7, "alpha": 0.3}


def families_figure(
    model: Model, endpoint: str, ranking: Mapping[str, FamilyFits], family: str | None
) -> Figure:
    timeline = timeline_of(model)
    ends = {"Over the follow-up": timeline.follow_up} if timeline.follow_up < timeline.horizon else {}
    ends["To the horizon"] = timeline.horizon
    figure, panels = figure_style.panels(list(ends), x="Years", y=endpoint, height=3.3)
    chosen = {arm: model.curve(arm, endpoint) for arm in model.arms if model.declared_curve(arm, endpoint)}
    chosen |= ranking[family].curves if family else {}
    colours = figure_style.other_colours(chosen)
    keys = {arm: figure_style.line_key(color=colour, linewidth=2.2) for arm, colour in colours.items()}

    def survival(curve: SurvivalCurve) -> Any:
        return np.exp(-curve.cumulative_hazard(years[None], model.base)).ravel()

    for panel, end in zip(panels, ends.values(), strict=True):
        years = end * np.linspace(0, 1, 120) ** 2
        for fits in ranking.values() if end == timeline.horizon else ():
            for arm, fitted in fits.curves.items():
                panel.plot(years, survival(fitted), color=colours[arm], **_OTHER)
        for arm, curve in chosen.items():
            panel.plot(years, survival(curve), color=colours[arm], linewidth=2.2)
        for fitted in next(iter(ranking.values())).curves.values() if ranking else ():
            observed = kaplan_meier(fitted.series.sample)
            steps(panel, observed.time * fitted.unit, observed.survival, **_OBSERVED)
        panel.set(xlim=(0, end), ylim=(0, 1.02))
    if ranking:
        keys["Kaplan-Meier"] = figure_style.line_key(**_OBSERVED)
        keys["Other families"] = figure_style.line_key(color=figure_style.INK, **_OTHER)
    figure_style.legend(figure, keys)
    return figure
