"""From a plot and the colours of its curves to steps of survival, with what is in doubt about them."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from attrs import field, frozen
from scipy import ndimage

from structures.core.arrays import Array
from structures.core.errors import InputError, listed, quoted
from structures.core.findings import Finding
from structures.evidence.pictures.ink import Plot, colour_name
from structures.evidence.pictures.paths import Cell, runs
from structures.evidence.pictures.tracing import BLANK, HIDDEN, SEEN, CurveTracer, Route

_ROUGH_HUE, _EXACT_HUE = 22, 17  # degrees, around the colour as given and as then measured
_FAINTEST = 25  # of 255, between a curve and the paper
_MARGIN = 0.1  # of the time axis, past its later point
_SHORTEST_DOUBT = 0.015  # of the time axis

_DOUBTS = {
    "curve_hidden": "is hidden behind another line {}. It was taken to follow that line.",
    "curve_broken": "is not drawn {}. The trace there joins the two ends.",
    "curve_ambiguous": "could follow more than one line {}. Check the trace there.",
}


@frozen(eq=False)
class WantedCurve:
    """What the user says of a curve: its colour, (time, survival) points on it, and perhaps its end."""

    colour: Array
    through: Sequence[tuple[float, float]]
    until: float | None


@frozen
class Doubt:
    """A stretch of time over which a curve was not seen clearly. `code` says why."""

    code: str
    start: float
    end: float


@frozen(eq=False)
class TracedCurve:
    """Both corners of every step, so that it reads the same as steps or as straight lines."""

    time: Array = field(repr=False)
    survival: Array = field(repr=False)
    colour: str
    doubts: tuple[Doubt, ...]
    findings: tuple[Finding, ...] = field(repr=False)


def trace_curves(plot: Plot, wanted: Mapping[str, WantedCurve]) -> dict[str, TracedCurve]:
    colours = {name: curve.colour for name, curve in wanted.items()}
    for name, colour in colours.items():
        if np.linalg.norm(plot.contrast(colour)) < _FAINTEST:
            raise _not_found(plot, name, colour)
    _require_distinct(plot, wanted, colours)
    rough = {name: _tracer(plot, name, wanted, colours, _ROUGH_HUE) for name in wanted}
    ink = {}
    for name, tracer in rough.items():
        route = _checked(tracer.route(), tracer, name, wanted[name])
        seen = route.states == SEEN
        colours[name] = plot.colour_along(route.rows[seen], route.columns[seen])
        if np.linalg.norm(plot.contrast(colours[name])) < _FAINTEST:
            raise _not_found(plot, name, wanted[name].colour)
        ink[name] = tracer.own[route.rows, route.columns].mean()
    twins = _require_distinct(plot, wanted, colours)
    traced, taken = {}, np.zeros(plot.shade.shape[:2], bool)
    for name in sorted(wanted, key=lambda name: -ink[name]):
        tracer = _tracer(plot, name, wanted, colours, _EXACT_HUE)
        if name in twins:  # the clearest curve of a colour keeps its line, which then can only hide others
            own, other = np.where(taken, 0, tracer.own), np.where(taken, 1, 0) * tracer.own + tracer.other
            tracer = CurveTracer(plot, own, other, tracer.through)
        traced[name], route = _traced(tracer, name, wanted[name], colours[name], is_twin=name in twins)
        if name in twins:
            line = np.ones_like(taken)
            line[route.rows, route.columns] = False
            taken |= ndimage.distance_transform_edt(line) <= tracer.thickness(route) / 2 + 1.5
    return {name: traced[name] for name in wanted}


def _tracer(
    plot: Plot, name: str, wanted: Mapping[str, WantedCurve], colours: Mapping[str, Array], tolerance: float
) -> CurveTracer:
    others = [colour for other, colour in colours.items() if other != name]
    through: list[Cell] = [
        (round(plot.survival.pixel(survival)), round(plot.time.pixel(time)))
        for time, survival in wanted[name].through
    ]
    return CurveTracer(plot, *plot.ink(colours[name], others, tolerance), through)


def _require_distinct(
    plot: Plot, wanted: Mapping[str, WantedCurve], colours: Mapping[str, Array]
) -> set[str]:
    """The curves that share their colour with another. Only points on each can tell them apart."""
    twins = set()
    for one, other in combinations(wanted, 2):
        if plot.alike(colours[one], colours[other]):
            if not (wanted[one].through and wanted[other].through):
                raise InputError(
                    f"The curves {quoted(one)} and {quoted(other)} cannot be told apart: both have nearly "
                    f"the colour {colour_name(colours[one])}. Check the colours. If they are the same, give "
                    "a few points on each curve with `through`."
                )
            twins |= {one, other}
    return twins


def _checked(route: Route, tracer: CurveTracer, name: str, wanted: WantedCurve) -> Route:
    """Refuse a route that is too short or too broken to be a curve, or that lies in a mass of ink."""
    seen = (route.states == SEEN) & route.moves_right
    box = np.s_[
        route.rows[0] : round(tracer.plot.survival.pixels[0]), route.columns[0] : route.columns[-1] + 1
    ]
    if (
        seen.sum() < 0.04 * tracer.plot.width
        or route.share(SEEN) < 0.12
        or route.share(BLANK) > 0.65
        or (tracer.own[box] + tracer.other[box]).mean() > 0.25
    ):
        raise _not_found(tracer.plot, name, wanted.colour)
    return route


def _not_found(plot: Plot, name: str, colour: Array) -> InputError:
    present = plot.commonest_colours()
    return InputError(
        f"No curve of the colour {colour_name(colour)} was found for {quoted(name)}. It must start at time 0 "
        "and full survival, so check the axes as well as the colour. "
        + (f"The lines in the plot are mostly {listed(present)}." if present else "The plot seems empty.")
    )


def _traced(
    tracer: CurveTracer, name: str, wanted: WantedCurve, colour: Array, *, is_twin: bool
) -> tuple[TracedCurve, Route]:
    plot, notes = tracer.plot, []
    route = tracer.route(None if wanted.until is None else round(plot.time.pixel(wanted.until)))
    if is_twin and route.share(SEEN) < 0.3:
        raise InputError(
            f"The curve {quoted(name)} cannot be told apart from another of its colour. Check that its "
            "points are on its own line, and give more of them."
        )
    _checked(route, tracer, name, wanted)
    columns, rows, rival = tracer.middle(route)
    time, survival = plot.time.value(columns), np.clip(plot.survival.value(rows), 0, 1)
    drop = tracer.last_drop(route)
    end = plot.time.value(tracer.last_mark(route) if drop is None else drop)
    axis_end, pixel = plot.time.values[1], plot.time.values[1] / plot.width
    if wanted.until is not None:
        end, drop = wanted.until, drop if abs(end - wanted.until) < 3 * pixel else None
    elif axis_end < end < axis_end * (1 + _MARGIN):
        if end > axis_end * 1.01:
            said = f"runs on to time {end:.4g}, in the margin past the later point on the axis. The trace"
            notes.append(("curve_cut", f"{said} stops at {axis_end:g}. To keep the rest, give `until`."))
            drop = None
        end = axis_end
    elif drop is None and end < 0.98 * axis_end and (route.goes_on or tracer.ends_hidden(route)):
        said = f"was last seen at time {end:.4g}, but may go on"
        notes.append(("curve_end_unsure", f"{said}. If it does, give its end with `until`."))
    if is_twin:
        notes.append(("same_colour", "has the colour of another curve. Check all of its trace."))
    doubts = [d for d in _doubts(plot, route, time, rival) if d.start < end]
    for code, sentence in _DOUBTS.items():
        if spans := [f"from {d.start:.3g} to {d.end:.3g}" for d in doubts if d.code == code]:
            notes.append((code, sentence.format(listed(spans, most=4))))
    findings = tuple(Finding(code, f"The curve {quoted(name)} {said}") for code, said in notes)
    steps = _steps(time, survival, end, pixel, to_zero=drop is not None)
    return TracedCurve(*steps, colour_name(colour), tuple(doubts), findings), route


def _doubts(plot: Plot, route: Route, time: Array, rival: Array) -> Iterator[Doubt]:
    shortest, along = _SHORTEST_DOUBT * plot.width, plot.time.value(route.columns)
    for code, flags, times, least in (
        ("curve_hidden", route.states == HIDDEN, along, shortest),
        ("curve_broken", route.states == BLANK, along, max(route.gap, shortest / 2)),
        ("curve_ambiguous", rival, time, shortest * len(time) / np.ptp(route.columns)),
    ):
        for start, end in runs(flags):
            if end - start > least:
                yield Doubt(code, max(float(times[start]), 0), max(float(times[end - 1]), 0))


def _steps(time: Array, survival: Array, end: float, pixel: float, *, to_zero: bool) -> tuple[Array, Array]:
    """From (0, 1) to `end`. Each drop takes a hundredth of a pixel, so that no time is repeated."""
    inside = (time > 0) & (time < end - pixel / 10)
    time, survival = np.append(time[inside], end), np.append(1, survival[inside])
    survival = np.append(survival, 0 if to_zero else survival[-1])
    drops = np.flatnonzero(np.diff(survival) < 0)
    times = np.column_stack([time[drops] - pixel / 100, time[drops]]).ravel()
    levels = np.column_stack([survival[drops], survival[drops + 1]]).ravel()
    times, first = np.unique(
        np.round([0, *times.clip(0), end], 3 - int(np.log10(pixel) // 1)), return_index=True
    )
    return times, np.round([1, *levels, survival[-1]], 5)[first]
