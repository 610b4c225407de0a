"""`audit`, and the result that it returns."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from attrs import asdict

from comparisons.audit import effects, sentences
from comparisons.audit.figure import Figure
from comparisons.audit.hazard_ratios import HazardRatio, hazard_ratios
from comparisons.audit.search import Attempt, Search
from comparisons.audit.soundness import trace_checks, unsummed
from comparisons.audit.totals import per_patient
from comparisons.base_case.decisions import Decision
from comparisons.base_case.findings import cautions
from comparisons.base_case.solving import Solved, solve
from comparisons.checks.outcome import Checked
from comparisons.output.as_json import FORMAT, plain
from solvers.methods.markov import Markov
from solvers.methods.partitioned import Partitioned
from solvers.protocol import Solver
from solvers.registry import choose, declared_solvers, identities
from structures.core.converters import described
from structures.core.errors import InputError
from structures.core.files import FilePath
from structures.core.findings import Finding
from structures.model.model import Model
from structures.submission import TraceOptions, TraceSource, read_totals, read_trace
from structures.tables import Source
from structures.tables.frames import frame_of_records

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure as Drawing

_BESIDE_THE_POINT = ("alive_at_horizon", "unused_parameter")


def audit(
    model: Model,
    trace: TraceSource,
    *,
    totals: "Source | None" = None,
    solver: str | Solver | None = None,
    sheet: str | Sequence[str] | None = None,
    cells: str | None = None,
    totals_sheet: str | None = None,
    totals_cells: str | None = None,
    names: Mapping[str, str] | None = None,
    cohort: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "Audit":
    """Say whether a model gives a submitted trace and totals, and if not, why not.

    `trace` is a CSV file, a workbook or a DataFrame, or a dictionary with one for each strategy. `sheet`
    (one or several) and `cells` (such as "B4:H60") say where it is. `names` maps labels in the files to
    the model's names. `solver` is the structure that the submission claims: by default the model's first.
    """
    if not isinstance(model, Model):
        raise InputError(f"Expected a Model, not {described(model)}. Read a model file with load().")
    shared: dict[str, Any] = {"names": names, "decimal": decimal, "encoding": encoding}
    rows = read_trace(model, trace, TraceOptions(sheet=sheet, cells=cells, cohort=cohort, **shared))
    if totals is None and (totals_sheet or totals_cells):
        if not isinstance(trace, str | PathLike):
            raise InputError("A sheet or range of totals is given, but no file. Name it with `totals`.")
        totals = trace
    where = TraceOptions(sheet=totals_sheet, cells=totals_cells, **shared)
    reported = None if totals is None else read_totals(model, totals, where)
    solved = solve(model, _chosen(model, solver))
    run = solved.runs[solved.reference]
    if reported:
        reported = per_patient(reported, run.decision, next(iter(rows.strategies.values())).cohort)
    return Audit(solved, Search(run, rows, reported))


def _chosen(model: Model, solver: str | Solver | None) -> dict[str, Solver]:
    if solver is None or isinstance(solver, str):
        return choose(model, [solver or next(iter(declared_solvers(model)))])
    return choose(model, {str(getattr(solver, "method", type(solver).__name__)): solver})


class Audit:
    """The result of `audit`. `time` is in the model's time unit, as in the trace, and `years` in years."""

    def __init__(self, solved: Solved, search: Search) -> None:
        self.solved = solved
        self.search = search
        self.model = solved.model
        self.verdict = (
            "reproduced" if search.declared.fits else "explained" if search.explanations else "differs"
        )

    def __repr__(self) -> str:
        return f"Audit({self.headline!r})"

    def _repr_html_(self) -> str:
        from comparisons.output.report.audit.report import verdict_blocks
        from comparisons.output.report.page import fragment

        return fragment(verdict_blocks(self))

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
        return tuple(sentences.strength(self.search))

    @property
    def explanations(self) -> list[dict[str, Any]]:
        """Every smallest set of changes that reproduces the submission, each as settings and values."""
        return [attempt.changes.to_dict() for attempt in self.search.explanations]

    @property
    def explained_by(self) -> dict[str, Any]:
        """The first of `explanations`; empty unless the verdict is "explained"."""
        return next(iter(self.explanations), {})

    @property
    def first_gap(self) -> dict[str, Any] | None:
        """Where the trace first parts from the model as declared, or None if it never does."""
        gap = self.search.declared.trace.first_gap
        return asdict(gap) if gap else None

    @cached_property
    def warnings(self) -> tuple[Finding, ...]:
        search = self.search
        read = (*search.trace.findings, *(search.totals.findings if search.totals else ()))
        of_model = (finding for finding in cautions(self.solved) if finding.code not in _BESIDE_THE_POINT)
        return tuple(dict.fromkeys([*sentences.limits(search), *read, *self._assumed(), *of_model]))

    @property
    def traces(self) -> "pd.DataFrame":
        """Every number of the submitted trace beside the declared model's, with its tolerance."""
        import pandas as pd

        match = self.search.declared.trace
        parts = [
            {"strategy": s.strategy, "state": s.state, "cycle": s.cycles, "time": match.times(s.cycles)}
            | {"years": match.years(s.cycles), "submitted": s.submitted, "model": s.model}
            | {"tolerance": s.tolerance, "agrees": ~s.apart}
            for s in match.series
        ]
        return pd.concat(map(pd.DataFrame, parts), ignore_index=True)

    @property
    def totals(self) -> "pd.DataFrame":
        """Every reported total beside the declared model's, with its tolerance."""
        return frame_of_records(Figure, self.search.declared.figures)

    @property
    def incremental(self) -> "pd.DataFrame":
        """Each strategy against the comparator, by `source`: the model, the trace, the totals."""
        import pandas as pd

        rows = [
            {"source": source, "strategy": strategy, **step}
            for source, decision in self.decisions.items()
            for strategy, step in _increments(decision).items()
        ]
        return pd.DataFrame(rows, columns=["source", "strategy", "cost", "qalys", "nmb", "icer", "reading"])

    @property
    def hazard_ratios(self) -> "pd.DataFrame":
        """The hazard ratios that the submitted trace implies from `start` to `end` years, and the model's."""
        return frame_of_records(HazardRatio, self.implied_ratios)

    @property
    def checks(self) -> "pd.DataFrame":
        """The checks on the submitted trace itself."""
        return frame_of_records(Checked, self.trace_checks)

    @property
    def figures(self) -> "Mapping[str, Drawing]":
        from comparisons.output.report.audit.report import audit_report

        return audit_report(self).figures

    def write_report(self, path: FilePath) -> None:
        from comparisons.output.report.audit.report import audit_report

        audit_report(self).write(path)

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
            "incremental": {source: _increments(decision) for source, decision in self.decisions.items()},
            "hazard_ratios": list(map(asdict, self.implied_ratios)),
            "checks": list(map(asdict, self.trace_checks)),
            "warnings": list(map(asdict, self.warnings)),
        }
        return dict(plain(document))

    @cached_property
    def decisions(self) -> Mapping[str, Decision]:
        search = self.search
        found = {
            "model": search.run.decision,
            "trace": effects.from_trace(search),
            "totals": effects.from_totals(search),
        }
        return {source: decision for source, decision in found.items() if decision}

    @cached_property
    def trace_checks(self) -> tuple[Checked, ...]:
        return tuple(trace_checks(self.model, self.search.trace))

    @cached_property
    def implied_ratios(self) -> Sequence[HazardRatio]:
        return [] if unsummed(self.model, self.search.trace) else hazard_ratios(self.search.declared.trace)

    @cached_property
    def other_solver(self) -> str | None:
        """Another of the model's structures, quick to solve, whose trace is the submitted one."""
        try:
            others = {n: s for n, s in declared_solvers(self.model).items() if n != self.solved.reference}
            for name, solver in others.items():
                if isinstance(solver, Markov | Partitioned) and name not in identities(others):
                    run = solve(self.model, {name: solver}).runs[name]
                    if Search(run, self.search.trace, None).declared.fits:
                        return name
        except InputError:
            return None
        return None

    def _assumed(self) -> list[Finding]:
        model, found = self.model, []
        best = self.search.best
        for figure in (figure for figure in best.figures if not figure.against):
            undiscounted = best.valued.decision.totals[figure.strategy].life_years
            if figure.measure == "life_years" and abs((figure.model or 0) / undiscounted - 1) > 0.005:
                found.append(
                    Finding("life_years_discounted", "The reported life-years were read as discounted.")
                )
        borrowed = model.pays_by_time_in_state or (model.needs_flows and model.structure.obstacle)
        if borrowed and not best.trace.agrees:
            message = (
                "Some costs depend on moves or on time in a state, which the trace does not show. In valuing "
                "the submitted trace they were taken from the model's own."
            )
            found.append(Finding("flows_from_model", message))
        return found


def _increments(decision: Decision) -> dict[str, dict[str, Any]]:
    return {
        strategy: asdict(step, filter=lambda field, _: field.name != "life_years")
        for strategy, step in decision.increments.items()
    }


def _attempt(attempt: Attempt) -> dict[str, Any]:
    return {"changes": attempt.changes.to_dict(), "incremental": _increments(attempt.valued.decision)}
