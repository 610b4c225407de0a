"""The number of cycles in a model, and its limits."""

import math

from structures.core.errors import InputError
from structures.model.declaration import Declaration

MOST_CYCLES = 100_000
LONGEST_LIFETIME = 100.0
_LONGEST_HORIZON = 1000.0


def cycle_count(model: Declaration) -> int:
    """The cycles in the horizon, rounded up; for a lifetime, in the longest one."""
    cycle = model.years(model.cycle)
    horizon = model.years(model.horizon) if model.horizon else LONGEST_LIFETIME
    if horizon > MOST_CYCLES * cycle * (1 + 1e-12):
        raise InputError(
            f"A cycle of {model.cycle} over {horizon:.4g} years passes the limit of {MOST_CYCLES:,} cycles. "
            "Use a longer cycle: results from hazards are accurate at any length.",
            "cycle",
        )
    for key, years in (("horizon", horizon), ("cycle", cycle)):
        if not 1e-6 <= years <= _LONGEST_HORIZON:
            raise InputError(f"This is {years:.4g} years. Check its unit: the limit is 1,000 years.", key)
    whole = math.ceil(horizon / cycle - 1e-9) if model.horizon else math.floor(horizon / cycle + 1e-9)
    return max(whole, 1)
