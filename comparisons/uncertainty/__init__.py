"""Draws."""

from typing import Any

from comparisons.solving import Solved

Psa = Any


def run_psa(solved: Solved, *arguments: Any, **options: Any) -> Any:
    return None
