"""The gaps from the reference, over time and by transition."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from comparisons.analyses.divergence.by_state import TOLERANCE, occupancy_gaps, subjects_of
from comparisons.analyses.divergence.by_transition import SPLIT, UNEXPLAINED
from comparisons.analyses.divergence.sentences import measure_of
from comparisons.base_case.solving import Solved
from comparisons.output.report import figure_style
from comparisons.output.report.rows import money_rows

_OTHERS = "Other transitions"
_NOT_TRANSITIONS = {SPLIT: ("Split of deaths", "0.45"), UNEXPLAINED: ("Unexplained", "0.7")}
_SUM: dict[str, Any] = {
    "marker": "D",
    "markersize": 5.5,
    "linestyle": "none",
    "color": figure_style.INK,
    "markerfacecolor": "white",
}


def gaps_over_time(solved: Solved, solvers: Sequence[str]) -> Figure:
    strategies, styles = solved.model.compared, figure_style.structure_styles(solved.titles)
    figure, axes = figure_style.panels(strategies, x="Years", y="Gap (share of cohort)", height=2.2)
    times = solved.timeline.cycle_times
    keep, tolerance = figure_style.thinned(len(times)), {"color": figure_style.GREY, "linewidth": 0.7}
    for panel, strategy in zip(axes, strategies, strict=True):
        panel.axhline(TOLERANCE, **tolerance)  # type: ignore[arg-type]
        for name in solvers:
            widest = np.abs(list(occupancy_gaps(solved, name, strategy).values())).max(axis=0)
            panel.plot(times[keep], widest[keep], **styles[name])
    axes[0].set_ylim(0, max(axes[0].get_ylim()[1], 1.2 * TOLERANCE))
    keys = figure_style.structure_keys(styles[name] for name in solvers)
    marks = {f"Tolerance of {TOLERANCE:g}": figure_style.line_key(**tolerance)}
    figure_style.legend(figure, {**keys, **marks, **figure_style.over_time(axes, solved)})
    return figure


def gaps_by_transition(solved: Solved, entries: Mapping[str, Mapping[str, Mapping[str, Any]]]) -> Figure:
    model, rows = solved.model, range(len(entries))
    x = f"Gap in {measure_of(model)}"
    figure, axes = money_rows(
        subjects_of(model), [solved.titles[name] for name in entries], x, model.currency
    )
    looks = _looks([entry["by_transition"] for own in entries.values() for entry in own.values()])
    for panel, strategy in zip(axes, subjects_of(model), strict=True):
        below, above = np.zeros(len(rows)), np.zeros(len(rows))
        for colour, names in looks.values():
            parts = np.array(
                [sum(own[strategy]["by_transition"].get(n, 0) for n in names) for own in entries.values()]
            )
            panel.barh(rows, parts, left=np.where(parts < 0, below, above), color=colour, height=0.66)
            below, above = below + np.minimum(parts, 0), above + np.maximum(parts, 0)
        panel.axvline(0, color=figure_style.GREY, linewidth=0.9)
        panel.plot([own[strategy]["nmb_gap"] for own in entries.values()], rows, **_SUM)
    keys = {label: Patch(color=colour) for label, (colour, _) in looks.items()}
    figure_style.legend(figure, {**keys, "Whole gap": figure_style.line_key(**_SUM)})
    return figure


def _looks(splits: list[Mapping[str, float]]) -> dict[str, tuple[str, list[str]]]:
    """Each label's colour and its parts. If there are too few colours, the smallest parts are merged."""
    names = dict.fromkeys(name for parts in splits for name in parts)
    sizes = {name: max(abs(parts.get(name, 0)) for parts in splits) for name in names}
    edges = [name for name, size in sizes.items() if size >= 0.005 and name not in _NOT_TRANSITIONS]
    small = sorted(edges, key=sizes.__getitem__)[: -len(figure_style.OTHER_COLOURS)]
    colours = figure_style.other_colours(edge for edge in edges if edge not in small)
    looks = {edge: (colour, [edge]) for edge, colour in colours.items()}
    looks |= {_OTHERS: ("0.85", small)} if small else {}
    return looks | {
        label: (grey, [n]) for n, (label, grey) in _NOT_TRANSITIONS.items() if sizes.get(n, 0) >= 0.005
    }
