"""The cycle that each row of a submitted trace stands for."""

from collections.abc import Iterator

import numpy as np

from structures.core.arrays import Array
from structures.core.durations import YEARS_IN
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.cycles import MOST_CYCLES
from structures.model.model import Model
from structures.submission.parts import TraceColumn, TracePart
from structures.submission.rounding import half_units

SHORT_YEARS = {"52 weeks": 365.25 / 364, "365 days": 365.25 / 365}
"""How much longer a week or a day is, as a part of the year, when a year is taken to be this."""


def cycles_of(piece: TracePart, model: Model, findings: list[Finding]) -> tuple[Array, str]:
    """Each row's cycle, and the kind of time that it came from."""
    kinds = sorted(piece.clocks, key=lambda kind: kind == "cycle")
    for tried, kind in enumerate(kinds):
        for cycles, remark in _readings(piece.clocks[kind], kind, model):
            if remark:
                findings.append(Finding("trace_times", f"{piece.grid.place}: {remark}"))
            if tried:
                others = listed(quoted(piece.clocks[other].header) for other in kinds[:tried])
                message = (
                    f"{piece.grid.place}: {others} does not go up in cycles of {model.cycle}, so rows were "
                    f"placed by {quoted(piece.clocks[kind].header)}. Check the length of a cycle."
                )
                findings.append(Finding("trace_times", message))
            return cycles, kind
    column = piece.clocks[kinds[-1]]
    values, counts = np.unique(column.numbers, return_counts=True)
    if counts.max() > 1:
        twice, advice = values[counts.argmax()], piece.repeats or "Keep one trace for each strategy."
        message = f"{piece.strategy} has more than one row for {twice:g}. {advice}"
        raise piece.grid.error(message, rows=piece.rows[column.numbers == twice], column=column.header)
    raise piece.grid.error(
        f"The times of {piece.strategy} ({listed((f'{t:g}' for t in values), most=4)}) are not the ends of "
        f"cycles of {model.cycle}. Correct the model's cycle, or number the rows in a column called cycle.",
        column=column.header,
    )


def _readings(column: TraceColumn, kind: str, model: Model) -> Iterator[tuple[Array, str]]:
    if np.isnan(column.numbers).any() or column.numbers.min() < 0:
        return
    if kind == "cycle":
        if (cycles := _on_grid(column.numbers, np.zeros(1))) is not None:
            yield cycles, ""
        return
    stated, cycle = model.time_unit if kind == "time" else kind, model.years(model.cycle)
    rounding = half_units(column.numbers, column.decimals)
    for unit in [stated, *(other for other in YEARS_IN if other != stated and kind == "time")]:
        for year, stretch in {"": 1.0, **_stretches(model, unit)}.items():
            step = cycle * stretch / YEARS_IN[unit]
            cycles = _on_grid(column.numbers / step, rounding / step)
            if cycles is None or (unit != stated and np.ptp(cycles) != len(cycles) - 1):
                continue
            remarks = [f"are in {unit}, not the model's {stated}"] * (unit != stated)
            remarks += [f"take a year to be {year}"] * bool(year)
            yield cycles, f"the times fit the cycles only if they {listed(remarks)}." * bool(remarks)


def _stretches(model: Model, unit: str) -> dict[str, float]:
    power = ((model.cycle.unit or model.time_unit) in ("weeks", "days")) - (unit in ("weeks", "days"))
    return {year: stretch**power for year, stretch in SHORT_YEARS.items() if power}


def _on_grid(cycles: Array, rounding: Array) -> Array | None:
    """Whole cycle numbers, or None. Times may be rounded only where rows are one cycle apart."""
    if cycles.max() > 10 * MOST_CYCLES:
        return None
    slack = 1e-7 * (1 + cycles)
    in_turn = np.round(cycles.min()) + np.argsort(np.argsort(cycles, kind="stable"))
    distinct = len(np.unique(np.round(cycles))) == len(cycles)
    if (distinct or rounding.max() > 0.51) and (np.abs(cycles - in_turn) <= rounding + slack).all():
        return np.asarray(in_turn.astype(int))
    exact = (np.abs(cycles - np.round(cycles)) <= np.minimum(rounding, 0.02) + slack).all()
    return np.round(cycles).astype(int) if exact and distinct else None
