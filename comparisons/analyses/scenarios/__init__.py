"""Named scenarios, the grid of assumptions, and the values at which a decision changes."""

from comparisons.analyses.scenarios.cells import size
from comparisons.analyses.scenarios.grid import grid_cells
from comparisons.analyses.scenarios.named import named_cells
from comparisons.analyses.scenarios.result import Scenarios
from comparisons.analyses.scenarios.switching import prices_of, thresholds_of
from comparisons.base_case.solving import Solved

__all__ = ["Scenarios", "scenarios_of"]


def scenarios_of(solved: Solved) -> Scenarios:
    with solved.model.origin.locating():
        prices, named = prices_of(solved), named_cells(solved)
        grid, fit_against = grid_cells(solved)
    named.sort(key=lambda cell: -size(cell.nmb_change))
    grid.sort(key=lambda cell: -size(cell.nmb_gap))
    return Scenarios(named, grid, fit_against, thresholds_of(solved), prices, solved.model.currency, solved)
