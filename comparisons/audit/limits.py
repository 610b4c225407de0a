"""How much an audit proves, and its warnings."""

from collections.abc import Iterator, Sequence

from comparisons.audit.claims import icer_margin
from comparisons.audit.figure import MEASURES
from comparisons.audit.result import AuditResult
from comparisons.audit.search import Attempt, Search
from comparisons.audit.tolerances import Margins, added
from comparisons.base_case.findings import cautions
from comparisons.base_case.wording import money
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.model import Model
from structures.submission.parts import NAMING

_IRRELEVANT_WARNINGS = ("alive_at_horizon", "unused_parameter")
_COARSE = 1e-3
_LOOSE_ICER = 0.02


def warnings(audit: AuditResult) -> tuple[Finding, ...]:
    search = audit.search
    read = (*search.trace.findings, *(search.totals.findings if search.totals else ()))
    of_model = (finding for finding in cautions(audit.solved) if finding.code not in _IRRELEVANT_WARNINGS)
    return tuple(dict.fromkeys([*limits(search), *read, *_assumed(audit), *of_model]))


def _assumed(audit: AuditResult) -> list[Finding]:
    model, found = audit.model, []
    best = audit.search.best
    for figure in (figure for figure in best.figures if not figure.against):
        undiscounted = best.valued.decision.totals[figure.strategy].life_years
        if figure.measure == "life_years" and abs((figure.model or 0) / undiscounted - 1) > 0.005:
            found.append(Finding("life_years_discounted", "The reported life-years were read as discounted."))
    borrowed = model.pays_by_time_in_state or (model.needs_flows and model.structure.obstacle)
    if borrowed and not best.trace.agrees:
        message = (
            "Some results depend on moves or on time in a state, which the trace does not show. In valuing "
            "the submitted trace they were taken from the model's own."
        )
        found.append(Finding("flows_from_model", message))
    return found


def strength(search: Search) -> Iterator[str]:
    """How much was compared, how closely, and what could still hide."""
    best, model = search.best, search.run.problem.model
    yield from _columns_read(search)
    counted = (
        f"{best.trace.count:,} numbers of the trace were compared, each to within {best.trace.tolerance:.2g}"
    )
    allowance = f" and {search.tolerances.promised:g} for the solver" * (search.tolerances.promised > 1e-6)
    sampling = ", with Monte Carlo error" * bool(search.run.solution.batches)
    yield f"{counted} of the cohort at most: the rounding in the file{allowance}{sampling}."
    if best.figures:
        measures = listed(dict.fromkeys(MEASURES[figure.measure] for figure in best.figures))
        yield f"{len(best.figures)} reported totals were compared ({measures})."
    if not best.fits:
        return
    margins = dict(added(search.rounding_margins, search.tolerances.of_totals))
    margins |= {
        (figure.strategy, figure.measure): figure.tolerance for figure in best.figures if not figure.against
    }
    for strategy, (ratio, margin) in _icer_margins(best, margins).items():
        if best.valued.decision.increments[strategy].icer:
            yield (
                f"Errors too small to show could move the ICER of {strategy} by up to about "
                f"{money(margin, model.currency)} ({margin / abs(ratio):.2%})."
            )
    if search.not_ruled_out:
        others = listed((str(attempt.changes) for attempt in search.not_ruled_out), "or", most=5)
        yield f"The same figures would also fit {others}.{_icer_ranges(search.not_ruled_out, model)}"


def limits(search: Search) -> Iterator[Finding]:
    """Warnings about what this audit could not test."""
    best = search.best
    reported = {figure.measure for figure in best.figures}
    if not reported:
        message = (
            "No totals were given, so costs, utilities, discounting and cycle correction were not tested."
        )
        yield Finding("no_totals", message)
    elif missing := missing_totals(search):
        advice = f" {NAMING}" * bool(search.totals and search.totals.unread)
        yield Finding("no_totals", f"The totals give no {listed(missing, 'or')}, so less was tested.{advice}")
    rounded = {key: figure.rounding for key, figure in search.totals.figures.items()} if search.totals else {}
    icers = _icer_margins(best, {**search.rounding_margins, **rounded})
    loose = any(margin > _LOOSE_ICER * abs(ratio) > 0 for ratio, margin in icers.values())
    if search.trace.rounding > _COARSE or (loose and best.fits and reported):
        message = "The figures are rounded so coarsely that real errors could hide. Ask for more digits."
        yield Finding("coarse_rounding", message)
    cycles = search.recalculation.cycles(best.changes)
    if search.cut_short:
        message = (
            f"An arm is cut short: {arms_cut_short(search)}. Its rows are valued only that far. If "
            "rows were only left out of this file, add them."
        )
        yield Finding("arm_cut_short", message)
    elif not search.covers(cycles):
        given = min(
            int(((r.cycles > 0) & (r.cycles <= cycles)).sum()) for r in search.trace.strategies.values()
        )
        message = (
            f"The trace gives {given:,} of the model's {cycles:,} cycles. The rest were not compared, and "
            "the model's own trace fills them when the submitted one is valued."
        )
        yield Finding("trace_length", message)
    if search.trace.last_cycle > cycles:
        message = f"The trace runs past the model's {cycles:,} cycles. Later rows were not compared."
        yield Finding("trace_length", message)


def missing_totals(search: Search) -> list[str]:
    reported = {figure.measure for figure in search.declared.figures}
    return [MEASURES[measure] for measure in ("cost", "qalys") if measure not in reported]


def arms_cut_short(search: Search) -> str:
    lasts = search.last_rows
    longest = max(lasts, key=lasts.__getitem__)
    stops = (
        f"{name} stops at cycle {lasts[name]} with {alive:.1%} alive"
        for name, alive in search.cut_short.items()
    )
    return f"the trace of {listed(stops)}, while that of {longest} goes on to cycle {lasts[longest]}"


def _columns_read(search: Search) -> Iterator[str]:
    readers: dict[str, list[str]] = {}
    for strategy, rows in search.trace.strategies.items():
        if len(headers := set(rows.headers.values())) == 1:
            text = f"{listed(rows.headers)} from {quoted(headers.pop())}"
        else:
            text = listed(f"{state} from {quoted(header)}" for state, header in rows.headers.items())
        readers.setdefault(text, []).append(strategy)
    for text, strategies in readers.items():
        yield f"Columns read for {listed(strategies)}: {text}."


def _icer_margins(attempt: Attempt, margins: Margins) -> dict[str, tuple[float, float]]:
    decision = attempt.valued.decision
    found = {s: icer_margin(decision, margins, s, next(iter(decision.totals))) for s in decision.increments}
    return {strategy: pair for strategy, pair in found.items() if pair}


def _icer_ranges(attempts: Sequence[Attempt], model: Model) -> str:
    decisions = [attempt.valued.decision for attempt in attempts]
    ranges = [
        " to ".join(dict.fromkeys(money(end(icers), model.currency) for end in (min, max)))
        + f" for {strategy}"
        for strategy in model.compared[1:]
        if (icers := [icer for d in decisions if (icer := d.increments[strategy].icer)])
    ]
    return f" Those give ICERs of {listed(ranges)}." if ranges else ""
