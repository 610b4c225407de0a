"""The first sheet, and the sheets of analyses that are pasted whole."""

import math
import numbers
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from attrs import define

from comparisons.output.report.blocks import ReportTable
from comparisons.output.report.comparison.methods import conventions
from comparisons.output.report.comparison.report import report_of
from comparisons.output.workbook.formulas import Formula
from comparisons.output.workbook.functions import added, when
from comparisons.output.workbook.results import Answer, untrusted
from comparisons.output.workbook.sheets import ANALYSES, PLAIN, Book, Cell, Highlight, Sheet
from comparisons.results.comparison import ComparisonResult
from structures.core.version import VERSION

MOST_PASTED_ROWS = 500
_RETITLED = {"Results": "More results", "Traces": "About the traces"}
_SHOWN_ELSEWHERE = ("totals", "by_state", "by_item", "solvers", "conventions")
_LABELS = {"input": "Input", "formula": "Formula", "pasted": "Pasted value", "total": "Struck out in red"}
_KEY = {
    "input": "Change it on the sheet Inputs. A note beside it says if the change cannot reach every result.",
    "formula": "Follows the inputs. It also stores its value, for viewers that do not recalculate.",
    "pasted": "Worked out by twintrace. It does not follow the inputs. To change it, run twintrace again.",
    "total": "Do not use it. An input is impossible, or a changed input did not reach a pasted value.",
}


@define
class _Page:
    """Rows of a label and a sentence, under bands."""

    sheet: Sheet
    row: int = 2

    def band(self, title: str) -> None:
        self.sheet.put_row(self.row + 1, [title, ""], "band")
        self.row += 2

    def line(self, label: str | Cell, text: Formula | str, style: str = "text") -> Formula:
        self.sheet.cells[self.row, 0] = label if isinstance(label, Cell) else Cell(label, "text")
        self.row += 1
        return self.sheet.put(self.row - 1, 1, text, style)

    def lines(self, title: str, rows: Iterable[tuple[str, str]]) -> None:
        if rows := list(rows):
            self.band(title)
        for label, text in rows:
            self.line(label, text)

    def alarm(self, label: str, raised: Formula, bad: str, good: str) -> None:
        cell = self.line(label, when(raised, bad, good))
        self.sheet.flags.append(Highlight(self.row - 1, range(1, 2), cell.equals(bad)))


def put_summary(
    sheet: Sheet,
    book: Book,
    comparison: ComparisonResult,
    answers: Mapping[str, Answer],
    changed: Formula,
    dissent: Formula,
) -> None:
    sheet.widths, page, verdict = [32, 120], _Page(sheet), comparison.verdict
    page.band("Verdict, for the inputs as written")
    page.line(Cell("Pasted text", "pasted"), verdict.headline, "lead")
    for sentence in verdict.details:
        page.line("", sentence)
    _put_live_state(page, answers, changed, dissent)
    page.lines("Warnings, for the inputs as written", ((w.code, w.message) for w in comparison.warnings))
    page.lines("What to check next", (("", step) for step in verdict.next_steps))
    page.band("Colour key")
    for style, meaning in _KEY.items():
        page.line(Cell(_LABELS[style], style), meaning)
    sheet.flags.append(Highlight(page.row - 1, range(1), Formula(("TRUE",), True), struck=True))
    page.lines("Conventions, as written", conventions(comparison.solved))
    page.band("Sheets")
    for other in book.in_order[1:]:
        page.line(Cell(other.name, "link", link=other.name), other.about)
    page.lines(
        "Origin", [("Made by", f"twintrace {VERSION}"), ("SHA-256 of the inputs", comparison.fingerprint)]
    )


def _put_live_state(page: _Page, answers: Mapping[str, Answer], changed: Formula, dissent: Formula) -> None:
    page.band("As the inputs now stand")
    moved = "Changed. The verdict, the warnings and the pasted analyses are for the inputs as written."
    page.alarm("Inputs", changed > 0, moved, "As written.")
    doubtful = added(when(untrusted(answer.status), 1, 0) for answer in answers.values()) > 0
    stale = "Some cannot be trusted: see the column Status on the sheet Results."
    page.alarm("Results", doubtful, stale, "All up to date.")
    (reference, first), *others = answers.items()
    if first.increments:
        page.line(f"Chosen by {reference}", when(untrusted(first.status), "Unknown.", first.best))
    if first.increments and others:
        choice = when(dissent > 0, "They choose different strategies.", "They choose the same strategy.")
        page.line("The solvers", when(doubtful, "Unknown until twintrace is run on these inputs.", choice))


def put_analyses(book: Book, comparison: ComparisonResult, changed: Formula) -> None:
    """The report's other tables, a sheet for each of its sections."""
    for section in report_of(comparison).sections[1:]:
        tables = [b for b in section.blocks if isinstance(b, ReportTable) and b.name not in _SHOWN_ELSEWHERE]
        if not tables:
            continue
        title = _RETITLED.get(section.title, section.title)
        sheet = book.sheet([title], ANALYSES, f"{title} (pasted)", "")
        stale = "OUT OF DATE: an input has changed, and these pasted values do not follow it."
        note = sheet.put(1, 0, when(changed > 0, stale, "Pasted values, for the inputs as written."), "note")
        sheet.flags.append(Highlight(1, range(5), note.equals(stale)))
        row, sheet.widths = 3, [14] * 9
        for table in tables:
            row = _put_table(sheet, row, table) + 1


def _put_table(sheet: Sheet, row: int, table: ReportTable) -> int:
    frame = table.frame()
    sheet.put(row, 0, table.name.replace("_", " ").capitalize(), "label")
    for line in textwrap.wrap(table.caption, 130):
        row += 1
        sheet.put(row, 0, line, "note")
    if len(frame) > MOST_PASTED_ROWS:
        note = f"Its {len(frame):,} rows are left out. --export writes them to {table.name}.csv."
        sheet.put(row + 1, 0, note, "note")
        return row + 2
    sheet.widths += [14] * (len(frame.columns) - len(sheet.widths))
    for column, (heading, values) in enumerate(frame.items()):
        numeric = values.dtype.kind in "iuf"
        sheet.put(row + 1, column, str(heading), "number heading" if numeric else "heading")
        contents = [_content(value) for value in values.astype(object).where(values.notna(), None)]
        digits = _digits([content for content in contents if isinstance(content, float)])
        longest = max((len(content) for content in contents if isinstance(content, str)), default=0)
        sheet.widths[column] = max(sheet.widths[column], min(longest + 2, 40))
        for at, content in enumerate(contents, row + 2):
            sheet.cells[at, column] = Cell(content, "pasted" + " text" * isinstance(content, str), digits)
    return row + 2 + len(frame)


def _content(value: Any) -> float | str | None:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    return None if value is None else str(value)


def _digits(values: list[float]) -> str:
    if all(value.is_integer() for value in values):
        return "#,##0"
    return "[>=1000]#,##0;[<=-1000]-#,##0;0.0000" if max(map(abs, values)) >= 0.01 else PLAIN
