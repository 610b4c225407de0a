"""What the curves cannot settle."""

from typing import Any

from comparisons.solving import Solved

Bounds = Any


def bounds_of(solved: Solved, *arguments: Any, **options: Any) -> Any:
    return None
