"""The fewest changes of convention under which the model gives the submitted figures."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import combinations, product

import numpy as np
from attrs import evolve, field, frozen

from comparisons.audit.conventions import ON_THE_TOTALS, ON_THE_TRACE, Change, Changes, alternatives
from comparisons.audit.figure import Figure
from comparisons.audit.recalculation import Recalculation
from comparisons.audit.tolerances import Margins, Tolerances, added
from comparisons.audit.totals import ValuedTotals, match_totals, valued
from comparisons.audit.traces import TraceMatch, as_submitted, match_trace
from comparisons.base_case.solving import SolverRun
from structures.core.errors import InputError
from structures.submission import SubmittedTotals, SubmittedTrace

Figures = tuple[Figure, ...]

_CONTINUOUS = Change("within_cycle", "continuous", "")


@frozen(eq=False)
class Attempt:
    """The submission compared with the model under some changes. Nothing fits if an arm is `cut_short`."""

    changes: Changes
    trace: TraceMatch
    valued: ValuedTotals
    figures: Figures
    cut_short: bool

    @property
    def fits(self) -> bool:
        return self.trace.agrees and not self.cut_short and all(figure.agrees for figure in self.figures)


@frozen(eq=False)
class Search:
    run: SolverRun
    trace: SubmittedTrace
    totals: SubmittedTotals | None
    _matches: dict[Changes, TraceMatch | None] = field(init=False, factory=dict)

    @cached_property
    def tolerances(self) -> Tolerances:
        return Tolerances(self.run)

    @cached_property
    def recalculation(self) -> Recalculation:
        return Recalculation(self.run, self.trace.last_cycle)

    @cached_property
    def declared(self) -> Attempt:
        return self._attempt(Changes(), self.match(Changes()))

    @cached_property
    def last_rows(self) -> dict[str, int]:
        """The cycle of each strategy's last row, or the horizon if that comes first."""
        horizon = self.run.problem.timeline.cycles
        return {name: min(int(rows.cycles[-1]), horizon) for name, rows in self.trace.strategies.items()}

    @cached_property
    def cut_short(self) -> dict[str, float]:
        """The share alive at the last row of each arm that stops before another does, if it is over 1%."""
        living, longest = self.run.problem.model.structure.living, max(self.last_rows.values())
        alive = {name: float(rows.total(living)[0][-1]) for name, rows in self.trace.strategies.items()}
        return {
            name: alive[name]
            for name, last in self.last_rows.items()
            if last < longest and alive[name] > 0.01
        }

    @cached_property
    def options(self) -> list[list[Change]]:
        return alternatives(self.run, self.trace.last_cycle, with_totals=self.totals is not None)

    @cached_property
    def explanations(self) -> tuple[Attempt, ...]:
        """Every smallest set of changes that fits. There are none if the model fits as it is."""
        return () if self.declared.fits or self.cut_short else self._fewest(self.options, with_totals=True)

    @property
    def best(self) -> Attempt:
        return (self.explanations or (self.declared,))[0]

    @cached_property
    def trace_explanations(self) -> tuple[Attempt, ...]:
        """The smallest sets of changes that fit the trace, whatever the totals say."""
        groups = [group for group in self.options if group[0].setting in ON_THE_TRACE]
        return () if self.declared.trace.agrees else self._fewest(groups, with_totals=False)

    @cached_property
    def valuations(self) -> list[Changes] | None:
        """The fewest changes under which the totals follow from the submitted rows, right or wrong.

        None if that cannot be told, because rows are missing or costs depend on more than occupancy.
        """
        problem, match = self.run.problem, self.declared.trace
        whole = self.covers(problem.timeline.cycles) and all(map(match.of, problem.model.arms))
        by_rows = not problem.model.needs_flows and problem.model.within_cycle != "continuous"
        if self.totals is None or not by_rows or not whole:
            return None
        groups = [[c for c in g if c != _CONTINUOUS] for g in self.options if g[0].setting in ON_THE_TOTALS]
        for count in range(len(groups) + 1):
            if found := [changes for changes in _together(groups, count) if self._follow_from_rows(changes)]:
                return found
        return []

    def _follow_from_rows(self, changes: Changes) -> bool:
        accrual = self.recalculation.accrual(changes)
        rows = as_submitted(self.declared.trace, self.recalculation.valued(changes), accrual.timeline)
        return bool(rows and self.totals_follow(valued(rows, accrual), self.rounding_margins))

    def totals_follow(self, rows: ValuedTotals, margins: Margins) -> bool:
        return bool(self.totals and all(figure.agrees for figure in match_totals(self.totals, rows, margins)))

    @cached_property
    def not_ruled_out(self) -> tuple[Attempt, ...]:
        """Single changes that fit as well as the model does, and yet give other results."""
        groups = alternatives(self.run, self.trace.last_cycle, with_totals=True)
        if self.totals is None:
            groups = [group for group in groups if group[0].setting != "horizon"]
        fitting = (a for a in self._attempts(groups, 1) if a.fits and _results_differ(a, self.declared))
        return _distinct(fitting) if self.declared.fits else ()

    @cached_property
    def rounding_margins(self) -> Margins:
        """The most that the rounding of the trace can do to each total."""
        rounding = self.trace.rounding
        return {key: rounding * per_share for key, per_share in self.tolerances.per_share.items()}

    def covers(self, cycles: int) -> bool:
        return self._unbroken_to >= cycles

    @cached_property
    def _unbroken_to(self) -> int:
        return min(rows.unbroken_to for rows in self.trace.strategies.values())

    def _fewest(self, groups: list[list[Change]], *, with_totals: bool) -> tuple[Attempt, ...]:
        for count in range(1, len(groups) + 1):
            if found := _distinct(a for a in self._attempts(groups, count) if a.fits or not with_totals):
                return found
        return ()

    def _attempts(self, groups: list[list[Change]], count: int) -> Iterator[Attempt]:
        """Each set of `count` changes under which the trace fits, skipping those that the solver refuses."""
        for changes in _together(groups, count):
            if match := self._fitting(changes.only(*ON_THE_TRACE, "horizon")):
                with suppress(InputError):
                    yield self._attempt(changes, match)

    def _fitting(self, changes: Changes) -> TraceMatch | None:
        if changes not in self._matches:
            try:
                match = self.match(changes)
                self._matches[changes] = match if match.agrees else None
            except InputError:
                self._matches[changes] = None
        return self._matches[changes]

    def match(self, changes: Changes) -> TraceMatch:
        return match_trace(self.trace, self.recalculation.rows(changes), self.tolerances)

    def _attempt(self, changes: Changes, match: TraceMatch) -> Attempt:
        accrual, traces = self.recalculation.accrual(changes), self.recalculation.valued(changes)
        own = valued(traces, accrual)
        if self.totals is None:
            return Attempt(changes, match, own, (), bool(self.cut_short))
        tolerances = self.tolerances
        extra = [tolerances.of_quadrature] * (accrual.model.within_cycle == "continuous")
        figures = match_totals(self.totals, own, added(tolerances.of_totals, *extra))
        if match.agrees and (rows := as_submitted(match, traces, accrual.timeline)):
            unseen = tolerances.of_rows_after(self._unbroken_to, traces, accrual)
            figures = self._with_own_rows(
                figures, valued(rows, accrual), added(tolerances.of_flows, *extra), unseen
            )
        return Attempt(changes, match, own, figures, bool(self.cut_short))

    def _with_own_rows(
        self, figures: Figures, rows: ValuedTotals, margins: Margins, unseen: Margins
    ) -> Figures:
        """Also compare each total with the value of the submitted rows, which has no solver error."""
        assert self.totals is not None
        exactly, nearly = (
            [evolve(figure, source="trace") for figure in match_totals(self.totals, rows, allowed)]
            for allowed in (margins, added(margins, self.rounding_margins, unseen))
        )
        return tuple(
            (own if near.agrees else near) if own.agrees else (exact if exact.agrees else own)
            for own, exact, near in zip(figures, exactly, nearly, strict=True)
        )


def _together(groups: list[list[Change]], count: int) -> Iterator[Changes]:
    return (Changes(each) for chosen in combinations(groups, count) for each in product(*chosen))


def _distinct(attempts: Iterator[Attempt]) -> tuple[Attempt, ...]:
    first: dict[str, Attempt] = {}
    for attempt in attempts:
        first.setdefault(str(attempt.changes), attempt)
    return tuple(first.values())


def _results_differ(changed: Attempt, declared: Attempt) -> bool:
    pairs = zip(
        changed.valued.decision.totals.values(), declared.valued.decision.totals.values(), strict=True
    )
    return any(not np.allclose((a.cost, a.qalys), (b.cost, b.qalys), rtol=1e-4, atol=0) for a, b in pairs)
