"""The structural-uncertainty report: which sections it has, and in what order."""

from typing import TYPE_CHECKING

from comparisons.output.report.blocks import Block, Bullets, Heading, Report, ReportTable, Section, Text
from comparisons.output.report.comparison import (
    bounds,
    divergence,
    evidence,
    methods,
    plausibility,
    results,
    scenarios,
    traces,
    uncertainty,
)
from comparisons.output.report.page import fragment

if TYPE_CHECKING:
    from comparisons.comparison import Comparison


_SECTIONS = (results, traces, evidence, divergence, plausibility, bounds, scenarios, uncertainty, methods)


def report_of(comparison: "Comparison") -> Report:
    sections = [Section("Verdict", _verdict(comparison)), *(part.section(comparison) for part in _SECTIONS)]
    title = comparison.model.title or "Comparison of model structures"
    return Report(title, "Does the structure of the model change the decision?", list(filter(None, sections)))


def notebook_summary(comparison: "Comparison") -> str:
    table = ReportTable(
        "totals",
        "* marks the strategy of highest net benefit.",
        *results.results_rows(comparison.solved),
        labels=2,
    )
    headline, *rest = _verdict(comparison)
    return fragment([headline, table, *rest])


def _verdict(comparison: "Comparison") -> list[Block]:
    verdict = comparison.verdict
    blocks: list[Block] = [Text(verdict.headline, "lead"), Bullets(verdict.details)]
    if verdict.next_steps:
        blocks += [Heading("What to check next"), Bullets(verdict.next_steps)]
    if comparison.warnings:
        blocks += [
            Heading("Warnings"),
            Bullets([finding.message for finding in comparison.warnings], "warning"),
        ]
    return blocks
