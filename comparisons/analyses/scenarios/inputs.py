"""What each solver reads from a model, and so which changes it can follow."""

import math
from collections.abc import Iterator

from comparisons.base_case.solving import Solved
from solvers.protocol import Solver
from solvers.traits import traits_of
from structures.model.model import Model
from structures.modelfile.serialise import trace_inputs

FIXED = "This is a submitted trace, so it cannot follow a change to the curves or to the time grid."


def curves_read(model: Model, solver: Solver) -> Iterator[tuple[str, str, str]]:
    """The arm, key and clock of each. A user's own solver may read any that is declared."""
    traits, structure = traits_of(solver), model.structure
    keys = [
        *(structure.endpoints if traits.reads != "transitions" else ()),
        *(structure.transitions if traits.reads != "endpoints" else ()),
    ]
    for key in keys:
        if all(model.declared_curve(arm, key) for arm in model.arms):
            yield from ((arm, key, traits.clock) for arm in model.arms)


def distinct(solved: Solved) -> list[str]:
    """The structures, and any solver that restates one but has other results because of its split."""

    def differs(name: str, owner: str) -> bool:
        own, other = (solved.runs[n].decision.totals for n in (name, owner))
        pairs = ((getattr(own[s], m), getattr(other[s], m)) for s in own for m in ("cost", "qalys"))
        return not all(math.isclose(*pair, rel_tol=1e-5, abs_tol=1e-6) for pair in pairs)

    return [
        name
        for name, traits in solved.traits.items()
        if name not in solved.identities
        or (traits.flows == "split" and differs(name, solved.identities[name]))
    ]


def same_trace_inputs(old: Model, new: Model) -> bool:
    """Whether a submitted trace of one model serves for the other. It never reads the follow-up."""
    return trace_inputs(old, ignoring=["follow_up"]) == trace_inputs(new, ignoring=["follow_up"])
