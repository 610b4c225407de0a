"""One parameter at a time moved to its 95% limits, with everything that is not drawn with it held still."""

import numpy as np
from attrs import frozen

from comparisons.analyses.psa.evaluating import MEASURES, DrawResults
from comparisons.analyses.psa.sample import ROUNDING, PsaSample, best_of
from comparisons.base_case.solving import SolverRun
from structures.core.arrays import Array
from structures.core.values import Values
from structures.model.sampling import Draws


@frozen
class Swing:
    """A parameter's `lower` and `upper` limit, and the incremental net benefit at each; NaN if set aside."""

    lower: float
    upper: float
    nmb_at_lower: float
    nmb_at_upper: float
    changes_decision: bool


@frozen(eq=False)
class Tornado:
    """For each strategy: its incremental net benefit in the base case, and the swings, widest first.

    `unsolved` names the parameters with a limit at which the model could not be solved.
    """

    base: dict[str, float]
    swings: dict[str, dict[str, Swing]]
    unsolved: tuple[str, ...]


def one_way_values(draws: Draws) -> Values:
    """Two rows for each parameter: its lower limit, then its upper. The last row is the base case."""
    swings = [moved for source in draws.sources for moved in source.swings.values()]
    count = 2 * len(swings) + 1
    columns = {name: np.full(count, value) for source in draws.sources for name, value in source.base.items()}
    for index, moved in enumerate(swings):
        for name, ends in moved.items():
            columns[name][2 * index : 2 * index + 2] = ends
    return draws.model.base.with_columns(columns, count)


def tornado_of(draws: Draws, base: SolverRun, results: DrawResults) -> Tornado:
    """From the `results` of `one_way_values`. A parameter that moves nothing is left out."""
    threshold = base.decision.threshold
    centre = [[getattr(outcome, measure) for outcome in base.outcomes.values()] for measure in MEASURES]
    moves = np.roll(results.totals, 1, axis=-1) - results.totals[..., -1:]  # draws may take other steps
    totals, kept = centre + moves, np.append(True, results.kept[:-1])
    sample = PsaSample(totals[None], np.ones(1), draws.model.compared, threshold)
    best = best_of(sample.benefits(threshold)[0])
    changed, gains = kept & (best != best[0]), {s: rows[0] for s, rows in sample.gains().items()}
    limits = {name: moved[name] for source in draws.sources for name, moved in source.swings.items()}
    rows = {name: [1 + 2 * index, 2 + 2 * index] for index, name in enumerate(limits)}
    noise = ROUNDING * np.abs(totals[:2, :, 0] * [[1], [threshold]]).max()

    def swings(gain: Array) -> dict[str, Swing]:
        reached = {name: gain[[0, *ends]] for name, ends in rows.items()}
        widths = {name: np.nanmax(own) - np.nanmin(own) for name, own in reached.items()}
        found = {}
        for name in sorted(rows, key=lambda name: -widths[name]):
            if widths[name] > noise or np.isnan(reached[name]).any():
                (lower, upper), (at_lower, at_upper) = limits[name].tolist(), gain[rows[name]].tolist()
                found[name] = Swing(lower, upper, at_lower, at_upper, bool(changed[rows[name]].any()))
        return found

    return Tornado(
        {strategy: float(gain[0]) for strategy, gain in gains.items()},
        {strategy: swings(gain) for strategy, gain in gains.items()},
        tuple(name for name, ends in rows.items() if not kept[ends].all()),
    )
