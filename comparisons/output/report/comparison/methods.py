"""The conventions in force, the inputs, and what identifies this run."""

import io
import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from ruamel.yaml import YAML

from comparisons.analyses.psa.sentences import WEIGHTED
from comparisons.base_case.solving import Solved
from comparisons.base_case.wording import money
from comparisons.output.report.blocks import Block, Listing, ReportTable, Section, Text, methods_paragraph
from comparisons.results.comparison import ComparisonResult
from solvers.traits import clocks_of
from structures.core.errors import listed
from structures.core.schedules import Varying, as_schedule
from structures.core.version import VERSION
from structures.model.fits import uses
from structures.model.model import Model
from structures.model.timeline import evidence_end
from structures.model.traversal import spelt
from structures.modelfile.serialise import document

_WITHIN_CYCLE = {
    "trapezoid": "the mean of occupancy at the two ends of each cycle (the half-cycle correction)",
    "start": "occupancy at the start of each cycle",
    "end": "occupancy at the end of each cycle",
    "simpson": "Simpson's rule over pairs of cycles",
    "continuous": "the integral over time, whatever the cycle",
}
_TIMING = {
    "points": "at the two ends of each cycle",
    "yearly": "at the whole years completed when a cycle starts",
    "yearly_end": "at the whole years completed just before a cycle ends",
    **{timing: f"at the {timing} of each cycle" for timing in ("start", "middle", "end")},
}
_CROSSING = {
    "cap": "the inner curve is lowered",
    "raise": "the outer curve is lifted",
    "error": "the run stops",
}


def section(comparison: ComparisonResult) -> Section:
    solved = comparison.solved
    solvers = [(solved.titles[name], name, solved.description(name)) for name in solved.runs]
    caption = "What each structure assumes, and its name in the model file. The first is the reference."
    blocks: list[Block] = [
        Text(
            "Every structure takes the same inputs, and gives the share of the cohort in each state on the "
            "same time grid. One valuation turns each of these traces into costs and QALYs. So a difference "
            "between structures never comes from the arithmetic. A trace from hazards is within 0.0001 of "
            "the solution in continuous time."
        ),
        ReportTable("solvers", caption, ["Structure", "Solver", "What it assumes"], solvers, labels=3),
        ReportTable(
            "conventions",
            "The conventions in force.",
            ["Convention", "Setting"],
            conventions(solved),
            labels=2,
        ),
        *methods_paragraph(" ".join(_paragraph(comparison))),
        Listing("The inputs, as the model holds them", _inputs(solved)),
        Text(f"Made by twintrace {VERSION}. SHA-256 of the inputs: {comparison.fingerprint}", "note"),
    ]
    return Section(
        "Methods and inputs", blocks, "Every structure uses the same inputs and the same arithmetic"
    )


def _paragraph(comparison: ComparisonResult) -> Iterator[str]:
    solved, model, timeline = comparison.solved, comparison.model, comparison.solved.timeline
    (comparator, *others), discount = model.compared, model.discount
    yield f"We assessed structural uncertainty with twintrace {VERSION}."
    subject = f"compared {listed(others, most=99)} with {comparator}" if others else f"described {comparator}"
    yield f"The model had the states {listed(model.structure.states, most=99)}, and {subject}."
    yield (
        f"It ran for {timeline.horizon:.4g} years, in cycles of {_cycle(model)}. Costs and QALYs were "
        f"accrued on {_WITHIN_CYCLE[model.within_cycle]}. Costs were discounted at "
        f"{_rates(model, discount.costs)}, and QALYs at {_rates(model, discount.effects)}."
    )
    if any(map(model.background_of, model.arms)):
        yield "Background mortality came from a life table."
    if model.data and uses(model, clocks_of(solved.solvers)):
        yield "Survival curves were fitted to the trial data by maximum likelihood."
    structures = listed(map(solved.called, solved.runs), most=99)
    yield f"The same inputs were solved under {structures}.".replace(
        "PSM", "partitioned survival model (PSM)", 1
    )
    if any(own.calibrates for own in solved.traits.values()):
        yield (
            "The hazards of the calibrated models were fitted to the survival curves by least squares, over "
            f"the first {timeline.follow_up:.3g} years."
        )
    if any(own.anchored for own in solved.traits.values()):
        yield ("Anchored models followed the PSM at first, and their own transitions afterwards.")
    for name in solved.runs:
        if reason := solved.why_not_counted(name):
            yield f"We did not count {solved.called(name)}, because it {reason}."
    if others:
        threshold = money(solved.threshold, model.currency)
        yield (
            f"Under each structure, we chose the strategy with the highest net benefit at {threshold} per "
            "QALY."
        )
    if psa := comparison.psa:
        yield (
            f"Every structure was also run on the same {psa.draws:,} draws of the parameters (seed "
            f"{psa.seed})."
        )
        if rivals := psa.analyses.rivals:
            yield f"The draws were pooled over structures with {WEIGHTED[rivals.weights.basis]}."


