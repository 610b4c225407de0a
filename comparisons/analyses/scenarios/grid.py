"""The grid of structure by survival family by waning. A solver's cells are the rows of one batch."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from comparisons.analyses.scenarios.cells import ScenarioResult, failure
from comparisons.analyses.scenarios.curves import GridModel, Setting, Variants
from comparisons.analyses.scenarios.inputs import FIXED, curves_read
from comparisons.analyses.scenarios.misfit import (
    OWN_CURVES,
    EvidenceCurve,
    evidence_of,
    misfit,
    own_curves,
    total_aic,
)
from comparisons.analyses.scenarios.plan import has_rival_fits, settings_of, solvers_of, too_slow
from comparisons.base_case.accrual import Accrual
from comparisons.base_case.decisions import Decision, Totals
from comparisons.base_case.solving import Solved, SolverRun
from comparisons.base_case.valuation import value
from solvers.protocol import Problem, Solution
from solvers.running import run
from structures.core.arrays import Array
from structures.core.errors import InputError
from structures.core.findings import Finding
from structures.model.grid import DECLARED
from structures.model.timeline import evidence_end, timeline_of

SLOW = "This was left out to save time. To run it, name the solver under grid > solvers."
_MOST_NUMBERS = 1_000_000
_CROSSED = Finding("curves_cross", "The curves cross, so the result rests on the crossing rule.")
_RESET = Finding("wanes_on_reset_clock", "Curves on the reset clock wane by time since entering the state.")
_UNDETERMINED = Finding(
    "calibration_undetermined", "Other calibrations may fit as well, and extrapolate differently."
)
_UNMOVED = Finding("unmoved", "The solver gave its base case again, so it may not read the model's curves.")


def grid_cells(solved: Solved) -> tuple[list[ScenarioResult], list[str]]:
    """The cells, and what their fit is measured against."""
    names, settings = solvers_of(solved), settings_of(solved)
    if len(settings) == 1:
        return [], []
    follow_up = min(solved.timeline.follow_up, solved.timeline.horizon)
    model = GridModel.of(Variants(solved.model, follow_up, solved.model.comparator_arm), settings)
    evidence = evidence_of(solved.model, follow_up)
    cells = [cell for name in names for cell in _Column(solved, name, model, evidence).cells()]
    return cells, list(dict.fromkeys(target.kind for target in evidence)) or [OWN_CURVES]


@frozen(eq=False)
class _Column:
    """One solver under every setting."""

    solved: Solved
    name: str
    model: GridModel
    evidence: Sequence[EvidenceCurve]

    @property
    def base(self) -> SolverRun:
        return self.solved.runs[self.name]

    def cells(self) -> list[ScenarioResult]:
        rows = range(1, len(self.model.settings))
        found = {row: cell for row in rows if (cell := self._ruled_out(row))}
        found |= self._solved([row for row in rows if row not in found])
        (found[0],) = self._measured(
            [0], self.base.solution, self.solved.timeline.times, [self.base.decision]
        )
        return [self._with_fit_before_waning(found, row) for row in sorted(found)]

    @cached_property
    def _left_out(self) -> bool:
        return self.name not in self.model.grid.solvers and too_slow(self.base, len(self.model.settings))

    @cached_property
    def _reads(self) -> list[tuple[str, str, str]]:
        return list(curves_read(self.solved.model, self.base.solver))

    def _ruled_out(self, row: int) -> ScenarioResult | None:
        """A result that says why this row cannot be solved, or None if it can."""
        if self.base.traits.fixed:
            return self._cell(row, FIXED)
        if self._left_out:
            return self._cell(row, SLOW)
        try:
            for read in self._reads if self.base.traits.batches else ():
                self.model.variants.curve(self.model.settings[row], *read)
        except InputError as error:
            problem = error.message.partition(" Choose another family")[0]
            return evolve(self._cell(row, problem), unfitted=True)
        return None

    @cached_property
    def _problem(self) -> Problem:
        """The problem to solve. A lifetime is 100 years, since another family may have a longer tail."""
        timeline = self.solved.timeline
        if self.model.horizon is None:
            timeline = evolve(timeline_of(self.model), follow_up=timeline.follow_up)
        return Problem(self.model, timeline, self.model.base, self.model.needs_flows, new_breaks=True)

    def _batches(self, rows: list[int]) -> Iterator[tuple[list[int], Solution | None]]:
        """Groups of rows to solve together, each with a solution to start from."""
        solver, settings = self.base.solver, self.model.settings
        if not self.base.traits.batches or self.base.traits.patients:
            yield from (([row], None) for row in rows)
            return
        groups: dict[int, list[int]] = {}
        for row in rows:
            family = settings[row].family if has_rival_fits(self.base) else DECLARED
            groups.setdefault(settings.index(Setting(family)), []).append(row)
        for first, own in groups.items():
            start = (
                run(solver, evolve(self._problem, values=self.model.values_of([first])))
                if first
                else self.base.solution
            )
            if first in own:  # searched afresh, as a separate run would be
                own.remove(first)
                yield [first], None
            width = max(start.width, len(self._problem.times))
            size = max(_MOST_NUMBERS // (width * len(self.model.arms)), 1)
            yield from ((own[index : index + size], start) for index in range(0, len(own), size))

    def _solved(self, rows: list[int]) -> dict[int, ScenarioResult]:
        found: dict[int, ScenarioResult] = {}
        try:
            for batch, start in self._batches(rows):
                found |= zip(batch, self._batch(batch, start), strict=True)
        except InputError as error:
            return {row: self._cell(row, error.message) for row in rows} | found
        return found

    def _batch(self, rows: list[int], start: Solution | None) -> list[ScenarioResult]:
        problem = evolve(self._problem, values=self.model.values_of(rows), base=start)
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                solution = run(self.base.solver, problem)
                decisions = list(self._decisions(solution, problem))
        except Exception as error:
            if self.base.traits.batches and not isinstance(error, InputError):
                raise
            if len(rows) == 1:
                return [self._cell(rows[0], problem=failure(error))]
            return [cell for row in rows for cell in self._batch([row], start)]
        return self._measured(rows, solution, problem.times, decisions)

    def _decisions(self, solution: Solution, problem: Problem) -> Iterator[Decision | str]:
        outcomes = value(solution.traces, Accrual(self.model, problem.timeline, problem.values))
        for index in range(problem.values.count):
            totals = {
                s: [_at(a, index) for a in (o.cost, o.qalys, o.life_years)] for s, o in outcomes.items()
            }
            if reasons := [reason for reason, rows in solution.failed.items() if _at(rows, index)]:
                yield f"There is no result, because {reasons[0]}."
            elif not np.isfinite(list(totals.values())).all():
                yield "The results are not finite numbers."
            else:
                yield Decision({s: Totals(*own) for s, own in totals.items()}, self.solved.threshold)

    def _measured(
        self, rows: list[int], solution: Solution, times: Array, decisions: Sequence[Decision | str]
    ) -> list[ScenarioResult]:
        timeline = self.solved.timeline
        targets = self.evidence or own_curves(
            self.model, self.base.solution.traces, timeline.times, timeline.follow_up
        )
        gaps, poor = misfit(targets, solution.traces, times)
        if calibration := (solution.source or solution).calibration:
            poor = poor | calibration.poor
        crossed = solution.flagged.get(
            _CROSSED.code, np.array([_CROSSED.code in {f.code for f in solution.findings}])
        )
        return [
            self._cell(row, problem=decision)
            if isinstance(decision, str)
            else evolve(
                self._cell(row),
                decision=decision,
                misfit=None if np.isnan(gap := _at(gaps, index)) else gap,
                poor_fit=bool(_at(poor, index)),
                aic=self._aic(row),
                warnings=(*[_CROSSED] * bool(_at(crossed, index)), *self._cautions(row, decision)),
            )
            for index, (row, decision) in enumerate(zip(rows, decisions, strict=True))
        ]

    def _aic(self, row: int) -> float | None:
        if self.model.data is None or not self.base.traits.batches:
            return None
        family = Setting(self.model.settings[row].family)
        return total_aic(self.model.variants.curve(family, *read) for read in self._reads)

    def _cautions(self, row: int, decision: Decision) -> Iterator[Finding]:
        waning = self.model.settings[row].waning
        if not isinstance(waning, str) and any(self.model.clock_of(*read) == "reset" for read in self._reads):
            yield _RESET
        if any(finding.code == _UNDETERMINED.code for finding in self.base.solution.findings):
            yield _UNDETERMINED
        if row and not self.base.traits.batches and decision.totals == self.base.decision.totals:
            yield _UNMOVED

    def _with_fit_before_waning(self, found: dict[int, ScenarioResult], row: int) -> ScenarioResult:
        """Without a follow-up, waning is not counted as misfit: the row has its family's fit."""
        plain = found[self.model.settings.index(Setting(self.model.settings[row].family))]
        if evidence_end(self.model) is not None or found[row].decision is None:
            return found[row]
        return evolve(found[row], misfit=plain.misfit, poor_fit=plain.poor_fit)

    def _cell(self, row: int, problem: str | None = None) -> ScenarioResult:
        setting = self.model.settings[row]
        labels = {"family": setting.family, "waning": setting.waning_label}
        return evolve(ScenarioResult.blank(self.solved, self.name, labels), problem=problem)


def _at(rows: Array, index: int) -> float:
    return float(rows[index if len(rows) > 1 else 0])
