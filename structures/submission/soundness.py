"""Rules that every cohort trace obeys, tested on a submitted one to within its rounding."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve

from structures.core.arrays import Array, running_total
from structures.core.durations import Duration
from structures.model.model import Model
from structures.submission.trace import Rows

_ARITHMETIC = 1e-8
_LIFE_TABLE_STEPS = 1e-4
_LONGEST_LIFE = 150


def cohort_faults(model: Model, strategy: str, rows: Rows) -> dict[str, str | None]:
    """For each rule that can be tested on these rows, the first place that breaks it, or None."""
    structure = model.structure
    faults = {}
    if len(rows.shares) == len(structure.states):
        total, rounding = rows.total(structure.states)
        faults["sums_to_cohort"] = _first(
            rows, strategy, np.abs(total - 1) - rounding, "the states sum to {:.6g} of the cohort", total
        )
    shares = {state: (rows.shares[state], rows.rounding[state]) for state in rows.shares}
    alive, alive_rounding = rows.total(structure.living)
    shares.setdefault(structure.deaths[0], (1 - alive, alive_rounding))
    negative = (_first(rows, strategy, -y - r, "is {:.3g}", y, state) for state, (y, r) in shares.items())
    faults["not_negative"] = next(filter(None, negative), None)
    falls = (_rise(rows, strategy, -shares[s][0], shares[s][1], "falls by", s) for s in structure.deaths)
    faults["dead_stay_dead"] = next(filter(None, falls), None)
    if not structure.obstacle and len(structure.living) > 1:
        order = structure.partition.states
        inner = (order[:count] for count in range(1, len(order)))
        rises = (_rise(rows, strategy, *rows.total(s), "rises by", " + ".join(s)) for s in inner)
        faults["no_way_back"] = next(filter(None, rises), None)
    return faults


def sums_wrongly(model: Model, rows: Rows) -> bool:
    """Whether the states do not sum to 1. An excess from zeroing a state where curves cross is allowed."""
    structure = model.structure
    if len(rows.shares) < len(structure.states):
        return False
    total, rounding = rows.total(structure.states)
    later = () if structure.obstacle else structure.partition.states[1:]
    zeroed = np.any([rows.shares[state] == 0 for state in later if state in structure.living], axis=0)
    return bool(((np.abs(total - 1) - rounding > _ARITHMETIC) & ~(zeroed & (total > 1))).any())


def mortality_fault(model: Model, strategy: str, rows: Rows) -> str | None:
    """The first row whose survival since an earlier row is better than the general population's."""
    hazard = _least_population_hazard(model, strategy, rows.cycles)
    alive, rounding = rows.total(model.structure.living)
    most = np.exp(np.minimum.accumulate(np.log(np.maximum(alive + rounding, 1e-300)) + hazard) - hazard)
    excess = alive - rounding - most * (1 + _LIFE_TABLE_STEPS)
    text = "{:.2g} more of the cohort is alive than the population's mortality allows"
    return _first(rows, strategy, excess, text, alive - most)


def _least_population_hazard(model: Model, strategy: str, cycles: Array) -> Array:
    """The lowest cumulative hazard that the usual ways of reading a life table give.

    Age may be looked up at either end of a cycle, and a sum of short cycles may fall just short of a
    birthday. Of the conversions to a cycle, the lowest takes the year's probability as a rate.
    """
    background, step = model.background_of(strategy), model.years(model.cycle)
    assert background is not None
    table = evolve(background.rates, figures=-np.expm1(-background.rates.figures))
    ends = np.arange(int(min(cycles[-1], _LONGEST_LIFE / step)) + 1)
    ages = model.number(background.age) + step * ends
    at_start = table.at(ages[:-1] - 1e-9 * (step < 1))
    each = np.minimum(step * np.minimum(at_start, table.at(ages[1:])), np.diff(table.integral(ages)))
    each[step * ends[:-1] < model.years(background.from_ or Duration(0.0)) - 1e-9] = 0
    smr = background.smr
    ratios = map(background.ratio_in, model.structure.living) if isinstance(smr, Mapping) else [smr]
    return np.asarray(min(map(model.number, ratios)) * np.interp(cycles, ends, running_total(each)))


def _rise(rows: Rows, strategy: str, shares: Array, rounding: Array, verb: str, name: str) -> str | None:
    """The first rise above any earlier row, which also catches a drift too slow to show in one cycle."""
    excess = shares - rounding - np.minimum.accumulate(shares + rounding)
    return _first(rows, strategy, excess, verb + " {:.2g}", shares - np.minimum.accumulate(shares), name)


def _first(rows: Rows, strategy: str, excess: Array, text: str, shown: Array, name: str = "") -> str | None:
    if not len(found := np.flatnonzero(excess > _ARITHMETIC)):
        return None
    at, fact = found[0], f"{name} {text.format(shown[found[0]])}".strip()
    return f"In {strategy}, {fact} at cycle {rows.cycles[at]} (row {rows.rows[at]})."
