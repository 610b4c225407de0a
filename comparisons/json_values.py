"""Values as JSON can hold them, and the format number of every JSON result."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

FORMAT = 1


def plain(value: Any) -> Any:
    """`value` with arrays as lists, and null for a number that JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return (
            value.tolist() if value.dtype.kind != "f" or np.isfinite(value).all() else plain(value.tolist())
        )
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
