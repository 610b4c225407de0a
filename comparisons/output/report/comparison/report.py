"""The structural-uncertainty report: which sections it has, and in what order."""

from collections.abc import Iterator
from typing import Any

from attrs import evolve

from comparisons.base_case.solving import Solved
from comparisons.output import frames
from comparisons.output.report.blocks import Block, Bullets, Heading, Report, ReportTable, Section
from comparisons.output.report.comparison import (
    backtest,
    bounds,
    divergence,
    evidence,
    first_page,
    methods,
    plausibility,
    results,
    scenarios,
    tipping,
    traces,
    uncertainty,
)
from comparisons.output.report.solver_names import names_used
from comparisons.results.comparison import ComparisonResult

_SECTIONS = (
    results,
    traces,
    evidence,
    backtest,
    divergence,
    tipping,
    plausibility,
    bounds,
    scenarios,
    uncertainty,
    methods,
)


def report_of(comparison: ComparisonResult) -> Report:
    solved, psa = comparison.solved, comparison.psa
    details = [*filter(None, (part.section(comparison) for part in _SECTIONS))]
    details[-1:-1] = _further_remarks(comparison)
    folded = [
        evolve(s, blocks=[_in_words(block, solved) for block in s.blocks], folded=True) for s in details
    ]

    def more_tables() -> dict[str, Any]:
        draws = {"draws": psa.results, "parameter_draws": psa.parameters} if psa else {}
        return frames.long_tables(solved) | draws

    return Report(
        solved.model.title or "Comparison of model structures",
        "Does the structure of the model change the decision?",
        [first_page.section(comparison), *_warnings(comparison), *folded],
        more_tables,
    )


def _in_words(block: Block, solved: Solved) -> Block:
    """On the page, a column headed Solver shows each solver's title. The exported table keeps its name."""
    if not isinstance(block, ReportTable) or "Solver" not in block.headers or block.name == "solvers":
        return block
    at, titles = block.headers.index("Solver"), solved.titles
    headers = [*block.headers[:at], "Structure", *block.headers[at + 1 :]]
    rows = [[*row[:at], titles.get(row[at], row[at]), *row[at + 1 :]] for row in block.rows]
    return evolve(block, headers=headers, rows=rows, data=block.frame)


def _messages(comparison: ComparisonResult, severity: str) -> list[str]:
    return [finding.message for finding in comparison.warnings if finding.severity == severity]


def _warnings(comparison: ComparisonResult) -> Iterator[Section]:
    if warnings := _messages(comparison, "warning"):
        finding = f"There are {len(warnings)} warnings" if len(warnings) > 1 else "There is one warning"
        yield Section(
            "Warnings",
            [Bullets(warnings, "warning"), *names_used(comparison.solved, comparison.warnings)],
            f"{finding} about these results",
        )


def _further_remarks(comparison: ComparisonResult) -> Iterator[Section]:
    verdict = comparison.verdict
    lists = {
        "Further findings": verdict.details[first_page.MOST_ITEMS :],
        "Further things to check": verdict.next_steps[first_page.MOST_ITEMS :],
        "Notes on what is too small to change the results": _messages(comparison, "note"),
    }
    blocks = [block for name, items in lists.items() if items for block in (Heading(name), Bullets(items))]
    if count := sum(map(len, lists.values())):
        finding = f"{count} more points" if count > 1 else "One more point"
        yield Section("Further remarks", blocks, f"{finding} did not fit on the first page")
