"""The option `anchor`, which the calibrated and the Markov solver share."""

from collections.abc import Callable
from functools import partial

import numpy as np
from attrs import evolve

from solvers.engine.anchoring import follow_anchored
from solvers.engine.at_times import Rows
from solvers.engine.crossing import crossings
from solvers.engine.fine_trace import FineTrace
from solvers.engine.hazards import Hazards
from solvers.engine.mesh import Mesh, summed_between
from solvers.methods.endpoint_solver import PartitionedCurves
from solvers.protocol import Problem, Solution
from solvers.refinement import Breaks, Cohort, Follow
from solvers.requirements import has_probabilities, missing_endpoints
from solvers.traits import Traits
from structures.core.converters import as_flag
from structures.core.durations import Duration, positive_duration
from structures.core.errors import InputError
from structures.core.findings import Finding
from structures.core.values import Values
from structures.model.model import Model

Anchor = bool | Duration
HazardsOf = Callable[[str, Rows], Hazards]  # an arm's hazards in some of the draws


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

    def __init__(self, problem: Problem, traits: Traits, hazards: HazardsOf, time: float) -> None:
        self.problem, self.traits, self.hazards = problem, traits, hazards
        self.by_cycle = not traits.calibrates and has_probabilities(problem.model)
        cycle = problem.timeline.cycle
        self.asked, self.time = time, float(np.ceil(time / cycle - 1e-9) * cycle) if self.by_cycle else time
        self.curves = PartitionedCurves(problem, traits.split_for, self.time)

    def solve(self, breaks: Breaks, *, apart: bool) -> Solution:
        def all_breaks(values: Values) -> list[float]:
            return [*breaks(values), *self.curves.breaks(values)]

        edges = [self.time * (1 - 1e-9), self.time]  # a cell for those who have only just entered
        solution = Cohort(self.problem, self._follower, all_breaks, edges, apart=apart).solve()
        if self.problem.base is not None:
            return self.curves.with_crossed_draws(solution)
        return evolve(solution, findings=(*self._findings(), *solution.findings))

    def _follower(self, arm: str, rows: Rows) -> Follow:
        return partial(self._follow, arm, rows, self.hazards(arm, rows))

    def _follow(self, arm: str, rows: Rows, hazards: Hazards, mesh: Mesh) -> FineTrace:
        psm = self.curves.course(arm, rows, (mesh.filled if self.by_cycle else mesh).until(self.time))
        if self.by_cycle:
            mesh = Mesh.at(mesh.times)
            index = psm.mesh.wanted[: mesh.steps_before(self.time) + 1]
            occupancy = {state: own[:, index] for state, own in psm.occupancy.items()}
            flows = {edge: summed_between(own, index) for edge, own in psm.flows.items()}
            psm = FineTrace(psm.structure, mesh.until(self.time), occupancy, flows)
        return follow_anchored(psm, hazards, mesh, self.time, resplit=self.traits.calibrates)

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
