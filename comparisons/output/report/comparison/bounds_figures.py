"""The ranges that the curves leave open, and the misfit of each death share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from comparisons.analyses.bounds.death_shares import AS_GOOD
from comparisons.analyses.divergence.by_state import benefits, subjects_of
from comparisons.analyses.divergence.sentences import measure_of
from comparisons.base_case.solving import Solved
from comparisons.output.report import figure_style
from comparisons.output.report.rows import money_rows


def result_ranges(solved: Solved, found: Mapping[str, Any], *, over_splits: bool) -> Figure:
    model, styles = solved.model, figure_style.structure_styles(solved.titles)
    rows = [
        (solved.titles[name], own, styles[name]["color"], [name]) for name, own in found["calibrated"].items()
    ]
    on_curves = _on_the_same_curves(solved, found["solver"]) if over_splits else []
    if over_splits:
        rows.insert(
            0, ("Every split" if found["exact"] else "Extreme splits", found, figure_style.GREY, on_curves)
        )
    x, several = measure_of(model).capitalize(), len(model.compared) > 1
    figure, axes = money_rows(subjects_of(model), [row[0] for row in rows], x, model.currency)
    results = {name: benefits(model, run.outcomes)[0] for name, run in solved.runs.items()}
    for subject, (panel, strategy) in enumerate(zip(axes, subjects_of(model), strict=True)):
        if several:
            panel.axvline(0, color=figure_style.GREY, linewidth=0.9)
        for place, (_, own, colour, solvers) in enumerate(rows):
            low, high = own["incremental" if several else "strategies"][strategy]["nmb"]
            panel.barh(place, high - low, left=low, height=0.66, color=colour, alpha=0.35)
            for name, offset in zip(solvers, np.linspace(-0.35, 0.35, len(solvers) + 2)[1:-1], strict=True):
                panel.plot(results[name][subject], place + offset, **figure_style.as_point(styles[name]))
    if on_curves:
        figure_style.legend(
            figure, figure_style.structure_keys(figure_style.as_point(styles[n]) for n in on_curves)
        )
    return figure


def _on_the_same_curves(solved: Solved, solver: str | None) -> list[str]:
    sources = {name: t.structure for name, t in solved.traits.items() if t.flows == "split"}
    return [name for name, source in sources.items() if solver and source == sources[solver]]


def misfit_by_share(solved: Solved, calibrated: Mapping[str, Any]) -> Figure:
    arms, styles = solved.model.arms, figure_style.structure_styles(solved.titles)
    figure, axes = figure_style.panels(
        arms, x="Share of first events that are deaths", y="Misfit (share of cohort)", height=2.2
    )
    alike: dict[str, list[str]] = {}
    for name, own in calibrated.items():
        alike.setdefault(repr(own["profile"]), []).append(name)
    least = 0.0
    for name, *_ in alike.values():
        for panel, arm in zip(axes, arms, strict=True):
            shares, rms = (np.array(calibrated[name]["profile"][arm][key]) for key in ("death_share", "rms"))
            panel.plot(shares, rms, **styles[name], linewidth=1)
            fitting = np.where(rms <= rms.min() + AS_GOOD, rms, np.nan)
            panel.plot(shares, fitting, color=styles[name]["color"], linewidth=2.8)
            panel.set_xlim(0, 1)
            least = max(least, rms.min())
    axes[0].set_ylim(0, 1.5 * least + 5 * AS_GOOD)
    figure_style.legend(
        figure,
        {
            "; ".join(map(solved.titles.__getitem__, names)): figure_style.line_key(**styles[names[0]])
            for names in alike.values()
        },
    )
    return figure
