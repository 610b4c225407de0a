"""The table of results that the named scenarios and the grid share."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from comparisons.analyses.scenarios.cells import ScenarioResult, benefits
from comparisons.base_case.wording import fixed, icer_text, money
from comparisons.output.report.blocks import ReportTable
from structures.model.model import Model


def cell_table(name: str, caption: str, cells: Sequence[ScenarioResult], model: Model) -> ReportTable:
    """A scenario is compared with the same solver's base case, and the grid with the reference's."""
    count, is_named = len(model.compared), "scenario" in cells[0].labels
    which = count > 2 or any(
        cell.decision and tuple(cell.decision.totals) != model.compared for cell in cells
    )
    words = [*["Decision"] * (count > 1), *["Strategy"] * which]
    effect = "Change" if is_named else "Gap"
    numbers = [*(("ICER", "INMB") if count > 1 else ("Life-years", "QALYs")), effect, "Misfit"]
    columns = [*words, *numbers, *["AIC"] * any(cell.aic is not None for cell in cells)]
    rows = []
    for cell in cells:
        moved = cell.nmb_change if is_named else cell.nmb_gap
        entries = _entries(cell, model.currency, effect, moved) or {columns[0]: "no result"}
        rows.append([*cell.labels.values(), cell.solver, *(entries.get(key, "") for key in columns)])
    for row, (above, cell) in zip(rows[1:], pairwise(cells), strict=True):
        row[0] = "" if is_named and cell.labels == above.labels else row[0]
    if count > 1:
        whose = "the strategy that moves most" if which else model.compared[1]
        caption += (
            f" The ICER and INMB are those of {whose}. * marks a change from that structure's base case."
        )
    keys = [*map(str.capitalize, cells[0].labels), "Solver"]
    return ReportTable(name, caption, [*keys, *columns], rows, labels=len(keys) + len(words))


def _entries(cell: ScenarioResult, currency: str, effect: str, moved: Mapping[str, float]) -> dict[str, str]:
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
