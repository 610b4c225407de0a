"""One curve's times and values, from a table of points or of numbers at risk that may hold several."""

import re
from typing import Any

import numpy as np
from attrs import evolve, frozen

from structures.core.arrays import Array
from structures.core.errors import quoted
from structures.evidence.digitising.choice import CurveChoice, check_lone, chosen
from structures.evidence.digitising.figure_layouts import NamedCurve, across, side_by_side, stacked
from structures.tables import CellGrid, Source, Table, read_grid
from structures.tables.cells import bare
from structures.tables.columns import ColumnFinder, Tier
from structures.tables.headers import NO_NAME
from structures.tables.notes import say_read
from structures.tables.numerals import is_number, leading_count
from structures.tables.reading import decimal_mark
from structures.tables.table import setting
from structures.tables.units import unit_in

ROLES = ("time", "survival", "at_risk", "at_risk_time", "arm")

_TIME: tuple[Tier, ...] = (
    "time|times|timeline|t[k]?|t(ime)?(at)?risk|x|aval",
    lambda header: unit_in(header) and not re.search("surv|risk|prob", bare(header).removesuffix("time")),
    "time.*|.*time|follow.?up",
)
_VALUES: dict[str, tuple[Tier, ...]] = {
    "survival": (
        "survival|surv|sk|st|y|s",
        "(km|kaplanmeier)?(surv(ival)?)?(prob(ability)?|percent(age)?|proportion|estimate|rate|function|km)"
        "(ofsurvival|surviving|survival|alive)?",
    ),
    "at_risk": ("(n|no\\.?|num|numbers?|patients)?(at)?risk|nar", "n|left|numberleft"),
}
_EXPECTED = {
    "survival": ("time", "x", "survival", "y", "surv", "tk", "sk", "St"),
    "at_risk": ("time", "at_risk", "n_risk", "number_at_risk", "trisk"),
}
_ARM = ("arm", "strategy", "treatment", "group", "strata", "curve", "trt|treat|rx|trtp|stratum")
_NOT_A_CURVE = re.compile(
    r"k|i|id|row|index|interval|\.\.\.1|se|sd|std.*|var(iance)?|\d*%?(ci|cl)"
    r"|.*(lower|upper|lcl|ucl|conf|cumhaz|censor|nevents?|risk).*|events?"
)
_APART, _MOST_CURVES = 0.004, 30


@frozen(eq=False)
class CurveColumns:
    """The rows of one curve, its columns of times and of values, and the unit that the header states."""

    table: Table
    time: str
    value: str
    unit: str | None


def curve_in(
    source: Source, role: str, choice: CurveChoice, *, decimal: str | None, **options: Any
) -> CurveColumns:
    """`role` is 'survival' for a table of points, or 'at_risk'."""
    expect = (*_EXPECTED[role], *choice.columns.values())
    grid, mark = read_grid(source, expect=expect, **options), decimal_mark(decimal)
    if curves := (across(grid) if role == "at_risk" else side_by_side(grid)) or stacked(grid):
        return _chosen_curve(grid, curves, role, choice, mark)
    table = Table.from_grid(grid, expect=expect, decimal=mark, unnamed=("time", role))
    if any(header.endswith(NO_NAME) for header in table.headers):
        raise table.error(
            f"The {len(table.headers)} columns have no names. Add a first row with 'time' and {quoted(role)}."
        )
    choice.headers.extend(table.headers)
    conditions = {name: values for name, values in choice.where.items() if table.has(name)}
    roles = {"time": "time", role: role, "arm": "arm"}
    if role == "at_risk":
        roles["at_risk_time"] = "time"
    given = {key for key, header in choice.columns.items() if table.has(header)}
    keys = {own: key for key, own in roles.items() if key in given}
    choice.used.update([("where", name) for name in conditions], [("columns", key) for key in keys.values()])
    named = {own: choice.columns[key] for own, key in keys.items()}

    def advice(own: str, header: str) -> str:
        second_time = (own, role) == ("time", "at_risk") and "time" in choice.columns
        return setting("columns", header, "at_risk_time" if second_time else own)

    return _from_columns(ColumnFinder(table.where(conditions), named, advice), role, choice)


def _chosen_curve(
    grid: CellGrid, curves: list[NamedCurve], role: str, choice: CurveChoice, mark: str | None
) -> CurveColumns:
    curve = curves[chosen(grid, [curve.name for curve in curves], choice)]
    if not curve.rows:
        raise grid.error(f"There are no numbers for {quoted(curve.name)}. Add them.")
    cells = [("time", role), *(row[1:] for row in curve.rows)]
    rows = [0, *(row[0] for row in curve.rows)]
    table = Table.from_grid(evolve(grid, cells=cells, rows=rows), decimal=mark, header=0)
    if len(curves) == 1:
        check_lone(table, curve.name, choice)
    unit = unit_in(curve.time_header)
    say_read(table.place, {role: curve.name} if curve.name else {}, unit=unit, rows=len(table))
    return CurveColumns(table, "time", role, unit)


