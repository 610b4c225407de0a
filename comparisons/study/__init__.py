"""Simulation studies: which structure gets nearest a known truth, and when."""

from comparisons.study.result import Study
from comparisons.study.running import study

__all__ = ["Study", "study"]
