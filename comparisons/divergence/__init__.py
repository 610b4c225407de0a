"""Where and why solvers part."""

from typing import Any

from comparisons.solving import Solved

Divergence = Any


def divergence_of(solved: Solved, *arguments: Any, **options: Any) -> Any:
    return None
