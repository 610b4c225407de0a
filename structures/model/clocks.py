"""Rules for curves whose source has a clock of its own."""

from structures.core.errors import InputError, quoted
from structures.curves.probabilities import Probabilities
from structures.model.declaration import Declaration


def tunnel_length(model: Declaration, arm: str, transition: str, clock: str) -> int:
    """The length of a list of probabilities on the reset clock with formulas of time in it; or else 0."""
    if not model.can_reset(transition) or model.clock_asked(arm, transition, clock) != "reset":
        return 0
    *_, source = (curve.baseline for curve in model.lineage(arm, transition))
    length = (
        len(source.probability) if isinstance(source, Probabilities) and source.own_clock(model.base) else 0
    )
    return length if length > 1 else 0


def check_waning_clock(model: Declaration, arm: str, key: str, clock: str) -> None:
    """A curve that wanes is blended with the comparator's, so the two must run on the same clock."""
    pair = (arm, model.comparator_arm)
    clocks = {(model.clock_of(own, key, clock), tunnel_length(model, own, key, clock)) for own in pair}
    if len(clocks) > 1 and any(
        c.baseline.own_clock(model.base) for own in pair for c in model.lineage(own, key)
    ):
        raise InputError(
            f"{key} runs on different clocks in {quoted(pair[0])} and {quoted(pair[1])}, so one cannot wane "
            "to the other. Give both curves the same `clock`."
        )
