"""One state on the reset clock, where a patient's risks depend on the time since entering it.

Entrants are gathered into the cells of an even lattice and taken as spread evenly within each. Those who
start in the state are followed on the whole mesh, since their two clocks agree.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
from attrs import frozen

from solvers.cohort.hazards import Hazards
from solvers.cohort.steps import Passage, Steps
from solvers.mesh import Mesh, summed_between
from structures.arrays import Array, interpolate, ratio, running_total

_NOBODY = 1e-15
_MOST_CACHED = 8_000_000

Diagonal = tuple[Array, Mapping[str, Array]]


@frozen(eq=False)
class Sojourn(ABC):
    hazards: Hazards
    state: str
    mesh: Mesh

    @abstractmethod
    def _leaving(self, entrants: Array) -> Mapping[str, Array]:
        """The flow along each exit in each cell, of those who enter in each cell."""

    @abstractmethod
    def _present(self, entrants: Array, years: Array) -> Array:
        """At the end of each cell, the entrants who are still there and entered under `years` ago."""

    @cached_property
    def _from_zero(self) -> Steps:
        return self.hazards.steps(self.state, self.mesh)

    def follow(self, start: Array, inflow: Array | None) -> Passage:
        if inflow is None:
            return self._from_zero.follow(start, None)
        entered = self._spread(self._leaving(summed_between(inflow, self.mesh.lattice)), inflow)
        if not start.any():
            return entered
        began = self._from_zero.follow(start, None)
        flows = {edge: flow + began.flows[edge] for edge, flow in entered.flows.items()}
        return Passage(entered.occupancy + began.occupancy, flows)

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        mesh = self.mesh
        entrants = summed_between(inflow, mesh.lattice)
        longer = self._present(entrants, np.full((1, 1), np.inf)) - self._present(entrants, years)
        longer = interpolate(mesh.times, mesh.points[mesh.lattice], np.pad(longer, ((0, 0), (1, 0))))
        everyone = (occupancy - occupancy[:, :1] * self._from_zero.survival)[:, mesh.wanted]
        return np.asarray(np.maximum(everyone - longer, 0))

    def _spread(self, by_cell: Mapping[str, Array], inflow: Array) -> Passage:
        """Each cell's flows spread over its steps, but with nobody leaving before they have entered."""
        mesh = self.mesh
        total = np.asarray(sum(by_cell.values()))
        entered = running_total(inflow)
        left = np.minimum(running_total(total[:, mesh.cell] * (mesh.widths / mesh.step)), entered)
        leaving = left[:, 1:] - left[:, :-1]
        if len(by_cell) == 1:
            return Passage(entered - left, dict.fromkeys(by_cell, leaving))
        return Passage(
            entered - left, {e: ratio(flow, total)[:, mesh.cell] * leaving for e, flow in by_cell.items()}
        )

    def _cell_means(self, curve: Array) -> Array:
        return summed_between(
            (curve[:, 1:] + curve[:, :-1]) * (self.mesh.widths / (2 * self.mesh.step)), self.mesh.lattice
        )

    def _leaving_by_lag(self, own: Passage) -> dict[str, Array]:
        """The chance of taking each exit 0, 1, 2, ... cells after the one of entry."""
        return {e: np.diff(self._cell_means(running_total(flow)), prepend=0) for e, flow in own.flows.items()}


@frozen(eq=False)
class ResetSojourn(Sojourn):
    """Every risk is on the reset clock, so flows out are a convolution of flows in, done by FFT."""

    @cached_property
    def _size(self) -> int:
        from scipy.fft import next_fast_len

        return int(next_fast_len(2 * len(self.mesh.lattice) - 3, real=True))

    @cached_property
    def _spectra(self) -> Mapping[str, Array]:
        kernels = self._leaving_by_lag(self._from_zero.follow(np.ones((1, 1)), None))
        return {edge: self._spectrum(kernel) for edge, kernel in kernels.items()}

    def _spectrum(self, rows: Array) -> Array:
        from scipy.fft import rfft

        return np.asarray(rfft(rows, self._size))

    def _convolved(self, spectrum: Array) -> Array:
        from scipy.fft import irfft

        return np.asarray(np.maximum(irfft(spectrum, self._size)[:, : len(self.mesh.lattice) - 1], 0))

    def _leaving(self, entrants: Array) -> Mapping[str, Array]:
        spectrum = self._spectrum(entrants)
        return {edge: self._convolved(spectrum * kernel) for edge, kernel in self._spectra.items()}

    def _present(self, entrants: Array, years: Array) -> Array:
        mesh, survival = self.mesh, self._from_zero.survival
        area = running_total((survival[:, 1:] + survival[:, :-1]) * mesh.widths / 2)
        kernel = (
            np.diff(interpolate(np.minimum(mesh.points[mesh.lattice], years), mesh.points, area)) / mesh.step
        )
        return self._convolved(self._spectrum(entrants) * self._spectrum(kernel))


