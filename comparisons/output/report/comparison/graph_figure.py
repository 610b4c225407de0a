"""The states and transitions, drawn as boxes and arrows."""

import math

import networkx as nx
from matplotlib.figure import Figure

from comparisons.output.report import figure_style
from structures.model.graph import Structure

_MOST_IN_A_ROW = 6


def graph_figure(structure: Structure) -> Figure:
    """Living states run from left to right with death below them. A large graph goes round a circle."""
    order = [state for stage in structure.stages for state in stage]
    in_rows = max(len(order), len(structure.deaths)) <= _MOST_IN_A_ROW
    skips = in_rows and any(
        b in order and abs(order.index(a) - order.index(b)) > 1 for a, b in structure.edges.values()
    )
    places = _in_rows(order, structure.deaths) if in_rows else _round_a_circle([*order, *structure.deaths])
    labels = {
        state: figure_style.wrapped(state, 70 // max(len(order), 3) if in_rows else 14) for state in places
    }
    tallest = max(label.count("\n") for label in labels.values())
    figure = figure_style.ReportFigure(
        figsize=(figure_style.WIDTH, 1.6 + 0.4 * tallest + 0.9 * skips if in_rows else 6.5)
    )
    panel = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(0, 1.55 if skips else 1))
    panel.set_axis_off()
    boxes = {}
    for state, (x, y) in places.items():
        fill = figure_style.FAINT if state in structure.deaths else "#e3f0f9"
        box: dict[str, object] = {
            "boxstyle": "round,pad=0.55",
            "facecolor": fill,
            "edgecolor": figure_style.GREY,
        }
        box |= {"edgecolor": figure_style.INK, "linewidth": 2} if state in structure.starting else {}
        size = 10 if len(places) < 16 else max(160 / len(places), 3)
        boxes[state] = panel.text(x, y, labels[state], ha="center", va="center", bbox=box, fontsize=size)
    for source, target in structure.edges.values():
        bend = _bend(structure.graph, order, source, target) if in_rows else 0.08
        arrow = {
            "arrowstyle": "-|>",
            "color": figure_style.INK,
            "connectionstyle": f"arc3,rad={bend}",
            "shrinkA": 3,
            "shrinkB": 3,
        }
        ends = {"patchA": boxes[source].get_bbox_patch(), "patchB": boxes[target].get_bbox_patch()}
        panel.annotate("", places[target], places[source], arrowprops=arrow | ends, zorder=4)
    return figure


def _in_rows(living: list[str], deaths: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    rows = ((living, 0.78), (deaths, 0.2))
    return {state: ((i + 0.5) / len(row), y) for row, y in rows for i, state in enumerate(row)}


def _round_a_circle(states: list[str]) -> dict[str, tuple[float, float]]:
    angles = {state: 2 * math.pi * i / len(states) for i, state in enumerate(states)}
    return {
        state: (0.5 - 0.4 * math.cos(angle), 0.5 + 0.43 * math.sin(angle)) for state, angle in angles.items()
    }


def _bend(graph: "nx.DiGraph[str]", order: list[str], source: str, target: str) -> float:
    """An edge that skips a state arches over it, and a pair of opposite edges part."""
    if target not in order:
        return 0.0
    distance = order.index(target) - order.index(source)
    if abs(distance) > 1:
        return (-0.26 if distance > 0 else 0.33) * min(1, 0.62 * len(order) / abs(distance))
    return -0.1 if graph.has_edge(target, source) else 0.0
