"""The results side by side."""

from functools import partial
from typing import TYPE_CHECKING

from comparisons.base_case.solving import Solved, SolverRun
from comparisons.base_case.wording import fixed, icer_text, in_currency, money
from comparisons.output import frames
from comparisons.output.report.blocks import Block, Picture, ReportTable, Section, Text
from comparisons.results.comparison import ComparisonResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def totals_table(solved: Solved) -> ReportTable:
    caption = (
        "Results under each solver. Costs and QALYs are discounted; life-years are not. The ICER and the "
        f"incremental net benefit (INMB) are against {solved.model.compared[0]}. * marks the strategy of "
        "highest net benefit."
    )
    return ReportTable("totals", caption, *results_rows(solved), labels=2, data=lambda: frames.totals(solved))


def section(comparison: ComparisonResult) -> Section:
    solved, blocks = comparison.solved, list[Block]()
    if len(solved.model.compared) > 1:
        caption = (
            "Incremental net benefit under each solver. Right of the line, the strategy is worth its cost "
            "against the comparator. A hollow mark restates another solver."
        )
        blocks.append(Picture("nmb", caption, partial(_net_benefit_figure, solved)))
    if any(run.errors for run in solved.runs.values()):
        blocks.append(Text("After ± stands the Monte Carlo standard error of a simulation.", "note"))
    descriptions = [(name, solved.description(name)) for name in solved.runs]
    blocks.append(
        ReportTable(
            "solvers",
            "The solvers. The first is the reference.",
            ["Solver", "What it assumes"],
            descriptions,
            labels=2,
        )
    )
    if len(solved.model.compared) > 2:
        blocks.append(_frontier_table(comparison))
    return Section("Results", [*blocks, *_breakdowns(comparison)])


def results_rows(solved: Solved) -> tuple[list[str], list[list[str]]]:
    """The headers and rows of the main table, for the terminal and the page alike."""
    currency, several = solved.model.currency, len(solved.model.compared) > 1
    rows = []
    for name, run in solved.runs.items():
        for index, (strategy, totals) in enumerate(run.decision.totals.items()):
            row = [
                "" if index else name,
                strategy + " *" * (several and strategy == run.decision.best),
                money(totals.cost, currency) + _error(run, strategy, "cost"),
                fixed(totals.qalys) + _error(run, strategy, "qalys"),
                fixed(totals.life_years) + _error(run, strategy, "life_years"),
            ]
            if each := run.decision.increments.get(strategy):
                row += [icer_text(each, currency), money(each.nmb, currency) + _error(run, strategy, "nmb")]
            rows.append(row + [""] * (5 + 2 * several - len(row)))
    return ["Solver", "Strategy", "Cost", "QALYs", "Life-years", *["ICER", "INMB"] * several], rows


def _error(run: SolverRun, strategy: str, measure: str) -> str:
    if not run.errors:
        return ""
    error = run.errors[strategy][measure]
    return f" ± {money(error) if measure in ('cost', 'nmb') else fixed(error)}"


def _frontier_table(comparison: ComparisonResult) -> ReportTable:
    currency = comparison.model.currency
    rows = [
        [
            "" if index else name,
            strategy,
            own.status,
            own.against or "",
            "" if own.icer is None else money(own.icer, currency),
        ]
        for name, run in comparison.solved.runs.items()
        for index, (strategy, own) in enumerate(run.decision.frontier.items())
    ]
    caption = "The frontier, in order of cost. Each ICER is against the strategy before it on the frontier."
    headers = ["Solver", "Strategy", "Standing", "Against", "ICER"]
    return ReportTable(
        "frontier", caption, headers, rows, labels=4, data=partial(frames.frontier, comparison.solved)
    )


def _breakdowns(comparison: ComparisonResult) -> list[ReportTable]:
    solved, structure, currency = comparison.solved, comparison.model.structure, comparison.model.currency
    each = [
        (["" if index else name, strategy], run, strategy)
        for name, run in solved.runs.items()
        for index, strategy in enumerate(solved.model.compared)
    ]
    items = list(dict.fromkeys(item for _, run, s in each for item in run.outcomes[s].items("cost")))
    years = [
        keys
        + [
            fixed(run.outcomes[s].total(m, state=state)[0])
            for m in ("life_years", "qalys")
            for state in structure.living
        ]
        for keys, run, s in each
    ]
    costs = [
        keys + [money(run.outcomes[s].total("cost", item=i)[0], currency) for i in items]
        for keys, run, s in each
    ]
    events = [
        keys
        + [
            fixed(flows[edge].sum()) if (flows := run.trace(s).flows) else ""
            for edge in structure.transitions
        ]
        for keys, run, s in each
    ]
    by_state = [f"{measure} in {state}" for measure in ("Life-years", "QALYs") for state in structure.living]
    tables = [
        ("by_state", "Life-years and QALYs by state.", by_state, years),
        ("by_item", "Discounted cost by item.", items, costs),
        ("events", "The expected number of each transition, for one patient.", structure.transitions, events),
    ]
    return [
        ReportTable(
            name,
            caption,
            ["Solver", "Strategy", *headers],
            rows,
            labels=2,
            folded=True,
            data=partial(getattr(frames, name), solved),
        )
        for name, caption, headers, rows in tables
        if headers
    ]


def _net_benefit_figure(solved: Solved) -> "Figure":
    from comparisons.output.report import figure_style
    from comparisons.output.report.rows import label_rows

    model, names = solved.model, list(solved.runs)
    labels = [figure_style.wrapped(name, 26) for name in names]
    height = 0.7 + len(names) * (0.1 + 0.14 * max(label.count("\n") + 1 for label in labels))
    x = in_currency("Incremental net benefit", model.currency)
    figure, axes = figure_style.panels(
        model.compared[1:], x=x, y="", height=height, columns=min(len(model.compared) - 1, 2)
    )
    styles = figure_style.structure_styles(names)
    for panel, strategy in zip(axes, model.compared[1:], strict=True):
        panel.axvline(0, color=figure_style.GREY, linewidth=0.9)
        for row, (name, run) in enumerate(solved.runs.items()):
            colour, benefit = styles[name]["color"], run.decision.increments[strategy].nmb
            fill = "white" if name in solved.identities else colour
            panel.plot(
                [0, benefit], [row, row], color=colour, marker="o", markevery=[1], markerfacecolor=fill
            )
        figure_style.with_separators(panel.xaxis)
        label_rows(panel, labels)
    return figure
