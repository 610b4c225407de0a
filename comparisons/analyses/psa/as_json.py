"""The draws' analyses as plain keys, lists and numbers. A key that ends in _se is a Monte Carlo error."""

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import asdict

from comparisons.analyses.psa.estimates import MonteCarloEstimate, Spread
from comparisons.analyses.psa.model_averaging import ModelAveraging
from comparisons.analyses.psa.results import PsaResults
from comparisons.analyses.psa.sample import Choice, PsaSample
from structures.core.arrays import Array


def document(analyses: PsaResults) -> dict[str, Any]:
    return {
        "draws": analyses.draws.count,
        "seed": analyses.seed,
        "thresholds": analyses.thresholds.tolist(),
        "solvers": {name: _solver(analyses, name) for name in analyses.results},
        "divergence": _divergence(analyses.across) if analyses.across else None,
        "structures": _structures(analyses, analyses.rivals) if analyses.rivals else None,
    }


def counts(marks: Mapping[str, Array]) -> dict[str, int]:
    return {reason: int(marks[reason].sum()) for reason in sorted(marks)}


def _solver(analyses: PsaResults, name: str) -> dict[str, Any]:
    results, sample = analyses.results[name], analyses.samples[name]
    return {
        "draws": sample.count,
        "set_aside": counts(results.set_aside),
        "flagged": counts(results.flagged),
        **_decision(sample, analyses.acceptability[name]),
        **_by_name("evppi", analyses.evppi[name]),
        "tornado": {
            strategy: {parameter: asdict(swing) for parameter, swing in swings.items()}
            for strategy, swings in analyses.tornadoes[name].swings.items()
        },
    }


def _decision(sample: PsaSample, curve: Sequence[Choice]) -> dict[str, Any]:
    return {
        "strategies": {name: _spreads(own) for name, own in sample.spreads.items()},
        "incremental": {
            n: _spreads(own) | sample.icer(n).under("icer") for n, own in sample.increments.items()
        },
        "best": sample.choice.best,
        **_by_name("probability_best", sample.choice.probability_best),
        **sample.choice.evpi.under("evpi"),
        "acceptability": {
            "best": [choice.best for choice in curve],
            "probability_best": {s: [c.probability_best[s].value for c in curve] for s in sample.strategies},
            "probability_best_se": {s: [c.probability_best[s].se for c in curve] for s in sample.strategies},
            "evpi": [choice.evpi.value for choice in curve],
            "evpi_se": [choice.evpi.se for choice in curve],
        },
    }


def _divergence(across: ModelAveraging) -> dict[str, Any]:
    return {
        "reference": across.reference,
        "draws": across.count,
        "solvers": {
            solver: {
                "nmb_gap": _spreads(gaps),
                **across.parts_from_reference(solver).under("decisions_differ"),
            }
            for solver, gaps in across.gap_spreads.items()
        },
    }


def _structures(analyses: PsaResults, across: ModelAveraging) -> dict[str, Any]:
    return {
        "draws": across.count,
        "weights": dict(across.weights.shares),
        "weighted_by": across.weights.basis,
        **across.decisions_differ.under("decisions_differ"),
        "variance": {
            strategy: {key: number for part, own in parts.items() for key, number in own.under(part).items()}
            for strategy, parts in across.variance.items()
        },
        **across.value_of_structure.under("evpi_structure"),
        **across.value_of_parameters.under("evpi_parameters"),
        "averaged": _decision(across.averaged, analyses.averaged_acceptability),
    }


def _spreads(spreads: Mapping[str, Spread]) -> dict[str, Any]:
    return {key: asdict(spread) for key, spread in spreads.items()}


def _by_name(key: str, estimates: Mapping[str, MonteCarloEstimate]) -> dict[str, dict[str, float]]:
    return {
        key: {name: own.value for name, own in estimates.items()},
        f"{key}_se": {name: own.se for name, own in estimates.items()},
    }
