"""Parameter and structural uncertainty together: every solver on the same draws."""

from comparisons.uncertainty.psa import Psa, run_psa

__all__ = ["Psa", "run_psa"]
