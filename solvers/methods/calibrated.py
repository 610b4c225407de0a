"""A Markov or semi-Markov model whose hazards are fitted to the endpoint curves."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import ClassVar

from attrs import evolve, field, frozen
from attrs.converters import optional

from solvers.calibration.fitting import fit_afresh, fit_near
from solvers.calibration.result import Calibration
from solvers.calibration.unknowns import Unknowns
from solvers.engine.fine_trace import follow_hazards
from solvers.engine.hazards import Hazards
from solvers.engine.mesh import Mesh
from solvers.methods.markov import solve_hazards
from solvers.protocol import Problem, Solution, Solver
from solvers.requirements import missing_endpoints
from solvers.trace import Trace
from solvers.traits import BuiltIn, Traits, clock_in_words
from structures.core.arrays import Array
from structures.core.converters import as_text, as_texts, is_list, keyed, one_of, tuple_of
from structures.core.errors import InputError, listed, quoted
from structures.core.findings import Finding
from structures.core.quantities import Number, probability
from structures.curves.curve import as_clock
from structures.curves.families import FAMILIES
from structures.curves.modified import Modified
from structures.model.model import Model


def _family(value: object) -> str:
    return one_of(value, *FAMILIES)


def _first_exit(value: object) -> str:
    return one_of(value, "curve", "fitted")


def _transitions(value: object) -> tuple[str, ...]:
    return tuple_of(lambda edge: " -> ".join(as_texts(edge)) if is_list(edge) else as_text(edge), value)


@frozen(kw_only=True, field_transformer=keyed)
class Calibrated(BuiltIn):
    """Minimises the squared gap between its endpoint curves and the declared ones, up to `follow_up`.

    Patients leave the first state along its endpoint's own curve (or, with `first_exit="fitted"`, a
    fitted hazard), with a constant share to each exit. `death_share` fixes the share that are deaths.
    Every other transition has a hazard of `family` on `clock`; those in `shared` have the same one in
    every strategy. After the follow-up the structure alone extrapolates.
    """

    method: ClassVar[str] = "calibrated"
    family: str = field(default="exponential", converter=_family)
    clock: str = field(default="forward", converter=as_clock)
    death_share: Number | None = field(default=None, converter=optional(probability))
    first_exit: str = field(default="curve", converter=_first_exit)
    shared: tuple[str, ...] = field(default=(), converter=_transitions)

    @property
    def traits(self) -> Traits:
        return Traits(
            method=self.method,
            structure=self,
            reads="endpoints",
            flows="hazards",
            calibrates=True,
            with_any_death_share=evolve(self, death_share=None),
            batches=self.unchanged,
            multiplies=True,
        )

    def describe(self, model: Model, solvers: Mapping[str, Solver]) -> str:
        parts = [f"{self.family} hazards", *["a fitted first exit"] * (self.first_exit == "fitted")]
        parts.append(
            "a fitted death share" if self.death_share is None else f"a death share of {self.death_share}"
        )
        if self.shared:
            parts.append(f"one hazard for {listed(self.shared)} in every strategy")
        return f"A {clock_in_words(self.clock)} calibrated to the endpoint curves, with {listed(parts)}."

    def refusal(self, model: Model) -> str | None:
        try:
            shared = set(map(model.structure.transition, self.shared))
        except InputError as error:
            return f"In shared: {error.message}"
        return missing_endpoints(model) or self._first_state_refusal(model, shared)

    def _first_state_refusal(self, model: Model, shared: set[str]) -> str | None:
        structure = model.structure
        first = next(iter(structure.start))
        kinds = {structure.is_death(edge) for edge in structure.exits(first)}
        alone = next(iter(structure.endpoints.values())) == (first,) and len(structure.start) == 1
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
        if shared & set(structure.exits(first)) and (
            self.first_exit == "curve" or self.death_share is not None
        ):
            return (
                f"An exit from {quoted(first)} can be shared only when its hazard is fitted freely. Set "
                "first_exit: fitted, and remove any death_share."
            )
        if (
            self.death_share is not None
            and len(kinds) < 2
            and model.number(self.death_share) != float(*kinds)
        ):
            return f"The exits from {quoted(first)} leave no share of deaths to choose. Remove death_share."
        return None

    def solve(self, problem: Problem) -> Solution:
        model, base = problem.model, problem.base.calibration if problem.base else None
        if base is None:
            fits = [fit_afresh(unknowns, problem.values) for unknowns in self._unknowns(problem)]
        else:
            fits = [fit_near(fit, problem.values) for fit in base.fits]
        calibration = Calibration(tuple(fits), partial(self._traces, problem))
        hazards = {
            arm: self._hazards(problem, fit.target.unknowns, fit.best.parameters, arm)
            for fit in fits
            for arm in fit.target.unknowns.arms
        }
        first = next(iter(model.structure.endpoints))
        solution = solve_hazards(
            problem, hazards, [t for a in model.arms for t in model.curve(a, first).breaks(model.base)]
        )
        findings = () if base else (*calibration.findings(), *self._unseen(problem), *solution.findings)
        failed = {"the calibration did not settle": ~calibration.converged} if base else {}
        return evolve(solution, findings=findings, failed=failed, calibration=calibration)

    def _unseen(self, problem: Problem) -> Iterator[Finding]:
        """Changes of effect that come too late for the fitted hazards to know of them."""
        model, timeline = problem.model, problem.timeline
        fitted = list(model.structure.endpoints)[self.first_exit == "curve" :]
        late = [
            f"{endpoint} in {arm}"
            for arm in model.arms
            for endpoint in fitted
            if isinstance(curve := model.curve(arm, endpoint), Modified)
            and any(
                start < timeline.horizon and end >= timeline.follow_up
                for start, end in curve.ratio_changes(model.base)
            )
        ]
        if late and timeline.follow_up < timeline.horizon:
            yield Finding(
                "waning_partial",
                f"The hazard ratio on {listed(late)} changes after the follow-up of "
                f"{timeline.follow_up:.4g} years. Calibrated hazards are fitted only up to then, so they "
                "ignore the later change. To apply it, declare transition curves and use method: markov.",
            )

    def _unknowns(self, problem: Problem) -> list[Unknowns]:
        """Strategies are fitted apart unless they share a transition."""
        model = problem.model
        shared = tuple(map(model.structure.transition, self.shared))
        options = FAMILIES[self.family], self.clock, self.death_share, self.first_exit == "fitted", shared
        blocks = [model.arms] if shared else [(arm,) for arm in model.arms]
        return [Unknowns(model, arms, problem.timeline.follow_up, *options) for arms in blocks]

    def _traces(self, problem: Problem, unknowns: Unknowns, points: Array, mesh: Mesh) -> dict[str, Trace]:
        hazards = {arm: self._hazards(problem, unknowns, points, arm) for arm in unknowns.arms}
        return {arm: follow_hazards(own, mesh).trace() for arm, own in hazards.items()}

    def _hazards(self, problem: Problem, unknowns: Unknowns, points: Array, arm: str) -> Hazards:
        curve = problem.model.curve(arm, next(iter(problem.model.structure.endpoints)))
        first = (
            partial(curve.cumulative_hazard, values=problem.values) if self.first_exit == "curve" else None
        )
        return unknowns.hazards(arm, points, problem.values, first)
