"""Parameter and structural uncertainty together: every solver on the same draws."""

from comparisons.analyses.psa.running import Psa, run_psa

__all__ = ["Psa", "run_psa"]
