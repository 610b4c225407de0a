"""What a solver declares about itself. Analyses read these traits, and never ask for a solver's class."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from typing import ClassVar, Literal

from attrs import frozen

from solvers.protocol import Solver
from structures.core.errors import quoted
from structures.model.conventions import Split
from structures.model.model import Model

PSM = "endpoint curves"  # the structure of a partitioned survival model


@frozen(kw_only=True)
class Traits:
    """The defaults suit a user's own solver.

    `structure`: solvers with equal values restate one another, so their agreement shows nothing.
    `reads`: which curves it reads. `clock`: the clock on which it reads transition curves.
    `flows`: whether its flows come from a `split` of deaths, from hazards, or from a rule of its own.
    `anchored`: it follows the partitioned model up to some time.
    `with_any_death_share`: the same calibration, with the share of first exits that are deaths fitted.
    `patients`: how many it simulates, or 0 for a cohort.
    `batches`: it solves many different models in one batch, and may run on several threads.
    `fixed`: its trace is the same whatever the inputs.
    `multiplies`: it steps a cohort through transition probabilities.
    `restates`: it is built to reproduce another solver. `has_source`: its curves are another solver's.
    """

    method: str
    structure: Hashable
    reads: Literal["endpoints", "transitions", "both", "any"] = "any"
    clock: str = "forward"
    flows: Literal["split", "hazards", "own"] = "own"
    split: Split | None = None
    calibrates: bool = False
    anchored: bool = False
    with_any_death_share: Solver | None = None
    patients: int = 0
    batches: bool = False
    fixed: bool = False
    multiplies: bool = False
    restates: bool = False
    has_source: bool = False

    @property
    def partitions_curves(self) -> bool:
        """Whether its trace is the gaps between the model's own endpoint curves."""
        return self.flows == "split" and not self.has_source

    @property
    def needs_split(self) -> bool:
        """Whether some of its flows rest on a split of deaths that it does not find for itself."""
        return self.flows == "split" or (self.anchored and not self.calibrates)

    def split_for(self, model: Model, arm: str) -> Split:
        """The solver's split, the strategy's, the model's, the share in the data, equal risk."""
        if chosen := self.split or model.split_of(arm):
            return chosen
        observed = model.evidence.observed_death_share(arm) if model.evidence else None
        return Split() if observed is None else Split(share=observed)


@frozen
class Label:
    """A solver in a few words: as the `title` of a row, and as a `phrase` inside a sentence."""

    title: str
    phrase: str


class BuiltIn(ABC):
    """A solver that a model file can name by its `method`."""

    method: ClassVar[str]

    @property
    @abstractmethod
    def traits(self) -> Traits: ...

    @abstractmethod
    def describe(self, model: Model, solvers: Mapping[str, Solver]) -> str:
        """What it assumes, in one sentence. `solvers` are those that it is compared with."""

    def label(self, model: Model) -> Label | None:
        """None to go by the name that the user gave it."""
        return None

    @property
    def unchanged(self) -> bool:
        """False for a user's subclass, which may solve in any way."""
        return type(self).__module__.startswith(f"{__package__}.methods.")


def traits_of(solver: Solver) -> Traits:
    if isinstance(solver, BuiltIn):
        return solver.traits
    patients = getattr(solver, "patients", 0)
    return Traits(
        method=str(getattr(solver, "method", type(solver).__name__)),
        structure=id(solver),
        clock=getattr(solver, "clock", "forward"),
        patients=patients if isinstance(patients, int) else 0,
        fixed=getattr(solver, "fixed", False) is True,
    )


def describe(solver: Solver, model: Model, solvers: Mapping[str, Solver]) -> str:
    if isinstance(solver, BuiltIn):
        return solver.describe(model, solvers)
    return str(getattr(solver, "description", None) or f"A solver of your own ({type(solver).__name__}).")


def labels_of(solvers: Mapping[str, Solver], model: Model) -> dict[str, Label]:
    """Solvers that would have the same words are told apart by their names."""
    own = {n: s.label(model) if isinstance(s, BuiltIn) and s.unchanged else None for n, s in solvers.items()}
    titles = [label.title for label in own.values() if label]
    return {
        name: Label(name, quoted(name))
        if label is None
        else label
        if titles.count(label.title) == 1
        else Label(f"{label.title} ({name})", f"{label.phrase} ({name})")
        for name, label in own.items()
    }


def clock_in_short(clock: str) -> str:
    return "semi-Markov" if clock == "reset" else "Markov"


def clock_in_words(clock: str) -> str:
    return "semi-Markov model (reset clock)" if clock == "reset" else "Markov model (forward clock)"


def clocks_of(solvers: Mapping[str, Solver]) -> set[str]:
    """The clocks on which these solvers read transition curves."""
    return {traits.clock for traits in map(traits_of, solvers.values()) if traits.reads != "endpoints"}


def identities(traits: Mapping[str, Traits]) -> dict[str, str]:
    """For each solver that restates another of them, that other's name."""
    owners: dict[Hashable, str] = {}
    for name in sorted(traits, key=lambda name: (traits[name].has_source, traits[name].restates)):
        owners.setdefault(traits[name].structure, name)
    return {name: owners[own.structure] for name, own in traits.items() if owners[own.structure] != name}
