"""The option `anchor`, which the calibrated and the Markov solver share."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve

from solvers.engine.anchoring import follow_anchored
from solvers.engine.crossing import around_crossings, crossings, nested, survival_curves
from solvers.engine.crossing_draws import finer_at_crossings
from solvers.engine.fine_trace import FineTrace
from solvers.engine.hazards import Hazards
from solvers.engine.mesh import Mesh, summed_between
from solvers.engine.splitting import Partitioning
from solvers.methods.endpoint_solver import with_crossed_draws
from solvers.protocol import Problem, Solution
from solvers.refinement import refined
from solvers.requirements import missing_endpoints
from solvers.traits import Traits
from structures.core.arrays import Array
from structures.core.converters import as_flag
from structures.core.durations import Duration, positive_duration
from structures.core.errors import InputError
from structures.core.findings import Finding
from structures.model.model import Model

Anchor = bool | Duration


def as_anchor(value: object) -> Anchor:
    try:
        return as_flag(value)
    except InputError:
        return positive_duration(value)


def anchor_refusal(anchor: Anchor, model: Model) -> str | None:
    if anchor and (obstacle := model.structure.obstacle):
        return f"There is no partitioned model to anchor to, because {obstacle}. Remove anchor."
    if anchor and missing_endpoints(model):
        return (
            "An anchored model starts along the endpoint curves. "
            "Give each endpoint a curve, or remove anchor."
        )
    return None


def anchor_in_words(anchor: Anchor) -> str:
    return "the end of follow-up" if anchor is True else str(anchor)


def anchor_time(anchor: Anchor, problem: Problem) -> float:
    """In years, and no later than the horizon."""
    if not isinstance(anchor, Duration):
        return min(problem.timeline.follow_up, problem.timeline.horizon)
    if np.ptp(problem.values.years(anchor)) > 0:
        raise InputError("The anchor is the same in every draw. Give it no distribution.", "anchor")
    return min(problem.model.years(anchor), problem.timeline.horizon)


class AnchoredCohort:
    """Each arm along the PSM up to `time`, and by its `hazards` afterwards."""

    def __init__(self, problem: Problem, traits: Traits, hazards: Mapping[str, Hazards], time: float) -> None:
        self.problem, self.traits, self.hazards = problem, traits, hazards
        self.by_cycle = any(own.discrete for own in hazards.values())
        cycle = problem.timeline.cycle
        self.asked, self.time = time, float(np.ceil(time / cycle - 1e-9) * cycle) if self.by_cycle else time
        self.crossed: dict[str, Array] = {}

    def solve(self, breaks: list[float], *, costly: bool) -> Solution:
        problem, model = self.problem, self.problem.model
        curves = [model.endpoint_curve(arm, name) for arm in model.arms for name in model.structure.endpoints]
        early = [time for curve in curves for time in curve.breaks(model.base) if time < self.time]
        early += [time for arm in model.arms for time in around_crossings(model, arm, self.time)]
        solution = refined(problem, self.follow, [*breaks, *early, self.time], costly=costly)
        if problem.base is not None:
            return with_crossed_draws(solution, model, list(self.crossed.values()))
        return evolve(solution, findings=(*self._findings(), *solution.findings))

    def follow(self, arm: str, mesh: Mesh) -> FineTrace:
        psm = self._partitioned(arm, mesh.until(self.time))
        if self.by_cycle:
            mesh = Mesh(mesh.times, mesh.times, self.problem.timeline.cycle)
            index = psm.mesh.wanted
            occupancy = {state: rows[:, index] for state, rows in psm.occupancy.items()}
            flows = {edge: summed_between(rows, index) for edge, rows in psm.flows.items()}
            psm = FineTrace(psm.structure, mesh.until(self.time), occupancy, flows)
        return follow_anchored(psm, self.hazards[arm], mesh, self.time, resplit=self.traits.calibrates)

    def _partitioned(self, arm: str, mesh: Mesh) -> FineTrace:
        problem, model = self.problem, self.problem.model
        declared = survival_curves(model, arm, mesh.points, problem.values)
        curves, split = nested(declared, model.crossing)[0], self.traits.split_for(model, arm)
        last = mesh.steps_before(self.time)
        self.crossed[arm] = nested([curve[:, : last + 1] for curve in declared], model.crossing)[1]
        psm = Partitioning(model.structure, mesh, curves).course(split, problem.values)[0]
        if problem.base and problem.needs_flows and self.crossed[arm].any() and not self.traits.calibrates:
            return finer_at_crossings(psm, declared, self.crossed[arm], split, model.crossing, problem.values)
        return psm

    def _findings(self) -> list[Finding]:
        model, times = self.problem.model, self.problem.times
        points = np.union1d(times[times <= self.time], self.time * np.linspace(0, 1, 500) ** 2)
        found = [finding for arm in model.arms for finding in crossings(model, arm, points, times)]
        if self.time > self.asked * (1 + 1e-9):
            message = (
                "Probabilities per cycle apply to whole cycles, so the anchor was moved from "
                f"{self.asked:.4g} to {self.time:.4g} years, where its cycle ends."
            )
            found.append(Finding("anchor_moved", message))
        return found
