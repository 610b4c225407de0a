"""Rules for curves whose source has a clock of its own."""

from structures.core.errors import InputError, quoted
from structures.curves.probabilities import Probabilities
from structures.model.declaration import Declaration


def tunnel_length(model: Declaration, arm: str, transition: str, clock: str) -> int:
    """How many tunnel states a transition needs, or 0 if it needs none.

    It needs them if it lists probabilities by time in the state, and any of them uses `cycle` or `years`.
    """
    if not model.can_reset(transition) or model.clock_asked(arm, transition, clock) != "reset":
        return 0
    *_, source = (curve.baseline for curve in model.lineage(arm, transition))
    if isinstance(source, Probabilities) and source.own_clock(model.base) and len(source.probability) > 1:
        return len(source.probability)
    return 0


def check_waning_clock(model: Declaration, arm: str, key: str, clock: str) -> None:
    """A curve that wanes is blended with the comparator's, so the two must run on the same clock."""
    pair = (arm, model.comparator_arm)
    clocks = {(model.clock_of(own, key, clock), tunnel_length(model, own, key, clock)) for own in pair}
    sources = (curve.baseline for own in pair for curve in model.lineage(own, key))
    if len(clocks) > 1 and any(source.own_clock(model.base) for source in sources):
        raise InputError(
            f"{key} runs on different clocks in {quoted(pair[0])} and {quoted(pair[1])}, so one cannot wane "
            "to the other. Give both curves the same `clock`."
        )
