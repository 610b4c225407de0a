"""The line that says what was read from each table, so that a wrong guess is seen.

It is logged at the level INFO under the name 'twintrace.tables'. The command line prints it.
"""

import logging
from collections.abc import Mapping

from structures.core.errors import quoted
from structures.tables.cells import folded
from structures.tables.table import Table

LOG = logging.getLogger("twintrace.tables")


def say_read(
    table: Table | str, columns: Mapping[str, str], *, unit: str | None = None, rows: int | None = None
) -> None:
    """`columns` maps each role to its header. `table` may be just the name of a place."""
    parts = [] if rows is None else [f"{rows:,} rows"]
    if isinstance(table, Table):
        kept = len(table) if rows is None else rows
        parts = [f"{kept:,}{f' of {table.total:,}' * (kept < table.total)} rows"]
        parts[0] += " where " * bool(table.conditions) + " and ".join(table.conditions)
    named = [
        quoted(h) if folded(h) == folded(role) else f"{quoted(h)} as {role}" for role, h in columns.items()
    ]
    parts += [f"columns {', '.join(named)}"] * bool(named) + [f"times in {unit}"] * bool(unit)
    LOG.info("Read %s: %s.", table if isinstance(table, str) else table.place, "; ".join(parts))
