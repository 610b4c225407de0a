"""What the structures give under the other rule for crossing curves."""

from collections.abc import Iterable

from attrs import evolve

from comparisons.base_case.solving import Solved, solve
from comparisons.base_case.wording import capitalised, money
from structures.core.errors import InputError

BY_CROSSING = "Curves that cross cause most of the largest difference"
_OTHER_RULE = {"cap": "raise", "raise": "cap"}


def other_rule(solved: Solved) -> str:
    """Such as 'OS is lifted to PFS where they cross'."""
    names = list(solved.model.structure.endpoints)
    inner, outer = names if len(names) == 2 else ("the inner curve", "the outer curve")
    move = (
        f"{outer} is lifted to {inner}"
        if solved.model.crossing == "cap"
        else f"{inner} is lowered to {outer}"
    )
    return f"{move} where they cross"


def choice_under_other_rule(solved: Solved) -> str | None:
    """What all the counted solvers then choose, if they agree."""
    again = _solved_again(solved, solved.counted)
    choices = {run.decision.best for run in again.runs.values()} if again else set()
    return choices.pop() if len(choices) == 1 else None


def gap_from_crossing(solved: Solved) -> str | None:
    """The largest gap from the reference in words, if the other rule removes over half of it."""
    gaps = [(name, strategy) for name in solved.counted[1:] for strategy in solved.model.compared[1:]]
    if not gaps or solved.reference not in solved.counted:
        return None
    name, strategy = max(gaps, key=lambda each: abs(_gap(solved, *each)))
    if not (again := _solved_again(solved, [solved.reference, name])):
        return None
    gap, left, currency = _gap(solved, name, strategy), _gap(again, name, strategy), solved.model.currency
    if abs(left) >= abs(gap) / 2:
        return None
    return (
        f"{BY_CROSSING}. {capitalised(solved.called(name))} gives {strategy} {money(abs(gap), currency)} "
        f"{'more' if gap > 0 else 'less'} net benefit than {solved.called(solved.reference)} does. They "
        f"differ by {money(abs(left), currency)} if {other_rule(solved)}."
    )


def _gap(solved: Solved, name: str, strategy: str) -> float:
    own, reference = (solved.runs[each].decision.increments[strategy] for each in (name, solved.reference))
    return own.nmb - reference.nmb


def _solved_again(solved: Solved, names: Iterable[str]) -> Solved | None:
    rule = _OTHER_RULE.get(solved.model.crossing)
    if rule is None or not any(run.reports("curves_cross") for run in solved.runs.values()):
        return None
    try:
        return solve(evolve(solved.model, crossing=rule), {name: solved.solvers[name] for name in names})
    except InputError:
        return None
