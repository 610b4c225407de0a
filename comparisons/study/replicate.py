"""One replicate: a simulated trial, and each structure fitted to it and extrapolated as an analyst would."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from attrs import asdict, evolve, field, frozen

from comparisons.base_case.solving import solve_one
from comparisons.study.design import DesignPoint
from comparisons.study.histories import Risks
from comparisons.study.records import Replicate, StructureEstimate
from comparisons.study.trial import Arm, simulate
from solvers.engine.crossing import survival_curves
from solvers.engine.mesh import Mesh
from solvers.methods.calibrated import OBSERVED, Calibrated
from solvers.methods.markov import Markov
from solvers.methods.partitioned import Partitioned
from solvers.protocol import Problem, Solution, Solver
from solvers.traits import traits_of
from structures.core.durations import YEARS_IN
from structures.core.errors import InputError
from structures.core.quantities import Number
from structures.curves.curve import Curve
from structures.evidence.fitting.maximum_likelihood import Fit, best_of, fit_family
from structures.model.conventions import Split
from structures.model.curve_sources import as_curve
from structures.model.graph import Structure
from structures.model.model import Model
from structures.model.timeline import Timeline

_NEVER = "no events"


def with_endpoints(structure: Structure) -> Structure:
    """The structure with an endpoint for each living state, or with none if it cannot be partitioned."""
    if structure.endpoints and not structure.obstacle:
        return structure
    bare = Structure(structure.graph, start=structure.start).starting_in(structure.starting)
    if bare.obstacle:
        return bare
    states = bare.partition.states
    inner = ["PFS", *(f"PFS{line}" for line in range(2, len(states)))][: len(states) - 1]
    endpoints = {name: states[: index + 1] for index, name in enumerate([*inner, "OS"])}
    return Structure(structure.graph, endpoints, start=structure.start).starting_in(structure.starting)


def without_curves(model: Model) -> Model:
    """What the analyst knows beforehand: the graph, the rewards and the conventions.

    A trial's deaths include background ones, so the life table is only ever a floor under fitted curves.
    """
    fits_treatment = any(cost.on_treatment for arm in model.arms for cost in model.costs_of(arm).values())
    return evolve(
        model,
        structure=with_endpoints(model.structure),
        strategies={
            name: evolve(
                own, curves={}, wanes=(), background={k: v for k, v in own.background.items() if k != "rule"}
            )
            for name, own in model.strategies.items()
        },
        curves={},
        background=model.background and evolve(model.background, rule="floor"),
        data=model.data if fits_treatment else None,
        solvers={},
    )


def structures_for(structure: Structure, calibrated: Mapping[str, Solver]) -> dict[str, Solver]:
    transitions: dict[str, Solver] = {"forward": Markov(), "reset": Markov(clock="reset")}
    if structure.obstacle:
        return transitions
    return {"psm": Partitioned(), **transitions, **calibrated}


@frozen(kw_only=True, eq=False)
class Experiment:
    """All that a process needs to run any replicate of the cell at `number`."""

    number: int
    cell: DesignPoint
    seed: int
    risks: Mapping[str, Risks]
    model: Model
    timeline: Timeline
    structures: Mapping[str, Solver]
    families: tuple[str, ...]

    @cached_property
    def start(self) -> Solution:
        """A transition model is solved as a draw is, from these steps. That is quicker than a base case."""
        return Solution({}, mesh=Mesh.graded(self.timeline.times, ()).halved.halved)

    def trial(self, replicate: int) -> dict[str, Arm]:
        return simulate(self.model.structure, self.risks, self.cell, self.cell.random(self.seed, replicate))


def run_replicate(experiment: Experiment, replicate: int) -> Replicate:
    analyst = _Analyst(experiment, experiment.trial(replicate))
    estimates = {name: analyst.estimate(name, solver) for name, solver in experiment.structures.items()}
    return Replicate(experiment.number, replicate, estimates)


@frozen(kw_only=True)
class _SplitAsSeen(Partitioned):
    """Unless the model chooses a split, each arm has the share of deaths that its trial showed."""

    shares: Mapping[str, float]

    def split_for(self, model: Model, arm: str) -> Split:
        return model.split_of(arm) or Split(share=self.shares[arm])


@frozen(kw_only=True)
class _CalibratedAsSeen(Calibrated):
    """`death_share: observed`, with the shares that the simulated trial showed."""

    shares: Mapping[str, float] = field(hash=False)

    def known_death_shares(self, model: Model) -> dict[str, Number]:
        return dict(self.shares)


@frozen(eq=False)
class _Analyst:
    experiment: Experiment
    arms: Mapping[str, Arm]
    _fitted: dict[tuple[str, str, str], tuple[str, Curve]] = field(init=False, factory=dict)

    def estimate(self, name: str, solver: Solver) -> StructureEstimate:
        families: dict[str, dict[str, str]] = {}
        crossing, timeline = 0.0, self.experiment.timeline
        try:
            with np.errstate(all="ignore"):
                model = self._fitted_model(solver, families)
                if traits_of(solver).anchored:
                    crossing = _widest_crossing(model, min(timeline.follow_up, timeline.horizon))
                if traits_of(solver).partitions_curves:
                    solver = _SplitAsSeen(shares=self._seen_death_shares())
                    crossing = _widest_crossing(model, timeline.horizon)
                elif getattr(solver, "death_share", None) == OBSERVED:
                    options = asdict(solver, recurse=False) | {"death_share": None}  # type: ignore[arg-type]
                    solver = _CalibratedAsSeen(**options, shares=self._seen_death_shares())
                start = self.experiment.start if traits_of(solver).reads == "transitions" else None
                problem = Problem(model, timeline, model.base, base=start, new_breaks=bool(model.background))
                run = solve_one(name, solver, problem)
        except InputError as error:
            if error.path == ("crossing",):
                failure = "The curves cross, and crossing is set to error."
                return StructureEstimate({}, failure, families, ("curves_cross",), crossing)
            return StructureEstimate({}, error.message, families)
        codes = {finding.code for finding in run.solution.findings}
        codes |= {code for code, flags in run.solution.flagged.items() if flags.any()}
        if not model.needs_flows:
            codes.discard("split_clipped")
        if any(_NEVER in own.values() for own in families.values()):
            codes.add("no_events")
        return StructureEstimate(dict(run.decision.totals), "", families, tuple(sorted(codes)), crossing)

    def _fitted_model(self, solver: Solver, families: dict[str, dict[str, str]]) -> Model:
        """The model with the curves that `solver` reads. Each choice of family is noted in `families`."""
        model = self.experiment.model
        traits = traits_of(solver)
        clock = traits.clock if traits.reads == "transitions" else None
        strategies = dict(model.strategies)
        for arm in self.arms:
            curves, families[arm] = {}, {}
            for key in model.structure.transitions if clock else model.structure.endpoints:
                slot = arm, key, model.clock_of(arm, key, clock or "forward")
                if slot not in self._fitted:
                    self._fitted[slot] = self._fit(*slot)
                families[arm][key], curves[key] = self._fitted[slot]
            strategies[arm] = evolve(strategies[arm], curves=curves)
        return evolve(model, strategies=strategies)

    def _fit(self, arm: str, key: str, clock: str) -> tuple[str, Curve]:
        """A transition that nobody made has no hazard, provided that somebody left its state another way."""
        model, sample = self.experiment.model, self.arms[arm].sample(key, clock)
        structure = model.structure
        if not sample.events:
            others = structure.exits(structure.ends(key)[0]) if key in structure.edges else ()
            if any(self.arms[arm].sample(edge).events for edge in others):
                return _NEVER, as_curve({"exponential": {"rate": 0}})
            raise InputError(f"In {arm}, {key} has no events.")
        unit = YEARS_IN[model.time_unit]
        sample = evolve(sample, entry=sample.entry / unit, time=sample.time / unit)
        fits = [fit_family(sample, family) for family in self.experiment.families]
        if (best := best_of(fits)) is None:
            why = f"{fits[0].shape} does not fit {key}: {fits[0].problem}"
            raise InputError(f"In {arm}, {why if len(fits) == 1 else f'no family fits {key}'}.")
        return best.shape.family, as_curve(_declared(best))

    def _seen_death_shares(self) -> dict[str, float]:
        structure = self.experiment.model.structure
        exits = structure.exits(structure.partition.states[0])
        events = {name: np.array([arm.sample(e).events for e in exits]) for name, arm in self.arms.items()}
        return {
            name: float(n[list(map(structure.is_death, exits))].sum() / n.sum()) for name, n in events.items()
        }


def _declared(fit: Fit) -> dict[str, Any]:
    shape = fit.shape
    if shape.is_spline:
        return {"spline": {"scale": shape.scale, "knots": shape.knots, "gamma": fit.estimates.tolist()}}
    return {shape.family: fit.parameters}


def _widest_crossing(model: Model, horizon: float) -> float:
    times = horizon * np.linspace(0, 1, 500) ** 3
    by_arm = np.array([survival_curves(model, arm, times, model.base) for arm in model.arms])
    return float(np.nanmax(by_arm[:, :-1] - by_arm[:, 1:], initial=0))
