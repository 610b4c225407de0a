"""How far two correct calculations may differ, in a trace and in the totals that follow from it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from comparisons.base_case.accrual import Accrual
from comparisons.base_case.solving import SolverRun
from comparisons.base_case.valuation import value
from solvers.engine.mesh import PROMISED
from solvers.protocol import DetailedTrace, Trace
from solvers.requirements import has_probabilities
from structures.core.arrays import Array
from structures.curves.curve import Curve
from structures.curves.hazard_formula import HazardFormula
from structures.evidence.sources import FitTo, KaplanMeierWithTail

ARITHMETIC = 1e-8
QUADRATURE = 2e-5
STANDARD_ERRORS = 4.5
TOTALS = ("cost", "qalys", "life_years")

Margins = Mapping[tuple[str, str], float]


def added(*margins: Margins) -> Margins:
    return {key: sum(each[key] for each in margins) for key in margins[0]}


@frozen(eq=False)
class Tolerances:
    """The numerical error allowed in twintrace's own results. Margins are keyed by strategy and measure."""

    run: SolverRun

    @cached_property
    def promised(self) -> float:
        """Closed forms and products of probabilities are exact; anything integrated or fitted is not."""
        model, traits = self.run.problem.model, self.run.traits
        if traits.partitions_curves:
            curves = [item for _, item in model.declarations if isinstance(item, Curve)]
            stepped = any(
                isinstance(c.baseline, FitTo | KaplanMeierWithTail | HazardFormula) or len(set(c.wanes)) > 1
                for c in curves
            )
            stepped |= any(strategy.wanes for strategy in model.strategies.values())
            stepped |= any(own and own.rule == "floor" for own in map(model.background_of, model.arms))
            exact = not stepped
        else:
            exact = traits.method == "markov" and not traits.anchored and has_probabilities(model)
        return ARITHMETIC if exact else PROMISED

    def of_shares(self, shares: Array) -> Array:
        if not (patients := self.run.traits.patients):
            return np.full(shares.shape, self.promised)
        spread = np.sqrt((np.abs(shares * (1 - shares)) + 4 / patients) / patients)
        return np.asarray(self.promised + STANDARD_ERRORS * spread)

    @cached_property
    def of_totals(self) -> Margins:
        return {
            (strategy, measure): self.promised * per_share
            + self.of_flows[strategy, measure]
            + STANDARD_ERRORS * self.run.errors.get(strategy, {}).get(measure, 0)
            for (strategy, measure), per_share in self.per_share.items()
        }

    @cached_property
    def of_quadrature(self) -> Margins:
        """For totals that are integrals in continuous time."""
        return {(s, m): QUADRATURE * abs(float(self.run.outcomes[s].total(m)[0])) for s, m in self.per_share}

    @cached_property
    def per_share(self) -> Margins:
        """The most that a total moves for each unit of error in every share of the trace."""
        return {key: 1e6 * margin for key, margin in self._of_even_errors(1e-6, 0, 0).items()}

    @cached_property
    def of_flows(self) -> Margins:
        """What the error in flows, and in time since entry, can do to a total."""
        exact = self.promised == ARITHMETIC and self.run.traits.flows == "hazards"
        error = ARITHMETIC if exact else PROMISED
        return self._of_even_errors(0, error / len(self.run.problem.times), error)

    def of_rows_after(self, cycle: int, traces: Mapping[str, Trace], accrual: Accrual) -> Margins:
        """The solver's error where rows are missing. It counts twice, because they are interpolated."""
        unseen = accrual.timeline.times / accrual.timeline.cycle > cycle + 1e-6
        if not unseen.any():
            return dict.fromkeys(self.per_share, 0.0)
        errors = {
            arm: evolve(
                _even_trace(accrual),
                occupancy={s: 2 * self.of_shares(rows) * unseen for s, rows in trace.occupancy.items()},
            )
            for arm, trace in traces.items()
        }
        return _effect_on_totals(errors, accrual)

    def _of_even_errors(self, share: float, flow: float, entered: float) -> Margins:
        problem = self.run.problem
        accrual = Accrual(problem.model, problem.timeline, problem.values)
        return _effect_on_totals(
            dict.fromkeys(problem.model.arms, _even_trace(accrual, share, flow, entered)), accrual
        )


def _even_trace(accrual: Accrual, share: float = 0, flow: float = 0, entered: float = 0) -> DetailedTrace:
    """A trace with the same number in every state and row."""
    structure, ones = accrual.model.structure, np.ones((1, len(accrual.timeline.times)))
    return DetailedTrace(
        dict.fromkeys(structure.states, share * ones),
        dict.fromkeys(structure.transitions, flow * ones[:, 1:]),
        lambda state, years: entered * ones,
    )


def _effect_on_totals(errors: Mapping[str, Trace], accrual: Accrual) -> Margins:
    """How far errors of these sizes move each total, if they do not cancel out."""
    moved, still = value(errors, accrual), value(dict.fromkeys(errors, _even_trace(accrual)), accrual)
    return {
        (strategy, measure): sum(
            abs(float((amount - still[strategy].lines[line])[0]))
            for line, amount in outcome.lines.items()
            if line.measure == measure
        )
        for strategy, outcome in moved.items()
        for measure in TOTALS
    }
