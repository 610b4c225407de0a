"""A Markov or semi-Markov model whose hazards are fitted to the endpoint curves."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np
from attrs import evolve, field, frozen
from attrs.converters import optional

from solvers.calibration.extrapolation import Extrapolation, unseen_changes
from solvers.calibration.fitting import CalibrationTarget, fit_afresh, fit_near
from solvers.calibration.result import Calibration
from solvers.calibration.unknowns import Unknowns
from solvers.methods.anchor import Anchor, anchor_in_words, anchor_refusal, anchor_time, as_anchor
from solvers.methods.markov import solve_hazards
from solvers.protocol import Problem, Solution, Solver
from solvers.requirements import missing_endpoints
from solvers.trace import Trace
from solvers.traits import BuiltIn, Label, Traits, clock_in_short, clock_in_words
from structures.core.arrays import Array
from structures.core.converters import as_text, as_texts, is_list, keyed, mapping_of, one_of, tuple_of
from structures.core.errors import InputError, listed, quoted, suggestion
from structures.core.quantities import Number, positive, probability
from structures.curves.curve import as_clock
from structures.curves.families import FAMILIES
from structures.model.model import Model

OBSERVED = "observed"


def _family(value: object) -> str:
    return one_of(value, *FAMILIES)


def _first_exit(value: object) -> str:
    return one_of(value, "curve", "fitted")


def _first_death(value: object) -> str:
    return one_of(value, "share", "hazard")


def _death_share(value: object) -> Number | str:
    return OBSERVED if value == OBSERVED else probability(value)


def _ratios(value: object) -> Mapping[str, Number]:
    return mapping_of(positive, value)


def _transitions(value: object) -> tuple[str, ...]:
    return tuple_of(lambda edge: " -> ".join(as_texts(edge)) if is_list(edge) else as_text(edge), value)


@frozen(kw_only=True, field_transformer=keyed)
class Calibrated(BuiltIn):
    """Transition hazards fitted by least squares to the endpoint curves, up to `follow_up`.

    Patients leave the first state along its endpoint's own curve (or, with `first_exit="fitted"`, a fitted
    hazard). Deaths are a constant share of those exits or, with `first_death="hazard"`, have a constant rate.
    `death_share` fixes their share over the follow-up; "observed" takes each arm's from linked patients.
    Every other transition has a hazard of `family` on `clock`; those in `shared` have the same one in every
    strategy. After the follow-up the structure alone extrapolates.

    With `anchor`, the cohort follows the partitioned model up to the end of follow-up (True) or up to a given
    time. `later_death_ratio` then sets a strategy's later risks of death to a multiple of the comparator's.
    """

    method: ClassVar[str] = "calibrated"
    family: str = field(default="exponential", converter=_family)
    clock: str = field(default="forward", converter=as_clock)
    death_share: Number | str | None = field(default=None, converter=optional(_death_share))
    first_exit: str = field(default="curve", converter=_first_exit)
    shared: tuple[str, ...] = field(default=(), converter=_transitions)
    first_death: str = field(default="share", converter=_first_death)
    anchor: Anchor = field(default=False, converter=as_anchor)
    later_death_ratio: Mapping[str, Number] = field(factory=dict, converter=_ratios, hash=False)

    @property
    def traits(self) -> Traits:
        return Traits(
            method=self.method,
            structure=self,
            reads="endpoints",
            flows="hazards",
            calibrates=True,
            anchored=bool(self.anchor),
            with_any_death_share=evolve(self, death_share=None),
            batches=self.unchanged,
            multiplies=True,
        )

    def describe(self, model: Model, solvers: Mapping[str, Solver]) -> str:
        parts = [f"{self.family} hazards", *["a fitted first exit"] * (self.first_exit == "fitted")]
        parts += ["a constant risk of death in the first state"] * (self.first_death == "hazard")
        known = {None: "a fitted death share", OBSERVED: "each arm's observed death share"}
        parts.append(known.get(self.death_share, f"a death share of {self.death_share}"))  # type: ignore[arg-type]
        parts += [f"one hazard for {listed(self.shared)} in every strategy"] * bool(self.shared)
        parts += [
            f"{k} times the comparator's later risk of death in {s}"
            for s, k in self.later_death_ratio.items()
        ]
        opening = f"The PSM up to {anchor_in_words(self.anchor)}, and then a" if self.anchor else "A"
        return (
            f"{opening} {clock_in_words(self.clock)} calibrated to the endpoint curves, with {listed(parts)}."
        )

    def label(self, model: Model) -> Label:
        structure, kind = model.structure, clock_in_short(self.clock)
        later = {edge for edge in structure.transitions if structure.ends(edge)[0] not in structure.starting}
        if self.later_death_ratio:
            feature = "a set effect after progression"
        elif self.shared:
            whole = later <= set(map(structure.transition, self.shared))
            feature = "no effect after progression" if whole else "some shared hazards"
        elif self.anchor:
            feature = (
                "risk by time since progression"
                if self.clock == "reset"
                else "a lasting effect after progression"
            )
        elif self.first_exit == "fitted":
            feature = "every hazard fitted"
        else:
            feature = "a known death share" if self.death_share is not None else ""
        if self.anchor:
            return Label(f"Anchored: {feature.removeprefix('a ')}", f"the anchored model with {feature}")
        title = f"Calibrated {kind}" + f": {feature.removeprefix('a ')}" * bool(feature)
        return Label(title, f"the calibrated {kind} model" + f" with {feature}" * bool(feature))

    def refusal(self, model: Model) -> str | None:
        try:
            shared = set(map(model.structure.transition, self.shared))
        except InputError as error:
            return f"In shared: {error.message}"
        return (
            missing_endpoints(model)
            or anchor_refusal(self.anchor, model)
            or self._first_state_refusal(model, shared)
            or self._death_share_refusal(model)
            or self._ratio_refusal(model)
        )

    def _first_state_refusal(self, model: Model, shared: set[str]) -> str | None:
        structure = model.structure
        first = structure.starting[0]
        alone = next(iter(structure.endpoints.values())) == (first,) and len(structure.starting) == 1
        if self.first_exit == "curve" and (not alone or structure.entries(first)):
            back = structure.entries(first)
            why = (
                f"{quoted(back[0])} leads back into it"
                if back
                else "no endpoint holds it alone with the whole cohort"
            )
            return (
                f"Patients cannot leave {quoted(first)} along an endpoint's curve, since {why}. Set "
                "first_exit: fitted."
            )
        divided = self.first_exit == "curve" or self.death_share is not None or self.first_death == "hazard"
        if shared & set(structure.exits(first)) and divided:
            return (
                f"An exit from {quoted(first)} can be shared only when its hazard is fitted freely. Set "
                "first_exit: fitted, and remove any death_share and first_death."
            )
        return None

    def _death_share_refusal(self, model: Model) -> str | None:
        structure = model.structure
        first = structure.starting[0]
        kinds = {structure.is_death(edge) for edge in structure.exits(first)}
        if isinstance(self.death_share, str):
            if not (model.evidence and model.evidence.trial()):
                return (
                    "Only patients with linked endpoints show a death share. "
                    "Give a number, or remove death_share."
                )
        elif (
            self.death_share is not None
            and len(kinds) < 2
            and model.number(self.death_share) != float(*kinds)
        ):
            return f"The exits from {quoted(first)} leave no share of deaths to choose. Remove death_share."
        return None

    def _ratio_refusal(self, model: Model) -> str | None:
        others = [arm for arm in model.arms if arm != model.comparator_arm]
        if self.later_death_ratio and not self.anchor:
            return "later_death_ratio applies after an anchor. Add anchor: true."
        for arm in self.later_death_ratio:
            if arm not in others:
                return (
                    f"In later_death_ratio: {quoted(arm)} is not a strategy with curves, other than the "
                    f"comparator. {suggestion(arm, others)}"
                )
        return None

    def solve(self, problem: Problem) -> Solution:
        base = problem.base.calibration if problem.base else None
        if base is None:
            fits = [
                fit_afresh(each, problem.values, after_crossing=bool(self.anchor))
                for each in self._unknowns(problem)
            ]
        else:
            fits = [fit_near(fit, problem.model, problem.values) for fit in base.fits]
        fitted = {arm: (fit.target, fit.best.parameters) for fit in fits for arm in fit.target.unknowns.arms}
        anchor = anchor_time(self.anchor, problem) if self.anchor else None
        beyond = Extrapolation(
            problem.model, problem.timeline, problem.values, fitted, anchor, self.later_death_ratio
        )
        solution = solve_hazards(problem, beyond.hazards, beyond.breaks, self.traits, self.anchor)
        start = Solution({}, mesh=solution.mesh)
        calibration = Calibration(tuple(fits), partial(self._traces, evolve(problem, base=start), beyond))
        if base:
            failed = {**solution.failed, "the calibration did not settle": ~calibration.converged}
            return evolve(solution, failed=failed, calibration=calibration)
        unseen = unseen_changes(problem.model, problem.timeline, first_is_fitted=self.first_exit == "fitted")
        return evolve(
            solution, findings=(*calibration.findings(), *unseen, *solution.findings), calibration=calibration
        )

    def _unknowns(self, problem: Problem) -> list[Unknowns]:
        """Strategies are fitted apart unless they share a transition."""
        model, shared = problem.model, tuple(map(problem.model.structure.transition, self.shared))
        options = (
            FAMILIES[self.family],
            self.clock,
            self.known_death_shares(model),
            self.first_exit == "fitted",
            shared,
        )
        blocks = [model.arms] if shared else [(arm,) for arm in model.arms]
        return [
            Unknowns(model, arms, problem.timeline.follow_up, *options, self.first_death == "hazard")
            for arms in blocks
        ]

    def known_death_shares(self, model: Model) -> dict[str, Number]:
        """Each arm's fixed share of deaths. An arm that is left out has its share fitted."""
        if not isinstance(self.death_share, str):
            return {} if self.death_share is None else dict.fromkeys(model.arms, self.death_share)
        seen = {arm: model.evidence.observed_death_share(arm) for arm in model.arms if model.evidence}
        return {arm: share for arm, share in seen.items() if share is not None}

    def _traces(
        self, problem: Problem, beyond: Extrapolation, target: CalibrationTarget, points: Array
    ) -> dict[str, Trace]:
        """The traces of the arms of `target`, and of any arm whose hazards wane or are tied to another's."""
        changed = dict.fromkeys(target.unknowns.arms, (target, points))
        problem = evolve(
            problem.of_rows(np.zeros(len(points), dtype=int)), needs_flows=problem.model.needs_flows
        )
        beyond = evolve(beyond, values=problem.values, fitted={**beyond.fitted, **changed})
        tied = (
            a
            for a in problem.strategies
            if a in self.later_death_ratio or problem.model.wanings(a, problem.values)
        )
        traces = solve_hazards(problem, beyond.hazards, beyond.breaks, self.traits, self.anchor).traces
        return {arm: traces[arm] for arm in (*changed, *tied)}
