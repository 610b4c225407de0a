"""What the partitioned and the equivalent solver share: endpoint curves, their source, and the split."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, field, frozen
from attrs.converters import optional

from solvers.engine.crossing import around_crossings, crossings, nested, survival_curves
from solvers.engine.crossing_draws import finer_at_crossings
from solvers.engine.fine_trace import FineTrace, fine_trace_of
from solvers.engine.mesh import PROMISED, Mesh
from solvers.engine.splitting import Partitioning, curves_of
from solvers.protocol import Problem, Solution, Solver
from solvers.refinement import refined
from solvers.requirements import missing_endpoints
from solvers.running import run
from solvers.traits import PSM, BuiltIn, Traits, clock_in_words, traits_of
from structures.core.arrays import Array, interpolate
from structures.core.converters import as_text, keyed
from structures.core.errors import listed
from structures.core.findings import NOTE, WARNING, Finding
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
        crossed: dict[str, Array] = {}
        clipped: dict[str, Array] = {}
        points: dict[str, Array] = {}

        def follow(arm: str, mesh: Mesh) -> FineTrace:
            declared, points[arm] = survival_curves(model, arm, mesh.points, problem.values), mesh.points
            curves, crossed[arm] = nested(declared, model.crossing)
            course, clipped[arm] = self._course(problem, arm, mesh, curves)
            if problem.base and problem.needs_flows and crossed[arm].any():
                split = self.split_for(model, arm)
                course = finer_at_crossings(
                    course, declared, crossed[arm], split, model.crossing, problem.values
                )
            return self._finish(course, problem)

        curves = [model.endpoint_curve(arm, name) for arm in model.arms for name in model.structure.endpoints]
        breaks = [time for curve in curves for time in curve.breaks(model.base)]
        breaks += [t for arm in model.arms for t in around_crossings(model, arm, problem.timeline.horizon)]
        solution = refined(problem, follow, breaks)
        if problem.base is not None:
            return with_crossed_draws(solution, model, list(crossed.values()))
        found = [
            finding for arm in model.arms for finding in crossings(model, arm, points[arm], problem.times)
        ]
        return evolve(solution, findings=(*found, *self._clipping(model, clipped), *solution.findings))

    def _from_source(self, problem: Problem) -> Solution:
        model = problem.model
        source = run(
            self.source, evolve(problem, needs_flows=False, base=problem.base and problem.base.source)
        )
        traces, clipped = {}, {}
        for arm, trace in source.traces.items():
            fine = fine_trace_of(trace)
            mesh = fine.mesh if fine else Mesh(problem.times, problem.times, problem.timeline.cycle)
            curves = curves_of(model.structure, (fine or trace).occupancy)
            course, clipped[arm] = self._course(problem, arm, mesh, curves)
            again = partial(self._interpolated, problem, arm, mesh.points, curves)
            traces[arm] = evolve(self._finish(course, problem), on_mesh=again).trace()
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


def with_crossed_draws(solution: Solution, model: Model, by_arm: list[Array]) -> Solution:
    """Flag the draws in which curves cross. Under `crossing: error` they are set aside too."""
    crossed = np.any(np.broadcast_arrays(*by_arm), axis=0)
    failed = {"curves cross, and crossing is set to error": crossed} if model.crossing == "error" else {}
    return evolve(solution, flagged={"curves_cross": crossed}, failed=failed)
