"""The sheets of results: totals and increments, their parts, and one solver against another."""

import textwrap
from collections.abc import Mapping

from attrs import frozen

from comparisons.base_case.solving import Solved
from comparisons.output.workbook.formulas import Formula
from comparisons.output.workbook.functions import (
    absolute,
    both,
    cells,
    count_where,
    entry,
    first_that_says,
    highest,
    most,
    same_text,
    sign,
    when,
)
from comparisons.output.workbook.rewards import MEASURES, ValuedSheet
from comparisons.output.workbook.sheets import MONEY, YEARS, Highlight, Sheet
from comparisons.output.workbook.traces import CROSSED, NO_COHORT

UP_TO_DATE, OUT_OF_DATE, INVALID = "up to date", "OUT OF DATE", "INVALID INPUTS"
_HEADING_ROW = 3
_DIGITS = {"cost": MONEY, "qalys": YEARS, "life_years": YEARS}
_STATUS, _TOTALS, _BENEFIT, _BEST, _INCREMENTS = 2, 3, 6, 7, 8  # columns of the sheet Results
_ICER, _READING, _SIGNS, _AS_WRITTEN = 12, 13, 14, 16


@frozen(eq=False)
class IncrementCells:
    differences: Mapping[str, Formula]
    icer: Formula
    reading: Formula


@frozen(eq=False)
class Answer:
    """One solver's cells on the sheet of results."""

    status: Formula
    best: Formula
    increments: Mapping[str, IncrementCells]


def status_of(strategies: Mapping[str, ValuedSheet], stale: Formula, crossing: str) -> Formula:
    """Whether a solver's results can be trusted as the inputs now stand."""
    alarms = [own.traced.alarms for own in strategies.values()]
    status: Formula | str = UP_TO_DATE
    if overlaps := [own[CROSSED] for own in alarms if CROSSED in own]:
        status = when(most(*overlaps) > 1e-12, INVALID if crossing == "error" else "curves cross", status)
    if faults := [own[NO_COHORT] for own in alarms if NO_COHORT in own]:
        status = when(most(*faults) > 1e-9, INVALID, status)
    return when(stale > 0, OUT_OF_DATE, status)


def untrusted(status: Formula) -> Formula:
    return when(status.equals(OUT_OF_DATE), 1, 0) + when(status.equals(INVALID), 1, 0) > 0


def _put_status(sheet: Sheet, row: int, column: int, status: Formula, numbers: range) -> Formula:
    """The numbers beside a status that cannot be trusted are struck out."""
    cell = sheet.put(row, column, status, "text")
    sheet.flags.append(Highlight(row, range(column, column + 1), untrusted(cell)))
    sheet.flags.append(Highlight(row, numbers, untrusted(cell), struck=True))
    return cell


def _direction(value: Formula, reference: Formula) -> Formula:
    """1, -1, or 0 where the two differ only by rounding."""
    rounding = 1e-9 * most(absolute(value), absolute(reference), 1e-3)
    return when(absolute(value - reference) > rounding, sign(value - reference), 0)


@frozen(eq=False)
class ResultSheet:
    """The sheet Results, with a block of rows for each solver."""

    sheet: Sheet
    solved: Solved
    threshold: Formula

    def put_headings(self) -> None:
        sheet = self.sheet
        sheet.widths = [22, 24, 16, 14, 10, 12, 14, 9, *[14] * 5, 32, *[11] * 4]
        sheet.frozen_at = (_HEADING_ROW + 1, 2)
        totals = ["Cost", "QALYs", "Life-years", "Net benefit"]
        sheet.put_headings(_HEADING_ROW, ["Solver", "Strategy", "Status"], totals)
        increments = [f"Incremental {word}" for word in ("cost", "QALYs", "life-years", "net benefit")]
        sheet.put_headings(_HEADING_ROW, ["  Best"], [*increments, "ICER"], _BEST)
        checks = ["Sign of the cost", "Sign of the QALYs", "Cost as written", "QALYs as written"]
        sheet.put_headings(_HEADING_ROW, ["  Reading"], checks, _READING)

    def put_solver(self, name: str, strategies: Mapping[str, ValuedSheet], status: Formula) -> Answer:
        sheet, compared = self.sheet, self.solved.model.compared
        first = _HEADING_ROW + 1 + list(self.solved.runs).index(name) * (len(compared) + 1)
        rows = {strategy: row for row, strategy in enumerate(compared, first)}
        names, totals = [], {}
        for strategy, row in rows.items():
            sheet.put(row, 0, name, "text")
            names.append(sheet.put(row, 1, strategy, "text"))
            status = _put_status(sheet, row, _STATUS, status, range(_TOTALS, _SIGNS))
            totals[strategy] = self._put_totals(row, strategies[strategy])
            written = self.solved.runs[name].decision.totals[strategy]
            sheet.put(row, _AS_WRITTEN, written.cost, "pasted", MONEY)
            sheet.put(row, _AS_WRITTEN + 1, written.qalys, "pasted", YEARS)
        top = highest(cells([own["nmb"] for own in totals.values()]))
        leads = {row: _direction(totals[strategy]["nmb"], top) for strategy, row in rows.items()}
        marks = [
            sheet.put(row, _BEST, when(lead.equals(0), "best", ""), "words") for row, lead in leads.items()
        ]
        increments = {s: self._put_increment(rows[s], totals[s], totals[compared[0]]) for s in compared[1:]}
        return Answer(status, entry(cells(names), first_that_says("best", cells(marks))), increments)

    def _put_totals(self, row: int, valued: ValuedSheet) -> dict[str, Formula]:
        totals = {
            measure: self.sheet.put(row, column, valued.totals[measure], "formula", digits)
            for column, (measure, digits) in enumerate(_DIGITS.items(), _TOTALS)
        }
        benefit = self.threshold * totals["qalys"] - totals["cost"]
        return {**totals, "nmb": self.sheet.put(row, _BENEFIT, benefit, "formula", MONEY)}

    def _put_increment(
        self, row: int, new: Mapping[str, Formula], old: Mapping[str, Formula]
    ) -> IncrementCells:
        sheet = self.sheet
        differences = {
            m: sheet.put(row, column, new[m] - old[m], "formula", _DIGITS.get(m, MONEY))
            for column, m in enumerate(new, _INCREMENTS)
        }
        dearer, better = (
            sheet.put(row, column, _direction(new[measure], old[measure]), "formula")
            for column, measure in enumerate(("cost", "qalys"), _SIGNS)
        )
        trade = when(better > 0, "north-east: lower is better", "south-west: higher is better")
        reading = when(
            dearer.equals(better),
            when(better.equals(0), "no difference", trade),
            when(better > dearer, "dominant", "dominated"),
        )
        icer = when(dearer * better > 0, differences["cost"] / differences["qalys"], "")
        icer = sheet.put(row, _ICER, icer, "total", MONEY)
        return IncrementCells(differences, icer, sheet.put(row, _READING, reading, "words"))


