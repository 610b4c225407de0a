"""The structures compared by their likelihood on the same patients.

A patient contributes, for each stay in a state, the log hazard of the move that ended it, less the hazard
of leaving accumulated over it. Transition models have those hazards. Endpoint curves do not: they get them
from a split of deaths, here the share observed in the arm, which counts as one more parameter.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from structures.core.arrays import Array, ratio
from structures.core.errors import InputError
from structures.core.findings import Finding
from structures.curves.curve import CLOCKS
from structures.curves.modified import unmodified
from structures.evidence.fitted import Fitted
from structures.evidence.patients.patients import Patients
from structures.model.model import Model

if TYPE_CHECKING:
    import pandas as pd

ASSUMPTION = (
    "Survival curves give no likelihood for a patient's whole path, so the PSM needs two assumptions. First, "
    "a constant share of first events are deaths, as far as the curves allow. That share is the one observed "
    "in the arm, and it counts as a parameter. Second, the other deaths fall evenly on the later states, "
    "however long a patient has been there. The survival curves were fitted one at a time, so they do not "
    "maximise this likelihood. Every curve is taken as fitted, before modifiers and background mortality."
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_BLOCK = 4096


@frozen
class StructureLikelihood:
    """`loglik` is over the `patients` whom every structure finds possible, in the data's unit of time."""

    structure: str
    parameters: int
    impossible: int
    patients: int
    loglik: float

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.loglik


@frozen(eq=False)
class StructureLikelihoods:
    """One row for each of 'psm', 'forward' and 'reset' whose curves are all fitted, over `arms`."""

    rows: tuple[StructureLikelihood, ...]
    arms: tuple[str, ...]
    findings: tuple[Finding, ...]
    assumption: str

    @property
    def aic(self) -> dict[str, float]:
        return {row.structure: row.aic for row in self.rows}

    @property
    def comparable(self) -> bool:
        """False if some patients were left out because a structure finds their path impossible."""
        return not any(row.impossible for row in self.rows)

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            [{"structure": name, **row} for name, row in self.to_dict()["structures"].items()]
        )

    def to_dict(self) -> dict[str, Any]:
        keys = ("parameters", "impossible", "patients", "loglik", "aic")
        return {
            "arms": list(self.arms),
            "comparable": self.comparable,
            "assumption": self.assumption,
            "structures": {row.structure: {key: getattr(row, key) for key in keys} for row in self.rows},
        }


def structure_likelihoods(model: Model) -> StructureLikelihoods | None:
    """None unless at least two structures are fitted throughout to the same linked patients."""
    patients = model.evidence.trial() if model.evidence else None
    if patients is None:
        return None
    curves = {
        model.arm(strategy): found for strategy in model.arms if len(found := _fitted(model, strategy)) > 1
    }
    names = [name for name in ("psm", *CLOCKS) if all(name in found for found in curves.values())]
    if not curves or len(names) < 2:
        return None
    logs = {
        name: np.concatenate([_logliks(model, patients, name, found[name]) for found in curves.values()])
        for name in names
    }
    possible = np.logical_and.reduce([np.isfinite(log) for log in logs.values()])
    rows = tuple(
        StructureLikelihood(
            name,
            _parameters(model, patients, name, [found[name] for found in curves.values()]),
            int(np.count_nonzero(~np.isfinite(log))),
            int(possible.sum()),
            float(log[possible].sum()),
        )
        for name, log in logs.items()
    )
    findings = tuple(_impossible(row, len(possible)) for row in rows if row.impossible)
    return StructureLikelihoods(rows, tuple(curves), findings, ASSUMPTION if "psm" in names else "")


def _fitted(model: Model, strategy: str) -> dict[str, dict[str, Fitted]]:
    """The curves of each structure that is fitted throughout to the strategy's own arm."""
    found = {}
    for name in ("psm", *CLOCKS):
        keys = tuple(model.structure.endpoints) if name == "psm" else model.structure.transitions
        try:
            curves = [
                unmodified(model.curve(strategy, key, name if name in CLOCKS else "forward")) for key in keys
            ]
        except InputError:  # a solver that needs this curve says what is wrong with it
            continue
        own = [c for c in curves if isinstance(c, Fitted) and c.series.arm == model.arm(strategy)]
        if keys and len(own) == len(keys) and all(c.series.sample.population is None for c in own):
            found[name] = dict(zip(keys, own, strict=True))
    return found


def _parameters(model: Model, patients: Patients, name: str, arms: Sequence[Mapping[str, Fitted]]) -> int:
    fits = {curve.estimate.fit for curves in arms for curve in curves.values()}
    shares = name == "psm" and len(patients.endpoints) > 1 and _can_die(model, patients)[0]
    return sum(len(fit.shape.names) for fit in fits) + len(arms) * bool(shares)


