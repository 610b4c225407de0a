"""Run pyreadstat in a process of its own. A damaged file can crash it, and must not end the user's session.

This file is also that process's script, so it imports nothing from twintrace.
"""

import io
import pickle
import subprocess
import sys
from typing import Any


def read_in_subprocess(kind: str, raw: bytes, encoding: str | None, most_rows: int, most_cells: int) -> Any:
    """The file's columns and its metadata. The columns are None if the metadata show too many cells."""
    request = pickle.dumps((kind, raw, encoding, most_rows, most_cells))
    done = subprocess.run([sys.executable, "-P", __file__], input=request, capture_output=True, check=True)
    answer = pickle.loads(done.stdout)
    if isinstance(answer, Exception):
        raise answer
    return answer


def _read(kind: str, raw: bytes, encoding: str | None, most_rows: int, most_cells: int) -> Any:
    import pyreadstat

    read, options = getattr(pyreadstat, f"read_{kind}"), {"encoding": encoding, "output_format": "dict"}
    try:
        about = read(io.BytesIO(raw), metadataonly=True, **options)[1]
        rows = about.number_rows or 0
        row_bytes = sum(max(width, 8) for width in about.variable_storage_width.values())
        if rows > most_rows or rows * row_bytes > 8 * most_cells:
            return None, about
        return read(io.BytesIO(raw), row_limit=most_rows + 1, **options)
    except UnicodeError as error:
        return error


if __name__ == "__main__":
    pickle.dump(_read(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
