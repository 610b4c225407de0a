"""Each structure against the data: what was observed, what was fitted, and how likely each makes it."""

from functools import partial

import numpy as np
from attrs import evolve
from matplotlib.figure import Figure

from comparisons.analyses.likelihood import StructureLikelihoods
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import fixed
from comparisons.output.report import figure_style
from comparisons.output.report.blocks import Block, Picture, ReportTable, Section, Text
from comparisons.output.report.fit.figures import steps
from comparisons.output.report.fit.tables import parameters_text
from comparisons.output.report.observed import ObservedShare, observed_shares
from comparisons.results.comparison import ComparisonResult
from structures.core.errors import listed, quoted
from structures.evidence.data import Data
from structures.evidence.fitted import KaplanMeierCurve
from structures.model.fits import Use, estimates, uses
from structures.model.model import Model

_STRUCTURES = {"psm": "Partitioned survival", "forward": "Markov", "reset": "Semi-Markov"}


def section(comparison: ComparisonResult) -> Section | None:
    solved, evidence = comparison.solved, comparison.model.evidence
    if evidence is None:
        return None
    data = evidence.data
    blocks: list[Block] = [Text(_provenance(solved.model, data))]
    if observed := list(observed_shares(solved.model)):
        method = "Aalen-Johansen" if evidence.trial() else "Kaplan-Meier"
        caption = (
            f"Each structure against what was observed ({method} estimates), for as long as the data last."
        )
        blocks += [
            Picture("observed", caption, partial(_overlay, solved, observed)),
            _means(solved, observed),
        ]
    blocks += _fits(solved, data)
    if comparison.likelihoods:
        blocks += _likelihoods(comparison.likelihoods)
    return Section("Evidence", blocks, _finding(solved, observed))


def _finding(solved: Solved, observed: list[ObservedShare]) -> str:
    gaps = [
        np.abs(share - each.share[np.searchsorted(each.years, years, side="right") - 1]).mean()
        for each in observed
        for name in solved.counted or solved.runs
        for years, share in [each.modelled(solved.runs[name])]
    ]
    if not gaps:
        return "The curves are fitted to data"
    which = "structure" + " that counts" * (0 < len(solved.counted) < len(solved.runs))
    points = np.ceil(1000 * max(gaps)) / 10
    return f"Every {which} is within {points:.1f} percentage points of the data, on average"


def _provenance(model: Model, data: Data) -> str:
    used = [arm for arm in data.arms if arm in map(model.arm, model.arms)]
    unused = [arm for arm in data.arms if arm not in used]
    kind = "patients with linked endpoints" if data.linked else "separate curves, not linked by patient"
    text = f"The data are {kind}, followed for up to {fixed(data.follow_up(), 1)} years."
    return text + (f" No strategy uses {listed(map(quoted, unused))}." if unused else "")


def _overlay(solved: Solved, observed: list[ObservedShare]) -> Figure:
    names, styles = {each.name for each in observed}, figure_style.structure_styles(solved.titles)
    figure, axes = figure_style.panels(
        [f"{each.strategy}: {each.name}" for each in observed],
        x="Years",
        y="Share of the arm",
        columns=len(names) if 1 < len(names) <= 4 else None,
        height=2.0,
        share_y=False,
    )
    for panel, each in zip(axes, observed, strict=True):
        steps(panel, each.years, each.share, **figure_style.OBSERVED)
        for name, run in solved.runs.items():
            panel.plot(*each.modelled(run), linewidth=1.2, **styles[name])
        panel.set_xlim(0, min(each.years[-1], solved.timeline.horizon) or 1)
    for name in names:
        alike = [panel for panel, each in zip(axes, observed, strict=True) if each.name == name]
        top = max(panel.get_ylim()[1] for panel in alike)
        for panel in alike:
            panel.set_ylim(0, top)
    data = {**figure_style.OBSERVED, "label": "Observed in the data"}
    figure_style.legend(figure, figure_style.structure_keys([data, *styles.values()]))
    return figure


def _means(solved: Solved, observed: list[ObservedShare]) -> ReportTable:
    rows, previous = [], None
    living = [each for each in observed if each.states[0] in solved.model.structure.living]
    for each in living:
        limit = min(each.years[-1], solved.timeline.horizon)
        curves = (each.modelled(run) for run in solved.runs.values())
        means = [each.mean(limit), *(float(np.trapezoid(share, years)) for years, share in curves)]
        label = "" if each.strategy == previous else each.strategy
        rows.append([label, each.name, fixed(limit, 1), *(fixed(mean, 2) for mean in means)])
        previous = each.strategy
    headers = ["Strategy", "Time in", "Up to year", "Observed", *solved.runs]
    table = ReportTable(
        "observed_means", "Mean years within the data, observed and modelled.", headers, rows, labels=2
    )
    curves_across = ["Solver", *(f"{each.strategy}: {each.name}" for each in living)]
    solvers_down = list(zip(headers, *rows, strict=True))[2:]
    return evolve(table, headers=curves_across, rows=solvers_down, labels=1, data=table.frame)


def _fits(solved: Solved, data: Data) -> list[Block]:
    clocks = {traits.clock for traits in solved.traits.values() if traits.reads == "transitions"}
    used = uses(solved.model, clocks)
    if not used:
        return []
    rows = []
    for index, use in enumerate(used):
        fit, series = use.fitted.estimate.fit, use.fitted.series
        label = "" if index and used[index - 1].strategy == use.strategy else use.strategy
        counts = f"{round(series.sample.events, 1):,} of {round(series.sample.size, 1):,}"
        rows.append([label, series.label, _source(use), parameters_text(fit), counts, fixed(fit.aic, 1)])
    caption = f"The fitted curves, with time in {data.time_unit} and 95% limits, before any modifier."
    headers = ["Strategy", "Curve", "Family", "Parameters", "Events", "AIC"]
    return [
        ReportTable("fits", caption, headers, rows, labels=4, data=partial(estimates, solved.model, clocks))
    ]


def _source(use: Use) -> str:
    estimate = use.fitted.estimate
    text, unsound = str(estimate.fit.shape), sum(not fit.ok for fit in estimate.rivals)
    if len(estimate.rivals) > 1:
        text += f" (best of {len(estimate.rivals)}{f', {unsound} not sound' * bool(unsound)})"
    return (
        f"Kaplan-Meier to {use.curve.cut:.6g}, then {text}"
        if isinstance(use.curve, KaplanMeierCurve)
        else text
    )


def _likelihoods(likelihoods: StructureLikelihoods) -> list[Block]:
    lowest = min(likelihoods.aic.values())
    rows = [
        [
            _STRUCTURES[row.structure],
            f"{row.parameters:,}",
            f"{row.impossible:,}",
            *(fixed(number, 1) for number in (row.loglik, row.aic, row.aic - lowest)),
        ]
        for row in likelihoods.rows
    ]
    caption = (
        f"Each structure's likelihood on the same {likelihoods.rows[0].patients:,} patients of "
        f"{listed(likelihoods.arms)}. A lower AIC means a better fit to the data. It says nothing "
        "of the extrapolation."
    )
    headers = ["Structure", "Parameters", "Patients impossible", "Log-likelihood", "AIC", "Above the lowest"]
    return [
        ReportTable("likelihoods", caption, headers, rows, data=lambda: likelihoods.table),
        *(Text(finding.message, "warning") for finding in likelihoods.findings),
        *([Text(likelihoods.assumption, "note")] if likelihoods.assumption else []),
    ]
