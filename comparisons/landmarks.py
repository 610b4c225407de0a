"""Outside figures."""

from typing import Any

from comparisons.solving import Solved

Landmarks = Any


def landmarks_of(solved: Solved, *arguments: Any, **options: Any) -> Any:
    return None
