"""The answer in plain words: whether structure changes the decision and, if not, what does."""

from comparisons.analyses.verdict.result import Verdict, verdict_of

__all__ = ["Verdict", "verdict_of"]
