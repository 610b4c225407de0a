"""The scenarios, the grid and the switching values, as tables, JSON and sentences."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attrs import asdict, fields, frozen

from comparisons.analyses.analysis import Analysis
from comparisons.analyses.scenarios.cells import ScenarioResult, benefits
from comparisons.analyses.scenarios.sentences import (
    grid_gaps,
    grid_sentence,
    is_base,
    named_findings,
    named_sentence,
)
from comparisons.analyses.scenarios.switching import Price, Switch
from comparisons.base_case.solving import Solved
from structures.core.errors import listed
from structures.core.findings import Finding
from structures.model.grid import DECLARED

if TYPE_CHECKING:
    import pandas as pd

_OF_A_STRATEGY = ("strategy", "cost", "qalys", "life_years", "icer", "nmb", "nmb_change", "nmb_gap")
_OF_A_CELL = ("best", "changes_decision", "misfit", "poor_fit", "aic", "problem")
_OF_A_SWITCH = tuple(item.name for item in fields(Switch))


@frozen(eq=False, repr=False)
class Scenarios(Analysis):
    """The tables are `named`, `grid`, `thresholds` and `prices`. The rest serves the report."""

    named_cells: Sequence[ScenarioResult]
    grid_cells: Sequence[ScenarioResult]
    fit_against: Sequence[str]
    threshold_switches: Mapping[str, Switch]
    price_switches: Mapping[Price, Mapping[str, Switch]]
    currency: str
    _solved: Solved

    def __repr__(self) -> str:
        return f"Scenarios({' '.join(self.summary)!r})"

    @property
    def named(self) -> "pd.DataFrame":
        """Each named scenario, solver and strategy, in order of the change from that solver's base case."""
        return _cell_frame(self.named_cells, ["scenario"])

    @property
    def grid(self) -> "pd.DataFrame":
        """Each family, waning, solver and strategy, in order of the gap from the reference's base case."""
        return _cell_frame(self.grid_cells, ["family", "waning"])

    @property
    def thresholds(self) -> "pd.DataFrame":
        """The range of thresholds over which each solver keeps its decision."""
        rows = [{"solver": name, **asdict(own)} for name, own in self.threshold_switches.items()]
        return _frame(rows, ["solver", *_OF_A_SWITCH])

    @property
    def prices(self) -> "pd.DataFrame":
        """The range of each price over which each solver keeps its decision."""
        return _frame(self._price_rows, ["item", "strategies", "unit", "solver", *_OF_A_SWITCH])

    @property
    def _price_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "item": price.item,
                "strategies": price.strategies,
                "unit": price.unit,
                "solver": name,
                **asdict(own),
            }
            for price, by_solver in self.price_switches.items()
            for name, own in by_solver.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "named": [cell.to_dict() for cell in self.named_cells],
            "grid": [cell.to_dict() for cell in self.grid_cells],
            "thresholds": {name: asdict(own) for name, own in self.threshold_switches.items()},
            "prices": self._price_rows,
        }

    @property
    def warnings(self) -> Sequence[Finding]:
        """A family that cannot be fitted is noted in its own rows, and casts no doubt on the others."""
        cells = [cell for cell in self.grid_cells if not cell.unfitted]
        unsolved = (Finding("grid_incomplete", sentence) for sentence in grid_gaps(cells))
        return (*named_findings(self.named_cells), *unsolved)

    @property
    def summary(self) -> Sequence[str]:
        return (
            *named_sentence(self._counted(self.named_cells), self._solved),
            *grid_sentence(self._counted(self.grid_cells), self._solved),
        )

    def _counted(self, cells: Sequence[ScenarioResult]) -> list[ScenarioResult]:
        """Without the solvers that fit poorly in the base case."""
        poor = [name for name, run in self._solved.runs.items() if run.reports("poor_calibration")]
        return [cell for cell in cells if cell.solver not in poor]

    @property
    def doubts(self) -> Sequence[str]:
        """The family or the waning, where one alone changes the decision. Otherwise both."""
        plausible = (
            cell for cell in self._counted(self.grid_cells) if not cell.poor_fit and not is_base(cell)
        )
        changed = [
            {k for k, v in cell.labels.items() if v != DECLARED}
            for cell in plausible
            if cell.changes_decision
        ]
        words = {"family": "the survival family", "waning": "how long the effect lasts"}
        alone = [word for key, word in words.items() if {key} in changed]
        return alone or list(words.values()) * bool(changed)

    @property
    def next_steps(self) -> Sequence[str]:
        step = (
            f"Justify {listed(self.doubts)}. Another choice fits the evidence too, and changes the decision."
        )
        return (step,) if self.doubts else ()


def _cell_frame(cells: Sequence[ScenarioResult], labels: list[str]) -> "pd.DataFrame":
    rows = [row for cell in cells for row in _rows(cell)]
    return _frame(rows, [*labels, "solver", *_OF_A_STRATEGY, *_OF_A_CELL, "warnings"])


def _rows(cell: ScenarioResult) -> Iterator[dict[str, Any]]:
    """One for each strategy, with its own totals. A cell with no result has one row, with no strategy."""
    shared = {**cell.to_dict(), "warnings": ", ".join(finding.code for finding in cell.warnings)}
    if cell.decision is None:
        yield shared
        return
    nmb, changes, gaps = benefits(cell.decision), cell.nmb_change, cell.nmb_gap
    for strategy, totals in cell.decision.totals.items():
        increment = cell.decision.increments.get(strategy)
        own = {"strategy": strategy, "icer": increment and increment.icer, "nmb": nmb.get(strategy)}
        yield {
            **shared,
            **own,
            **asdict(totals),
            "nmb_change": changes.get(strategy),
            "nmb_gap": gaps.get(strategy),
        }


def _frame(rows: list[dict[str, Any]], columns: list[str]) -> "pd.DataFrame":
    import pandas as pd

    numbers = {*_OF_A_STRATEGY[1:], "misfit", "aic", "value", "low", "high"}
    kinds = dict.fromkeys(numbers, "float") | dict.fromkeys(("changes_decision", "poor_fit"), "boolean")
    return pd.DataFrame(rows, columns=columns).astype(
        {name: kinds[name] for name in columns if name in kinds}
    )
