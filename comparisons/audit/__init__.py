"""Whether a submitted trace and its totals are what the model file says they should be."""

from comparisons.audit.result import Audit, audit

__all__ = ["Audit", "audit"]
