"""One state on the reset clock, where a patient's risks depend on the time since entering it.

Entrants are gathered into the cells of an even lattice and taken as spread evenly within each. Those who
start in the state are followed on the whole mesh, since their two clocks agree.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from attrs import frozen

from solvers.engine.forward_clock import ForwardSteps, Passage
from solvers.engine.hazards import Hazards
from solvers.engine.mesh import Mesh, summed_between
from structures.core.arrays import Array, interpolate, ratio, running_total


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
    def from_zero(self) -> ForwardSteps:
        return self.hazards.steps(self.state, self.mesh)

    def follow(self, start: Array, inflow: Array | None) -> Passage:
        if inflow is None:
            return self.from_zero.follow(start, None)
        return self.with_leavers(start, inflow, self._leaving(summed_between(inflow, self.mesh.lattice)))

    def with_leavers(self, start: Array, inflow: Array, by_cell: Mapping[str, Array]) -> Passage:
        """The passage, once it is known how many entrants take each exit in each cell."""
        entered = self._spread(by_cell, inflow)
        if not start.any():
            return entered
        began = self.from_zero.follow(start, None)
        flows = {edge: flow + began.flows[edge] for edge, flow in entered.flows.items()}
        return Passage(entered.occupancy + began.occupancy, flows)

    def entered_within(self, years: Array, occupancy: Array, inflow: Array) -> Array:
        mesh = self.mesh
        entrants = summed_between(inflow, mesh.lattice)
        longer = self._present(entrants, np.full((1, 1), np.inf)) - self._present(entrants, years)
        longer = interpolate(mesh.times, mesh.points[mesh.lattice], np.pad(longer, ((0, 0), (1, 0))))
        everyone = (occupancy - occupancy[:, :1] * self.from_zero.survival)[:, mesh.wanted]
        return np.asarray(np.maximum(everyone - longer, 0))

    def _spread(self, by_cell: Mapping[str, Array], inflow: Array) -> Passage:
        """Spread each cell's flows over its steps, so that nobody leaves before entering."""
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
        kernels = self._leaving_by_lag(self.from_zero.follow(np.ones((1, 1)), None))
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
        mesh, survival = self.mesh, self.from_zero.survival
        area = running_total((survival[:, 1:] + survival[:, :-1]) * mesh.widths / 2)
        kernel = (
            np.diff(interpolate(np.minimum(mesh.points[mesh.lattice], years), mesh.points, area)) / mesh.step
        )
        return self._convolved(self._spectrum(entrants) * self._spectrum(kernel))
