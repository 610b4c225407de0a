"""The tables of the section on uncertainty."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from comparisons.analyses.psa import Psa
from comparisons.analyses.psa.as_json import counts as counted
from comparisons.analyses.psa.estimates import MonteCarloEstimate, Spread
from comparisons.analyses.psa.model_averaging import PARTS, ModelAveraging
from comparisons.analyses.psa.sample import Choice, PsaSample
from comparisons.analyses.psa.sentences import WEIGHTED
from comparisons.analyses.psa.weights import in_words
from comparisons.base_case.wording import fixed, money, percent
from comparisons.output.report.blocks import ReportTable

Writer = Callable[[float], str]
Rows = list[list[str]]
_EVERY = 5
_INTERVAL = ("2.5%", "97.5%")
_FRONTIER = ("Threshold", "Highest mean net benefit", "Probability best", "EVPI")
_TOTALS = ("Strategy", "Mean cost", *_INTERVAL, "Mean QALYs", *_INTERVAL)


def _table(
    psa: Psa,
    name: str,
    caption: str,
    headers: Sequence[str],
    rows: Rows,
    labels: int,
    *,
    folded: bool = False,
) -> ReportTable:
    return ReportTable(
        f"psa_{name}", caption, headers, rows, labels=labels, folded=folded, data=partial(getattr, psa, name)
    )


def _money(amount: float) -> str:
    """The section names the currency once, which keeps the columns narrow."""
    return "" if math.isnan(amount) else money(amount)


def _with_error(estimate: MonteCarloEstimate, write: Writer) -> str:
    return write(estimate.value) + f" ± {write(estimate.se)}" * (estimate.se > 0)


def _mean_and_interval(spread: Spread, write: Writer) -> list[str]:
    mean = _with_error(MonteCarloEstimate(spread.mean, spread.mean_se), write)
    return [mean, write(spread.lower), write(spread.upper)]


def _grouped(groups: Mapping[str, Rows]) -> Rows:
    return [["" if index else name, *row] for name, rows in groups.items() for index, row in enumerate(rows)]


def counts(psa: Psa) -> Iterator[ReportTable]:
    groups = {
        name: [[f"Set aside: {reason}", f"{n:,}"] for reason, n in counted(own.set_aside).items()]
        + [[f"Kept: {code.replace('_', ' ')}", f"{n:,}"] for code, n in counted(own.flagged).items()]
        for name, own in psa.analyses.results.items()
    }
    if any(own.set_aside for own in psa.analyses.results.values()):
        caption = "Draws that were set aside or marked. None was drawn again."
        yield ReportTable("psa_set_aside", caption, ["Solver", "Reason", "Draws"], _grouped(groups), labels=2)


def _total_rows(sample: PsaSample) -> Rows:
    return [
        [strategy, *_mean_and_interval(own["cost"], _money), *_mean_and_interval(own["qalys"], fixed)]
        for strategy, own in sample.spreads.items()
    ]


def totals(psa: Psa) -> ReportTable:
    rows = _grouped({name: _total_rows(sample) for name, sample in psa.analyses.samples.items()})
    caption = "Discounted costs and QALYs over the draws."
    return _table(psa, "totals", caption, ["Solver", *_TOTALS], rows, 2, folded=psa.analyses.has_choice)


def averaged(psa: Psa, across: ModelAveraging) -> ReportTable:
    caption = "Costs and QALYs averaged over the structures. The intervals hold both kinds of uncertainty."
    return _table(psa, "averaged", caption, _TOTALS, _total_rows(across.averaged), 1)


def _with_average(psa: Psa, rows_of: Callable[[PsaSample], Rows]) -> Rows:
    rows = _grouped({name: rows_of(sample) for name, sample in psa.analyses.samples.items()})
    rivals = psa.analyses.rivals
    return rows + (_grouped({"Averaged": rows_of(rivals.averaged)}) if rivals else [])


def decision(psa: Psa) -> ReportTable:
    solved = psa.analyses.solved
    at = money(solved.threshold, solved.model.currency)
    caption = f"The decision at {at} per QALY. The EVPI is for one patient."
    rows = _with_average(psa, lambda sample: [_choice_cells(sample.choice)])
    return _table(psa, "decision", caption, ["Solver", *_FRONTIER[1:]], rows, 2)


def _choice_cells(choice: Choice) -> list[str]:
    chance = choice.probability_best[choice.best]
    return [choice.best, _with_error(chance, percent), _with_error(choice.evpi, _money)]


def _increment_rows(sample: PsaSample) -> Rows:
    return [
        [
            strategy,
            _with_error(sample.icer(strategy), _money),
            *_mean_and_interval(own["nmb"], _money),
            _with_error(sample.choice.probability_best[strategy], percent),
        ]
        for strategy, own in sample.increments.items()
    ]


def incremental(psa: Psa) -> ReportTable:
    comparator, *others = psa.analyses.solved.model.compared
    caption = (
        f"Incremental net benefit (INMB) against {comparator}. The ICER is the ratio of the mean increments, "
        "and is left out under dominance."
    )
    headers = ["Solver", "Strategy", "ICER", "Mean INMB", *_INTERVAL, "Probability best"]
    return _table(
        psa, "incremental", caption, headers, _with_average(psa, _increment_rows), 2, folded=len(others) > 2
    )


def _frontier_rows(choices: Sequence[Choice]) -> Rows:
    return [[_money(choice.threshold), *_choice_cells(choice)] for choice in choices[::_EVERY]]


def acceptability(psa: Psa) -> ReportTable:
    rows = _grouped({name: _frontier_rows(own) for name, own in psa.analyses.acceptability.items()})
    caption = "The acceptability frontier and the EVPI, by threshold."
    return _table(psa, "acceptability", caption, ["Solver", *_FRONTIER], rows, 3, folded=True)


def averaged_acceptability(psa: Psa) -> ReportTable:
    rows = _frontier_rows(psa.analyses.averaged_acceptability)
    caption = "The acceptability frontier averaged over the structures, by threshold."
    return _table(psa, "averaged_acceptability", caption, _FRONTIER, rows, 2, folded=True)


def evppi(psa: Psa) -> ReportTable:
    values = psa.analyses.evppi
    rows = [
        [
            source.name,
            *(_with_error(own[source.name], _money) if source.name in own else "" for own in values.values()),
        ]
        for source in psa.analyses.draws.sources
    ]
    caption = "The EVPPI of each parameter, joint group and fitted curve, for one patient, by regression."
    return _table(
        psa,
        "evppi",
        caption,
        ["Parameter", *(psa.analyses.solved.titles[name] for name in values)],
        rows,
        1,
        folded=True,
    )


def tornado(psa: Psa) -> ReportTable:
    analyses = psa.analyses
    groups = {
        solver: [
            [
                name + " *" * own.changes_decision,
                *(f"{end:,.0f}" if abs(end) >= 1000 else f"{end:.4g}" for end in (own.lower, own.upper)),
                *(_money(gain) or "not solved" for gain in (own.nmb_at_lower, own.nmb_at_upper)),
            ]
            for name, own in found.swings[analyses.contender].items()
        ]
        for solver, found in analyses.tornadoes.items()
    }
    measure = "INMB" if analyses.has_choice else "Net benefit"
    headers = [
        "Solver",
        "Parameter",
        "Lower limit",
        "Upper limit",
        f"{measure} at lower",
        f"{measure} at upper",
    ]
    caption = f"One parameter at a time, for {analyses.contender}. * marks one that changes the decision."
    return _table(psa, "tornado", caption, headers, _grouped(groups), 2, folded=True)


def divergence(psa: Psa, across: ModelAveraging) -> ReportTable:
    solved = psa.analyses.solved
    groups = {
        solver: [
            [
                strategy,
                *_mean_and_interval(gap, _money),
                "" if index else _with_error(across.parts_from_reference(solver), percent),
            ]
            for index, (strategy, gap) in enumerate(gaps.items())
        ]
        for solver, gaps in across.gap_spreads.items()
    }
    caption = (
        f"Each structure's {_measure(psa)} minus that of {solved.called(across.reference)}, in "
        f"{across.count:,} draws. The last column is the share of draws in which the two choose differently."
    )
    headers = ["Solver", "Strategy", "Mean gap", *_INTERVAL, "Chooses differently"]
    return _table(psa, "divergence", caption, headers, _grouped(groups), 2)


def variance(psa: Psa, across: ModelAveraging) -> ReportTable:
    rows = [
        [strategy, _money(math.sqrt(own["total"].value)), *(_with_error(own[p], percent) for p in PARTS)]
        for strategy, own in across.variance.items()
    ]
    shares = {psa.analyses.solved.titles[name]: share for name, share in across.weights.shares.items()}
    weights = WEIGHTED[across.weights.basis] + f" ({in_words(shares)})" * (across.weights.basis != "equal")
    caption = (
        f"Where the variance of {_measure(psa)} comes from, with {weights}. The interaction is the part of "
        "the gap between structures that varies from draw to draw."
    )
    headers = ["Strategy", "Standard deviation", *(part.capitalize() for part in PARTS)]
    return _table(psa, "variance", caption, headers, rows, 1)


def structures(psa: Psa, across: ModelAveraging) -> ReportTable:
    rows = [
        ["Draws in which the structures choose differently", _with_error(across.decisions_differ, percent)],
        ["Value of knowing the right structure", _with_error(across.value_of_structure, _money)],
        ["Value of knowing every parameter", _with_error(across.value_of_parameters, _money)],
        ["Value of knowing both", _with_error(across.averaged.choice.evpi, _money)],
    ]
    caption = (
        "Structure and the decision, for one patient. Knowing the right structure is worth nothing when "
        "every structure favours the same strategy on average."
    )
    return _table(psa, "structures", caption, ["Measure", "Estimate"], rows, 1)


def _measure(psa: Psa) -> str:
    return "incremental net benefit" if psa.analyses.has_choice else "net benefit"
