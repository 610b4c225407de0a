"""The checks on a submitted trace that need no other trace."""

from collections.abc import Iterator

from comparisons.checks.outcome import Checked
from structures.model.model import Model
from structures.submission import Rows, SubmittedTrace
from structures.submission.soundness import cohort_faults, mortality_fault, sums_wrongly

TITLES = {
    "sums_to_cohort": "The states sum to the cohort",
    "not_negative": "Nothing is negative",
    "dead_stay_dead": "The dead stay dead",
    "no_way_back": "Nobody returns to an earlier state",
    "population_mortality": "Mortality is not below the population's",
}
_WHY_NOT = {
    "sums_to_cohort": "The trace has no column for the dead.",
    "no_way_back": "The states are not a chain of two or more living states.",
    "population_mortality": "The model file has no life table. Add background to run this check.",
}


def trace_checks(model: Model, trace: SubmittedTrace) -> Iterator[Checked]:
    found = []
    for strategy, rows in trace.strategies.items():
        found.append(cohort_faults(model, strategy, rows))
        if model.background_of(strategy):
            found[-1]["population_mortality"] = mortality_fault(model, strategy, rows)
    for check in TITLES:
        if faults := [own[check] for own in found if check in own]:
            yield Checked.of(check, " ".join(filter(None, faults)))
        else:
            yield Checked(check, "skipped", _WHY_NOT[check])


def unsummed(model: Model, trace: SubmittedTrace) -> list[Rows]:
    """Traces whose states do not sum to 1."""
    return [rows for rows in trace.strategies.values() if sums_wrongly(model, rows)]
