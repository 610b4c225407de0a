"""A submitted trace and its totals, read as submissions lay them out."""

from structures.submission.totals import SubmittedTotals, read_totals
from structures.submission.trace import Reading, Rows, SubmittedTrace, TraceSource, read_trace

__all__ = ["Reading", "Rows", "SubmittedTotals", "SubmittedTrace", "TraceSource", "read_totals", "read_trace"]
