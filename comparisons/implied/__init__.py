"""What the curves imply."""

from typing import Any

from comparisons.solving import Solved

Implied = Any


def implied_by(solved: Solved, *arguments: Any, **options: Any) -> Any:
    return None
