"""The hazard of each transition over the steps of a mesh: a solver's own, or those that give a trace."""

from collections.abc import Mapping

import numpy as np
from attrs import frozen

from solvers.engine.fine_trace import FineTrace
from solvers.engine.hazards import Hazard, Hazards
from solvers.engine.mesh import Mesh
from structures.core.arrays import Array, ratio

AT_ONCE = 1e4  # the hazard, over one step, of a state that is left as soon as it is entered
_NOBODY = 1e-15


@frozen(eq=False)
class Rate:
    """`rises` is the hazard over each step of a mesh, read on `clock`.

    On the reset clock it is also read between the points, so the solver's own `hazard` comes with it.
    """

    rises: Array
    clock: str = "forward"
    hazard: Hazard | None = None

    def same_as(self, other: "Rate") -> bool:
        return self.clock == other.clock and np.allclose(self.rises, other.rises, rtol=1e-9, atol=1e-13)


Rates = Mapping[str, Rate]


def own_rates(hazards: Hazards, mesh: Mesh) -> Rates:
    """A solver's hazards before background mortality. A constant hazard counts as on the forward clock."""
    rates = {}
    for state in hazards.structure.living:
        for edge, rises in hazards.over_steps(state, mesh.points).items():
            constant = np.allclose(rises, rises.sum() * mesh.widths / mesh.points[-1], rtol=1e-9, atol=1e-13)
            timeless = constant or not hazards.structure.entries(state)
            clock = "forward" if timeless else hazards.by_transition[edge].clock
            rates[edge] = Rate(
                np.minimum(rises, AT_ONCE), clock, hazards.by_transition[edge] if clock == "reset" else None
            )
    return rates


def effective_rates(course: FineTrace, *, empties: bool, otherwise: FineTrace | None = None) -> Rates:
    """The hazards on the forward clock that give a trace's occupancy and flows.

    A state that nobody is in has no hazard to read. With `empties` whoever enters it leaves at once, and
    otherwise it has the hazards that it has in `otherwise`.
    """
    structure, rates = course.structure, dict[str, Rate]()
    for state in structure.living:
        total, shares, empty = _leaving(course, state)
        if empty.any():
            lent, routes, _ = _leaving(otherwise or course, state)
            total = np.where(empty, AT_ONCE if empties else lent, total)
            shares = {edge: np.where(empty, routes[edge], share) for edge, share in shares.items()}
        rates |= {edge: Rate(total * share) for edge, share in shares.items()}
    return rates


def _leaving(course: FineTrace, state: str) -> tuple[Array, dict[str, Array], Array]:
    """In each step: a state's total hazard, the share of each exit, and whether nobody is at risk."""
    structure, occupancy = course.structure, np.maximum(course.occupancy[state], 0)
    before, after = occupancy[:, :-1], occupancy[:, 1:]
    inflow = sum((np.maximum(course.flows[e], 0) for e in structure.entries(state)), np.zeros_like(before))
    exits = {edge: np.maximum(course.flows[edge], 0) for edge in structure.exits(state)}
    outflow, empty = np.asarray(sum(exits.values())), before + inflow <= _NOBODY
    total = np.zeros_like(before)
    moving = ~empty & (outflow > 0)
    total[moving] = _hazard(before[moving], inflow[moving], after[moving])
    return total, {edge: ratio(flow, outflow, 1 / len(exits)) for edge, flow in exits.items()}, empty


def _hazard(before: Array, inflow: Array, after: Array) -> Array:
    """Solves `after = before exp(-h) + inflow (1 - exp(-h)) / h`, by Newton's method on the logarithm."""
    after = np.maximum(after, (before + inflow) * 1e-30)
    hazard = np.maximum(np.log((before + inflow) / after), 1e-300)
    for _ in range(50):
        stay, entrant_stay = np.exp(-hazard), -np.expm1(-hazard) / hazard
        left = before * stay + inflow * entrant_stay
        fall = before * stay + inflow * np.where(hazard < 1e-5, 0.5, (entrant_stay - stay) / hazard)
        previous, hazard = hazard, np.clip(hazard + np.log(left / after) * left / fall, 1e-300, AT_ONCE)
        if np.allclose(hazard, previous, rtol=1e-9, atol=1e-14):
            break
    return np.asarray(hazard)
