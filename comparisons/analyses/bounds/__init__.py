"""What the curves cannot settle."""

from comparisons.analyses.bounds.result import Bounds, bounds_of

__all__ = ["Bounds", "bounds_of"]
