"""What the partitioned and the equivalent solver share: endpoint curves, their source, and the split."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, field, frozen
from attrs.converters import optional

from solvers.engine.at_times import EVERY_ROW, Rows
from solvers.engine.crossing import crossed_in, crossings, endpoint_breaks, nested, survival_curves
from solvers.engine.crossing_draws import finer_at_crossings
from solvers.engine.fine_trace import DetailedTrace, FineTrace, fine_trace_of, trace_of
from solvers.engine.mesh import PROMISED, Mesh
from solvers.engine.splitting import Partitioning, curves_of, occupancy_of
from solvers.protocol import Problem, Solution, Solver
from solvers.refinement import Cohort, Follow
from solvers.requirements import missing_endpoints
from solvers.running import run
from solvers.traits import PSM, BuiltIn, Traits, clock_in_words, traits_of
from structures.core.arrays import Array, interpolate
from structures.core.converters import as_text, keyed
from structures.core.errors import listed
from structures.core.findings import NOTE, WARNING, Finding
from structures.core.values import Values
from structures.model.conventions import Split, as_split
from structures.model.model import Model


def _source(value: Any) -> Any:
    return value if isinstance(value, Solver) else as_text(value)


@frozen(kw_only=True, field_transformer=keyed)
class EndpointSolver(BuiltIn):
    split: Split | None = field(default=None, converter=optional(as_split))
    source: Any = field(default=None, converter=optional(_source))

    @abstractmethod
    def _finish(self, course: FineTrace, problem: Problem) -> FineTrace:
        """The trace to report, made from the one that the curves and the split give."""

    def refusal(self, model: Model) -> str | None:
        if obstacle := model.structure.obstacle:
            return (
                f"The states cannot be partitioned, because {obstacle}. Use method: markov, which takes "
                "transition curves on any graph."
            )
        return self.source.refusal(model) if self.source else missing_endpoints(model)

    @property
    def traits(self) -> Traits:
        """With a source, it reads and restates what the source does."""
        own = Traits(method="", structure=PSM, reads="endpoints", batches=True)
        inner = traits_of(self.source) if self.source else own
        return evolve(
            inner,
            method=self.method,
            flows="split",
            split=self.split,
            batches=inner.batches and self.unchanged,
            with_any_death_share=None,
            multiplies=False,
            restates=False,
            has_source=bool(self.source),
        )

    def split_for(self, model: Model, arm: str) -> Split:
        return self.traits.split_for(model, arm)

    def _inputs_in_words(self, model: Model, solvers: Mapping[str, Solver]) -> tuple[str, str]:
        """Its curves, and its split."""
        curves = "the endpoint curves"
        if self.source:
            named = (name for name, other in solvers.items() if other == self.source)
            curves += f" that {next(named, f'the {clock_in_words(self.traits.clock)}')} implies"
        return curves, listed(dict.fromkeys(str(self.split_for(model, arm)) for arm in model.arms))

    def solve(self, problem: Problem) -> Solution:
        return self._from_source(problem) if self.source else self._from_curves(problem)

    def _from_curves(self, problem: Problem) -> Solution:
        model = problem.model
        curves = PartitionedCurves(problem, self.split_for, problem.timeline.horizon)

        def follower(arm: str, rows: Rows) -> Follow:
            flows = not problem.base or problem.needs_flows or self.traits.multiplies
            return lambda mesh: self._finish(curves.course(arm, rows, mesh, flows=flows), problem)

        solution = Cohort(problem, follower, curves.breaks).solve()
        if problem.base is not None:
            return curves.with_crossed_draws(solution)
        meshes = {arm: fine.mesh for arm, own in solution.traces.items() if (fine := fine_trace_of(own))}
        found = [f for arm, mesh in meshes.items() for f in crossings(model, arm, mesh.points, problem.times)]
        return evolve(solution, findings=(*found, *self._clipping(model, curves.clipped), *solution.findings))

    def _from_source(self, problem: Problem) -> Solution:
        model, base = problem.model, problem.base and problem.base.source
        built_in = traits_of(self.source).batches and not traits_of(self.source).patients
        source = run(self.source, evolve(problem, needs_flows=problem.needs_flows and built_in, base=base))
        traces, clipped = {}, {}
        for arm, trace in source.traces.items():
            own = FineTrace(model.structure, Mesh.at(problem.times), trace.occupancy, {})
            parts = []
            for rows, fine in (trace.parts if isinstance(trace, DetailedTrace) else ()) or [(EVERY_ROW, own)]:
                curves = curves_of(model.structure, fine.occupancy)
                course, clipped[arm] = self._course(problem.of_rows(rows), arm, fine.mesh, curves)
                again = partial(self._interpolated, problem, arm, fine.mesh.points, curves)
                parts.append((rows, evolve(self._finish(course, problem), on_mesh=again)))
            traces[arm] = trace_of(parts, problem.values.count)
        findings = (*source.findings, *self._clipping(model, clipped))
        return Solution(traces, findings, failed=source.failed, width=source.width, source=source)

    def _interpolated(
        self, problem: Problem, arm: str, points: Array, curves: list[Array], mesh: Mesh
    ) -> FineTrace:
        return self._course(problem, arm, mesh, [interpolate(mesh.points, points, c) for c in curves])[0]

    def _course(self, problem: Problem, arm: str, mesh: Mesh, curves: list[Array]) -> tuple[FineTrace, Array]:
        split = self.split_for(problem.model, arm)
        return Partitioning(problem.model.structure, mesh, curves).course(split, problem.values)

    def _clipping(self, model: Model, clipped: dict[str, Array]) -> Iterator[Finding]:
        partition, severity = model.structure.partition, WARNING if model.depends_on_split else NOTE
        for arm, amount in clipped.items():
            split = self.split_for(model, arm)
            if amount[0] > PROMISED / 100:
                yield Finding(
                    "split_clipped",
                    f"In {arm}, the curves do not allow {split} at all times. The split was clipped to the "
                    f"nearest that they allow, which moves {amount[0]:.2g} of the cohort.",
                    severity,
                )
            if split.share and not model.structure.graph.has_edge(partition.states[0], partition.death):
                yield Finding(
                    "split_clipped",
                    f"No transition leads from {partition.states[0]} to {partition.death}, so the share of "
                    "first exits that are deaths is 0, whatever the split says.",
                    severity,
                )


@frozen(eq=False)
class PartitionedCurves:
    """The model's endpoint curves as traces. It notes the draws that cross up to `end`, and any clipping."""

    problem: Problem
    split_for: Callable[[Model, str], Split]
    end: float
    crossed: dict[str, Array] = field(init=False, factory=dict)
    clipped: dict[str, Array] = field(init=False, factory=dict)

    def breaks(self, values: Values) -> list[float]:
        return endpoint_breaks(self.problem.model, self.end, values)

    def course(self, arm: str, rows: Rows, mesh: Mesh, *, flows: bool = True) -> FineTrace:
        problem, model, values = self.problem, self.problem.model, self.problem.values.rows(rows)
        declared = survival_curves(model, arm, mesh.points, values)
        curves, crossed = nested(declared, model.crossing)
        if isinstance(rows, slice):
            early = [curve[:, : mesh.steps_before(self.end) + 1] for curve in declared]
            self.crossed[arm] = crossed_in(early, mesh) if crossed.any() else crossed
        if not flows:
            return FineTrace(model.structure, mesh, occupancy_of(model.structure, curves), {})
        split = self.split_for(model, arm)
        course, self.clipped[arm] = Partitioning(model.structure, mesh, curves).course(split, values)
        if problem.base and problem.needs_flows and crossed.any():
            return finer_at_crossings(course, declared, crossed, split, model.crossing, values)
        return course

    def with_crossed_draws(self, solution: Solution) -> Solution:
        """Flag the draws in which curves cross. Under `crossing: error` they are set aside too."""
        crossed = np.any(np.broadcast_arrays(*self.crossed.values()), axis=0)
        refused = self.problem.model.crossing == "error"
        failed = {"curves cross, and crossing is set to error": crossed} if refused else {}
        return evolve(solution, flagged={**solution.flagged, "curves_cross": crossed}, failed=failed)
