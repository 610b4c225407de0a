"""States, transitions and solvers in the words of the field."""

from collections.abc import Collection

from comparisons.base_case.solving import Solved
from structures.core.errors import listed
from structures.model.model import Model


def under(solved: Solved, solvers: Collection[str]) -> str:
    """Some solvers, as words that can follow 'under'."""
    if len(solvers) == len(solved.runs) > 1:
        return "every structure"
    return listed(map(solved.called, solvers))


def _has_progression(model: Model) -> bool:
    """Whether there are just two living states, and the endpoint PFS tells them apart."""
    structure = model.structure
    first = next((states for name, states in structure.endpoints.items() if name.upper() == "PFS"), ())
    return len(structure.living) == 2 and tuple(first) == structure.living[:1]


def in_state(model: Model, state: str) -> str:
    """'after progression', or else 'in' and the state's name."""
    if _has_progression(model):
        return "before progression" if state == model.structure.living[0] else "after progression"
    return f"in the state {state}"


def after_first_state(model: Model) -> str:
    return "after progression" if _has_progression(model) else f"after {model.structure.living[0]}"


def risk_of(model: Model, transition: str) -> str:
    source, target = model.structure.ends(transition)
    if model.structure.deaths == (target,):
        return f"the risk of death {in_state(model, source)}"
    if _has_progression(model) and (source, target) == model.structure.living:
        return "the risk of progression"
    return f"the rate of moving from {source} to {target}"
