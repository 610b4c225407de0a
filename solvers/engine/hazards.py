"""One strategy's transition hazards, and the chances of moving that they give over a step."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from attrs import field, frozen

from solvers.engine.forward_clock import ForwardSteps
from solvers.engine.mesh import Mesh
from structures.core.arrays import TINY, Array, increments, ratio, running_total
from structures.core.errors import InputError, quoted
from structures.core.values import Values
from structures.model.graph import Structure
from structures.model.model import Model

Cumulative = Callable[[Array], Array]
ByStep = Callable[[Array], Array]  # from rising times to a value for each step between them
_ONE = np.ones((1, 1))


@frozen(eq=False)
class Hazard:
    """`share` times a cumulative hazard, read on `clock`. With `per_cycle` it was given as probabilities.

    A hazard that wanes on the reset clock is a sum of `parts`, each weighted by time since the start. Its
    `cumulative` is then that of a patient who has been in the state since the start.
    """

    cumulative: Cumulative
    clock: str = "forward"
    share: Array | None = None
    per_cycle: bool = False
    parts: "tuple[tuple[ByStep, Hazard], ...]" = ()
    by_stay: tuple[ByStep, ...] = ()

    @property
    def weighted(self) -> "tuple[tuple[ByStep, Hazard], ...]":
        return self.parts or ((lambda _: _ONE, self),)

    def rises(self, points: Array) -> Array:
        """The hazard over each step between the points."""
        rises = increments(np.atleast_2d(self.cumulative(points)))
        return rises if self.share is None else rises * self.share

    def rises_after(self, entry: float, points: Array) -> Array:
        """The same for a patient whose reset clock starts at the time `entry`."""
        times = {"forward": points, "reset": np.maximum(points - entry, 0)}
        return np.asarray(sum(w(points) * part.rises(times[part.clock]) for w, part in self.weighted))


def tabulated(totals: Array, points: Array) -> Cumulative:
    """A cumulative hazard that can be read at any of the `points`."""
    return lambda years: totals if len(years) == len(points) else totals[:, points.searchsorted(years)]


def tunnel(whole: Cumulative, by_stay: Sequence[Cumulative], cycle: float) -> Hazard:
    """Probabilities for the first, second and later cycles in a state, each changing over model time."""

    def rises(cumulative: Cumulative) -> ByStep:
        return lambda points: increments(cumulative(points))

    def during(first: int, cycles: float) -> Hazard:
        return Hazard(lambda years: np.clip(years / cycle - first, 0, cycles), "reset")

    last, weights = len(by_stay) - 1, tuple(map(rises, by_stay))
    parts = tuple((weight, during(k, 1 if k < last else np.inf)) for k, weight in enumerate(weights))
    return Hazard(whole, "reset", per_cycle=True, parts=parts, by_stay=weights)


def blend(own: Hazard, other: Hazard, weight: ByStep, factor: Array = _ONE) -> Hazard:
    """(1 - w) own + w factor other, where the weight w goes by time since the start."""

    def times(first: ByStep, second: ByStep) -> ByStep:
        return lambda points: first(points) * second(points)

    sides = ((lambda points: 1 - weight(points), own), (lambda points: factor * weight(points), other))
    parts = tuple((times(outer, inner), part) for outer, side in sides for inner, part in side.weighted)

    def cumulative(points: Array) -> Array:
        return running_total(np.asarray(sum(w(points) * part.rises(points) for w, part in parts)))

    return (
        Hazard(cumulative, "reset", parts=parts)
        if "reset" in (own.clock, other.clock)
        else Hazard(cumulative)
    )


@frozen(eq=False)
class Population:
    """Background mortality. Each state that it acts on has a transition, a mortality ratio and a rule."""

    cumulative: Cumulative
    edges: Mapping[str, str]
    ratios: Mapping[str, Array]
    rules: Mapping[str, str]


def population_of(model: Model, arm: str, values: Values, *, by_endpoints: bool = False) -> Population | None:
    if (background := model.background_of(arm)) is None:
        return None
    by_state = model.background_edges(arm, by_endpoints=by_endpoints).items()
    return Population(
        lambda t: background.cumulative_hazard(t, values),
        {state: edge for state, (edge, _) in by_state},
        {state: values[own.ratio] for state, (_, own) in by_state},
        {state: own.rule for state, (_, own) in by_state},
    )


def start_of(model: Model, arm: str, values: Values) -> dict[str, Array]:
    return {state: values[share] for state, share in model.start_of(arm).items()}


@frozen(eq=False)
class Hazards:
    """With `discrete`, a patient makes at most one move in a step.

    In the state `keeps_total`, deaths that the floor adds replace other exits, since its hazard of leaving
    is an endpoint's. With `discrete`, the `fixed_stays` take only those who make no other move.
    """

    structure: Structure
    by_transition: Mapping[str, Hazard]
    start: Mapping[str, Array]
    population: Population | None = None
    discrete: bool = field(default=False, kw_only=True)
    keeps_total: str | None = field(default=None, kw_only=True)
    fixed_stays: frozenset[str] = field(default=frozenset(), kw_only=True)

    def clocks(self, state: str) -> set[str]:
        """The clocks that the risks in a state run on."""
        if not self.structure.entries(state):
            return {"forward"}
        exits = [self.by_transition[edge] for edge in self.structure.exits(state)]
        own = {hazard.clock for hazard in exits}
        return own | {"forward"} if self.extra_death(state) or any(hazard.parts for hazard in exits) else own

    def extra_death(self, state: str) -> str | None:
        """The transition out of a state that background mortality adds to."""
        return self.population.edges.get(state) if self.population else None

    def over_steps(self, state: str, points: Array, entered: float = 0) -> dict[str, Array]:
        """The hazard of each exit over each step, for a patient who `entered` the state at that time."""
        hazards = {edge: self.by_transition[edge] for edge in self.structure.exits(state)}
        if entered:
            return {edge: hazard.rises_after(entered, points) for edge, hazard in hazards.items()}
        rises = {c: increments(np.atleast_2d(c(points))) for c in {h.cumulative for h in hazards.values()}}
        return {
            e: rises[h.cumulative] if h.share is None else rises[h.cumulative] * h.share
            for e, h in hazards.items()
        }

    def population_over_steps(self, state: str, points: Array) -> Array | None:
        if self.population is None or not self.extra_death(state):
            return None
        return increments(self.population.cumulative(points) * self.population.ratios[state])

    def steps(self, state: str, mesh: Mesh, entered: float = 0) -> ForwardSteps:
        if steps := self._steps_in_fixed_shares(state, mesh):
            return steps
        rises = self.over_steps(state, mesh.points, entered)
        population = self.population_over_steps(state, mesh.points)
        if self.discrete:
            leaving, shares = self.chances(state, rises, population)
            return ForwardSteps(mesh, 1 - leaving, _ONE, shares)
        total, shares = total_and_shares(self.with_population(state, rises, population))
        if not self.structure.entries(state):
            return ForwardSteps(mesh, np.exp(-total), _ONE, shares)
        less = -TINY - total
        change = np.expm1(less)
        return ForwardSteps(mesh, change + 1, change / less, shares)

    def _steps_in_fixed_shares(self, state: str, mesh: Mesh) -> ForwardSteps | None:
        """The quick case of a first state whose exits divide one hazard, as in calibration."""
        exits = {edge: self.by_transition[edge] for edge in self.structure.exits(state)}
        shares = {edge: hazard.share for edge, hazard in exits.items() if hazard.share is not None}
        common = {hazard.cumulative for hazard in exits.values()}
        if (
            len(shares) < len(exits)
            or len(common) > 1
            or self.structure.entries(state)
            or self.extra_death(state)
        ):
            return None
        rise = increments(np.atleast_2d(common.pop()(mesh.points))) * -sum(shares.values())
        total = sum(shares.values()) + TINY
        return ForwardSteps(
            mesh, np.exp(rise, out=rise), _ONE, {edge: share / total for edge, share in shares.items()}
        )

    def chances(
        self, state: str, rises: Mapping[str, Array], population: Array | None
    ) -> tuple[Array, Mapping[str, Array]]:
        """The chance of leaving over a step, and the share of leavers that takes each exit."""
        if not self.discrete:
            total, shares = total_and_shares(self.with_population(state, rises, population))
            return -np.expm1(-total), shares
        total, shares = total_and_shares(self._probabilities(state, rises, population))
        return np.minimum(total, 1), shares

    def declared_probabilities(self, rises: Mapping[str, Array]) -> dict[str, Array]:
        """Those given per cycle as they stand; hazards compete with each other over the cycle."""
        free = {edge: rise for edge, rise in rises.items() if edge not in self.fixed_stays}
        moves = {edge: -np.expm1(-rise) for edge, rise in free.items() if self.by_transition[edge].per_cycle}
        if others := {edge: rise for edge, rise in free.items() if edge not in moves}:
            total, shares = total_and_shares(others)
            moves |= {edge: -np.expm1(-total) * share for edge, share in shares.items()}
        for edge in (edge for edge in rises if edge not in free):
            moves[edge] = -np.expm1(-rises[edge]) * np.maximum(1 - sum(moves.values()), 0)
        return moves

    def deaths(self, amounts: Mapping[str, Array]) -> Array:
        return np.asarray(sum(amount for edge, amount in amounts.items() if self.structure.is_death(edge)))

    def with_population(
        self, state: str, rises: Mapping[str, Array], population: Array | None
    ) -> Mapping[str, Array]:
        edge = self.extra_death(state)
        if population is None or self.population is None or edge is None:
            return rises
        if self.population.rules[state] == "add":
            return {**rises, edge: rises[edge] + population}
        if len(rises) == 1:
            return {edge: np.maximum(rises[edge], population)}
        extra = np.maximum(population - self.deaths(rises), 0)
        result = {**rises, edge: rises[edge] + extra}
        if state == self.keeps_total and (living := [e for e in rises if not self.structure.is_death(e)]):
            left = np.maximum(1 - ratio(extra, np.asarray(sum(rises[e] for e in living))), 0)
            result |= {e: rises[e] * left for e in living}
        return result

    def _probabilities(
        self, state: str, rises: Mapping[str, Array], population: Array | None
    ) -> dict[str, Array]:
        moves, edge = self.declared_probabilities(rises), self.extra_death(state)
        if population is None or self.population is None or edge is None:
            return moves
        dying, natural = np.minimum(self.deaths(moves), 1), -np.expm1(-population)
        of_the_rest = (
            natural
            if self.population.rules[state] == "add"
            else ratio(np.maximum(natural - dying, 0), 1 - dying)
        )
        moves = {e: p if self.structure.is_death(e) else p * (1 - of_the_rest) for e, p in moves.items()}
        return {**moves, edge: moves[edge] + (1 - dying) * of_the_rest}

    def excess(self, state: str, points: Array) -> tuple[Array, Array]:
        """In each draw, the largest sum of the probabilities out of a state, and the cycle in which it falls.

        With two clocks, each cycle is paired with the worst time in the state that can be reached by then.
        """
        rises = {e: rise for e, rise in self.over_steps(state, points).items() if e not in self.fixed_stays}
        tunnels = {edge: own for edge in rises if (own := self.by_transition[edge].by_stay)}
        on = {edge: "forward" if edge in tunnels else self.by_transition[edge].clock for edge in rises}
        last, total = max(map(len, tunnels.values()), default=1) - 1, np.zeros((1, len(points) - 1))
        for stay in range(min(last + 1, total.shape[1])):
            now = {edge: own[min(stay, len(own) - 1)](points) for edge, own in tunnels.items()}
            moves, reached = self.declared_probabilities(rises | now), np.arange(total.shape[1]) >= stay
            reset, forward = (
                reached * sum((moves[e] for e in on if on[e] == c), np.zeros((1, 1)))
                for c in ("reset", "forward")
            )
            worst = np.maximum.accumulate(reset, axis=1) if stay == last else reached * reset[:, [stay]]
            total = np.maximum(total, worst + forward)
        cycle = np.argmax(total > 1 + 1e-9, axis=1)
        return total[np.arange(len(total)), cycle], cycle + 1

    def refuse_excess(self, points: Array) -> None:
        for state in self.structure.living:
            total, cycle = self.excess(state, points)
            if total[0] > 1 + 1e-9:
                raise InputError(
                    f"The probabilities out of {quoted(state)} sum to {total[0]:.6g} in cycle {cycle[0]}. "
                    "They may sum to 1 at most: lower them, or use a shorter cycle."
                )


def total_and_shares(amounts: Mapping[str, Array]) -> tuple[Array, Mapping[str, Array]]:
    first, *others = amounts.values()
    if not others:
        return first, dict.fromkeys(amounts, _ONE)
    total = sum(others, first)
    inverse = 1 / (total + TINY)
    return total, {edge: amount * inverse for edge, amount in amounts.items()}
