"""The named scenarios, the grid of assumptions, and where each structure's decision changes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from comparisons.report.blocks import Block, Bullets, Heading, Picture, Section, Table, Text
from comparisons.report.scenarios_figure import MOST_PANELS, grid_figure
from comparisons.scenarios import Scenarios
from comparisons.scenarios.cells import Cell, benefits
from comparisons.scenarios.misfit import DATA
from comparisons.scenarios.sentences import grid_gaps, grid_sentence, named_sentence
from comparisons.scenarios.switching import Switch
from comparisons.solving import Solved
from comparisons.wording import fixed, icer_text, money
from structures.errors import listed
from structures.timeline import evidence_end

if TYPE_CHECKING:
    from comparisons.comparison import Comparison

_LEADING = 8


def section(comparison: "Comparison") -> Section | None:
    solved, scenarios = comparison.solved, comparison.scenarios
    blocks = [*_named(solved, scenarios), *_grid(solved, scenarios), *_switching(solved, scenarios)]
    return Section("Scenarios", blocks) if blocks else None


def _named(solved: Solved, scenarios: Scenarios) -> Iterator[Block]:
    if not (ranked := scenarios.named_cells):
        return
    order = list(dict.fromkeys(cell.labels["scenario"] for cell in ranked))
    cells = sorted(ranked, key=lambda cell: order.index(cell.labels["scenario"]))
    headers, rows = _rows(cells, solved, "Change", lambda cell: cell.nmb_change)
    for row, above in zip(rows[:0:-1], rows[-2::-1], strict=True):
        row[0] = "" if row[0] == above[0] else row[0]
    yield Heading("Named scenarios")
    yield from map(Text, named_sentence(ranked, scenarios.currency))
    caption = (
        "The named scenarios, largest effect first. The change in net benefit is from the same solver's base "
        f"case. Misfit is against the scenario's own curves or data. {_key(solved)}"
    )
    yield Table(
        "scenarios",
        caption,
        headers,
        rows,
        labels=headers.index(_first_number(solved)),
        data=lambda: scenarios.named,
    )
    notes = [
        f"{c.labels['scenario']}, {c.solver}: {text}"
        for c in cells
        for text in (c.problem, *(f.message for f in c.warnings))
        if text
    ]
    if notes:
        yield Table(
            "scenario_notes",
            "What the scenarios raised that the base case did not.",
            ["Note"],
            [[n] for n in notes],
            folded=True,
        )


def _grid(solved: Solved, scenarios: Scenarios) -> Iterator[Block]:
    if not (cells := scenarios.grid_cells):
        return
    yield Heading("Structure, survival family and waning")
    yield from map(Text, grid_sentence(cells))
    yield from map(Text, _spreads(solved, cells))
    if gaps := grid_gaps(cells):
        yield Bullets(gaps, "warning")
    what = "Incremental net benefit" if len(solved.model.compared) > 1 else "Net benefit"
    caption = f"{what} under each structure, family and waning. A hollow mark fits poorly."
    if len(solved.model.compared) > MOST_PANELS + 1:
        caption += f" Only the first {MOST_PANELS} strategies are drawn."
    yield Picture("grid", caption, partial(grid_figure, solved, cells))
    if fitting := [cell for cell in cells if cell.decision and not cell.poor_fit][:_LEADING]:
        caption = (
            f"Of the combinations that fit acceptably, those whose net benefit lies furthest from the base case "
            f"of {solved.reference}. {_key(solved)}"
        )
        headers, rows = _rows(fitting, solved, "Gap", lambda cell: cell.nmb_gap)
        yield Table("grid_leading", caption, headers, rows, labels=headers.index(_first_number(solved)))
    headers, rows = _rows(cells, solved, "Gap", lambda cell: cell.nmb_gap)
    labels = headers.index(_first_number(solved))
    yield Table(
        "grid",
        "The whole grid, in the same order.",
        headers,
        rows,
        labels=labels,
        folded=True,
        data=lambda: scenarios.grid,
    )
    yield Text(" ".join(_grid_notes(solved, scenarios)), "note")


def _spreads(solved: Solved, cells: Sequence[Cell]) -> Iterator[str]:
    """How far each of the three moves the result on its own."""
    solver = solved.reference if any(c.solver == solved.reference for c in cells) else cells[0].solver
    base = {"solver": solver, "family": "declared", "waning": "declared"}
    spans = []
    for factor, words in (("solver", "structure"), ("family", "family"), ("waning", "waning")):
        alone = [
            benefits(cell.decision)
            for cell in cells
            if cell.decision
            and not cell.poor_fit
            and {**cell.labels, "solver": cell.solver, factor: base[factor]} == base
        ]
        if len(alone) > 1:
            span = max(max(own[s] for own in alone) - min(own[s] for own in alone) for s in alone[0])
            spans.append(f"{money(span, solved.model.currency)} with the {words}")
    if spans:
        what = "incremental net benefit" if len(solved.model.compared) > 1 else "net benefit"
        yield f"Changing one thing at a time, and leaving out poor fits, the {what} varies by {listed(spans)}."


def _grid_notes(solved: Solved, scenarios: Scenarios) -> Iterator[str]:
    cells = scenarios.grid_cells
    yield (
        "A fitted curve is refitted to the data in each family, a declared one is replaced by the family's "
        "nearest curve over the follow-up, and probabilities per cycle stay as they are. Waning moves every "
        "hazard to the comparator's."
    )
    limit = "0.02, or the noise in the data if that is more" if DATA in scenarios.fit_against else "0.02"
    yield (
        f"Misfit is the widest gap from {listed(scenarios.fit_against, 'or')} over the follow-up, and is poor "
        f"above {limit}. A good fit does not make an extrapolation right."
    )
    if any(cell.aic is not None for cell in cells):
        yield "Compare AIC only between families of the same solver."
    if evidence_end(solved.model) is None:
        yield "The model gives no follow_up, so each family is matched over the whole horizon and extrapolates nothing."
    raised: dict[str, set[str]] = {}
    for cell in cells:
        for finding in cell.warnings:
            raised.setdefault(finding.message, set()).add(cell.solver)
    for message, solvers in raised.items():
        yield f"In some cells of {listed(name for name in solved.runs if name in solvers)}: {message[0].lower()}{message[1:]}"


def _key(solved: Solved) -> str:
    if len(solved.model.compared) == 1:
        return ""
    whose = "the strategy that moves most" if len(solved.model.compared) > 2 else solved.model.compared[1]
    return f"The ICER and INMB are those of {whose}. * marks a change from that solver's own decision."


def _first_number(solved: Solved) -> str:
    return "ICER" if len(solved.model.compared) > 1 else "Life-years"


def _rows(
    cells: Sequence[Cell], solved: Solved, effect: str, movement: Callable[[Cell], Mapping[str, float]]
) -> tuple[list[str], list[list[str]]]:
    count, currency = len(solved.model.compared), solved.model.currency
    named = count > 2 or any(c.decision and tuple(c.decision.totals) != solved.model.compared for c in cells)
    results = (
        ["Decision", *["Strategy"] * named, "ICER", "INMB"]
        if count > 1
        else [*["Strategy"] * named, "Life-years", "QALYs"]
    )
    fits = ["Misfit", *["AIC"] * any(cell.aic is not None for cell in cells)]
    headers = [*map(str.capitalize, cells[0].labels), "Solver", *results, effect, *fits]
    found = (_entries(cell, currency, effect, movement(cell)) or {results[0]: "no result"} for cell in cells)
    rows = [
        [*cell.labels.values(), cell.solver, *(entries.get(key, "") for key in (*results, effect, *fits))]
        for cell, entries in zip(cells, found, strict=True)
    ]
    return headers, rows


def _entries(cell: Cell, currency: str, effect: str, moved: Mapping[str, float]) -> dict[str, str]:
    if (decision := cell.decision) is None:
        return {}
    strategy = max(moved, key=lambda s: abs(moved[s]), default=next(iter(benefits(decision))))
    totals, increment = decision.totals[strategy], decision.increments.get(strategy)
    return {
        "Decision": decision.best + " *" * cell.changes_decision,
        "Strategy": strategy,
        "ICER": icer_text(increment, currency) if increment else "",
        "INMB": money(increment.nmb, currency) if increment else "",
        "Life-years": fixed(totals.life_years),
        "QALYs": fixed(totals.qalys),
        effect: money(moved[strategy], currency, signed=True) if moved else "",
        "Misfit": "poor: " * cell.poor_fit + fixed(cell.misfit),
        "AIC": fixed(cell.aic, 1),
    }


def _switching(solved: Solved, scenarios: Scenarios) -> Iterator[Block]:
    currency = scenarios.currency
    if not scenarios.threshold_switches:
        return
    yield Heading("Where the decision changes")
    caption = f"The threshold at which each structure changes its decision. It is now {money(solved.threshold, currency)} per QALY."
    rows = [[name, *_sides(own, currency)] for name, own in scenarios.threshold_switches.items()]
    headers = ["Solver", "Chooses", "At a lower threshold", "At a higher threshold"]
    yield Table("switching_thresholds", caption, headers, rows, labels=4, data=lambda: scenarios.thresholds)
    rows = []
    for price, by_solver in scenarios.price_switches.items():
        unit = {"amount": "an event", "upfront": "once"}.get(price.unit, price.unit.replace("_", " "))
        label = f"{price.item} in {listed(price.strategies)}: {money(price.amount, currency)} {unit}"
        rows += [
            ["" if i else label, name, *_sides(own, currency)]
            for i, (name, own) in enumerate(by_solver.items())
        ]
    if not rows:
        text = "No strategy has a price that the comparator lacks. For a switching price, name its cost under grid > price."
        yield Text(text, "note")
        return
    caption = "The price at which each structure changes its decision, with every other price held. None below zero is tried."
    headers = ["Price", "Solver", "Chooses", "At a lower price", "At a higher price"]
    yield Table("switching_prices", caption, headers, rows, labels=5, data=lambda: scenarios.prices)


def _sides(switch: Switch, currency: str) -> list[str]:
    sides = ((switch.best_below, "below", switch.low), (switch.best_above, "above", switch.high))
    return [
        switch.best,
        *("no change" if at is None else f"{best} {side} {money(at, currency)}" for best, side, at in sides),
    ]
