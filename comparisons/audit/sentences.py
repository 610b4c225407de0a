"""An audit in words: what was found, and how much that proves."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from comparisons.audit.claims import icer_margin
from comparisons.audit.conventions import Changes
from comparisons.audit.figure import MEASURES, Figure
from comparisons.audit.hazard_ratios import THE_MODEL, HazardRatio
from comparisons.audit.leads import leads
from comparisons.audit.result import AuditResult
from comparisons.audit.search import Attempt, Search
from comparisons.audit.soundness import unsummed
from comparisons.audit.tolerances import Margins, added
from comparisons.audit.traces import TraceGap
from comparisons.base_case.decisions import Decision, Increment
from comparisons.base_case.findings import cautions
from comparisons.base_case.wording import fixed, icer_text, money
from structures.core.errors import listed, quoted
from structures.core.findings import Finding
from structures.model.model import Model
from structures.submission.parts import NAMING, other_columns

_BESIDE_THE_POINT = ("alive_at_horizon", "unused_parameter")
_COARSE = 1e-3
_LOOSE_ICER = 0.02


def headline(audit: AuditResult) -> str:
    """The verdict, and what a reader must know before relying on it."""
    totals, remarks = audit.search.totals, [_verdict(audit)]
    if totals is None:
        remarks += ["No totals were checked."] * (audit.verdict == "reproduced")
    elif missing := _missing_totals(audit.search):
        remarks.append(f"No {listed(missing, 'or')} could be read from the totals.")
    if totals and totals.unread:
        remarks.append(f"Not read, and so not checked: {listed(map(quoted, totals.unread), most=4)}.")
    if failed := sum(check.status == "failed" for check in audit.trace_checks):
        remarks.append(f"The trace fails {failed} of the checks on any cohort.")
    return " ".join(remarks)


def _verdict(audit: AuditResult) -> str:
    search = audit.search
    what = "trace and totals" if search.totals else "trace"
    if audit.verdict == "reproduced":
        part = "" if search.covers(search.run.problem.timeline.cycles) else ", in the rows given"
        return f"Reproduced: the model file gives the submitted {what}{part}."
    if audit.verdict == "explained":
        options = "; or with ".join(str(attempt.changes) for attempt in search.explanations[:3])
        more = f"; or in {len(search.explanations) - 3} more ways" * (len(search.explanations) > 3)
        return f"Explained: the model file gives the submitted {what} only with {options}{more}."
    if search.cut_short:
        return f"Differs: {_arms_cut_short(search)}."
    gap = search.declared.trace.first_gap
    if gap is None or search.trace_explanations:
        return "Differs: the trace can be reproduced, but no convention tried gives the totals."
    return f"Differs: the trace of {gap.strategy} parts from the model at {_when(gap, audit.model)}."


def _missing_totals(search: Search) -> list[str]:
    reported = {figure.measure for figure in search.declared.figures}
    return [MEASURES[measure] for measure in ("cost", "qalys") if measure not in reported]


def _arms_cut_short(search: Search) -> str:
    lasts = search.last_rows
    longest = max(lasts, key=lasts.__getitem__)
    stops = (
        f"{name} stops at cycle {lasts[name]} with {alive:.1%} alive"
        for name, alive in search.cut_short.items()
    )
    return f"the trace of {listed(stops)}, while that of {longest} goes on to cycle {lasts[longest]}"


def details(audit: AuditResult) -> Iterator[str]:
    search, model = audit.search, audit.model
    yield from _wrong_columns(search)
    for attempt in search.explanations:
        yield f"With {attempt.changes}, the submission {_effects(attempt)}."
    if audit.verdict == "differs":
        yield from _differences(audit)
    if audit.verdict != "reproduced":
        yield from _icers(audit)
    yield from (check.message for check in audit.trace_checks if check.status == "failed")
    if audit.verdict == "reproduced":
        for strategy, step in search.run.decision.increments.items():
            yield f"{strategy} {_standing(step, model.currency)}."


def strength(search: Search) -> Iterator[str]:
    """How much was compared, how closely, and what could still hide."""
    best, model = search.best, search.run.problem.model
    yield from _columns_read(search)
    counted = (
        f"{best.trace.count:,} numbers of the trace were compared, each to within {best.trace.tolerance:.2g}"
    )
    allowance = f" and {search.accuracy.promised:g} for the solver" * (search.accuracy.promised > 1e-6)
    sampling = ", with Monte Carlo error" * bool(search.run.solution.batches)
    yield f"{counted} of the cohort at most: the rounding in the file{allowance}{sampling}."
    if best.figures:
        measures = listed(dict.fromkeys(MEASURES[figure.measure] for figure in best.figures))
        yield f"{len(best.figures)} reported totals were compared ({measures})."
    if not best.fits:
        return
    margins = dict(added(search.rounding_margins, search.accuracy.of_totals))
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
    elif missing := _missing_totals(search):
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
            f"An arm is cut short: {_arms_cut_short(search)}. Each arm was valued to its own last row. If "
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


def amounts(figure: Figure, currency: str) -> tuple[str, str]:
    """What was submitted, and what it should be."""

    def text(number: float | None, reading: str | None) -> str:
        if number is None:
            return reading or "none"
        return money(number, currency) if figure.measure in ("cost", "icer") else fixed(number, 4)

    return text(figure.submitted, figure.submitted_reading), text(figure.model, figure.model_reading)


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


def _wrong_columns(search: Search) -> Iterator[str]:
    if not (faulty := unsummed(search.run.problem.model, search.trace)):
        return
    read = listed(dict.fromkeys(quoted(header) for rows in faulty for header in rows.headers.values()))
    unread = list(dict.fromkeys(header for rows in faulty for header in rows.unread))
    text = f"The states, read from {read}, do not sum to the cohort, so no hazard ratio is drawn from them."
    yield f"{text} They may be the wrong columns. {other_columns(unread)}" if unread else text


def _effects(attempt: Attempt) -> str:
    return ", and ".join(change.effect for change in attempt.changes.each)


def _standing(step: Increment, currency: str) -> str:
    if step.icer is None:
        return "makes no difference" if step.reading == "no difference" else f"is {step.reading}"
    return f"has an ICER of {icer_text(step, currency)}"


def _when(gap: TraceGap, model: Model) -> str:
    unit = model.time_unit.removesuffix("s") if gap.time == 1 else model.time_unit
    return f"{gap.time:.6g} {unit} (cycle {gap.cycle})"


def _differences(audit: AuditResult) -> Iterator[str]:
    search, currency = audit.search, audit.model.currency
    closest = (search.trace_explanations or (search.declared,))[0]
    if gap := closest.trace.first_gap:
        widest = closest.trace.widest_gap
        places = max(3, 2 - int(f"{abs(gap.submitted - gap.model):e}".partition("e")[2]))
        yield (
            f"In row {gap.row}, {gap.state} is {gap.submitted:.{places}f} where the model has "
            f"{gap.model:.{places}f}. The widest gap is {abs(widest.submitted - widest.model):.2g} of the "
            f"cohort, in {widest.state} of {widest.strategy} at {_when(widest, audit.model)}."
        )
        yield from _departures(audit.implied_ratios)
        yield from _valuations(search.valuations)
        if search.valuations == []:
            yield from leads(search, closest)
        if audit.other_solver:
            yield f"The trace does match the solver {audit.other_solver}. If that is meant, name it."
        return
    for attempt in search.trace_explanations:
        yield f"The trace fits with {attempt.changes}."
    if search.cut_short and not all(figure.agrees for figure in closest.figures) and audit.totals_follow_rows:
        yield "The totals follow from the rows given, so they too leave out the rest of the short arm."
        return
    wrong = [figure for figure in closest.figures if not figure.agrees]
    for figure in (figure for figure in wrong if not _said_elsewhere(audit, figure, wrong)):
        submitted, own = amounts(figure, currency)
        source = "from the submitted rows" if figure.source == "trace" else "in the model"
        yield f"{figure.subject}, {MEASURES[figure.measure]}: {submitted} reported, {own} {source}."
    yield from leads(search, closest)


def _said_elsewhere(audit: AuditResult, figure: Figure, wrong: Sequence[Figure]) -> bool:
    """Whether an increment or an ICER is wrong only because the totals behind it are."""
    measures = {other.measure for other in wrong if not other.against}
    if figure.measure != "icer":
        return bool(figure.against) and figure.measure in measures
    if measures.isdisjoint(("cost", "qalys")) or "totals" not in audit.decisions or figure.submitted is None:
        return False
    step = audit.decisions["totals"].increments.get(figure.strategy)
    return bool(step and step.icer and abs(step.icer - figure.submitted) <= figure.tolerance)


def _valuations(options: Sequence[Changes] | None) -> Iterator[str]:
    if options == []:
        yield "The totals do not follow from the submitted trace either, under any convention tried."
    elif options and not options[0]:
        yield "The totals do follow from the submitted trace."
    elif options:
        yield f"The totals follow from the submitted trace only with {'; or with '.join(map(str, options))}."


def _departures(ratios: Sequence[HazardRatio]) -> Iterator[str]:
    for (strategy, against, endpoint), group in groupby(
        ratios, lambda r: (r.strategy, r.against, r.endpoint)
    ):
        windows = list(group)
        if not (apart := [window for window in windows if window.departs]):
            continue
        worst = max(apart, key=lambda window: abs(window.submitted - window.model))
        text = (
            f"From {apart[0].start:.3g} years, the hazard ratio of {strategy} against {against} for "
            f"{endpoint} is not as declared. It reaches {worst.submitted:.2f} where the model has "
            f"{worst.model:.2f}."
        )
        held, last = not windows[0].departs, windows[-1]
        waned = (
            held and last.departs and abs(last.submitted - 1) < abs(last.model - 1) and against != THE_MODEL
        )
        yield text + " That is how an undeclared waning looks." * waned


def _icers(audit: AuditResult) -> Iterator[str]:
    currency, declared = audit.model.currency, audit.search.run.decision
    source = "totals" if "totals" in audit.decisions else "trace"
    if (submitted := audit.decisions.get(source)) is None:
        return
    for strategy, step in declared.increments.items():
        theirs = submitted.increments[strategy]
        change = f" ({theirs.icer / step.icer - 1:+z.1%})" if theirs.icer and step.icer else ""
        yield (
            f"{strategy} {_standing(step, currency)} in the model file, and "
            f"{_standing(theirs, currency)} by the submitted {source}{change}."
        )
    if submitted.best != declared.best:
        yield f"That changes the decision, from {declared.best} to {submitted.best}."


def _icer_margins(attempt: Attempt, margins: Margins) -> dict[str, tuple[float, float]]:
    decision = attempt.valued.decision
    found = {s: icer_margin(decision, margins, s, next(iter(decision.totals))) for s in decision.increments}
    return {strategy: pair for strategy, pair in found.items() if pair}


def _icer_ranges(attempts: Sequence[Attempt], model: Model) -> str:
    decisions: list[Decision] = [attempt.valued.decision for attempt in attempts]
    ranges = [
        " to ".join(dict.fromkeys(money(end(icers), model.currency) for end in (min, max)))
        + f" for {strategy}"
        for strategy in model.compared[1:]
        if (icers := [icer for d in decisions if (icer := d.increments[strategy].icer)])
    ]
    return f" Those give ICERs of {listed(ranges)}." if ranges else ""


def warnings(audit: AuditResult) -> tuple[Finding, ...]:
    search = audit.search
    read = (*search.trace.findings, *(search.totals.findings if search.totals else ()))
    of_model = (finding for finding in cautions(audit.solved) if finding.code not in _BESIDE_THE_POINT)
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
