"""A cohort model from declared transition curves."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import ClassVar

import numpy as np
from attrs import evolve, field, frozen

from solvers.engine.fine_trace import follow_hazards, needs_two_clocks
from solvers.engine.hazards import Hazard, Hazards, population_of, start_of
from solvers.engine.mesh import Mesh
from solvers.methods.anchor import (
    Anchor,
    AnchoredCohort,
    anchor_in_words,
    anchor_refusal,
    anchor_time,
    as_anchor,
)
from solvers.protocol import Problem, Solution, Solver
from solvers.refinement import refined
from solvers.requirements import has_probabilities, is_per_cycle, missing_transitions
from solvers.traits import BuiltIn, Label, Traits, clock_in_short, clock_in_words
from structures.core.converters import keyed
from structures.core.errors import listed, under
from structures.core.findings import Finding
from structures.curves.curve import as_clock
from structures.model.model import Model


@frozen(kw_only=True, field_transformer=keyed)
class Markov(BuiltIn):
    """A cohort that moves along the transition curves, on any graph.

    `clock` is "forward" (time since the start) or "reset" (time since entering the state: semi-Markov).
    From hazards, the trace is within 1e-4 of the continuous-time solution at any cycle length. If any
    curve is a `probability`, patients make at most one move a cycle.

    With `anchor`, the cohort follows the partitioned model up to the end of follow-up (True) or up to a given
    time, such as a cure point, and the transition curves only from there.
    """

    method: ClassVar[str] = "markov"
    clock: str = field(default="forward", converter=as_clock)
    anchor: Anchor = field(default=False, converter=as_anchor)

    @property
    def traits(self) -> Traits:
        return Traits(
            method=self.method,
            structure=self,
            reads="both" if self.anchor else "transitions",
            anchored=bool(self.anchor),
            clock=self.clock,
            flows="hazards",
            batches=self.unchanged,
            multiplies=True,
        )

    def describe(self, model: Model, solvers: Mapping[str, Solver]) -> str:
        if self.anchor:
            return (
                f"The PSM up to {anchor_in_words(self.anchor)}, and then a {clock_in_words(self.clock)} from "
                "the transition curves."
            )
        return f"A {clock_in_words(self.clock)} from the transition curves."

    def label(self, model: Model) -> Label:
        kind = clock_in_short(self.clock)
        if self.anchor:
            return Label(f"PSM, then {kind} from transition curves", f"the PSM with a {kind} tail")
        return Label(f"{kind[0].upper()}{kind[1:]}, from transition curves", f"the {kind} model")

    def refusal(self, model: Model) -> str | None:
        if model.within_cycle == "continuous" and has_probabilities(model):
            return (
                "Probabilities per cycle say nothing of the time within a cycle. Choose another within_cycle "
                "than continuous, or give the transitions as hazards."
            )
        return missing_transitions(model) or anchor_refusal(self.anchor, model)

    def solve(self, problem: Problem) -> Solution:
        model = problem.model
        hazards = {arm: declared_hazards(problem, arm, self.clock) for arm in model.arms}
        if has_probabilities(model):
            solution = _solve_by_cycle(problem, hazards, self.traits, self.anchor)
        else:
            curves = [model.curve(arm, e, self.clock) for arm in model.arms for e in model.structure.edges]
            breaks = [time for curve in curves for time in curve.breaks(model.base)]
            solution = solve_hazards(problem, hazards, breaks, self.traits, self.anchor)
        return evolve(solution, findings=(*solution.findings, *clock_findings(model, self.clock)))


def declared_hazards(problem: Problem, arm: str, clock: str) -> Hazards:
    model, values = problem.model, problem.values
    by_transition = {
        edge: Hazard(
            partial(model.curve(arm, edge, clock).cumulative_hazard, values=values),
            model.clock_of(arm, edge, clock),
            per_cycle=is_per_cycle(model, arm, edge),
        )
        for edge in model.structure.transitions
    }
    population, discrete = population_of(model, values), has_probabilities(model)
    return Hazards(model.structure, by_transition, start_of(model, values), population, discrete=discrete)


def solve_hazards(
    problem: Problem, hazards: Mapping[str, Hazards], breaks: list[float], traits: Traits, anchor: Anchor
) -> Solution:
    model = problem.model
    breaks = [*breaks, *(model.background.breaks(model.base) if model.background else ())]
    slow = any(needs_two_clocks(own, state) for own in hazards.values() for state in model.structure.living)
    if anchor:
        return AnchoredCohort(problem, traits, hazards, anchor_time(anchor, problem)).solve(
            breaks, costly=slow
        )
    return refined(problem, lambda arm, mesh: follow_hazards(hazards[arm], mesh), breaks, costly=slow)


def _solve_by_cycle(
    problem: Problem, hazards: Mapping[str, Hazards], traits: Traits, anchor: Anchor
) -> Solution:
    mesh = Mesh(problem.times, problem.times, problem.timeline.cycle)
    too_likely = np.zeros(problem.values.count, dtype=bool)
    for arm, own in hazards.items():
        if problem.base is None:
            with under("strategies", arm, "curves"):
                own.refuse_excess(mesh.points)
        for state in own.structure.living:
            too_likely |= own.excess(state, mesh.points)[0] > 1 + 1e-9
    if anchor:
        solution = solve_hazards(problem, hazards, [], traits, anchor)
    else:
        fine = {
            a: evolve(follow_hazards(own, mesh), on_mesh=partial(follow_hazards, own))
            for a, own in hazards.items()
        }
        solution = Solution({arm: own.trace() for arm, own in fine.items()}, width=len(mesh.points))
    converted = {
        edge: None for own in hazards.values() for edge, h in own.by_transition.items() if not h.per_cycle
    }
    message = (
        f"Some transitions are probabilities per cycle, so the hazards of {listed(converted)} were turned "
        "into probabilities too, with one move a cycle. Results depend on the cycle length."
    )
    findings = (Finding("hazards_per_cycle", message),) if converted else ()
    failed = {"the probabilities out of a state sum to more than 1": too_likely}
    return evolve(solution, findings=(*solution.findings, *findings), failed={**solution.failed, **failed})


def clock_findings(model: Model, clock: str) -> Iterator[Finding]:
    waning = {
        edge: None
        for arm in model.arms
        for edge in model.structure.transitions
        if model.clock_of(arm, edge, clock) == "reset" and any(c.wanes for c in model.lineage(arm, edge))
    }
    if waning:
        yield Finding(
            "wanes_on_reset_clock",
            f"The effect on {listed(waning)} wanes by time since entering the state, since that curve is on "
            "the reset clock. Give it clock: forward to wane by time since the start.",
        )
