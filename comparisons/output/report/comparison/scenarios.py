"""The named scenarios, the grid of assumptions, and where each structure's decision changes."""

from collections.abc import Iterator

from attrs import evolve

from comparisons.analyses.scenarios import Scenarios
from comparisons.analyses.scenarios.switching import Switch
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import fixed, money, span
from comparisons.output.report.blocks import Block, Heading, ReportTable, Section, Text
from comparisons.output.report.comparison.scenarios_grid import grid_blocks
from comparisons.output.report.comparison.scenarios_table import cell_table
from comparisons.results.comparison import ComparisonResult
from structures.core.errors import listed, quoted


def section(comparison: ComparisonResult) -> Section | None:
    solved, scenarios = comparison.solved, comparison.scenarios
    blocks = [*map(Text, scenarios.summary), *_named(solved, scenarios), *grid_blocks(solved, scenarios)]
    if scenarios.threshold_switches:
        blocks += [Heading("Where the decision changes"), _thresholds(solved, scenarios), _prices(scenarios)]
    return Section("Scenarios", blocks, _finding(solved, scenarios)) if blocks else None


def _finding(solved: Solved, scenarios: Scenarios) -> str:
    if len(solved.model.compared) == 1:
        cells = (*scenarios.named_cells, *scenarios.grid_cells)
        qalys = sorted(own.qalys for cell in cells if cell.decision for own in cell.decision.totals.values())
        return f"The scenarios give {span(fixed(each, 2) for each in qalys) if qalys else 'no'} QALYs"
    if scenarios.doubts:
        return f"The decision depends on {listed(scenarios.doubts)}"
    if changing := [cell.labels["scenario"] for cell in scenarios.named_cells if cell.changes_decision]:
        return f"The scenario {quoted(changing[0])} changes the decision"
    if scenarios.named_cells or scenarios.grid_cells:
        return "No scenario that fits the evidence changes a structure's decision"
    return "Another threshold or price could change the decision"


def _named(solved: Solved, scenarios: Scenarios) -> Iterator[Block]:
    if not (ranked := scenarios.named_cells):
        return
    order = list(dict.fromkeys(cell.labels["scenario"] for cell in ranked))
    cells = sorted(ranked, key=lambda cell: order.index(cell.labels["scenario"]))
    yield Heading("Named scenarios")
    caption = (
        "The named scenarios, largest effect first. The change in net benefit is from the base case of "
        "the same structure. Misfit is the distance from the scenario's own curves or data."
    )
    yield evolve(cell_table("scenarios", caption, cells, solved.model), data=lambda: scenarios.named)
    notes = [
        [cell.labels["scenario"], cell.solver, text]
        for cell in cells
        for text in (cell.problem, *(finding.message for finding in cell.warnings))
        if text
    ]
    if notes:
        caption = "Warnings that only a scenario raises, and the reasons why a scenario has no result."
        yield ReportTable(
            "scenario_notes", caption, ["Scenario", "Solver", "Note"], notes, labels=3, folded=True
        )


def _thresholds(solved: Solved, scenarios: Scenarios) -> ReportTable:
    now = money(solved.threshold, scenarios.currency)
    caption = f"The threshold at which each structure changes its decision. It is now {now} per QALY."
    rows = [[name, *_switch(own, scenarios.currency)] for name, own in scenarios.threshold_switches.items()]
    headers = ["Solver", "Chooses", "Changes to"]
    return ReportTable(
        "switching_thresholds", caption, headers, rows, labels=3, data=lambda: scenarios.thresholds
    )


def _prices(scenarios: Scenarios) -> Block:
    rows, currency = [], scenarios.currency
    for price, by_solver in scenarios.price_switches.items():
        unit = {"amount": "each", "upfront": "once"}.get(price.unit, price.unit.replace("_", " "))
        label = f"{price.item} in {listed(price.strategies)}: {money(price.amount, currency)} {unit}"
        for position, (name, own) in enumerate(by_solver.items()):
            rows.append(["" if position else label, name, *_switch(own, currency)])
    if not rows:
        text = (
            "No strategy has a cost that the comparator lacks. To find the price that changes the decision, "
            "name a cost under price in the model's grid."
        )
        return Text(text, "note")
    caption = "The price at which each structure changes its decision, if the other prices stay the same."
    headers = ["Price", "Solver", "Chooses", "Changes to"]
    return ReportTable("switching_prices", caption, headers, rows, labels=4, data=lambda: scenarios.prices)


def _switch(switch: Switch, currency: str) -> list[str]:
    sides = ((switch.best_below, "below", switch.low), (switch.best_above, "above", switch.high))
    changes = [f"{best} {side} {money(at, currency)}" for best, side, at in sides if at is not None]
    return [switch.best, "; ".join(changes) or "no value changes it"]
