"""The survival families that were fitted, and whether they, and not the trial, decide the result."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from attrs import evolve, frozen

from comparisons.analyses.analysis import Analysis
from comparisons.base_case.solving import Solved, solve
from solvers.traits import clocks_of
from structures.core.errors import InputError, listed
from structures.core.findings import NOTE, WARNING, Finding
from structures.evidence.patients.nonparametric import kaplan_meier
from structures.evidence.sources import FitTo
from structures.model.fits import Use, uses
from structures.model.refitting import observed_survival, with_sources

_HALF_A_MONTH = 1 / 24
_USE_ONE_FAMILY = "Give all arms one survival family, with fit: {family: best, same: true}."


@frozen
class Reversal:
    """Life-years gained over the comparator: `observed` by Kaplan-Meier up to `end`, and `modelled`."""

    observed: float
    end: float
    modelled: float


@frozen(eq=False, repr=False)
class Families(Analysis):
    """`families[strategy][curve]` is the family of each fitted curve.

    `differing[curve]` holds each arm's family where `best` chose different ones. `common` is then the
    comparison solved again with one family for all arms.
    """

    solved: Solved
    families: Mapping[str, Mapping[str, str]]
    differing: Mapping[str, Mapping[str, str]]
    common: Solved | None
    reversals: Mapping[str, Reversal]

    def __repr__(self) -> str:
        return f"Families({dict(self.families)})"

    @property
    def change_decision(self) -> bool:
        """Whether one family for all arms changes the reference's choice, or what the structures choose."""
        if self.common is None:
            return False
        before, after = (
            (s.runs[s.reference].decision.best, set(s.choices)) for s in (self.solved, self.common)
        )
        return before[0] != after[0] or bool(before[1] and after[1] and before[1] != after[1])

    def to_dict(self) -> dict[str, Any]:
        return {
            s: {curve: {"family": name} for curve, name in own.items()} for s, own in self.families.items()
        }

    @property
    def warnings(self) -> Sequence[Finding]:
        found = [Finding("effect_reversed", " ".join(self._reversed()))] if self.reversals else []
        if self.differing:
            outcome = "changes" if self.change_decision else "does not change"
            effect = f"One family for all arms {outcome} the decision. " * (self.common is not None)
            message = f"{self._different()} {effect}{_USE_ONE_FAMILY}"
            harmless = self.common is not None and not self.change_decision
            found.append(Finding("families_differ", message, NOTE if harmless else WARNING))
        return found

    @property
    def summary(self) -> Sequence[str]:
        return [*self._reversed(), *[self._different()] * self.change_decision]

    @property
    def next_steps(self) -> Sequence[str]:
        if self.change_decision or (self.reversals and self.differing):
            return (_USE_ONE_FAMILY,)
        return ("Hold the fitted curves against the Kaplan-Meier curves, and justify their tails.",) * bool(
            self.reversals
        )

    def _different(self) -> str:
        curves = (
            f"For {curve} they are {listed(f'{family} in {arm}' for arm, family in by_arm.items())}."
            for curve, by_arm in self.differing.items()
        )
        return (
            "The arms have different survival families, so their tails part for no clinical reason. "
            f"{' '.join(curves)}"
        )

    def _reversed(self) -> Iterator[str]:
        solved = self.solved
        for strategy, found in self.reversals.items():
            seen, modelled = ("longer", "less") if found.observed > 0 else ("less", "longer")
            yield (
                f"In the trial, patients lived {abs(found.observed) * 12:.1f} months {seen} with {strategy} "
                f"than with {solved.model.compared[0]}, over {found.end:.1f} years. Under "
                f"{solved.called(solved.reference)} they live {abs(found.modelled) * 12:.1f} months "
                f"{modelled}."
            )


def families_of(solved: Solved) -> Families | None:
    """None for a model without data."""
    if solved.model.data is None:
        return None
    used = uses(solved.model, clocks_of(solved.solvers))
    families: dict[str, dict[str, str]] = {}
    for use in used:
        families.setdefault(use.strategy, {})[_label(use)] = use.fitted.estimate.fit.shape.family
    differing = _differing(used)
    common = _with_one_family(solved) if differing else None
    return Families(solved, families, differing, common, dict(_reversals(solved)))


def _label(use: Use) -> str:
    clock = use.curve.series.clock
    return f"{use.key} ({clock})" if clock else use.key


def _differing(used: Sequence[Use]) -> dict[str, dict[str, str]]:
    chosen: dict[str, dict[str, str]] = {}
    for use in used:
        if use.curve is use.fitted and len(use.fitted.estimate.rivals) > 1:
            chosen.setdefault(_label(use), {})[use.curve.series.arm] = use.fitted.estimate.fit.shape.family
    return {curve: by_arm for curve, by_arm in chosen.items() if len(set(by_arm.values())) > 1}


def _with_one_family(solved: Solved) -> Solved | None:
    def alike(source: object) -> object:
        return evolve(source, same=True) if isinstance(source, FitTo) and source.family == "best" else source

    wanted = (name for name in solved.runs if name == solved.reference or name in solved.structures)
    with suppress(InputError):  # no family may fit every arm
        return solve(with_sources(solved.model, alike), {name: solved.solvers[name] for name in wanted})
    return None


def _reversals(solved: Solved) -> Iterator[tuple[str, Reversal]]:
    model, comparator = solved.model, solved.model.compared[0]
    assert model.data
    for strategy, increment in solved.runs[solved.reference].decision.increments.items():
        new, old = observed_survival(model, strategy), observed_survival(model, comparator)
        if new is None or old is None:
            continue
        end = min(new.time.max(), old.time.max())
        gain = model.data.unit * (
            kaplan_meier(new).restricted_mean(end) - kaplan_meier(old).restricted_mean(end)
        )
        if abs(gain) > _HALF_A_MONTH and gain * increment.life_years < -1e-9:
            yield strategy, Reversal(gain, end * model.data.unit, increment.life_years)
