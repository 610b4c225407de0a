"""`run_psa`, and its result."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from comparisons.analyses.analysis import Analysis
from comparisons.analyses.psa import sentences
from comparisons.analyses.psa.as_json import document
from comparisons.analyses.psa.evaluating import default_workers, evaluate
from comparisons.analyses.psa.findings import cautions, reasons
from comparisons.analyses.psa.results import PsaResults
from comparisons.analyses.psa.tornado import one_way_values, tornado_of
from comparisons.analyses.psa.weights import weights_of
from comparisons.base_case.solving import Solved
from comparisons.json_values import plain
from solvers.traits import clocks_of
from structures.core.errors import InputError
from structures.core.findings import Finding
from structures.core.quantities import whole_number
from structures.model.sampling import MOST_DRAWS, draw

if TYPE_CHECKING:
    import pandas as pd

_MOST_WORKERS = 256


def run_psa(
    solved: Solved,
    draws: int,
    seed: int,
    *,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "Psa":
    """Run every solver on the same draws. `progress(done, total)` is called on the way."""
    count, seed = draws_and_seed(draws, seed)
    threads = default_workers() if workers is None else _option("workers", workers, 1, _MOST_WORKERS)
    weights = weights_of(solved)
    drawn = draw(solved.model, count, seed, clocks_of(solved.solvers))
    one_way = one_way_values(drawn)
    done, total = 0, len(solved.runs) * (count + one_way.count)

    def advance(more: int) -> None:
        nonlocal done
        done += more
        if progress:
            progress(done, total)

    results, tornadoes = {}, {}
    for name, base in solved.runs.items():
        results[name] = evaluate(name, base, drawn.values, threads, advance)
        if not results[name].kept.any():
            message = f"Every draw was set aside: {reasons(results[name])}. Check the distributions."
            raise InputError(message, "solvers", name)
        tornadoes[name] = tornado_of(drawn, base, evaluate(name, base, one_way, threads, advance))
    return Psa(PsaResults(solved, drawn, seed, results, tornadoes, weights))


def draws_and_seed(draws: object, seed: object) -> tuple[int, int]:
    return _option("draws", draws, 1, MOST_DRAWS), _option("seed", seed, 0, 2**53 - 1)


def _option(name: str, value: object, least: int, most: int) -> int:
    """The error has a place of its own, so that it is not taken for one in the model file."""
    try:
        return whole_number(value, least, most)
    except InputError as error:
        raise InputError(error.message, file=name) from None


class Psa(Analysis):
    """A probabilistic analysis. Tables are tidy DataFrames; a column that ends in _se is a Monte Carlo error.

    The tables that compare structures have no rows where there is only one.
    """

    def __init__(self, analyses: PsaResults) -> None:
        self.analyses = analyses
        self.draws = analyses.draws.count
        self.seed = analyses.seed

    def __repr__(self) -> str:
        return f"Psa(draws={self.draws}, seed={self.seed}, solvers={list(self.analyses.results)})"

    @property
    def results(self) -> "pd.DataFrame":
        """Every draw under each solver and strategy. One that was set aside has its reason and no numbers."""
        return self._frame("results")

    @property
    def parameters(self) -> "pd.DataFrame":
        """One row for each draw, and one column for each uncertain parameter."""
        return self._frame("parameters")

    @property
    def totals(self) -> "pd.DataFrame":
        """The mean, standard deviation and 95% interval of each total."""
        return self._frame("totals")

    @property
    def incremental(self) -> "pd.DataFrame":
        """The same against the comparator, and the ratio of the mean increments as the ICER."""
        return self._frame("incremental")

    @property
    def decision(self) -> "pd.DataFrame":
        """At the model's threshold: each strategy's chance of being best, the one to choose, the EVPI."""
        return self._frame("decision")

    @property
    def acceptability(self) -> "pd.DataFrame":
        """The same over a range of thresholds. The rows marked `best` are the frontier."""
        return self._frame("acceptability")

    @property
    def evppi(self) -> "pd.DataFrame":
        """The value of learning each parameter, joint group or fitted curve, for one patient."""
        return self._frame("evppi")

    @property
    def tornado(self) -> "pd.DataFrame":
        """Incremental net benefit with each parameter in turn at its 95% limits."""
        return self._frame("tornado")

    @property
    def divergence(self) -> "pd.DataFrame":
        """Each solver's gap in incremental net benefit, and how often it chooses differently."""
        return self._frame("divergence")

    @property
    def structures(self) -> "pd.DataFrame":
        """How often the structures choose differently, and the value of knowing the right one."""
        return self._frame("structures")

    @property
    def variance(self) -> "pd.DataFrame":
        """The variance of incremental net benefit, split into parameters, structure and interaction."""
        return self._frame("variance")

    @property
    def weights(self) -> dict[str, float]:
        """Each structure's weight in the averages."""
        return dict(self.analyses.weights.shares)

    @property
    def averaged(self) -> "pd.DataFrame":
        """`totals` and `incremental`, averaged over the structures."""
        return self._frame("averaged")

    @property
    def averaged_acceptability(self) -> "pd.DataFrame":
        """`acceptability`, averaged over the structures."""
        return self._frame("averaged_acceptability")

    def to_dict(self) -> dict[str, Any]:
        result: dict[str, Any] = plain(document(self.analyses))
        return result

    @cached_property
    def warnings(self) -> Sequence[Finding]:
        return tuple(cautions(self.analyses))

    @property
    def summary(self) -> Sequence[str]:
        return tuple(sentences.summary(self.analyses))

    @property
    def next_steps(self) -> Sequence[str]:
        return tuple(sentences.next_steps(self.analyses))

    def _frame(self, name: str) -> "pd.DataFrame":
        from comparisons.analyses.psa import frames

        frame: pd.DataFrame = getattr(frames, name)(self.analyses)
        return frame
