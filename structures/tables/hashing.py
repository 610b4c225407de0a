"""The hash of a table's contents. Saved studies hold it, so it must never change."""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

from structures.core.files import read_bytes

if TYPE_CHECKING:
    import pandas as pd

_MORE_THAN_ANY_TABLE = 1_000_000_001


def table_hash(table: "Path | pd.DataFrame") -> str:
    if isinstance(table, Path):
        contents = read_bytes(table, most=_MORE_THAN_ANY_TABLE)
    else:
        contents = table.to_csv(lineterminator="\n").encode(errors="replace")
    return hashlib.sha256(contents).hexdigest()