def conventions(solved: Solved) -> list[tuple[str, str]]:
    model, timeline, discount = solved.model, solved.timeline, solved.model.discount
    lifetime = "" if model.horizon else "Lifetime: "
    follow_up = f"{timeline.follow_up:.4g} years"
    if model.follow_up is None:
        unknown = "Not given, so taken as the horizon: nothing counts as extrapolated"
        follow_up = f"{follow_up}, the last time in the data" if evidence_end(model) else unknown
    rows = [
        (
            "Horizon",
            f"{lifetime}{timeline.horizon:.5g} years, in {timeline.cycles:,} cycles of {_cycle(model)}",
        ),
        ("Start", _by_strategy(model, _start)),
        ("Follow-up", follow_up),
        ("Threshold", f"{money(solved.threshold, model.currency)} per QALY"),
        ("Within a cycle", f"{model.within_cycle}: {_WITHIN_CYCLE[model.within_cycle]}"),
        (
            "Discount rates",
            f"Costs {_rates(model, discount.costs)}; effects {_rates(model, discount.effects)}",
        ),
        ("Discounting", f"{discount.compounding.capitalize()} compounding, {_TIMING[discount.timing]}"),
        ("Curve parameters", f"Time in {model.time_unit}; a year has 365.25 days and 12 months"),
        ("Background mortality", _by_strategy(model, _background)),
    ]
    if model.structure.endpoints:
        rows.append(("Where curves cross", f"{model.crossing}: {_CROSSING[model.crossing]}"))
    return rows


def _cycle(model: Model) -> str:
    return str(model.cycle) if model.cycle.unit else f"{model.cycle} {model.time_unit}"


def _rates(model: Model, rate: Varying) -> str:
    schedule = as_schedule(rate)
    first, *later = (f"{100 * model.number(value):.4g}%" for value in schedule.values)
    steps = (
        f", then {value} from {model.years(time):.4g} years"
        for value, time in zip(later, schedule.breaks, strict=True)
    )
    return f"{first} a year{''.join(steps)}"


def _by_strategy(model: Model, words: Callable[[Model, str], str]) -> str:
    """One text if all strategies have the same, and else one for each."""
    texts = {arm: words(model, arm) for arm in model.arms}
    return texts[model.arms[0]] if len(set(texts.values())) == 1 else ". ".join(map(": ".join, texts.items()))


def _start(model: Model, arm: str) -> str:
    return listed(f"{share:.0%} in {state}" for state, share in model.starting_shares(arm).items())


def _background(model: Model, arm: str) -> str:
    if (background := model.background_of(arm)) is None:
        return "None"
    smr, column = background.smr, background.column
    ratios = {f" in {state}": own for state, own in smr.items()} if isinstance(smr, Mapping) else {"": smr}
    ratio = listed(f"{model.number(own):g}{where}" for where, own in ratios.items())
    weighted = (
        "" if isinstance(column, str) else listed(f"{name} ({weight:g})" for name, weight in column.items())
    )
    columns = f"{background.holds or 'rates'} in {weighted or column}"
    return (
        f"The life table's {columns}{f', times {ratio}' * (ratio not in ('', '1'))}, from age "
        f"{model.number(background.age):g}, {'as a floor' if background.rule == 'floor' else 'added'}"
        + (f", after {model.years(background.from_):.4g} years" if background.from_ else "")
    )


def _inputs(solved: Solved) -> str:
    """Tables appear by file name only, so that the report does not show the user's folders."""
    keys = {**document(solved.model), "solvers": spelt(solved.solvers)}
    keys = json.loads(
        json.dumps(keys, default=lambda v: v.name if isinstance(v, Path) else f"a {type(v).__name__}")
    )
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.width = 100
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump({"format": 1, **keys}, text)
    return text.getvalue()
