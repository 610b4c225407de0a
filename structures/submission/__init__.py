"""A submitted trace and its totals, read as submissions lay them out."""

from structures.submission.options import TraceOptions
from structures.submission.totals import SubmittedTotals, read_totals
from structures.submission.trace import Rows, SubmittedTrace, TraceSource, read_trace

__all__ = [
    "Rows",
    "SubmittedTotals",
    "SubmittedTrace",
    "TraceOptions",
    "TraceSource",
    "read_totals",
    "read_trace",
]
