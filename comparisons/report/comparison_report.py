"""The structural-uncertainty report: which sections it has, and in what order."""

from importlib import import_module
from typing import TYPE_CHECKING

from comparisons.report.blocks import Block, Bullets, Heading, Report, Section, Table, Text
from comparisons.report.page import fragment
from comparisons.report.results import results_rows

if TYPE_CHECKING:
    from comparisons.comparison import Comparison

_SECTIONS = (
    "results",
    "traces",
    "evidence",
    "causes",
    "plausibility",
    "unsettled",
    "scenarios",
    "uncertainty",
    "methods",
)


def report_of(comparison: "Comparison") -> Report:
    modules = [import_module(f"comparisons.report.{name}") for name in _SECTIONS]
    sections = [Section("Verdict", _verdict(comparison)), *(module.section(comparison) for module in modules)]
    title = comparison.model.title or "Comparison of model structures"
    return Report(title, "Does the structure of the model change the decision?", list(filter(None, sections)))


def notebook_summary(comparison: "Comparison") -> str:
    table = Table(
        "totals", "* marks the strategy of highest net benefit.", *results_rows(comparison.solved), labels=2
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
