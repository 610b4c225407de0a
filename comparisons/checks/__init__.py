"""The black-box tests that reviewers do by hand, run under every solver."""

from comparisons.checks.result import Checks, check

__all__ = ["Checks", "check"]
