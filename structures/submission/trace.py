"""A submitted trace as shares of the cohort at the ends of the model's cycles, with their rounding."""

import os
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import Array
from structures.core.errors import InputError, listed, quoted, require_known
from structures.core.findings import Finding
from structures.model.model import Model
from structures.submission.labels import Labels
from structures.submission.layout import holds_trace, trace_parts
from structures.submission.options import TraceOptions, Used
from structures.submission.parts import NAMING, TraceColumn, TracePart, other_columns
from structures.submission.rounding import SEVERAL, half_units
from structures.submission.times import cycles_of
from structures.tables import CellGrid, Source, read_grid, sheet_names
from structures.tables.notes import say_read

TraceSource: TypeAlias = "Source | Mapping[str, Source]"

_ROWS_TO_SHOW_A_REMAINDER = 8


@frozen(eq=False)
class Rows:
    """One strategy's trace. `shares` and `rounding` hold only the states that the file gives.

    `headers` are the columns that those were read from, and `unread` the other columns of numbers.
    """

    place: str
    rows: Array
    cycles: Array
    shares: Mapping[str, Array]
    rounding: Mapping[str, Array]
    cohort: float
    headers: Mapping[str, str]
    unread: tuple[str, ...]

    @property
    def unbroken_to(self) -> int:
        """The last cycle up to which none is missing. The model supplies time zero."""
        later = self.cycles[self.cycles > 0]
        return int((later == np.arange(1, len(later) + 1)).sum())

    def total(self, states: tuple[str, ...]) -> tuple[Array, Array]:
        """The share in some states, and its rounding."""
        none = np.zeros(len(self.cycles))
        return sum((self.shares[s] for s in states), none), sum((self.rounding[s] for s in states), none)


@frozen(eq=False)
class SubmittedTrace:
    strategies: Mapping[str, Rows]
    findings: tuple[Finding, ...]
    options_used: Used

    @property
    def place(self) -> str:
        return listed(dict.fromkeys(rows.place for rows in self.strategies.values()))

    @property
    def rounding(self) -> float:
        """The coarsest, as a share of the cohort."""
        return max(float(r.max()) for rows in self.strategies.values() for r in rows.rounding.values())

    @property
    def last_cycle(self) -> int:
        return max(int(rows.cycles[-1]) for rows in self.strategies.values())


def read_trace(model: Model, source: TraceSource, reading: TraceOptions) -> SubmittedTrace:
    """`source` is a file, a DataFrame, or one of those for each strategy."""
    labels, findings = Labels(model, reading.names), list[Finding]()
    pieces: dict[str, list[TracePart]] = {}
    for name in reading.columns:
        require_known(name, model.strategies, "strategy", "columns")
    grids = list(_grids(source, labels, reading))
    for grid, strategy in grids:
        apart = strategy and len(grids) > 1
        spans = {name: span for name, span in reading.columns.items() if name == strategy or not apart}
        for piece in trace_parts(reading.kept_rows(grid), labels, strategy, spans, reading.decimal, findings):
            pieces.setdefault(piece.strategy, []).append(piece)
    if not (pieces.keys() >= set(model.arms) or pieces.keys() >= set(model.compared)):
        missing = listed(quoted(name) for name in model.arms if name not in pieces)
        raise grid.error(f"There is no trace for {missing}. Give one for every strategy. {NAMING}")
    in_order = [_joined(pieces[name]) for name in model.strategies if name in pieces]
    strategies = {piece.strategy: _rows(piece, model, reading, findings) for piece in in_order}
    used = frozenset().union(*(reading.used_in(grid, labels.trace_meanings) for grid, _ in grids))
    return SubmittedTrace(strategies, tuple(dict.fromkeys(findings)), used)


