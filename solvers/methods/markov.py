"""A cohort model from declared transition curves."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations_with_replacement
from typing import ClassVar

import numpy as np
from attrs import evolve, field, frozen

from solvers.engine.at_times import EVERY_ROW, Rows
from solvers.engine.fine_trace import follow_hazards
from solvers.engine.hazards import Hazard, Hazards, population_of, start_of, tunnel
from solvers.engine.mesh import Mesh
from solvers.methods.anchor import (
    Anchor,
    AnchoredCohort,
    HazardsOf,
    anchor_in_words,
    anchor_refusal,
    anchor_time,
    as_anchor,
)
from solvers.protocol import Problem, Solution, Solver
from solvers.refinement import Breaks, Cohort
from solvers.requirements import has_probabilities, is_per_cycle, missing_transitions
from solvers.traits import BuiltIn, Label, Traits, clock_in_short, clock_in_words
from structures.core.converters import keyed
from structures.core.errors import listed, under
from structures.core.findings import Finding
from structures.core.values import Values
from structures.curves.curve import as_clock
from structures.curves.fixed_stay import FixedStay
from structures.curves.probabilities import in_stay
from structures.curves.survival_curve import SurvivalCurve
from structures.model.clocks import tunnel_length
from structures.model.model import Model

_MOST_SUMS = 16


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

        def hazards(arm: str, rows: Rows) -> Hazards:
            return declared_hazards(problem.of_rows(rows), arm, self.clock)

        if has_probabilities(model):
            solution = _solve_by_cycle(problem, hazards, self.traits, self.anchor)
        else:
            curves = [model.curve(arm, e, self.clock) for arm in model.arms for e in model.structure.edges]
            stays = [part for curve in curves for part in curve.components() if isinstance(part, FixedStay)]
            apart = any((problem.values.years(own.after) != model.years(own.after)).any() for own in stays)
            breaks = partial(_breaks, curves, stays)
            solution = solve_hazards(problem, hazards, breaks, self.traits, self.anchor, apart=apart)
        return evolve(solution, findings=(*solution.findings, *clock_findings(model, self.clock)))


def _breaks(curves: list[SurvivalCurve], stays: list[FixedStay], values: Values) -> list[float]:
    """Those who start in one fixed stay and go on to another move all at once, at the sum of the two."""
    lengths = {values.years(own.after).item(0) for own in stays}
    sums = {sum(some) for count in (2, 3) for some in combinations_with_replacement(lengths, count)}
    together = [time * side for time in sorted(sums)[:_MOST_SUMS] for side in (1 - 1e-9, 1)]
    return [*(time for curve in curves for time in curve.breaks(values)), *together * (len(stays) > 1)]


def declared_hazards(problem: Problem, arm: str, clock: str) -> Hazards:
    model, values = problem.model, problem.values
    edges = model.structure.transitions

    def hazard(edge: str) -> Hazard:
        curve = model.curve(arm, edge, clock)
        whole = partial(curve.cumulative_hazard, values=values)
        if stays := range(tunnel_length(model, arm, edge, clock)):
            by_stay = [partial(curve.cumulative_hazard, values=in_stay(values, stay)) for stay in stays]
            return tunnel(whole, by_stay, problem.timeline.cycle)
        return Hazard(whole, model.clock_of(arm, edge, clock), per_cycle=is_per_cycle(model, arm, edge))

    return Hazards(
        model.structure,
        {edge: hazard(edge) for edge in edges},
        start_of(model, arm, values),
        population_of(model, arm, values),
        discrete=has_probabilities(model),
        fixed_stays=frozenset(edge for edge in edges if model.has_fixed_stay(arm, edge)),
    )


def solve_hazards(
    problem: Problem,
    hazards: HazardsOf,
    breaks: Breaks,
    traits: Traits,
    anchor: Anchor,
    *,
    apart: bool = False,
) -> Solution:
    backgrounds = [own for own in map(problem.model.background_of, problem.strategies) if own]

    def all_breaks(values: Values) -> list[float]:
        return [*breaks(values), *(time for own in backgrounds for time in own.breaks(values))]

    if anchor:
        cohort = AnchoredCohort(problem, traits, hazards, anchor_time(anchor, problem))
        return cohort.solve(all_breaks, apart=apart)
    return Cohort(
        problem, lambda *which: partial(follow_hazards, hazards(*which)), all_breaks, apart=apart
    ).solve()


def _solve_by_cycle(problem: Problem, hazards_of: HazardsOf, traits: Traits, anchor: Anchor) -> Solution:
    mesh, hazards = Mesh.at(problem.times), {arm: hazards_of(arm, EVERY_ROW) for arm in problem.strategies}
    too_likely = np.zeros(problem.values.count, dtype=bool)
    for arm, own in hazards.items():
        if problem.base is None:
            with under("strategies", arm, "curves"):
                own.refuse_excess(mesh.points)
        for state in own.structure.living:
            too_likely |= own.excess(state, mesh.points)[0] > 1 + 1e-9
    if anchor:
        solution = solve_hazards(problem, hazards_of, lambda _: [], traits, anchor)
    else:
        fine = {
            a: evolve(follow_hazards(own, mesh), on_mesh=partial(follow_hazards, own))
            for a, own in hazards.items()
        }
        solution = Solution({arm: own.trace() for arm, own in fine.items()}, width=len(mesh.points))
    converted = {
        edge: None
        for arm, own in hazards.items()
        for edge, hazard in own.by_transition.items()
        if not hazard.per_cycle and not _is_whole_cycles(problem.model, arm, edge)
    }
    message = (
        f"Some transitions are probabilities per cycle, so the hazards of {listed(converted)} were turned "
        "into probabilities too, with one move a cycle. Results depend on the cycle length."
    )
    findings = (Finding("hazards_per_cycle", message),) if converted else ()
    failed = {"the probabilities out of a state sum to more than 1": too_likely}
    return evolve(solution, findings=(*solution.findings, *findings), failed={**solution.failed, **failed})


def _is_whole_cycles(model: Model, arm: str, edge: str) -> bool:
    """Whether a transition is a fixed stay that ends where a cycle does."""
    stay = model.curve(arm, edge) if model.has_fixed_stay(arm, edge) else None
    cycles = model.years(stay.after) / model.years(model.cycle) if isinstance(stay, FixedStay) else 0.5
    return abs(cycles - round(cycles)) < 1e-9


def clock_findings(model: Model, clock: str) -> Iterator[Finding]:
    waning = {
        edge: None
        for arm in model.arms
        for edge in model.structure.transitions
        if model.clock_of(arm, edge, clock) == "reset"
        and (model.strategies[arm].wanes or any(curve.wanes for curve in model.lineage(arm, edge)))
    }
    if waning:
        yield Finding(
            "wanes_on_reset_clock",
            f"The effect on {listed(waning)} wanes by time since entering the state, since that curve is on "
            "the reset clock. Give it clock: forward to wane by time since the start.",
        )
