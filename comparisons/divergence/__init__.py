"""Where and why solvers part."""

from comparisons.divergence.result import Divergence, divergence_of

__all__ = ["Divergence", "divergence_of"]
