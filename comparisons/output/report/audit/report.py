"""The report of an audit, and the tables that the terminal shares with it."""

from functools import partial

from comparisons.audit import limits, sentences
from comparisons.audit.figure import MEASURES
from comparisons.audit.result import AuditResult
from comparisons.audit.sentences import amounts
from comparisons.audit.soundness import TITLES
from comparisons.base_case.wording import fixed, icer_text, money
from comparisons.output.report.blocks import (
    Block,
    Bullets,
    Heading,
    Picture,
    Report,
    ReportTable,
    Section,
    Text,
    methods_paragraph,
)
from structures.core.errors import listed
from structures.core.version import VERSION
from structures.modelfile.serialise import fingerprint

_SOURCES = {"model": "Model file", "trace": "Submitted trace", "totals": "Submitted totals"}


def audit_report(audit: AuditResult) -> Report:
    agrees = "agrees with" if audit.search.declared.trace.agrees else "differs from"
    failed = sum(check.status == "failed" for check in audit.trace_checks)
    sections = [
        Section("Verdict", verdict_blocks(audit)),
        Section("Results", [table for table in (increments_table(audit), totals_table(audit)) if table.rows]),
        Section("The trace", _trace_blocks(audit), f"The submitted trace {agrees} the model's"),
        Section(
            "Checks", [checks_table(audit)], f"The submitted trace fails {failed or 'none'} of the checks"
        ),
        Section("What was tried", _method_blocks(audit)),
    ]
    title, question = audit.model.title or "Audit", "Does the submission compute what its report says?"
    return Report(title, question, [section for section in sections if section.blocks])


def verdict_blocks(audit: AuditResult) -> list[Block]:
    blocks: list[Block] = [Text(sentences.headline(audit), "lead"), Bullets(list(sentences.details(audit)))]
    blocks += [Heading("How much this shows"), Bullets(list(limits.strength(audit.search)))]
    if warnings := limits.warnings(audit):
        blocks += [Heading("Warnings"), Bullets([finding.message for finding in warnings], "warning")]
    return blocks


def increments_table(audit: AuditResult) -> ReportTable:
    currency = audit.model.currency
    decisions = {_SOURCES[source]: decision for source, decision in audit.decisions.items()}
    decisions |= {f"With {each.changes}": each.valued.decision for each in audit.search.explanations}
    rows = [
        [strategy, source, money(step.cost, currency), fixed(step.qalys, 4), icer_text(step, currency)]
        for strategy in audit.model.compared[1:]
        for source, decision in decisions.items()
        for step in [decision.increments[strategy]]
    ]
    caption = (
        f"Each strategy against {audit.model.compared[0]}. The submitted trace is valued with the model "
        "file's costs, utilities and conventions, and half-cycle-corrected rows are not corrected again."
    )
    headers = ["Strategy", "From", "Extra cost", "Extra QALYs", "ICER"]
    return ReportTable("incremental", caption, headers, rows, labels=2, data=lambda: audit.incremental)


def totals_table(audit: AuditResult) -> ReportTable:
    rows = [
        [
            figure.subject,
            MEASURES[figure.measure],
            _SOURCES[figure.source],
            *amounts(figure, audit.model.currency),
            f"{figure.tolerance:,.0f}" if figure.tolerance >= 10 else f"{figure.tolerance:.2g}",
            "yes" if figure.agrees else "NO",
        ]
        for figure in audit.search.declared.figures
    ]
    headers = ["Strategy", "Total", "Compared with", "Submitted", "Expected", "Tolerance", "Agrees"]
    caption = "Each reported total beside that of the model file as declared, or of the submitted trace."
    return ReportTable("totals", caption, headers, rows, labels=3, data=lambda: audit.totals)


def checks_table(audit: AuditResult) -> ReportTable:
    rows = [[TITLES[each.check], each.status, each.message] for each in audit.trace_checks]
    caption = "Each check allows for the rounding in the file."
    return ReportTable(
        "checks", caption, ["Check", "Result", "Note"], rows, labels=3, data=lambda: audit.checks
    )


def _trace_blocks(audit: AuditResult) -> list[Block]:
    from comparisons.output.report.audit import figures

    cut = " Only the first states are drawn." * (len(audit.model.structure.states) > figures.MOST_STATES)
    blocks: list[Block] = [
        Picture("traces", f"The submitted trace over the model's.{cut}", partial(figures.traces, audit)),
        Picture(
            "gaps",
            f"The submitted share less the model's. Inside the grey band the two agree.{cut}",
            partial(figures.gaps, audit),
        ),
    ]
    if audit.implied_ratios and not audit.search.declared.trace.agrees:
        caption = (
            f"The hazard ratio against {audit.implied_ratios[0].against} that the submitted trace implies. "
            "Cycles are pooled where rounding would swamp it, and the band is what the rounding allows."
        )
        blocks.insert(0, Picture("hazard_ratios", caption, partial(figures.hazard_ratios, audit)))
    return blocks


def _method_blocks(audit: AuditResult) -> list[Block]:
    search, solver = audit.search, audit.solved.reference
    files = listed([search.trace.place, *([search.totals.place] if search.totals else [])])
    rows = [
        [group[0].setting, listed(dict.fromkeys(c.value for c in group), "or")] for group in search.options
    ]
    caption = "Unless the model file fits as it is, these are tried alone, then in pairs, and so on."
    return [
        Text(f"Read from {files}, and compared with {solver}. {audit.solved.description(solver)}"),
        ReportTable("conventions", caption, ["Setting", "Other values"], rows, labels=2),
        *methods_paragraph(
            f"We rebuilt the submitted model from its reported inputs with twintrace {VERSION}. "
            f"We compared its cohort "
            f"trace{' and totals' * bool(search.totals)} with the submission, allowing for the rounding of "
            "the submitted numbers. Where they differed, we searched for the smallest set of modelling "
            "conventions that reproduced the submission."
        ),
        Text(f"twintrace {VERSION}. Model fingerprint {fingerprint(audit.model)}.", "note"),
    ]