def _from_columns(finder: ColumnFinder, role: str, choice: CurveChoice) -> CurveColumns:
    """A table with a column of times. Each curve has a label in a column, or a column of its own."""
    table = finder.table
    if len(table.headers) == 2 and not finder.find("time", *_TIME):
        time, value = _by_position(finder, role)
    else:
        time, value = finder.require("time", *_TIME), _value_column(finder, role, choice)
    if role == "at_risk":
        table = table.replaced(value, leading_count)
    own = {header for header in finder.unread if _is_numeric(table, header)}
    if own and len(absent := np.flatnonzero(np.isnan(table.numbers(value, allow_missing=True)))):
        table = table.only(~np.isin(np.arange(len(table)), absent))
        if not len(table):
            raise table.error(f"There are no numbers for {quoted(value)}. Add them.")
    table = _one_curve(table, finder, choice, time, value)
    say_read(table, finder.found, unit=unit_in(time))
    return CurveColumns(table, time, value, unit_in(time))


def _by_position(finder: ColumnFinder, role: str) -> tuple[str, str]:
    """Two columns, neither of them known as the time."""
    table = finder.table
    value = finder.find(role, *_VALUES[role])
    if value is None:
        value = finder.found[role] = table.headers[1]
        message = (
            f"{quoted(table.headers[0])} was read as the time and {quoted(value)} as {role}, by their order."
        )
        table.notice("columns_assumed", f"{message} If that is wrong, name them with `columns`.")
    finder.found["time"] = finder.unread[0]
    return finder.found["time"], value


def _value_column(finder: ColumnFinder, role: str, choice: CurveChoice) -> str:
    """The user's column; the one named after the arm or the endpoint; a known one; or the only one left."""
    table = finder.table
    if role in finder.named:
        return finder.require(role)
    others = [header for header in finder.unread if header != finder.named.get("arm")]
    if not any(map(choice.rank, others)) and finder.find(role, *_VALUES[role]):
        return finder.found[role]
    known = {h for tiers in (_TIME, _ARM, _VALUES["survival"][:1]) for h in finder.candidates("", *tiers)}

    def may_be_a_curve(header: str) -> bool:
        name = re.sub("atrisk|nrisk", "" if role == "at_risk" else "risk", bare(header))
        return _is_numeric(table, header) and header not in known and not _NOT_A_CURVE.fullmatch(name)

    curves = [header for header in others if choice.rank(header) or may_be_a_curve(header)]
    if not curves:
        only_one = len(finder.unread) == 1
        return finder.found.setdefault(role, finder.unread[0]) if only_one else finder.require(role)
    advice = f", or {finder.advice(role, curves[0])}"
    name = finder.found[role] = curves[chosen(table, curves, choice, advice)]
    if len(curves) == 1:
        check_lone(table, name, choice, certain=False)
    return name


def _is_numeric(table: Table, header: str) -> bool:
    return table.headers.count(header) > 1 or any(
        is_number(leading_count(cell)) for cell in table.cells(header)[:500]
    )


def _one_curve(table: Table, finder: ColumnFinder, choice: CurveChoice, time: str, value: str) -> Table:
    """The rows of the chosen curve. Any column that tells two curves apart must be chosen from."""
    known = [header for tier in _ARM for header in finder.candidates("arm", tier)]
    for header in dict.fromkeys([*known, *finder.unread]):
        if table.headers.count(header) > 1 or len(set(table.cells(header))) > _MOST_CURVES:
            continue
        labels = np.array(table.labels(header, allow_missing=True))
        names = list(dict.fromkeys(labels.tolist()))
        wanted = any(map(choice.rank, names)) and not _is_numeric(table, header)
        if header in known or wanted or _are_curves(table.numbers(time), table.numbers(value), labels):
            advice = f", or {setting('where', names[0], header)}"
            name = names[chosen(table, names, choice, advice)]
            if len(names) > 1:
                table = table.selected(labels == name, f"{header} is {name}")
            elif header in known[:1]:
                check_lone(table, name, choice, certain=not table.conditions)
    times = table.numbers(time)
    passes = np.append(0, np.cumsum(np.diff(times) < -0.3 * np.ptp(times)))
    suspect = passes[-1] < 6 and "survival" in finder.found
    if suspect and _are_curves(times, table.numbers(value), passes, labelled=False):
        message = "The times start again here, on another curve. Give one, or name each in a column 'arm'."
        raise table.error(message, rows=table.rows[passes == 1][:1])
    return table


def _are_curves(time: Array, value: Array, labels: Array, *, labelled: bool = True) -> bool:
    """Whether two groups of rows cover the same times, and either lie apart or stand in labelled blocks."""
    names, sizes = np.unique(labels, return_counts=True)
    if len(names) < 2 or np.sort(sizes)[-2] < 2:
        return False
    largest = names[np.argsort(sizes)[-2:]]
    (t1, v1), (t2, v2) = ((time[labels == name], value[labels == name]) for name in largest)
    if min(t1.max(), t2.max()) - max(t1.min(), t2.min()) <= 0.2 * np.ptp(time):
        return False
    if labelled and np.count_nonzero(labels[1:] != labels[:-1]) == len(names) - 1:
        return True
    order = np.lexsort((-v2, t2))
    above = np.append(np.inf, v2[order])[np.searchsorted(t2[order], t1 - 0.005 * np.ptp(time))]
    below = np.append(v2[order], -np.inf)[np.searchsorted(t2[order], t1 + 0.005 * np.ptp(time), side="right")]
    apart = abs(np.mean(v1 - np.clip(v1, below, np.maximum(above, below))))
    repeats = labelled and len(t1) > 2 and np.array_equal(np.unique(t1), np.unique(t2)) and t1.min() <= 0
    return bool(repeats or apart > _APART * value.max())
