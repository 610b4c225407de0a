"""The results side by side."""

from functools import partial

from matplotlib.figure import Figure

from comparisons.base_case.rivals import between, closest_pair
from comparisons.base_case.solving import Solved, SolverRun
from comparisons.base_case.wording import fixed, icer_text, money, span
from comparisons.output import frames
from comparisons.output.report import figure_style
from comparisons.output.report.blocks import Block, Picture, ReportTable, Section, Text
from comparisons.output.report.rows import money_rows
from comparisons.results.comparison import ComparisonResult


def section(comparison: ComparisonResult) -> Section:
    solved = comparison.solved
    caption = (
        "Results under each structure. Costs and QALYs are discounted, and life-years are not. The ICER and "
        f"the incremental net benefit (INMB) are against {solved.model.compared[0]}. * marks the strategy "
        "with the highest net benefit."
    )
    totals = ReportTable(
        "totals", caption, *_total_rows(solved), labels=2, data=partial(frames.totals, solved)
    )
    blocks: list[Block] = [totals]
    if len(solved.model.compared) > 1:
        caption = (
            "Incremental net benefit under each structure. To the right of the line, the strategy is worth "
            "its cost against the comparator. A structure with a hollow mark does not count."
        )
        blocks.append(Picture("nmb", caption, partial(_net_benefit_figure, solved)))
    if any(run.errors for run in solved.runs.values()):
        blocks.append(Text("The number after ± is the Monte Carlo standard error of a simulation.", "note"))
    if len(solved.model.compared) > 2:
        blocks.append(_frontier_table(comparison))
    return Section("Results", [*blocks, *_breakdowns(comparison)], _finding(solved))


def _finding(solved: Solved) -> str:
    runs, compared = [solved.runs[name] for name in solved.counted or solved.runs], solved.model.compared
    new, old = closest_pair(solved) if len(compared) > 1 else (compared[0], None)
    gains = sorted(between(run, new, old).qalys if old else run.decision.totals[new].qalys for run in runs)
    if old and gains[0] < 0 < gains[-1]:
        return f"The structures disagree on whether {new} gives more QALYs than {old}"
    amount = span(fixed(gain, 2) for gain in sorted(map(abs, gains)))
    what = f"{'fewer' if gains[0] < 0 else 'more'} QALYs than {old}" if old else "QALYs"
    return f"{new} gives {amount} {what}" + ", depending on the structure" * (" to " in amount)


def _total_rows(solved: Solved) -> tuple[list[str], list[list[str]]]:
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
    headers = ["Solver", "Strategy", "Status", "Against", "ICER"]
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


def _net_benefit_figure(solved: Solved) -> Figure:
    model, styles = solved.model, figure_style.structure_styles(solved.titles)
    rows = list(solved.titles.values())
    figure, axes = money_rows(model.compared[1:], rows, "Incremental net benefit", model.currency)
    for panel, strategy in zip(axes, model.compared[1:], strict=True):
        panel.axvline(0, color=figure_style.GREY, linewidth=0.9)
        for row, (name, run) in enumerate(solved.runs.items()):
            colour, benefit = styles[name]["color"], run.decision.increments[strategy].nmb
            panel.plot([0, benefit], [row, row], color=colour, linewidth=1)
            panel.plot(benefit, row, **figure_style.as_point(styles[name], hollow=name not in solved.counted))
    return figure
