"""The exact trace of a cohort whose risks break the Markov assumption.

A frailty is integrated out by the trapezoid rule in its logarithm, with one draw for each node. Where
death depends on the time of entry, the passage through a state is interpolated between a few entry times.
Both converge geometrically, so the error is that of the mesh.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from attrs import evolve, field, frozen
from scipy import special

from solvers.engine.fine_trace import FineTrace, follow, follow_hazards, stay_in
from solvers.engine.forward_clock import Passage, Stay
from solvers.engine.hazards import Hazards
from solvers.engine.mesh import Mesh
from solvers.protocol import Problem, Solution
from solvers.refinement import Cohort
from structures.core.arrays import Array
from structures.model.graph import Structure

_TAIL = 1e-9
_WIDEST_LOG_RATIO = 12.0
_NOBODY = np.zeros((1, 1))


def later_deaths(structure: Structure) -> list[str]:
    """The transitions that a dependence acts on: deaths from any state but the first."""
    first = structure.starting[0]
    return [e for e, (source, _) in structure.edges.items() if structure.is_death(e) and source != first]


def log_ratio(dependence: float, entered: Array) -> Array:
    """The log hazard ratio for death of those who entered their state at these times."""
    return np.asarray(np.clip(math.log(dependence) * entered, -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO))


def frailty_nodes(variance: float) -> tuple[Array, Array]:
    """Values of a gamma variable of mean 1, and their weights. The lowest stands for all below it."""
    if variance < 1e-8:
        return np.ones(1), np.ones(1)
    shape, step = 1 / variance, min(0.6, 0.7 * math.sqrt(variance))
    low, high = (max(special.gammaincinv(shape, p) * variance, _TAIL) for p in (_TAIL, 1 - _TAIL))
    logs = np.arange(math.log(low), math.log(high) + step, step)
    weights = step * np.exp(shape * (logs + math.log(shape) - np.exp(logs)) - special.gammaln(shape))
    weights[0] += max(1 - weights.sum(), 0)
    return np.exp(logs), weights / weights.sum()


def solve_non_markov(
    problem: Problem, hazards: Mapping[str, Hazards], breaks: Array, frailty: float, dependence: float
) -> Solution:
    nodes, weights = frailty_nodes(frailty)
    structure = problem.model.structure

    def cohort(own: Hazards, mesh: Mesh) -> FineTrace:
        frail = _scaled(own, structure.transitions, nodes[:, None])
        rows = follow_hazards(frail, mesh) if dependence == 1 else _follow_dependent(frail, mesh, dependence)
        occupancy, flows = (
            {name: _mean(weights, array) for name, array in arrays.items()}
            for arrays in (rows.occupancy, rows.flows)
        )
        return _Mixture(structure, mesh, occupancy, flows, rows.stays, rows=rows, weights=weights)

    return Cohort(problem, lambda arm, _: partial(cohort, hazards[arm]), lambda _: breaks).solve()


def _mean(weights: Array, rows: Array) -> Array:
    return rows if len(rows) == 1 else np.asarray(weights[None, :] @ rows)


@frozen(eq=False)
class _Mixture(FineTrace):
    """The weighted mean of the draws of `rows`."""

    rows: FineTrace = field(kw_only=True)
    weights: Array = field(kw_only=True)

    def recent(self, state: str, years: Array) -> Array:
        return _mean(self.weights, self.rows.recent(state, years))


def _scaled(hazards: Hazards, edges: Sequence[str], factor: Array) -> Hazards:
    scaled = {
        edge: evolve(hazard, share=factor if hazard.share is None else factor * hazard.share)
        for edge, hazard in hazards.by_transition.items()
        if edge in edges
    }
    return evolve(hazards, by_transition={**hazards.by_transition, **scaled})


def _follow_dependent(hazards: Hazards, mesh: Mesh, dependence: float) -> FineTrace:
    structure, deaths = hazards.structure, later_deaths(hazards.structure)
    logs = log_ratio(dependence, (mesh.points[1:] + mesh.points[:-1]) / 2)
    count = 5 + math.ceil(3 * abs(logs[-1]))
    nodes = np.polynomial.chebyshev.chebpts2(count)
    at_nodes, at_steps = (
        np.polynomial.chebyshev.chebvander(x, count - 1) for x in (nodes, 2 * logs / logs[-1] - 1)
    )
    weights = np.linalg.solve(at_nodes.T, at_steps.T)
    by_node = [_scaled(hazards, deaths, np.exp([[(node + 1) / 2 * logs[-1]]])) for node in nodes]
    stays: dict[str, Stay] = {
        state: _ByEntry(state, mesh, by_node, weights)
        if set(structure.exits(state)) & set(deaths)
        else _ByEntry(state, mesh, [hazards], np.ones((1, 1)))
        for state in structure.living
    }
    return follow(structure, mesh, stays, hazards.start)


@frozen(eq=False)
class _ByEntry:
    """A state whose entrants in each step are shared among `by_node`, the first being for entry at zero."""

    state: str
    mesh: Mesh
    by_node: Sequence[Hazards]
    weights: Array

    def follow(self, start: Array, inflow: Array | None) -> Passage:
        began = stay_in(self.by_node[0], self.state, self.mesh).follow(start, None)
        occupancy, flows = began.occupancy, dict(began.flows)
        for sign, stay, part in () if inflow is None else self._parts(inflow):
            passage = stay.follow(_NOBODY, part)
            occupancy = occupancy + sign * passage.occupancy
            flows = {edge: flow + sign * passage.flows[edge] for edge, flow in flows.items()}
        return Passage(np.maximum(occupancy, 0), {edge: np.maximum(flow, 0) for edge, flow in flows.items()})

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        return np.asarray(
            sum(
                sign * stay.entered_within(years, stay.follow(_NOBODY, part).occupancy, part)
                for sign, stay, part in self._parts(inflow)
            )
        )

    def _parts(self, inflow: Array) -> Iterator[tuple[int, Stay, Array]]:
        """The stays to add up. Positive and negative weights are kept apart: no inflow may be negative."""
        for hazards, weight in zip(self.by_node, self.weights, strict=True):
            stay = stay_in(hazards, self.state, self.mesh)
            for sign in (1, -1) if weight.min() < 0 else (1,):
                yield sign, stay, inflow * np.maximum(sign * weight, 0)
