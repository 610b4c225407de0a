"""Writing tables that a spreadsheet opens correctly and does not run."""

from typing import TYPE_CHECKING

from structures.core.files import FilePath, replacing

if TYPE_CHECKING:
    import pandas as pd


def write_csv(frame: "pd.DataFrame", path: FilePath) -> None:
    """Write the columns of `frame`, without its index, as UTF-8 with the mark that Excel looks for."""
    safe = frame.copy(deep=False)
    for position, (_, column) in enumerate(frame.items()):
        if column.dtype.kind not in "biufmM":
            safe.isetitem(position, column.astype(object).map(as_inert).to_numpy())
    safe.columns = frame.columns.map(as_inert)
    with replacing(path) as scratch:
        safe.to_csv(scratch, index=False, encoding="utf-8-sig", lineterminator="\r\n", compression=None)


def as_inert(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