@frozen(eq=False)
class TwoClockSojourn(Sojourn):
    """Risks on both clocks, such as the reset clock with background mortality, or one move a cycle.

    Every cell's entrants are followed apart, so time grows with the square of the number of cells.
    """

    def _leaving(self, entrants: Array) -> Mapping[str, Array]:
        flows: dict[str, Array] = {}
        for lag, (_, moves) in enumerate(self._diagonals):
            for edge, chance in moves.items():
                amount = entrants[:, : entrants.shape[1] - lag] * chance
                if lag == 0:
                    flows[edge] = amount
                else:
                    flows[edge][:, lag:] += amount
        return flows

    def _present(self, entrants: Array, years: Array) -> Array:
        present = np.zeros((1, entrants.shape[1]))
        for lag, (staying, _) in enumerate(self._diagonals):
            part = np.clip(years / self.mesh.step - lag, 0, 1)
            present = present + np.pad(
                entrants[:, : entrants.shape[1] - lag] * staying * part, ((0, 0), (lag, 0))
            )
        return present

    @property
    def _diagonals(self) -> Iterable[Diagonal]:
        return self._cached or self._follow_entrants()

    @cached_property
    def _cached(self) -> list[Diagonal]:
        """Kept only on a loop of states, where the state is passed through many times."""
        on_loop = any(self.state in stage and len(stage) > 1 for stage in self.hazards.structure.stages)
        size = len(self._from_zero.stay) * len(self.mesh.lattice) ** 2 / 2
        return list(self._follow_entrants()) if on_loop and size <= _MOST_CACHED else []

    def _follow_entrants(self) -> Iterator[Diagonal]:
        """For each lag, the chances that each cell's entrants are still there and take each exit."""
        hazards, lattice = self.hazards, self.mesh.points[self.mesh.lattice]
        forward, by_lag = hazards.over_steps(self.state, lattice), self._reset_hazards_by_lag()
        population = hazards.population_over_steps(self.state, lattice)
        staying = np.ones((len(self._from_zero.stay), len(lattice) - 1))
        for lag in range(len(lattice) - 1):
            exposed = 1.0 if lag else 0.0 if hazards.discrete else 0.5
            rises = {
                e: by_lag[e][:, lag, None] if e in by_lag else forward[e][:, lag:] * exposed for e in forward
            }
            natural = None if population is None else population[:, lag:] * exposed
            chance, shares = hazards.chances(self.state, rises, natural)
            leaving = staying * chance
            staying = staying - leaving
            yield staying, {edge: leaving * share for edge, share in shares.items()}
            if lag % 16 == 0 and staying.max() < _NOBODY:
                return
            staying = staying[:, :-1]

    def _reset_hazards_by_lag(self) -> dict[str, Array]:
        """The hazards on the reset clock that give the right mean survival at each lag."""
        rises = self.hazards.over_steps(self.state, self.mesh.points)
        rises = {e: rise for e, rise in rises.items() if self.hazards.by_transition[e].clock == "reset"}
        if self.hazards.discrete:
            return {edge: np.pad(rise, ((0, 0), (1, 0))) for edge, rise in rises.items()}
        total = np.asarray(sum(rises.values()))
        shares = {edge: ratio(rise, total) for edge, rise in rises.items()}
        own = Steps(self.mesh, np.exp(-total), np.ones((1, 1)), shares).follow(np.ones((1, 1)), None)
        hazard = np.diff(-np.log(np.maximum(self._cell_means(own.occupancy), 1e-300)), prepend=0)
        kernels = self._leaving_by_lag(own)
        leaving = np.asarray(sum(kernels.values()))
        return {
            e: np.maximum(hazard, 0) * ratio(kernel, leaving, 1 / len(kernels))
            for e, kernel in kernels.items()
        }
