"""Scenarios."""

from typing import Any

from comparisons.solving import Solved

Scenarios = Any


def scenarios_of(solved: Solved, *arguments: Any, **options: Any) -> Any:
    return None
