"""What is fitted: a family or a spline, with or without a cured fraction and an effect of treatment.

S(t) = (cure + (1 - cure) S0(t / time_ratio)) ** hazard_ratio, in the order of a model's own modifiers.
"""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen
from scipy import special

from structures.core.arrays import Array
from structures.core.converters import as_text, one_of
from structures.core.quantities import ANY, Expression
from structures.core.values import Values
from structures.curves.families import FAMILIES, distinct_families
from structures.curves.modified import with_cure
from structures.curves.spline import SCALES, Spline, basis, cumulative_hazard_on

PARAMETRIC = distinct_families()
SPLINES = tuple(f"spline_{scale}_{knots}" for scale in SCALES for knots in (1, 2, 3))
EFFECTS = {"ph": "hazard_ratio", "aft": "time_ratio"}
_LINKS: dict[str, tuple[Callable[..., Array], Callable[..., Array]]] = {
    "identity": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logit": (special.logit, special.expit),
}

Parameters: TypeAlias = Sequence[Array] | Array


def as_family(value: object, *others: str) -> str:
    word = re.sub(r"^log[ _-]", "log", as_text(value), flags=re.IGNORECASE)
    return one_of(word, *FAMILIES, *SPLINES, *others)


def as_criterion(value: object) -> str:
    return one_of(value, "aic", "bic")


def as_joint(value: object) -> str:
    return one_of(value, *EFFECTS)


@frozen
class FitSpecification:
    """Parameters run: the family's, then `cure`, then one effect for each of `arms` but the first.

    Each parameter may be a column of values. `arm` is a position in `arms`.
    """

    family: str
    knots: tuple[float, ...] = ()
    cure: bool = False
    joint: str | None = None
    arms: tuple[str, ...] = ()

    def __str__(self) -> str:
        return (
            self.family + " with cure" * self.cure + (f", joint {self.joint.upper()}" if self.joint else "")
        )

    @property
    def is_spline(self) -> bool:
        return self.family in SPLINES

    @property
    def scale(self) -> str:
        return self.family.split("_")[1]

    @cached_property
    def own(self) -> int:
        """How many parameters the family itself has."""
        return int(self.family[-1]) + 2 if self.is_spline else len(FAMILIES[self.family].parameters)

    @cached_property
    def names(self) -> tuple[str, ...]:
        own = [f"gamma{i}" for i in range(self.own)] if self.is_spline else FAMILIES[self.family].parameters
        effects = [f"{EFFECTS[self.joint]} {arm}" for arm in self.arms[1:]] if self.joint else []
        return (*own, *["cure"] * self.cure, *effects)

    @cached_property
    def links(self) -> tuple[str, ...]:
        """The scale on which each parameter is estimated: 'identity', 'log' or 'logit'."""
        logs = (False,) * self.own if self.is_spline else FAMILIES[self.family].on_log_scale
        links = ["log" if log else "identity" for log in logs] + ["logit"] * self.cure
        return (*links, *["log"] * (len(self.names) - len(links)))

    @property
    def labels(self) -> list[str]:
        """Each parameter on the scale of its link, such as 'log(shape)'."""
        return [
            n if link == "identity" else f"{link}({n})"
            for n, link in zip(self.names, self.links, strict=True)
        ]

    def natural(self, free: Parameters) -> list[Array]:
        return [_LINKS[link][1](value) for link, value in zip(self.links, free, strict=True)]

    def free(self, natural: Parameters) -> list[Array]:
        return [_LINKS[link][0](value) for link, value in zip(self.links, natural, strict=True)]

    def stretched(self, factor: float) -> "FitSpecification":
        """This specification when every time is multiplied by `factor`."""
        return evolve(self, knots=tuple(float(knot + np.log(factor)) for knot in self.knots))

    def stretch(self, parameters: Parameters, factor: float) -> list[Array]:
        """The parameters of the same curve when every time is multiplied by `factor`."""
        if self.is_spline:
            return [parameters[0] - parameters[1] * np.log(factor), *parameters[1:]]
        return [*FAMILIES[self.family].stretched(factor, *parameters[: self.own]), *parameters[self.own :]]

    def cumulative_hazard(self, t: Array, parameters: Parameters, arm: int = 0) -> Array:
        with np.errstate(all="ignore"):
            if arm and self.joint == "aft":
                t = t / self._effect(parameters, arm)
            total = self._own_cumulative_hazard(t, parameters[: self.own])
            if self.cure:
                total = with_cure(total, parameters[self.own])
            return total * self._effect(parameters, arm) if arm and self.joint == "ph" else total

    def log_hazard(self, t: Array, parameters: Parameters, arm: int = 0) -> Array:
        with np.errstate(all="ignore"):
            if arm and self.joint == "aft":
                t = t / self._effect(parameters, arm)
            log = self._own_log_hazard(t, parameters[: self.own])
            if self.cure:
                total = self._own_cumulative_hazard(t, parameters[: self.own])
                log = log - np.logaddexp(0, special.logit(parameters[self.own]) + total)
            if arm and self.joint:
                log = log + np.log(self._effect(parameters, arm)) * (1 if self.joint == "ph" else -1)
            return log

    def rises(self, parameters: Parameters) -> Array:
        """For each set of parameters, whether survival rises anywhere, as only a spline's can."""
        if not self.is_spline:
            return np.zeros(1, dtype=bool)
        columns = {name: np.ravel(value) for name, value in zip(self.names, parameters, strict=True)}
        gamma = [Expression(name, ANY) for name in self.names[: self.own]]
        return Spline(self.scale, self.knots, gamma).faulty(Values(columns))

    def _effect(self, parameters: Parameters, arm: int) -> Array:
        return parameters[self.own + self.cure + arm - 1]

    def _predictor(self, log_t: Array, gamma: Parameters, *, slope: bool = False) -> Array:
        terms = basis(log_t, np.array(self.knots), slope=slope)
        if log_t.ndim == 1 and isinstance(gamma, list) and all(np.ndim(g) == 2 for g in gamma):
            return np.asarray(np.hstack(np.broadcast_arrays(*gamma)) @ np.array(terms))
        return np.asarray(sum(g * term for g, term in zip(gamma, terms, strict=True)))

    def _own_cumulative_hazard(self, t: Array, own: Parameters) -> Array:
        if not self.is_spline:
            return FAMILIES[self.family].cumulative_hazard(t, *own)
        predictor = self._predictor(np.log(np.where(t > 0, t, 1.0)), own)
        return np.where(t > 0, cumulative_hazard_on(self.scale, predictor), 0.0)

    def _own_log_hazard(self, t: Array, own: Parameters) -> Array:
        if not self.is_spline:
            return FAMILIES[self.family].log_hazard(t, *own)
        log_t = np.log(t)
        z = self._predictor(log_t, own)
        if self.scale == "odds":
            z = -np.logaddexp(0, -z)
        elif self.scale == "normal":
            z = -0.5 * (z * z + np.log(2 * np.pi)) - special.log_ndtr(-z)
        return np.asarray(z + np.log(self._predictor(log_t, own, slope=True)) - log_t)
