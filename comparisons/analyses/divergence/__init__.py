"""Where and why solvers part."""

from comparisons.analyses.divergence.result import Divergence, divergence_of

__all__ = ["Divergence", "divergence_of"]
