"""Draws that were made elsewhere, read from a table: row i is draw i."""

from collections.abc import Iterator, Mapping

from structures.core.arrays import Array
from structures.core.errors import listed, quoted, suggestion
from structures.core.findings import Finding
from structures.model.model import Model
from structures.model.parameter_checks import fixed_settings, uncertain_parameters
from structures.model.parameters import SuppliedDraws
from structures.tables import Table
from structures.tables.cells import folded

_ENOUGH_TO_SURROUND = 100


def supplied_draws(
    model: Model, declared: SuppliedDraws, count: int
) -> tuple[dict[str, Array], list[Finding]]:
    """The first `count` values of each parameter in the table, and any warnings."""
    table = declared.read(*model.parameters)
    names = _named(model, table)
    _refuse_unsuited(model, table, names)
    if count > len(table):
        raise table.error(
            f"The table has {len(table):,} draws, and none is used twice. Ask for {len(table):,} or fewer, "
            f"not {count:,}."
        )
    columns = {name: table.numbers(name)[:count] for name in names}
    return columns, [*table.findings, *_about_table(table, names, count), *_about_parameters(model, columns)]


def _named(model: Model, table: Table) -> list[str]:
    """The parameters that have a column. Case and spacing are ignored, unless that is ambiguous."""
    alike = [folded(name) for name in model.parameters]
    return [
        name
        for name in model.parameters
        if name in table.headers or (table.has(name) and alike.count(folded(name)) == 1)
    ]


def _refuse_unsuited(model: Model, table: Table, names: list[str]) -> None:
    if not names:
        hint = suggestion(table.headers[0], model.parameters)
        raise table.error(f"No column has the name of one of the model's parameters. {hint}")
    for key, used in fixed_settings(model):
        for name in sorted(used.intersection(names)):
            raise table.error(f"The {key} is the same in every draw. Remove this column.", column=name)
    for name in names:
        if name not in model.base.columns:
            raise table.error("This parameter changes over time. Supply its inputs instead.", column=name)
    for name in sorted(uncertain_parameters(model).difference(names)):
        for parent in sorted(model.base.uses(model.parameters[name].value).parameters.intersection(names)):
            message = (
                f"{quoted(name)} has its own distribution, so it cannot follow this column. Supply both."
            )
            raise table.error(message, column=parent)
    for group, joint in model.joint.items():
        missing = [name for name in joint.parameters if name not in names]
        if 0 < len(missing) < len(joint.parameters):
            raise table.error(
                f"The parameters of {quoted(group)} are drawn together, but the table lacks "
                f"{listed(map(quoted, missing))}. Supply all of them or none."
            )


def _about_table(table: Table, names: list[str], count: int) -> Iterator[Finding]:
    used = {table.header(name) for name in names}
    if unused := [header for header in table.headers if header not in used and folded(header) != "draw"]:
        yield Finding(
            "draws_unused_columns",
            f"{table.place}: no parameter is called {listed(map(quoted, unused), 'or')}, so "
            f"{'those columns were' if len(unused) > 1 else 'that column was'} not used. Check the spelling.",
        )
    if count < len(table):
        yield Finding(
            "draws_unused_rows",
            f"{table.place}: only the first {count:,} of {len(table):,} rows were used. If the rows are "
            "sorted, or come from a Markov chain, use them all.",
        )


def _about_parameters(model: Model, columns: Mapping[str, Array]) -> Iterator[Finding]:
    uncertain = uncertain_parameters(model)
    derived = [name for name in columns if model.base.uses(model.parameters[name].value).parameters]
    if replaced := [name for name in derived if name not in uncertain]:
        yield Finding(
            "formula_replaced",
            f"The table of draws replaces the formula of {listed(map(quoted, replaced))}. Remove such a "
            "column if the parameter should follow the others.",
        )
    if replaced := [name for name in columns if name in uncertain]:
        yield Finding(
            "distribution_replaced",
            f"The table of draws replaces the declared distribution of {listed(map(quoted, replaced))}.",
        )
    for name, column in columns.items():
        value = model.base.columns[name][0]
        if len(column) >= _ENOUGH_TO_SURROUND and not column.min() <= value <= column.max():
            yield Finding(
                "base_outside_draws",
                f"The base case has {value:g} for {quoted(name)}, but its supplied draws run from "
                f"{column.min():.4g} to {column.max():.4g}. Check that the two are on the same scale.",
            )