def _grids(
    source: TraceSource, labels: Labels, reading: TraceOptions
) -> Iterator[tuple[CellGrid, str | None]]:
    if isinstance(source, Mapping):
        if not source:
            raise InputError("There is no trace. Give one for each strategy.", "trace")
        for strategy, own in source.items():
            require_known(strategy, labels.model.strategies, "strategy", "trace")
            yield from ((grid, strategy) for grid, _ in _grids(own, labels, reading))
        return

    def grid_of(sheet: str | None) -> tuple[CellGrid, str | None]:
        options = {"sheet": sheet, "cells": reading.cells, "encoding": reading.encoding}
        grid = read_grid(source, expect=labels.expected, **options)
        return grid, labels.strategy_within(grid.sheet or "")

    if reading.sheet:
        yield from map(grid_of, reading.sheet)
        return
    sheets = sheet_names(source) if isinstance(source, str | os.PathLike) else ()
    named = [grid_of(sheet) for sheet in sheets if labels.strategy_within(sheet)]
    yield from [(grid, who) for grid, who in named if holds_trace(grid, labels)] or [grid_of(None)]


def _joined(pieces: list[TracePart]) -> TracePart:
    """Join the parts of a trace that repeats its headers part of the way down."""
    first, *others = pieces
    for other in others:
        alike = (other.clocks.keys(), other.states.keys()) == (first.clocks.keys(), first.states.keys())
        if other.grid.place != first.grid.place or not alike:
            raise other.grid.error(
                f"There is another trace for {quoted(first.strategy)} in {first.grid.place}, from row "
                f"{first.rows[0]}. Say which to read, with `sheet` and `cells`."
            )

    def end_to_end(parts: list[dict[str, TraceColumn]]) -> dict[str, TraceColumn]:
        return {
            key: TraceColumn(
                column.header,
                np.concatenate([part[key].numbers for part in parts]),
                np.concatenate([part[key].decimals for part in parts]),
            )
            for key, column in parts[0].items()
        }

    clocks, states = end_to_end([p.clocks for p in pieces]), end_to_end([p.states for p in pieces])
    return evolve(first, rows=np.concatenate([piece.rows for piece in pieces]), clocks=clocks, states=states)


def _rows(piece: TracePart, model: Model, reading: TraceOptions, findings: list[Finding]) -> Rows:
    structure, place = model.structure, piece.grid.place
    needed = structure.living if len(structure.deaths) == 1 else structure.states
    if missing := [state for state in needed if state not in piece.states]:
        raise piece.grid.error(f"{piece.strategy} has no column for {listed(map(quoted, missing))}. {NAMING}")
    if len(piece.rows) < 2:
        raise piece.grid.error(f"{piece.strategy} has fewer than two rows. Give the whole trace.")
    cycles, clock = cycles_of(piece, model, findings)
    order = np.argsort(cycles)
    given = {state: piece.states[state].at(order) for state in structure.states if state in piece.states}
    columns = {s: TraceColumn(c.header, *np.nan_to_num([c.numbers, c.decimals])) for s, c in given.items()}
    cohort = reading.cohort or _cohort_of(piece, columns, model, from_zero=cycles.min() == 0)
    shares = {state: column.numbers / cohort for state, column in columns.items()}
    rounding = {state: half / cohort for state, half in _rounding(columns, cohort).items()}
    headers = {state: column.header for state, column in columns.items()}
    rows = Rows(place, piece.rows[order], cycles[order], shares, rounding, cohort, headers, piece.unread)
    findings += _blanks(piece, rows, given, cohort_is_given=bool(reading.cohort))
    read = {"time": piece.clocks[clock].header}
    read |= headers if len(set(headers.values())) > 1 else {"shares": headers[needed[0]]}
    unit = {"time": model.time_unit, "cycle": f"cycles of {model.cycle}"}.get(clock, clock)
    say_read(f"the trace of {piece.strategy} from {place}", read, unit=unit, rows=len(cycles))
    if cohort != 1:
        message = f"{place}: the numbers were read as a cohort of {cohort:,.10g}."
        findings.append(Finding("cohort_size", message))
    if len(columns) < len(structure.states):
        message = f"{place}: there is no column for {structure.deaths[0]}, so it is what the living leave."
        findings.append(Finding("no_death_column", message))
    if clock == "cycle" and cycles.min() == 1 and is_at_start(rows, model, piece.strategy):
        message = (
            f"{place}: cycle 1 holds the starting cohort, so each row was read as the start of its cycle."
        )
        findings.append(Finding("cycles_from_one", message))
        return evolve(rows, cycles=rows.cycles - 1)
    return rows


