"""The graph, the curves and the cohort over time."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from comparisons.base_case.rivals import closest_pair
from comparisons.base_case.solving import Solved, SolverRun
from comparisons.base_case.wording import fixed, span
from comparisons.output import frames
from comparisons.output.report import figure_style
from comparisons.output.report.blocks import Block, Picture, ReportTable, Section
from comparisons.output.report.comparison.graph_figure import graph_figure
from comparisons.output.report.rows import money_rows
from comparisons.results.comparison import ComparisonResult
from solvers.calibration.result import POOR_ANCHORED_FIT, POOR_FIT
from solvers.engine.crossing import survival_curves
from solvers.engine.fine_trace import finest
from solvers.requirements import missing_endpoints
from structures.core.arrays import Array

_SHARE = "Share of the cohort"
_MOST_PANELS = 36


def section(comparison: ComparisonResult) -> Section:
    solved = comparison.solved
    reference = solved.called(solved.reference)
    source = f"under {reference}" if missing_endpoints(solved.model) else "before any crossing is corrected"
    blocks: list[Block] = [
        Picture(
            "graph",
            "The states and transitions. The cohort starts in the state with a heavy outline. Grey states "
            "are death.",
            partial(graph_figure, solved.model.structure),
        ),
        Picture("survival", f"The survival curves of each strategy, {source}.", partial(_survival, solved)),
        Picture(
            "occupancy",
            f"The share of the cohort in each state, under {reference}.",
            partial(_occupancy, solved),
        ),
    ]
    if len(solved.runs) > 1:
        shown = len(_overlaid_states(solved))
        cut = f" Only the first {shown} states are drawn." * (shown < len(solved.model.structure.living))
        blocks.append(
            Picture(
                "traces",
                f"The share in each living state under each structure.{cut}",
                partial(_overlaid, solved),
            )
        )
    blocks.append(
        Picture("life_years", "Undiscounted life-years in each state.", partial(_life_years, solved))
    )
    if any(run.solution.calibration for run in solved.runs.values()):
        blocks += _calibration_tables(comparison)
    return Section("Traces", blocks, _finding(solved))


def _finding(solved: Solved) -> str:
    strategy = closest_pair(solved)[0] if len(solved.model.compared) > 1 else solved.model.compared[0]
    years = sorted(solved.runs[n].decision.totals[strategy].life_years for n in solved.counted or solved.runs)
    return (
        f"Mean survival with {strategy} is {span(fixed(each, 1) for each in years)} years, up to the horizon"
    )


def occupancy_to_draw(run: SolverRun, strategy: str) -> tuple[Array, dict[str, Array]]:
    """Times and occupancy. They include the steps inside each cycle, if the solver took any."""
    times, occupancy = finest(run.trace(strategy), run.problem.times)
    keep = figure_style.thinned(len(times))
    return times[keep], {state: occupancy[state][0, keep] for state in run.problem.model.structure.states}


def _survival(solved: Solved) -> Figure:
    model = solved.model
    endpoints = dict(model.structure.endpoints) or {"Alive": model.structure.living}
    figure, axes = figure_style.panels(list(endpoints), x="Years", y="Share free of the event", height=2.3)
    styles = figure_style.other_styles(model.arms)
    for arm in model.arms:
        if missing_endpoints(model):
            times, occupancy = occupancy_to_draw(solved.runs[solved.reference], arm)
            curves = [np.sum([occupancy[state] for state in states], axis=0) for states in endpoints.values()]
        else:
            times = solved.timeline.horizon * np.linspace(0, 1, 300) ** 1.5
            curves = [curve[0] for curve in survival_curves(model, arm, times, model.base)]
        for panel, curve in zip(axes, curves, strict=True):
            panel.plot(times, curve, **styles[arm])
    axes[0].set_ylim(0, 1.02)
    keys = {arm: figure_style.line_key(**style) for arm, style in styles.items()}
    figure_style.legend(figure, {**keys, **figure_style.over_time(axes, solved)})
    return figure


def _state_colours(solved: Solved) -> dict[str, str]:
    structure = solved.model.structure
    greys = {state: str(0.9 - 0.12 * (i % 4)) for i, state in enumerate(structure.deaths)}
    return {**figure_style.other_colours(structure.living), **greys}


def _occupancy(solved: Solved) -> Figure:
    colours = _state_colours(solved)
    figure, axes = figure_style.panels(solved.model.compared, x="Years", y=_SHARE, height=2.3)
    for panel, strategy in zip(axes, solved.model.compared, strict=True):
        times, occupancy = occupancy_to_draw(solved.runs[solved.reference], strategy)
        panel.stackplot(
            times, [occupancy[state] for state in colours], colors=list(colours.values()), alpha=0.9
        )
    axes[0].set_ylim(0, 1)
    keys = {state: Patch(color=colour) for state, colour in colours.items()}
    figure_style.legend(figure, {**keys, **figure_style.over_time(axes, solved)})
    return figure


def _overlaid_states(solved: Solved) -> tuple[str, ...]:
    return solved.model.structure.living[: max(_MOST_PANELS // len(solved.model.compared), 1)]


def _overlaid(solved: Solved) -> Figure:
    states, styles = _overlaid_states(solved), figure_style.structure_styles(solved.titles)
    cells = [(strategy, state) for strategy in solved.model.compared for state in states]
    titles = [f"{strategy}: {state}" for strategy, state in cells]
    columns = len(states) if 1 < len(states) <= 4 else None
    figure, axes = figure_style.panels(
        titles, x="Years", y=_SHARE, columns=columns, height=2.0, share_y=False
    )
    for panel, (strategy, state) in zip(axes, cells, strict=True):
        for name, run in solved.runs.items():
            times, occupancy = occupancy_to_draw(run, strategy)
            panel.plot(
                times, occupancy[state], **styles[name], linewidth=2.4 if name == solved.reference else 1.3
            )
    for state in states:
        own = [panel for panel, cell in zip(axes, cells, strict=True) if cell[1] == state]
        top = max(panel.get_ylim()[1] for panel in own)
        for panel in own:
            panel.set_ylim(0, top)
    keys = figure_style.structure_keys(styles.values())
    figure_style.legend(figure, {**keys, **figure_style.over_time(axes, solved)})
    return figure


def _life_years(solved: Solved) -> Figure:
    model, colours = solved.model, _state_colours(solved)
    labels = list(solved.titles.values())
    figure, axes = money_rows(model.compared, labels, "Life-years", "")
    longest = max(
        totals.life_years for run in solved.runs.values() for totals in run.decision.totals.values()
    )
    for panel, strategy in zip(axes, model.compared, strict=True):
        left = np.zeros(len(labels))
        for state in model.structure.living:
            years = [
                run.outcomes[strategy].total("life_years", state=state)[0] for run in solved.runs.values()
            ]
            panel.barh(range(len(labels)), years, left=left, color=colours[state], height=0.7)
            left = left + years
        for row, total in enumerate(left):
            panel.text(total + longest / 80, row, fixed(total, 2), va="center", fontsize=8)
        panel.set_xlim(0, longest * 1.16 or 1)
    figure_style.legend(figure, {state: Patch(color=colours[state]) for state in model.structure.living})
    return figure


def _calibration_tables(comparison: ComparisonResult) -> list[ReportTable]:
    fitted = {
        name: run.solution.calibration
        for name, run in comparison.solved.runs.items()
        if run.solution.calibration
    }
    misfit = [
        [
            name,
            f"{own.miss.endpoint} in {own.miss.strategy}",
            fixed(own.miss.time, 1),
            fixed(own.miss.gap, 4),
            fixed(own.rms[0], 4),
            "poor" if own.poor[0] else "acceptable",
        ]
        for name, own in fitted.items()
    ]
    parameters = [
        [
            *["" if index else name, each.strategy, each.transition, each.parameter],
            "on a bound" if each.on_bound else "" if each.determined else "not determined",
            f"{each.value:.4g}",
        ]
        for name, own in fitted.items()
        for index, each in enumerate(own.estimates)
    ]
    return [
        ReportTable(
            "misfit",
            "How closely each calibrated structure's own hazards follow the curves during the follow-up. The "
            f"fit is poor if they miss by over {POOR_FIT} of the cohort, or {POOR_ANCHORED_FIT} in an "
            "anchored model.",
            ["Solver", "Widest gap is for", "At (years)", "Widest gap", "Root mean square", "Fit"],
            misfit,
            labels=2,
            remarks=1,
        ),
        ReportTable(
            "calibration",
            f"The calibrated parameters, with time in {comparison.model.time_unit}.",
            ["Solver", "Strategy", "Transition", "Parameter", "Note", "Value"],
            parameters,
            labels=5,
            folded=True,
            data=partial(frames.calibration, comparison.solved),
        ),
    ]
