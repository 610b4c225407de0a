"""The grid of structure by survival family by waning, in the report."""

from collections.abc import Iterator, Sequence
from functools import partial

from attrs import evolve

from comparisons.analyses.phrases import under
from comparisons.analyses.scenarios import Scenarios
from comparisons.analyses.scenarios.cells import ScenarioResult, benefits
from comparisons.analyses.scenarios.misfit import DATA
from comparisons.analyses.scenarios.sentences import grid_gaps
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import money
from comparisons.output.report.blocks import Block, Bullets, Heading, Picture, Text
from comparisons.output.report.comparison.scenarios_figure import MOST_PANELS, grid_figure
from comparisons.output.report.comparison.scenarios_table import cell_table
from solvers.calibration.result import POOR_FIT
from structures.core.errors import listed
from structures.model.timeline import evidence_end

_LEADING = 8


def grid_blocks(solved: Solved, scenarios: Scenarios) -> Iterator[Block]:
    if not (cells := scenarios.grid_cells):
        return
    model = solved.model
    yield Heading("Structure, survival family and waning")
    yield from map(Text, _spreads(solved, cells))
    if cautions := [*grid_gaps(cells), *_cautions(solved, cells)]:
        yield Bullets(cautions, "warning")
    what = "Incremental net benefit" if len(model.compared) > 1 else "Net benefit"
    caption = f"{what} under each structure, family and waning. A hollow mark is a poor fit."
    if len(model.compared) > MOST_PANELS + 1:
        caption += f" Only the first {MOST_PANELS} strategies are drawn."
    yield Picture("grid", caption, partial(grid_figure, solved, cells))
    order = f"ordered by the gap in net benefit from the base case of {solved.called(solved.reference)}."
    if fitting := [cell for cell in cells if cell.decision and not cell.poor_fit][:_LEADING]:
        yield cell_table(
            "grid_leading", f"The first combinations that fit acceptably, {order}", fitting, model
        )
    whole = cell_table("grid", f"Every combination, {order}", cells, model)
    yield evolve(whole, folded=True, data=lambda: scenarios.grid)
    yield Text(" ".join(_notes(solved, scenarios)), "note")


def _spreads(solved: Solved, cells: Sequence[ScenarioResult]) -> Iterator[str]:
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
        yield (
            f"The {what} varies by {listed(spans)}. Each was changed on its own, and poor fits are left out."
        )


def _cautions(solved: Solved, cells: Sequence[ScenarioResult]) -> Iterator[str]:
    raised: dict[str, list[str]] = {}
    for cell in cells:
        for finding in cell.warnings:
            raised.setdefault(finding.message, []).append(cell.solver)
    for message, solvers in raised.items():
        names = under(solved, [name for name in solved.runs if name in solvers])
        yield f"{message} This concerns {len(solvers)} of the combinations, under {names}."


def _notes(solved: Solved, scenarios: Scenarios) -> Iterator[str]:
    yield (
        "A fitted curve is fitted to the data again in each family. A declared curve is replaced by the "
        "family's nearest curve over the follow-up. Probabilities per cycle stay as they are. Waning moves "
        "each curve's hazard to the comparator's."
    )
    noise = ", or the noise in the data if that is more" if DATA in scenarios.fit_against else ""
    yield (
        f"Misfit is the widest gap from {listed(scenarios.fit_against, 'or')} during the follow-up. It is "
        f"poor above {POOR_FIT}{noise}. A poor calibration is also a poor fit. A good fit does not make an "
        "extrapolation right. A count of combinations is not a probability."
    )
    if any(cell.aic is not None for cell in scenarios.grid_cells):
        yield "Compare AIC only between families under the same structure."
    if evidence_end(solved.model) is None:
        yield "The model gives no follow-up, so each family is matched over the whole horizon."
