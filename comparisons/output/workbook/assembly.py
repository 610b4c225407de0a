"""A comparison laid out as sheets, and checked against twintrace's own results."""

from collections.abc import Mapping

from attrs import evolve

from comparisons.base_case.solving import Solved
from comparisons.output.workbook.curves import Curves, CurveSheet
from comparisons.output.workbook.formulas import Formula, Key
from comparisons.output.workbook.inputs import DECISION, SETTINGS, Inputs, resting_on
from comparisons.output.workbook.results import ResultSheet, put_breakdown, put_comparison, status_of
from comparisons.output.workbook.rewards import MEASURES, ValuedSheet, Valuer, mixed, put_amounts
from comparisons.output.workbook.sheets import FRONT, STRATEGIES, Book, blocked
from comparisons.output.workbook.summary import put_analyses, put_summary
from comparisons.output.workbook.timing import Timing
from comparisons.output.workbook.traces import HOW, Tracer, occupancy_inputs
from comparisons.output.workbook.writing import check_size
from comparisons.results.comparison import ComparisonResult
from structures.core.errors import InputError, quoted
from structures.core.quantities import NON_NEGATIVE

_AGREEMENT = 1e-8
_FRONT_SHEETS = {
    "Inputs": (
        "Inputs, and the results that each reaches",
        "Change the yellow cells. One with no strategy serves every strategy that lacks its own.",
    ),
    "Results": (
        "Results, increments and ICERs",
        "Costs and QALYs are discounted, and life-years are not. Increments are against the first strategy.",
    ),
    "Solvers": (
        "The solvers compared",
        "The first is the reference. An identity agrees by construction, and validates nothing.",
    ),
    "Breakdown": ("Results by state and by item", "Costs and QALYs are discounted, and life-years are not."),
}


def book_of(comparison: ComparisonResult) -> Book:
    solved, model, book = comparison.solved, comparison.model, Book()
    check_size(
        len(solved.timeline.times), len(solved.runs) * len(model.strategies) * 3 * len(model.structure.states)
    )
    title = model.title or "Comparison of model structures"
    summary = book.sheet(["Summary"], FRONT, title, "Does the structure of the model change the decision?")
    front = {name: book.sheet([name], FRONT, *words) for name, words in _FRONT_SHEETS.items()}
    inputs = Inputs(model, book, front["Inputs"])
    unit = f"{model.currency} per QALY".strip()
    threshold = inputs.number(Key(DECISION, "", "Threshold"), model.threshold, NON_NEGATIVE, unit)
    tracers = _tracers(book, inputs, solved)
    valued = {name: _strategy_sheets(tracer) for name, tracer in tracers.items()}
    compared = {name: {s: own[s] for s in model.compared} for name, own in valued.items()}
    _check_agreement(solved, compared)
    changed, stale = inputs.lay_out(
        {name: _dependencies(inputs, threshold, own) for name, own in compared.items()}
    )
    results = ResultSheet(front["Results"], solved, threshold)
    results.put_headings()
    answers = {
        name: results.put_solver(name, own, status_of(own, stale[name], model.crossing))
        for name, own in valued.items()
    }
    put_breakdown(front["Breakdown"], compared, answers)
    dissent = put_comparison(front["Solvers"], solved, answers, {n: HOW[t.kind] for n, t in tracers.items()})
    put_analyses(book, comparison, changed)
    put_summary(summary, book, comparison, answers, changed, dissent)
    return book


def _tracers(book: Book, inputs: Inputs, solved: Solved) -> dict[str, Tracer]:
    curves = Curves(solved.model, book, inputs)
    survival = frozenset(
        key for name, run in solved.runs.items() for key in occupancy_inputs(name, run.solver, curves)
    )
    curve_sheet = CurveSheet(book, Timing(book, inputs, solved.timeline, survival))
    return {name: Tracer(name, run, curves, curve_sheet) for name, run in solved.runs.items()}


def _strategy_sheets(tracer: Tracer) -> dict[str, ValuedSheet]:
    model, valued = tracer.curves.model, dict[str, ValuedSheet]()

    def add(strategy: str) -> None:
        if strategy in valued:
            return
        parts = model.strategies[strategy].shares(model.base)
        for branch, _ in parts:
            add(branch)
        note = "The strategies that this mixes, each weighted by its share." if parts else HOW[tracer.kind]
        grid = tracer.curve_sheet.timing.sheet_over_time(
            [tracer.name, strategy], STRATEGIES, f"{strategy} under {tracer.name}", note
        )
        if parts:
            valued[strategy] = mixed(grid, tracer.curves.inputs, strategy, valued)
        else:
            traced = tracer.trace(grid, strategy)
            valued[strategy] = put_amounts(grid, traced, Valuer(grid, strategy, tracer, traced).amounts())

    for strategy in model.strategies:
        add(strategy)
    return valued


def _dependencies(inputs: Inputs, threshold: Formula, strategies: Mapping[str, ValuedSheet]) -> Formula:
    """The inputs that a solver's results use. Under `continuous`, the times depend on every duration."""
    used = resting_on(threshold, *(total for own in strategies.values() for total in own.totals.values()))
    model = inputs.model
    if model.within_cycle != "continuous":
        return used
    if model.follow_up:
        inputs.years(Key(SETTINGS, "", "Follow-up"), model.follow_up)
    return evolve(used, missed=used.missed | blocked(inputs.durations, "times"))


def _check_agreement(solved: Solved, valued: Mapping[str, Mapping[str, ValuedSheet]]) -> None:
    """Refuses to write a workbook whose formulas do not give twintrace's results."""
    for name, strategies in valued.items():
        for strategy, own in strategies.items():
            for measure, label in MEASURES.items():
                live = own.totals[measure].value
                known = getattr(solved.runs[name].decision.totals[strategy], measure)
                scale = sum(abs(total.value) for item, total in own.items.items() if item.measure == measure)
                if not abs(live - known) <= _AGREEMENT * max(scale, 1):
                    raise InputError(
                        f"Formulas cannot reproduce {quoted(strategy)} under {quoted(name)} ({label}: "
                        f"{live:.10g} against {known:.10g}), so no workbook was written. Leave that solver "
                        "out, or use --export."
                    )
