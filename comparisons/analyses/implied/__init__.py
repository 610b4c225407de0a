"""The transition hazards that endpoint curves imply, across the splits of deaths that they allow."""

from comparisons.analyses.implied.direction import directions_of
from comparisons.analyses.implied.flags import flags_of
from comparisons.analyses.implied.hazards import survey_of
from comparisons.analyses.implied.result import Implied
from comparisons.base_case.solving import Solved

__all__ = ["Implied", "implied_by"]


def implied_by(solved: Solved) -> Implied | None:
    """None where the states have no partition, or nothing in the comparison gives endpoint curves."""
    if (survey := survey_of(solved)) is None:
        return None
    best = solved.runs[solved.reference].decision.best
    chosen_first = sorted(directions_of(survey), key=lambda direction: direction.strategy != best)
    return Implied(survey, flags_of(survey), chosen_first)
