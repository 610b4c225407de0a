"""A cohort that follows a partitioned survival model up to an anchor, and its own hazards from there."""

from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from solvers.engine.fine_trace import FineTrace, follow, follow_hazards, inflow_to, stay_in
from solvers.engine.forward_clock import ForwardSteps, Passage, Stay
from solvers.engine.hazards import Hazards
from solvers.engine.mesh import Mesh
from solvers.engine.splitting import reproducing_steps, with_nearest_split
from structures.core.arrays import Array, ratio, side_by_side

_NOBODY = 1e-9


def follow_anchored(
    psm: FineTrace, hazards: Hazards, mesh: Mesh, anchor: float, *, resplit: bool
) -> FineTrace:
    """`psm` is on `mesh.until(anchor)`. With `resplit`, it takes the split of deaths nearest to `hazards`."""
    structure, steps = hazards.structure, mesh.steps_before(anchor)
    own = {state: stay_in(hazards, state, mesh) for state in structure.living}
    if resplit or not all(isinstance(stay, ForwardSteps) for stay in own.values()):
        unanchored = follow_hazards(hazards, psm.mesh)
        psm = with_nearest_split(psm, unanchored) if resplit else psm
    stays: dict[str, Stay] = {}
    for state, early in reproducing_steps(psm):
        if isinstance(later := own[state], ForwardSteps):
            stays[state] = _joined(early, later, steps)
        else:
            still = ForwardSteps(mesh, np.ones((1, 1)), np.ones((1, 1)), early.shares)
            entries = np.asarray(inflow_to(structure, unanchored.flows, state))[:, :steps]
            stays[state] = _AnchoredSojourn(_joined(early, still, steps), later, entries)
    return evolve(follow(structure, mesh, stays, hazards.start), anchor=anchor).with_clocks_of(hazards)


def _joined(early: ForwardSteps, later: ForwardSteps, steps: int) -> ForwardSteps:
    """The first `steps` of one, and the rest of the other."""
    count = len(later.mesh.widths)

    def join(first: Array, second: Array) -> Array:
        rest = second[:, steps:] if second.shape[1] == count else second[:, :1].repeat(count - steps, axis=1)
        return side_by_side([np.broadcast_to(first[:, :steps], (len(first), steps)), rest])

    shares = {edge: join(share, later.shares[edge]) for edge, share in early.shares.items()}
    return ForwardSteps(
        later.mesh, join(early.stay, later.stay), join(early.entrant_stay, later.entrant_stay), shares
    )


@frozen(eq=False)
class _AnchoredSojourn:
    """A state on the reset clock. `early` leads up to the anchor, and `later` holds the solver's own risks.

    Those in the state at the anchor have been there as long as the solver's own `entries` would leave them.
    Where those leave nobody, they have just entered.
    """

    early: ForwardSteps
    later: Stay
    entries: Array

    def follow(self, start: Array, inflow: Array | None) -> Passage:
        assert inflow is not None
        before, size, arriving = self._parts(inflow)
        arrivals, residents = self.later.follow(np.zeros((1, 1)), arriving), self._residents[1]
        after = size * residents.occupancy + arrivals.occupancy
        flows = {
            edge: np.where(self._is_early, flow, size * residents.flows[edge] + arrivals.flows[edge])
            for edge, flow in before.flows.items()
        }
        return Passage(np.where(np.append(True, self._is_early), before.occupancy, after), flows)

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        (before, size, arriving), (entries, residents) = self._parts(inflow), self._residents
        arrivals = self.later.follow(np.zeros((1, 1)), arriving)
        after = size * self.later.entered_within(years, residents.occupancy, entries)
        after = after + self.later.entered_within(years, arrivals.occupancy, arriving)
        early = self.early.entered_within(years, before.occupancy, inflow - arriving)
        return np.where(np.append(True, self._is_early), early, after)

    def _parts(self, inflow: Array) -> tuple[Passage, Array, Array]:
        """The passage up to the anchor, the factor that scales the residents to it, and the later inflow."""
        before, at = self.early.follow(np.zeros((1, 1)), inflow * self._is_early), [self._steps]
        size = ratio(before.occupancy[:, at], self._residents[1].occupancy[:, at])
        return before, size, inflow * ~self._is_early

    @property
    def _steps(self) -> int:
        return int(self.entries.shape[1])

    @cached_property
    def _is_early(self) -> Array:
        return np.arange(len(self.early.mesh.widths)) < self._steps

    @cached_property
    def _residents(self) -> tuple[Array, Passage]:
        """The entries and the passage of those who enter before the anchor."""
        entries = np.pad(self.entries, ((0, 0), (0, len(self._is_early) - self._steps)))
        passage = self.later.follow(np.zeros((1, 1)), entries)
        if (empty := passage.occupancy[:, [self._steps]] < _NOBODY).any():
            entries = np.where(empty, np.arange(len(self._is_early)) == self._steps - 1, entries)
            passage = self.later.follow(np.zeros((1, 1)), entries)
        return entries, passage
