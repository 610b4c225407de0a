"""The structural-uncertainty report: which sections it has, and in what order."""

from typing import Any

from comparisons.output import frames
from comparisons.output.report.blocks import Block, Bullets, Heading, Report, Section, Text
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
from comparisons.results.comparison import ComparisonResult

_SECTIONS = (results, traces, evidence, divergence, plausibility, bounds, scenarios, uncertainty, methods)


def report_of(comparison: ComparisonResult) -> Report:
    sections = [Section("Verdict", _verdict(comparison)), *(part.section(comparison) for part in _SECTIONS)]
    title = comparison.model.title or "Comparison of model structures"
    question, psa = "Does the structure of the model change the decision?", comparison.psa

    def more_tables() -> dict[str, Any]:
        draws = {"draws": psa.results, "parameter_draws": psa.parameters} if psa else {}
        return frames.long_tables(comparison.solved) | draws

    return Report(title, question, list(filter(None, sections)), more_tables)


def _verdict(comparison: ComparisonResult) -> list[Block]:
    verdict = comparison.verdict
    totals = results.totals_table(comparison.solved)
    blocks: list[Block] = [Text(verdict.headline, "lead"), totals, Bullets(verdict.details)]
    if verdict.next_steps:
        blocks += [Heading("What to check next"), Bullets(verdict.next_steps)]
    if comparison.warnings:
        blocks += [Heading("Warnings"), Bullets([each.message for each in comparison.warnings], "warning")]
    return blocks
