"""The transition hazards that endpoint curves imply, across the splits of deaths that they allow."""

from comparisons.analyses.implied.direction import directions_of
from comparisons.analyses.implied.flags import flags_of
from comparisons.analyses.implied.hazards import survey_of
from comparisons.analyses.implied.result import Implied
from comparisons.base_case.solving import Solved

__all__ = ["Implied", "implied_by"]


def implied_by(solved: Solved) -> Implied | None:
    """None where the states have no partition, or nothing in the comparison gives endpoint curves."""
    survey = survey_of(solved)
    return None if survey is None else Implied(survey, flags_of(survey), directions_of(survey))
