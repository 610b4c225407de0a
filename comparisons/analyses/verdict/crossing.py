"""What the structures give under the other rule for crossing curves."""

from collections.abc import Sequence

from attrs import evolve, field, frozen

from comparisons.base_case.decisions import Decision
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


@frozen(eq=False)
class OtherRule:
    """The solvers run again under the other rule. Each runs once, when it is first needed."""

    solved: Solved
    _decisions: dict[str, Decision] = field(init=False, factory=dict)

    def choice(self) -> str | None:
        """What all the counted solvers then choose, if they agree."""
        choices = {decision.best for decision in self._decided(self.solved.counted)}
        return choices.pop() if len(choices) == 1 else None

    def gap_in_words(self) -> str | None:
        """The largest gap from the reference, if the other rule removes over half of it."""
        solved, currency = self.solved, self.solved.model.currency
        reference = solved.runs[solved.reference].decision
        gaps = {
            (name, strategy): _gap(solved.runs[name].decision, reference, strategy)
            for name in solved.counted[1:]
            for strategy in solved.model.compared[1:]
        }
        if not gaps or solved.reference not in solved.counted:
            return None
        (name, strategy), gap = max(gaps.items(), key=lambda item: abs(item[1]))
        again = self._decided([name, solved.reference])
        if not again or (left := abs(_gap(again[0], again[1], strategy))) >= abs(gap) / 2:
            return None
        return (
            f"{BY_CROSSING}. {capitalised(solved.called(name))} gives {strategy} {money(abs(gap), currency)} "
            f"{'more' if gap > 0 else 'less'} net benefit than {solved.called(solved.reference)} does. They "
            f"differ by {money(left, currency)} if {other_rule(solved)}."
        )

    def _decided(self, names: Sequence[str]) -> list[Decision]:
        """Empty where no curves cross, or where a solver refuses the other rule."""
        solved, rule = self.solved, _OTHER_RULE.get(self.solved.model.crossing)
        if rule is None or not any(run.reports("curves_cross") for run in solved.runs.values()):
            return []
        if missing := {name: solved.solvers[name] for name in names if name not in self._decisions}:
            try:
                again = solve(evolve(solved.model, crossing=rule), missing)
            except InputError:
                return []
            self._decisions.update({name: run.decision for name, run in again.runs.items()})
        return [self._decisions[name] for name in names]


def _gap(own: Decision, reference: Decision, strategy: str) -> float:
    return own.increments[strategy].nmb - reference.increments[strategy].nmb
