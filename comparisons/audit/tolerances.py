"""How far two correct calculations may part, in a trace and in the totals that follow from it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from attrs import frozen

from comparisons.accrual import Accrual
from comparisons.checks.bench import simulated_patients
from comparisons.solving import Run
from comparisons.valuation import Outcome, value
from solvers.endpoint_solver import EndpointSolver
from solvers.markov import Markov
from solvers.mesh import PROMISED
from solvers.protocol import DetailedTrace
from solvers.requirements import has_probabilities
from structures.arrays import Array
from structures.curves.baseline import Deferred
from structures.curves.curve import Curve

ARITHMETIC = 1e-8
QUADRATURE = 2e-5
STANDARD_ERRORS = 4.5
TOTALS = ("cost", "qalys", "life_years")

Margins = Mapping[tuple[str, str], float]


def added(*margins: Margins) -> Margins:
    return {key: sum(each[key] for each in margins) for key in margins[0]}


@frozen(eq=False)
class Accuracy:
    """What twintrace's side of the comparison is promised to. Margins are keyed by strategy and measure."""

    run: Run

    @cached_property
    def promised(self) -> float:
        """Closed forms and products of probabilities are exact; anything integrated or fitted is not."""
        model, solver = self.run.problem.model, self.run.solver
        if isinstance(solver, EndpointSolver) and not solver.source:
            curves = [item for _, item in model.declarations if isinstance(item, Curve)]
            stepped = any(isinstance(c.baseline, Deferred) or len(set(c.wanes)) > 1 for c in curves)
            exact = not stepped and not (model.background and model.background.rule == "floor")
        else:
            exact = isinstance(solver, Markov) and has_probabilities(model)
        return ARITHMETIC if exact else PROMISED

    def of_shares(self, shares: Array) -> Array:
        if not (patients := simulated_patients(self.run.solver)):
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
        return {key: 1e6 * margin for key, margin in self._response(1e-6, 0, 0).items()}

    @cached_property
    def of_flows(self) -> Margins:
        """What the error in flows, and in time since entry, can do to a total."""
        exact = self.promised == ARITHMETIC and isinstance(self.run.solver, Markov)
        error = ARITHMETIC if exact else PROMISED
        return self._response(0, error / len(self.run.problem.times), error)

    def _response(self, share: float, flow: float, entered: float) -> Margins:
        moved, still = self._value(share, flow, entered), self._value(0, 0, 0)
        return {
            (strategy, measure): sum(
                abs(float((amount - still[strategy].lines[line])[0]))
                for line, amount in outcome.lines.items()
                if line.measure == measure
            )
            for strategy, outcome in moved.items()
            for measure in TOTALS
        }

    def _value(self, share: float, flow: float, entered: float) -> Mapping[str, Outcome]:
        problem = self.run.problem
        model, ones = problem.model, np.ones((1, len(problem.times)))
        trace = DetailedTrace(
            dict.fromkeys(model.structure.states, share * ones),
            dict.fromkeys(model.structure.transitions, flow * ones[:, 1:]),
            lambda state, years: entered * ones,
        )
        return value(dict.fromkeys(model.arms, trace), Accrual(model, problem.timeline, problem.values))
