"""One parameter at a time moved to its 95% limits, with everything that is not drawn with it held still."""

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from comparisons.solving import Run
from comparisons.uncertainty.evaluating import Results
from comparisons.uncertainty.sample import ROUNDING, Sample, best_of
from structures.drawing import Draws
from structures.values import Values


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
    """The base case, and then two rows for each parameter."""
    swings = [moved for source in draws.sources for moved in source.swings.values()]
    count = 1 + 2 * len(swings)
    columns = {name: np.full(count, value) for source in draws.sources for name, value in source.base.items()}
    for index, moved in enumerate(swings):
        for name, ends in moved.items():
            columns[name][1 + 2 * index : 3 + 2 * index] = ends
    return Values({**draws.model.base.columns, **columns}, count, draws.model.time_unit)


def tornado_of(draws: Draws, base: Run, results: Results) -> Tornado:
    """From the `results` of `one_way_values`. A parameter that moves nothing is left out."""
    threshold = base.decision.threshold
    sample = Sample(results.totals[None], np.ones(1), draws.model.compared, threshold)
    benefits = sample.benefits(threshold)[0]
    best = best_of(benefits)
    changed = (results.kept & (best != best[0]))[1:].reshape(-1, 2).any(axis=1)
    limits = {name: moved[name] for source in draws.sources for name, moved in source.swings.items()}
    noise = ROUNDING * np.abs(results.totals[:2, :, 0] * [[1], [threshold]]).max()

    def swings(gains: np.ndarray) -> Iterator[tuple[float, str, Swing]]:
        for (name, (lower, upper)), ends, flips in zip(
            limits.items(), gains[1:].reshape(-1, 2), changed, strict=True
        ):
            if np.isnan(ends).any() or np.abs(ends - gains[0]).max() > noise:
                width = np.nanmax([*ends, gains[0]]) - np.nanmin([*ends, gains[0]])
                yield width, name, Swing(*map(float, (lower, upper, *ends)), bool(flips))  # type: ignore[call-arg]

    gains = {strategy: rows[0] for strategy, rows in sample.gains().items()}
    solved = results.kept[1:].reshape(-1, 2).all(axis=1)
    return Tornado(
        {strategy: float(row[0]) for strategy, row in gains.items()},
        {
            strategy: {name: swing for _, name, swing in sorted(swings(row), key=lambda each: -each[0])}
            for strategy, row in gains.items()
        },
        tuple(name for name, sound in zip(limits, solved, strict=True) if not sound),
    )
