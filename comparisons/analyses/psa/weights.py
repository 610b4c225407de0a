"""How much each structure counts: as the model says, or else by AIC, or else equally."""

import math
from collections.abc import Mapping, Sequence

from attrs import frozen

from comparisons.base_case.solving import Solved
from solvers.registry import ANCHORED_DEFAULTS, declared_solvers
from solvers.traits import Traits, identities, traits_of
from structures.core.errors import InputError, listed, quoted, require_known
from structures.core.findings import NOTE, Finding


@frozen
class StructureWeights:
    """The structures' `shares`, which sum to 1. `basis` is "given", "aic" or "equal"."""

    shares: Mapping[str, float]
    basis: str
    findings: tuple[Finding, ...] = ()


def weights_of(solved: Solved) -> StructureWeights:
    structures = [name for name in solved.structures if not solved.traits[name].fixed]
    if solved.model.weights:
        return _given(solved, structures)
    if len(structures) < 2:
        return StructureWeights(dict.fromkeys(structures, 1.0), "equal")
    if aic := _aic(solved, structures):
        shares = _scaled({name: math.exp((min(aic.values()) - own) / 2) for name, own in aic.items()})
        message = (
            f"The structures are weighted by their AIC on the patients ({in_words(shares)}). AIC measures "
            "the fit during the follow-up, before any modifier. It says nothing about the extrapolation. "
            "To use other weights, set weights in the model."
        )
        return StructureWeights(shares, "aic", (Finding("aic_weights", message),))
    message = (
        "The structures have equal weights in the averages. The model gives no weights, and their "
        "likelihoods cannot be compared. To use other weights, set weights in the model."
    )
    return StructureWeights(
        _scaled(dict.fromkeys(structures, 1.0)), "equal", (Finding("equal_weights", message),)
    )


def in_words(shares: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {share:.1%}" for name, share in shares.items())


def _scaled(weights: Mapping[str, float]) -> dict[str, float]:
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


def _given(solved: Solved, structures: Sequence[str]) -> StructureWeights:
    given, solvers = solved.model.weights, solved.solvers
    if any(name not in solvers for name in given):
        solvers = declared_solvers(solved.model) | solvers
    for name in given:
        require_known(name, solvers, "solver", "weights", name)
    if len(structures) < 2:
        return StructureWeights(dict.fromkeys(structures, 1.0), "given")
    added = () if solved.model.solvers else ANCHORED_DEFAULTS
    unweighted = [name for name in structures if name in added and name not in given]
    given = {**given, **dict.fromkeys(unweighted, 0.0)}
    message = (
        f"The model gives no weight to {listed(unweighted)}, so the averages over structures leave that out."
    )
    notes = (Finding("weight_missing", message, NOTE),) if unweighted else ()
    restating = identities({name: traits_of(solver) for name, solver in solvers.items()} | solved.traits)
    weight_names = {name: _weight_name(name, given, restating) for name in structures}
    weights = {name: given[key] for name, key in weight_names.items()}
    if not any(weights.values()):
        raise InputError(f"Give one of {listed(map(quoted, structures), 'or')} a weight above 0.", "weights")
    shares = _scaled(weights)
    if unused := [name for name, weight in given.items() if weight and name not in weight_names.values()]:
        message = (
            f"The weight of {listed(unused)} is not used. A solver gets no weight if it is not run, restates "
            f"another or is a fixed trace. The other weights were scaled to sum to 1 ({in_words(shares)})."
        )
        return StructureWeights(shares, "given", (Finding("weights_unused", message), *notes))
    return StructureWeights(shares, "given", notes)


def _weight_name(structure: str, given: Mapping[str, float], restating: Mapping[str, str]) -> str:
    """The name under which a structure's weight is given: its own, or that of a solver that restates it."""
    root = restating.get(structure, structure)
    for name in (structure, root, *(name for name, owner in restating.items() if owner == root)):
        if name in given:
            return name
    raise InputError(
        f"{quoted(structure)} has no weight. Give it one: 0 leaves it out of the average.", "weights"
    )


def _aic(solved: Solved, structures: Sequence[str]) -> dict[str, float]:
    """Each solver's AIC. Empty unless all have a likelihood of their own on the same patients."""
    kinds = [_fitted_as(solved.traits[name]) for name in structures]
    if solved.model.data is None or None in kinds or len(set(kinds)) < len(kinds):
        return {}
    from comparisons.analyses.likelihood import structure_likelihoods

    found = structure_likelihoods(solved.model)
    if found is None or not found.comparable or not set(kinds) <= set(found.aic):
        return {}
    return {name: found.aic[str(kind)] for name, kind in zip(structures, kinds, strict=True)}


def _fitted_as(traits: Traits) -> str | None:
    if traits.reads == "transitions":
        return traits.clock
    return "psm" if traits.partitions_curves else None