def _can_die(model: Model, patients: Patients) -> Array:
    return np.array(
        [model.structure.graph.has_edge(state, patients.states[-1]) for state in patients.states[:-1]]
    )


def _logliks(model: Model, patients: Patients, name: str, curves: Mapping[str, Fitted]) -> Array:
    """Each patient's weighted log-likelihood; minus infinity for a path that the structure rules out."""
    arm = next(iter(curves.values())).series.arm
    members = patients.members(arm)
    total = np.zeros(len(members))
    implied = _Implied(tuple(curves.values()), _can_die(model, patients), patients.death_share(arm) or 0.0)
    for state in range(len(patients.endpoints)):
        leaving = {
            patients.states.index(model.structure.ends(key)[1]): curves[key]
            for key in model.structure.exits(patients.states[state])
            if key in curves
        }
        stays = patients.stays(state, arm)
        for at in range(0, len(stays[0]), _BLOCK):
            who, entered, *end = (column[at : at + _BLOCK] for column in stays)
            stay = np.maximum(entered, patients.entry[members[who]]), *end
            with np.errstate(all="ignore"):
                total[who] += (
                    implied.logliks(state, *stay) if name == "psm" else _moves(leaving, entered, *stay)
                )
    return np.asarray(total * patients.weight[members])


def _moves(
    leaving: Mapping[int, Fitted], entered: Array, entry: Array, time: Array, destination: Array
) -> Array:
    total = np.where(np.isin(destination, [-1, *leaving]), 0.0, -np.inf)
    for to, curve in leaving.items():
        fit, origin = curve.estimate.fit, entered if curve.series.clock == "reset" else 0
        total += fit.cumulative_hazard(entry - origin, curve.arm) - fit.cumulative_hazard(
            time - origin, curve.arm
        )
        total += np.where(destination == to, fit.log_hazard(time - origin, curve.arm), 0)
    return total


@frozen(eq=False)
class _Implied:
    """The hazards that nested endpoint curves imply when `share` of the first exits are deaths."""

    endpoints: tuple[Fitted, ...]
    can_die: Array
    share: float

    def logliks(self, state: int, entry: Array, time: Array, destination: Array) -> Array:
        onward, dying = self._hazards(state, time)
        moved = np.select(
            [destination == len(self.endpoints), destination == state + 1], [dying, onward], 0.0
        )
        total = np.where(destination < 0, 0.0, np.log(moved))
        if state == 0:
            first = self.endpoints[0]
            before, after = (first.estimate.fit.cumulative_hazard(t, first.arm) for t in (entry, time))
            return np.asarray(total + before - after)
        half = np.log(time / entry)[:, None] / 2
        nodes = entry[:, None] * np.exp(half * (1 + _NODES))
        leaving = np.add(*self._hazards(state, np.column_stack([entry, time, nodes])))
        accumulated = (leaving[:, 2:] * nodes * half) @ _WEIGHTS
        return np.where(np.isnan(leaving).any(axis=1), -np.inf, total - accumulated)

    def _hazards(self, state: int, t: Array) -> tuple[Array, Array]:
        """The hazards of moving on and of dying. NaN where the state is empty or a flow would be negative."""
        fits = [(curve.estimate.fit, curve.arm) for curve in self.endpoints]
        survival = np.array([fit.survival(t, arm) for fit, arm in fits])
        falling = survival * np.exp([fit.log_hazard(t, arm) for fit, arm in fits])
        occupancy = np.diff(survival, axis=0, prepend=0)
        exposed = np.einsum("s,s...->s...", self.can_die[1:], np.maximum(occupancy[1:], 0))
        first = np.minimum(self.share * self.can_die[0] * falling[0], falling[-1])
        deaths = np.concatenate([[first], (falling[-1] - first) * ratio(exposed, exposed.sum(axis=0))])
        onward = falling[state] - deaths[: state + 1].sum(axis=0) if state + 1 < len(fits) else 0 * t
        holding = np.where((occupancy[state] > 0) & (onward >= 0), occupancy[state], np.nan)
        return onward / holding, deaths[state] / holding


def _impossible(row: StructureLikelihood, everyone: int) -> Finding:
    name, why = f"{row.structure}-clock model", "they made a move that it does not allow"
    if row.structure == "psm":
        name, why = (
            "partitioned model",
            "they were in a state, or made a move, at a time when its curves do not allow it",
        )
    return Finding(
        "impossible_patients",
        f"{row.impossible:,} of {everyone:,} patients are impossible under the {name}, because {why}. The "
        f"likelihoods and AIC use the {row.patients:,} patients who are possible under every structure. That "
        f"favours the {name}.",
    )
