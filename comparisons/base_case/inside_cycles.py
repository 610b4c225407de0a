"""What a trace knows between the timeline's times. A built-in solver's has a course; a bare one has not."""

from collections.abc import Mapping

from solvers.engine.fine_trace import FineTrace
from solvers.protocol import DetailedTrace, Trace
from structures.core.arrays import Array


def course_in(trace: Trace) -> FineTrace | None:
    return trace.course if isinstance(trace, DetailedTrace) else None


def finest(trace: Trace, times: Array) -> tuple[Array, Mapping[str, Array]]:
    """Times and occupancy: on the solver's own mesh where it has one, and else at `times`."""
    course = course_in(trace)
    return (course.mesh.points, course.occupancy) if course else (times, trace.occupancy)
