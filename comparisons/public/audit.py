"""`audit`, and the result that it returns."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import Any

from attrs import asdict

from comparisons.audit import limits, sentences
from comparisons.audit.result import AuditResult, increments_of
from comparisons.audit.search import Attempt, Search
from comparisons.audit.totals import per_patient
from comparisons.base_case.solving import require_model, solve
from comparisons.json_values import FORMAT, plain
from comparisons.output.report.audit.report import audit_report
from comparisons.output.report.blocks import Report
from comparisons.public.reported import Reported
from solvers.protocol import Solver
from solvers.registry import declared_solvers
from solvers.traits import traits_of
from structures.core.errors import InputError
from structures.core.findings import Finding
from structures.model.model import Model
from structures.submission import TraceOptions, TraceSource, read_totals, read_trace
from structures.tables import Source


def audit(
    model: Model,
    trace: TraceSource,
    *,
    totals: "Source | None" = None,
    solver: str | Solver | None = None,
    sheet: str | Sequence[str] | None = None,
    cells: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    totals_sheet: str | None = None,
    totals_cells: str | None = None,
    names: Mapping[str, str] | None = None,
    cohort: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "Audit":
    """Say whether a model gives a submitted trace and totals, and if not, why not.

    `trace` is a CSV file, a workbook or a DataFrame, or a dictionary with one for each strategy. `sheet`
    (one or several) and `cells` (such as "B4:H60") say where it is. `columns` gives each strategy's
    columns, such as "E:I", and `where` keeps only the rows with some value in a column. `names` maps labels
    in the files to the model's names. `solver` is the claimed structure: by default the model's first.
    """
    require_model(model)
    shared: dict[str, Any] = {"names": names, "where": where, "decimal": decimal, "encoding": encoding}
    options = TraceOptions(sheet=sheet, cells=cells, columns=columns, cohort=cohort, **shared)
    rows = read_trace(model, trace, options)
    if totals is None and (totals_sheet or totals_cells):
        if not isinstance(trace, str | PathLike):
            raise InputError("A sheet or range of totals is given, but no file. Name it with `totals`.")
        totals = trace
    for_totals = TraceOptions(sheet=totals_sheet, cells=totals_cells, **shared)
    reported = None if totals is None else read_totals(model, totals, for_totals)
    options.refuse_unused(rows.options_used | (reported.options_used if reported else set()))
    if solver is None or isinstance(solver, str):
        solved = solve(model, [solver or next(iter(declared_solvers(model)))])
    else:
        solved = solve(model, {traits_of(solver).method: solver})
    run = solved.runs[solved.reference]
    if reported:
        reported = per_patient(reported, run.decision, next(iter(rows.strategies.values())).cohort)
    return Audit(solved, Search(run, rows, reported))


class Audit(AuditResult, Reported):
    """The result of `audit`. `time` is in the model's time unit, as in the trace, and `years` in years."""

    def __repr__(self) -> str:
        return f"Audit({self.headline!r})"

    @property
    def headline(self) -> str:
        return sentences.headline(self)

    @cached_property
    def details(self) -> tuple[str, ...]:
        """What was found, in sentences."""
        return tuple(sentences.details(self))

    @cached_property
    def strength(self) -> tuple[str, ...]:
        """How much the audit proves, in sentences."""
        return tuple(limits.strength(self.search))

    @cached_property
    def warnings(self) -> tuple[Finding, ...]:
        return limits.warnings(self)

    def to_dict(self) -> dict[str, Any]:
        search = self.search
        document = {
            "format": FORMAT,
            "verdict": self.verdict,
            "headline": self.headline,
            "details": self.details,
            "strength": self.strength,
            "solver": self.solved.reference,
            "time_unit": self.model.time_unit,
            "explained_by": self.explained_by,
            "explanations": list(map(_attempt, search.explanations)),
            "not_ruled_out": list(map(_attempt, search.not_ruled_out)),
            "first_gap": self.first_gap,
            "widest_gap": asdict(search.declared.trace.widest_gap),
            "totals": list(map(asdict, search.declared.figures)),
            "incremental": {source: increments_of(decision) for source, decision in self.decisions.items()},
            "hazard_ratios": list(map(asdict, self.implied_ratios)),
            "checks": list(map(asdict, self.trace_checks)),
            "warnings": list(map(asdict, self.warnings)),
        }
        return dict(plain(document))

    def _report(self) -> Report:
        return audit_report(self)


def _attempt(attempt: Attempt) -> dict[str, Any]:
    return {"changes": attempt.changes.to_dict(), "incremental": increments_of(attempt.valued.decision)}
