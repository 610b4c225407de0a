"""The tables of the section on uncertainty."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from comparisons.report.blocks import Table
from comparisons.uncertainty import Psa
from comparisons.uncertainty.across import PARTS, Across
from comparisons.uncertainty.as_json import counts as counted
from comparisons.uncertainty.estimates import Estimate, Spread
from comparisons.uncertainty.sample import Sample
from comparisons.uncertainty.sentences import WEIGHTED, percent
from comparisons.uncertainty.weights import in_words
from comparisons.wording import fixed, money

Writer = Callable[[float], str]
Rows = list[list[str]]
_EVERY = 5


def _table(
    psa: Psa,
    name: str,
    caption: str,
    headers: Sequence[str],
    rows: Rows,
    labels: int,
    *,
    folded: bool = False,
) -> Table:
    return Table(
        f"psa_{name}", caption, headers, rows, labels=labels, folded=folded, data=partial(getattr, psa, name)
    )


def _money(psa: Psa) -> Writer:
    return lambda amount: "" if math.isnan(amount) else money(amount, psa.analyses.solved.model.currency)


def _with_error(estimate: Estimate, write: Writer) -> str:
    return write(estimate.value) + f" ± {write(estimate.se)}" * (estimate.se > 0)


def _mean_and_interval(spread: Spread, write: Writer) -> list[str]:
    mean = _with_error(Estimate(spread.mean, spread.mean_se), write)
    return [mean, f"{write(spread.lower)} to {write(spread.upper)}"]


def _grouped(groups: Mapping[str, Rows]) -> Rows:
    return [["" if index else name, *row] for name, rows in groups.items() for index, row in enumerate(rows)]


def counts(psa: Psa) -> Iterator[Table]:
    groups = {
        name: [[f"Set aside: {reason}", f"{n:,}"] for reason, n in counted(own.set_aside).items()]
        + [[f"Kept: {code.replace('_', ' ')}", f"{n:,}"] for code, n in counted(own.flagged).items()]
        for name, own in psa.analyses.results.items()
    }
    if any(own.set_aside for own in psa.analyses.results.values()):
        caption = "Draws that were set aside or marked. None was drawn again."
        yield Table("psa_set_aside", caption, ["Solver", "Reason", "Draws"], _grouped(groups), labels=2)


_TOTALS = ("Strategy", "Mean cost", "Interval", "Mean QALYs", "Interval")


def _total_rows(psa: Psa, sample: Sample) -> Rows:
    return [
        [strategy, *_mean_and_interval(own["cost"], _money(psa)), *_mean_and_interval(own["qalys"], fixed)]
        for strategy, own in sample.spreads.items()
    ]


def totals(psa: Psa) -> Table:
    rows = _grouped({name: _total_rows(psa, sample) for name, sample in psa.analyses.samples.items()})
    caption = "Discounted costs and QALYs over the draws."
    return _table(psa, "totals", caption, ["Solver", *_TOTALS], rows, 2, folded=psa.analyses.has_choice)


def averaged(psa: Psa, across: Across) -> Table:
    caption = "Costs and QALYs averaged over the structures. The intervals hold both kinds of uncertainty."
    return _table(psa, "averaged", caption, _TOTALS, _total_rows(psa, across.averaged), 1)


def _decision_rows(psa: Psa, sample: Sample) -> Rows:
    write, choice, rows = _money(psa), sample.choice, []
    for strategy, chance in choice.probability_best.items():
        own = sample.increments.get(strategy)
        gain = (
            [write(sample.icer(strategy).value), *_mean_and_interval(own["nmb"], write)] if own else [""] * 3
        )
        evpi = "" if own else _with_error(choice.evpi, write)
        rows.append([strategy + " *" * (strategy == choice.best), *gain, _with_error(chance, percent), evpi])
    return rows


def decision(psa: Psa) -> Table:
    analyses = psa.analyses
    rows = _grouped({name: _decision_rows(psa, sample) for name, sample in analyses.samples.items()})
    if analyses.rivals:
        rows += _grouped({"Averaged": _decision_rows(psa, analyses.rivals.averaged)})
    caption = (
        f"The decision at {_money(psa)(analyses.solved.threshold)} per QALY. * marks the highest mean net "
        "benefit. The ICER is the ratio of the mean increments, and is left out under dominance. The EVPI is "
        "for one patient."
    )
    headers = ["Solver", "Strategy", "ICER", "Mean INMB", "Interval", "Probability best", "EVPI"]
    return _table(psa, "decision", caption, headers, rows, 2)


def acceptability(psa: Psa) -> Table:
    write = _money(psa)
    groups = {
        name: [
            [
                write(c.threshold),
                c.best,
                _with_error(c.probability_best[c.best], percent),
                _with_error(c.evpi, write),
            ]
            for c in choices[::_EVERY]
        ]
        for name, choices in psa.analyses.acceptability.items()
    }
    headers = ["Solver", "Threshold", "Highest mean net benefit", "Probability best", "EVPI"]
    caption = "The acceptability frontier and the EVPI, by threshold."
    return _table(psa, "acceptability", caption, headers, _grouped(groups), 3, folded=True)


def evppi(psa: Psa) -> Table:
    values = psa.analyses.evppi
    rows = [
        [
            source.name,
            *(
                _with_error(own[source.name], _money(psa)) if source.name in own else ""
                for own in values.values()
            ),
        ]
        for source in psa.analyses.draws.sources
    ]
    caption = "The EVPPI of each parameter, joint group and fitted curve, for one patient, by regression."
    return _table(psa, "evppi", caption, ["Parameter", *values], rows, 1, folded=True)


def tornado(psa: Psa) -> Table:
    write, analyses = _money(psa), psa.analyses
    groups = {
        solver: [
            [
                name + " *" * own.changes_decision,
                *(f"{end:,.0f}" if abs(end) >= 1000 else f"{end:.4g}" for end in (own.lower, own.upper)),
                *(write(gain) or "not solved" for gain in (own.nmb_at_lower, own.nmb_at_upper)),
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


def divergence(psa: Psa, across: Across) -> Table:
    groups = {
        solver: [
            [
                strategy,
                *_mean_and_interval(gap, _money(psa)),
                "" if index else _with_error(across.parts_from_reference(solver), percent),
            ]
            for index, (strategy, gap) in enumerate(gaps.items())
        ]
        for solver, gaps in across.gap_spreads.items()
    }
    caption = (
        f"Each solver's {_measure(psa)} less that of {across.reference}, in {across.count:,} draws, and the "
        f"share of them in which it chooses another strategy than {across.reference}."
    )
    headers = ["Solver", "Strategy", "Mean gap", "Interval", "Chooses otherwise"]
    return _table(psa, "divergence", caption, headers, _grouped(groups), 2)


def variance(psa: Psa, across: Across) -> Table:
    rows = [
        [strategy, _money(psa)(math.sqrt(own["total"].value)), *(_with_error(own[p], percent) for p in PARTS)]
        for strategy, own in across.variance.items()
    ]
    caption = (
        f"Where the variance of {_measure(psa)} comes from, with {WEIGHTED[across.weights.basis]} "
        f"({in_words(across.weights.shares)}). The interaction is the part of the gap that varies by draw."
    )
    headers = ["Strategy", "Standard deviation", *(part.capitalize() for part in PARTS)]
    return _table(psa, "variance", caption, headers, rows, 1)


def structures(psa: Psa, across: Across) -> Table:
    write = _money(psa)
    rows = [
        ["Draws in which the structures choose differently", _with_error(across.decisions_differ, percent)],
        ["Value of knowing the right structure", _with_error(across.value_of_structure, write)],
        ["Value of knowing every parameter", _with_error(across.value_of_parameters, write)],
        ["Value of knowing both", _with_error(across.averaged.choice.evpi, write)],
    ]
    caption = (
        "Structure and the decision, for one patient. Knowing the right structure is worth nothing when every "
        "structure favours the same strategy on average."
    )
    return _table(psa, "structures", caption, ["Measure", "Estimate"], rows, 1)


def _measure(psa: Psa) -> str:
    return "incremental net benefit" if psa.analyses.has_choice else "net benefit"