def _blanks(
    piece: TracePart, rows: Rows, given: Mapping[str, TraceColumn], *, cohort_is_given: bool
) -> Iterator[Finding]:
    """A blank is 0 where the rest of its row sums to the cohort, and is refused anywhere else."""
    blank = np.isnan([column.numbers for column in given.values()])
    if not blank.any():
        return
    total, gaps = rows.total(tuple(given))[0], blank.sum(axis=0) > 0
    rounding = (np.array(list(rows.rounding.values())) * ~blank).sum(axis=0)
    wrong = gaps & (np.abs(total - 1) > rounding + 1e-9)
    if gaps[0] and not cohort_is_given and (total > 1.02).any():  # the first row gave too small a cohort
        wrong[0] = True
    if wrong.any():
        at = int(wrong.argmax())
        short = [column.header for column in given.values() if np.isnan(column.numbers[at])]
        message = "A number is missing, and the rest of its row does not sum to the cohort. Fill it in."
        if piece.unread and at == len(wrong) - 1:
            message = (
                f"The states were read from {listed(map(quoted, rows.headers.values()))}, but the numbers in "
                f"{listed(map(quoted, short))} end early, as half-cycle-corrected ones do. "
                f"{other_columns(piece.unread)} Otherwise fill in the missing numbers."
            )
        raise piece.grid.error(message, rows=rows.rows[wrong], column=short[0])
    message = f"{rows.place}: blanks were read as 0, since the rest of each row sums to the cohort."
    yield Finding("blanks_as_zero", message)


def is_at_start(rows: Rows, model: Model, strategy: str) -> bool:
    """Whether the first row is the starting cohort."""
    start = model.starting_shares(strategy)
    return all(
        abs(shares[0] - start.get(state, 0)) <= (rows.rounding[state][0] if len(start) > 1 else 0) + 1e-9
        for state, shares in rows.shares.items()
    )


def _cohort_of(
    piece: TracePart, columns: Mapping[str, TraceColumn], model: Model, *, from_zero: bool
) -> float:
    """The cohort's size: the first row's sum, or the round number near it, so that a faulty row shows."""
    total = float(sum(column.numbers[0] for column in columns.values()))
    if total < 1.5:
        return 1.0
    power = 10.0 ** round(np.log10(total))
    whole = len(columns) == len(model.structure.states)
    if sum(column.numbers[0] != 0 for column in columns.values()) == 1 and (whole or from_zero):
        return total
    if abs(total / power - 1) < (0.02 if whole else 1e-9):
        return float(power)
    if whole or (from_zero and len(model.starting_shares(piece.strategy)) > 1):
        return float(round(total))
    raise piece.grid.error(
        f"The first row of {piece.strategy} sums to {total:,.6g} without the dead, so the size of the "
        "cohort is unknown. Give it with `cohort`."
    )


def _rounding(columns: Mapping[str, TraceColumn], cohort: float) -> dict[str, Array]:
    """Each state's rounding error. If all rows sum exactly, one state is a remainder, so errors add up."""
    numbers = np.array([column.numbers for column in columns.values()])
    pooled = half_units(numbers, np.array([column.decimals for column in columns.values()]))
    varied = len(np.unique(numbers, axis=1).T) >= _ROWS_TO_SHOW_A_REMAINDER
    remainder = varied and np.abs(numbers.sum(axis=0) / cohort - 1).max() < 1e-12
    errors, rounding = max(len(columns) - 1, 1) if remainder else 1, {}
    for (state, column), fallback in zip(columns.items(), pooled, strict=True):
        has_enough = len(set(column.numbers)) >= SEVERAL
        rounding[state] = errors * (half_units(column.numbers, column.decimals) if has_enough else fallback)
    return rounding