def put_breakdown(
    sheet: Sheet, valued: Mapping[str, Mapping[str, ValuedSheet]], answers: Mapping[str, Answer]
) -> None:
    strategies = list(next(iter(valued.values())))
    sheet.widths, sheet.frozen_at = [22, 12, 34, 16, *[16] * len(strategies)], (_HEADING_ROW + 1, 0)
    sheet.put_headings(_HEADING_ROW, ["Solver", "Measure", "State or item", "Status"], strategies)
    row = _HEADING_ROW + 1
    for solver, own in valued.items():
        items = dict.fromkeys(item for each in own.values() for item in each.items)
        for measure, digits in _DIGITS.items():
            for item in (*(item for item in items if item.measure == measure), None):
                sheet.put_row(row, [solver, MEASURES[measure]], "text")
                sheet.put(row, 2, item.label if item else "Total", "text" if item else "total")
                _put_status(sheet, row, 3, answers[solver].status, range(4, len(sheet.widths)))
                for column, each in enumerate(own.values(), 4):
                    if amount := each.items.get(item) if item else each.totals[measure]:
                        sheet.put(row, column, amount, "formula" if item else "total", digits)
                row += 1
        row += 1


def put_comparison(
    sheet: Sheet, solved: Solved, answers: Mapping[str, Answer], traces: Mapping[str, str]
) -> Formula:
    """Returns the number of solvers that choose another strategy than the reference does."""
    sheet.widths, reference = [22, 24, *[19] * 6], answers[solved.reference]
    headings = ["Solver", "Chooses", "Status", "Same choice as the reference?", "Identity of"]
    sheet.put_row(_HEADING_ROW, headings, "heading")
    agreements = []
    for row, (name, answer) in enumerate(answers.items(), _HEADING_ROW + 1):
        sheet.put(row, 0, name, "text")
        best = sheet.put(row, 1, answer.best, "text")
        _put_status(sheet, row, 2, answer.status, range(1, 2))
        agreements.append(sheet.put(row, 3, when(same_text(best, reference.best), "yes", "no"), "text"))
        sheet.put(row, 4, solved.identities.get(name, ""), "text")
    row = _put_gaps(sheet, _HEADING_ROW + len(answers) + 2, answers)
    sheet.put(row, 0, "Each structure, and its trace in this workbook", "label")
    for name in answers:
        sheet.put(row + 1, 0, name, "text")
        for line in (*textwrap.wrap(solved.description(name), 120), traces[name]):
            row += 1
            sheet.put(row, 1, line, "note")
    return count_where((cells(agreements), "no"))


def _put_gaps(sheet: Sheet, row: int, answers: Mapping[str, Answer]) -> int:
    """Returns the next free row."""
    (first, reference), *others = answers.items()
    if not others or not reference.increments:
        return row
    sheet.put(row, 0, f"Each solver's increments less those of {first}", "label")
    gaps = [f"Gap in incremental {word}" for word in ("cost", "QALYs", "net benefit")]
    sheet.put_headings(row + 1, ["Solver", "Strategy", "Status"], [*gaps, "ICER", "Change in the ICER"])
    pairs = [(name, answer, strategy) for name, answer in others for strategy in answer.increments]
    for at, (name, answer, strategy) in enumerate(pairs, row + 2):
        own, base = answer.increments[strategy], reference.increments[strategy]
        sheet.put_row(at, [name, strategy], "text")
        status = when(untrusted(reference.status), reference.status, answer.status)
        _put_status(sheet, at, 2, status, range(3, 8))
        for column, measure in enumerate(("cost", "qalys", "nmb"), 3):
            gap = own.differences[measure] - base.differences[measure]
            sheet.put(at, column, gap, "formula", _DIGITS.get(measure, MONEY))
        sheet.put(at, 6, own.icer, "formula", MONEY)
        sheet.put(at, 7, _change_in_icer(own, base), "formula", "+0.0%;-0.0%;0.0%")
    return row + len(pairs) + 3


def _change_in_icer(own: IncrementCells, base: IncrementCells) -> Formula:
    """Only ICERs in the same quadrant can be compared."""
    new, old = (each.differences["cost"] / each.differences["qalys"] for each in (own, base))
    comparable = both(same_text(own.reading, base.reading), when(same_text(own.icer, ""), 0, 1) > 0)
    return when(comparable, new / old - 1, "")
