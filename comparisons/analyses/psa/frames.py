"""The draws and their analyses as tidy tables. Averages over structures have tables of their own."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import asdict, fields_dict

from comparisons.analyses.psa.estimates import Spread
from comparisons.analyses.psa.evaluating import MEASURES
from comparisons.analyses.psa.model_averaging import PARTS
from comparisons.analyses.psa.results import PsaResults
from comparisons.analyses.psa.sample import Choice, PsaSample
from comparisons.analyses.psa.tornado import Swing
from structures.tables.frames import frame_of

_SPREAD = list(fields_dict(Spread))
_CHOICE = ["threshold", "strategy", "probability_best", "probability_best_se", "best", "evpi", "evpi_se"]


def results(analyses: PsaResults) -> pd.DataFrame:
    strategies, count = analyses.solved.model.compared, analyses.draws.count
    parts = []
    for solver, own in analyses.results.items():
        reason = np.full(count, "", dtype=object)
        for text, rows in own.set_aside.items():
            reason[rows] = text
        crossed = own.flagged.get("curves_cross", np.zeros(count, dtype=bool))
        for index, strategy in enumerate(strategies):
            totals = dict(zip(MEASURES, own.totals[:, index], strict=True))
            benefit = analyses.solved.threshold * totals["qalys"] - totals["cost"]
            keys = {"solver": solver, "strategy": strategy, "draw": np.arange(1, count + 1)}
            marks = {"curves_cross": crossed, "set_aside": reason}
            parts.append(pd.DataFrame({**keys, **totals, "net_benefit": benefit, **marks}))
    return pd.concat(parts, ignore_index=True)


def parameters(analyses: PsaResults) -> pd.DataFrame:
    frame = pd.DataFrame(analyses.draws.parameters, index=range(analyses.draws.count))
    frame.insert(0, "draw", frame.index + 1, allow_duplicates=True)
    return frame


def _spread_rows(spreads: Mapping[str, Mapping[str, Spread]]) -> Iterator[tuple[Any, ...]]:
    for strategy, own in spreads.items():
        yield from ((strategy, measure, *asdict(spread).values()) for measure, spread in own.items())


def _increment_rows(sample: PsaSample) -> Iterator[tuple[Any, ...]]:
    """The ICER is a ratio of means, so it has an error but no interval."""
    for strategy, own in sample.increments.items():
        icer = sample.icer(strategy)
        ratio = Spread(**dict.fromkeys(_SPREAD, np.nan) | icer.under("mean"))
        yield from _spread_rows({strategy: own | {"icer": ratio}})


def totals(analyses: PsaResults) -> pd.DataFrame:
    rows = ((name, *row) for name, own in analyses.samples.items() for row in _spread_rows(own.spreads))
    return frame_of(rows, "solver", "strategy", "measure", *_SPREAD)


def incremental(analyses: PsaResults) -> pd.DataFrame:
    rows = ((name, *row) for name, own in analyses.samples.items() for row in _increment_rows(own))
    return frame_of(rows, "solver", "strategy", "measure", *_SPREAD)


def averaged(analyses: PsaResults) -> pd.DataFrame:
    rows = []
    if analyses.rivals:
        sample = analyses.rivals.averaged
        rows = [(False, *row) for row in _spread_rows(sample.spreads)]
        rows += [(True, *row) for row in _increment_rows(sample)]
    return frame_of(rows, "incremental", "strategy", "measure", *_SPREAD)


def _choice_rows(choices: Sequence[Choice]) -> Iterator[tuple[Any, ...]]:
    for choice in choices:
        for strategy, chance in choice.probability_best.items():
            evpi = choice.evpi.value, choice.evpi.se
            yield choice.threshold, strategy, chance.value, chance.se, strategy == choice.best, *evpi


def _by_solver(choices: Mapping[str, Sequence[Choice]]) -> pd.DataFrame:
    return frame_of(
        ((name, *row) for name, own in choices.items() for row in _choice_rows(own)), "solver", *_CHOICE
    )


def decision(analyses: PsaResults) -> pd.DataFrame:
    return _by_solver({name: [sample.choice] for name, sample in analyses.samples.items()})


def acceptability(analyses: PsaResults) -> pd.DataFrame:
    return _by_solver(analyses.acceptability)


def averaged_acceptability(analyses: PsaResults) -> pd.DataFrame:
    return frame_of(_choice_rows(analyses.averaged_acceptability), *_CHOICE)


def evppi(analyses: PsaResults) -> pd.DataFrame:
    rows = (
        (solver, name, e.value, e.se) for solver, own in analyses.evppi.items() for name, e in own.items()
    )
    return frame_of(rows, "solver", "parameter", "evppi", "evppi_se")


def tornado(analyses: PsaResults) -> pd.DataFrame:
    rows = (
        (solver, strategy, name, own.base[strategy], *asdict(swing).values())
        for solver, own in analyses.tornadoes.items()
        for strategy, swings in own.swings.items()
        for name, swing in swings.items()
    )
    return frame_of(rows, "solver", "strategy", "parameter", "nmb", *fields_dict(Swing))


def divergence(analyses: PsaResults) -> pd.DataFrame:
    rows = []
    if across := analyses.across:
        for solver, gaps in across.gap_spreads.items():
            differ = asdict(across.parts_from_reference(solver)).values()
            rows += [(solver, strategy, *asdict(gap).values(), *differ) for strategy, gap in gaps.items()]
    return frame_of(rows, "solver", "strategy", *_SPREAD, "decisions_differ", "decisions_differ_se")


def variance(analyses: PsaResults) -> pd.DataFrame:
    rows = (
        (strategy, part, own[part].value * own["total"].value, own[part].value, own[part].se)
        for strategy, own in (analyses.rivals.variance if analyses.rivals else {}).items()
        for part in PARTS
    )
    return frame_of(rows, "strategy", "source", "variance", "share", "share_se").fillna({"variance": 0.0})


def structures(analyses: PsaResults) -> pd.DataFrame:
    across, estimates = analyses.rivals, {}
    if across:
        estimates = {
            "decisions_differ": across.decisions_differ,
            "evpi_structure": across.value_of_structure,
            "evpi_parameters": across.value_of_parameters,
            "evpi": across.averaged.choice.evpi,
        }
    return frame_of(((name, own.value, own.se) for name, own in estimates.items()), "measure", "value", "se")
