"""Rows as a DataFrame. pandas is imported only when one is asked for."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from attrs import asdict, fields

if TYPE_CHECKING:
    import pandas as pd


def frame_of(rows: Iterable[Any], *columns: str) -> "pd.DataFrame":
    """Rows that are dictionaries need no `columns`."""
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(columns) or None)


def frame_of_records(kind: type[Any], records: Iterable[Any]) -> "pd.DataFrame":
    """A column for each field of the attrs class `kind`."""
    return frame_of(map(asdict, records), *(field.name for field in fields(kind)))
